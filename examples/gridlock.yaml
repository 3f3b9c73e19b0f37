# A circle of three deliveries against payment, with no stock and no cash. Netting settles it whole.
start: 2026-03-02 09:00
steps:
  - trade: {ref: AB, seller: A, buyer: B, isin: XS00FINAL017, quantity: 100, amount: 1000.00}
  - trade: {ref: BC, seller: B, buyer: C, isin: XS00FINAL017, quantity: 100, amount: 1000.00}
  - trade: {ref: CA, seller: C, buyer: A, isin: XS00FINAL017, quantity: 100, amount: 1000.00}
  - at: 2026-03-02 09:15
expect:
  bookings: [AB, BC, CA]
