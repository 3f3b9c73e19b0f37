# Two units for 0.01. Half a cent rounds up, so the first unit takes all the cash and the second none.
# Both sides choose PARQ, since the amount is far below the cash threshold.
start: 2026-03-02 09:00
positions:
  - {account: A, isin: XS00FINAL017, quantity: 1}
cash:
  - {account: B, currency: EUR, amount: 0.01}
steps:
  - trade: {ref: T1, seller: A, buyer: B, isin: XS00FINAL017, quantity: 2, amount: 0.01, partial: PARQ}
  - at: 2026-03-02 10:05
  - deposit: {account: A, isin: XS00FINAL017, quantity: 1}
expect:
  bookings:
    - {ref: T1, quantity: 1, amount: 0.01}
    - {ref: T1, quantity: 1, amount: 0.00}
