# The race that CR-739 accepts. Two deliveries each need 100, and credits of 45 and 55 arrive together.
# The older ST.01 wins unless the second credit falls between the two attempts of the first pass.
start: 2026-03-09 09:00
steps:
  - trade: {ref: ST.01, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, isd: 2026-03-02}
  - trade: {ref: ST.02, seller: A, buyer: C, isin: XS00FINAL017, quantity: 100, isd: 2026-03-03}
  - together:
      - deposit: {account: A, isin: XS00FINAL017, quantity: 45}
      - deposit: {account: A, isin: XS00FINAL017, quantity: 55}
expect:
  positions:
    - {account: A, isin: XS00FINAL017, quantity: 0}
