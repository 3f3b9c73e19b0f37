# A has 40 of the 100 that it sold. The 40 settle in the 10:00 window, and the rest when it arrives.
start: 2026-03-02 09:00
positions:
  - {account: A, isin: XS00FINAL017, quantity: 40}
cash:
  - {account: B, currency: EUR, amount: 50000.00}
steps:
  - trade: {ref: T1, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, amount: 50000.00}
  - at: 2026-03-02 10:05
  - deposit: {account: A, isin: XS00FINAL017, quantity: 60}
expect:
  bookings:
    - {ref: T1, quantity: 40, amount: 20000.00}
    - {ref: T1, quantity: 60, amount: 30000.00}
  positions:
    - {account: B, isin: XS00FINAL017, quantity: 100}
