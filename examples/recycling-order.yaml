# The booking order of CR-739. Eight deliveries wait for one position, and arrive in the worst order.
# Ages are in business days.
start: 2026-03-09 09:00
steps:
  - trade: {ref: ST.37, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 2, isd: 2026-03-09} # age 0
  - trade: {ref: ST.38, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 2, isd: 2026-03-06} # age 1
  - trade: {ref: ST.36, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 2, isd: 2026-03-04} # age 3
  - trade: {ref: ST.35, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 2, isd: 2026-03-03} # age 4
  - trade: {ref: ST.24, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 1, isd: 2026-03-06} # age 1
  - trade: {ref: ST.23, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 1, isd: 2026-03-05} # age 2
  - trade: {ref: ST.12, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 1, isd: 2026-03-04} # age 3
  - trade: {ref: ST.11, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, priority: 1, isd: 2026-03-02} # age 5
  - deposit: {account: A, isin: XS00FINAL017, quantity: 800}
expect:
  bookings: [ST.11, ST.12, ST.23, ST.24, ST.35, ST.36, ST.38, ST.37]
