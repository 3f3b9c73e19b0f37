# A dealer without cash lends 900,000 against bonds, and an hour later borrows it against the same bonds.
# Both repos wait for the gate, and are netted. Without `gated`, the dealer needs 900,000 of intraday credit.
start: 2027-10-12 09:00
securities: [{isin: XS00FINAL017, quoted_in: face, price: 1.00, haircut: 0.1}]
credit_lines: [{cash_account: DEALER, limit: 1000000}]
positions: [{account: FUND, isin: XS00FINAL017, quantity: 1000000}]
cash: [{account: BANK, amount: 900000}]
steps:
  - trade: {ref: LEND, seller: FUND, buyer: DEALER, isin: XS00FINAL017, quantity: 1000000, amount: 900000, type: REPU, gated: true}
  - at: 2027-10-12 10:00
  - trade: {ref: BORROW, seller: DEALER, buyer: BANK, isin: XS00FINAL017, quantity: 1000000, amount: 900000, type: REPU, gated: true}
  - at: 2027-10-12 11:00
expect:
  bookings: [LEND, BORROW]
  cash: [{account: FUND, amount: 900000}]
