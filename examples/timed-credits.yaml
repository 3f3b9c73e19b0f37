# The race of competing-credits.yaml, brought about by time alone. Run it with --schedule lanes:2.
# An attempt takes about a millisecond, so the second credit falls into the attempt on ST.02.
start: 2026-03-09 09:00
steps:
  - trade: {ref: ST.01, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, isd: 2026-03-02}
  - trade: {ref: ST.02, seller: A, buyer: C, isin: XS00FINAL017, quantity: 100, isd: 2026-03-03}
  - at: 2026-03-09 09:01:00
  - deposit: {account: A, isin: XS00FINAL017, quantity: 45}
  - at: 2026-03-09 09:01:00.0015
  - deposit: {account: A, isin: XS00FINAL017, quantity: 55}
expect:
  positions:
    - {account: A, isin: XS00FINAL017, quantity: 0}
