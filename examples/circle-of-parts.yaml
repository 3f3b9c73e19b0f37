# A owes B 5,000 and B owes A 6,000, and there are only 100 between them.
# Without netting the 100 go back and forth, in 50 parts each way.
start: 2026-03-02 09:00
settings: {netting: false}
positions:
  - {account: A, isin: XS00FINAL017, quantity: 100}
steps:
  - trade: {ref: AB, seller: A, buyer: B, isin: XS00FINAL017, quantity: 5000}
  - trade: {ref: BA, seller: B, buyer: A, isin: XS00FINAL017, quantity: 6000}
  - at: 2026-03-02 10:05
expect:
  instructions:
    - {ref: AB, status: settled}
    - {ref: BA, account: B, status: pending, reasons: [LACK, PART], remaining: 1000}
