# Four days of March, from a Thursday to a Tuesday, with one of each way to fail.
start: 2026-03-05 09:00
securities:
  - {isin: XS00FINAL017, cfi: ESVUFR}
  - {isin: XS00FINAL025, cfi: DBFUFR, quoted_in: face, price: 0.98}
prices:
  - {isin: XS00FINAL017, date: 2026-03-05, price: 20}
  - {isin: XS00FINAL017, date: 2026-03-06, price: 21}
  - {isin: XS00FINAL017, date: 2026-03-09, price: 22}
accounts:
  - {account: A, lei: EXAMPLEA000000000070}
  - {account: B, lei: EXAMPLEB000000000020}
positions:
  - {account: B, isin: XS00FINAL017, quantity: 900}
  - {account: C, isin: XS00FINAL025, quantity: 400000}
cash:
  - {account: B, currency: EUR, amount: 2000000.00}
steps:
  - trade: {ref: SHORT, seller: A, buyer: B, isin: XS00FINAL017, quantity: 1000, amount: 20000.00}
  - trade: {ref: PART, seller: C, buyer: B, isin: XS00FINAL025, quantity: 1000000, amount: 990000.00}
  - instruct: {ref: EARLY, side: deliver, account: B, counterparty: C, isin: XS00FINAL017, quantity: 500,
               amount: 10000.00, isd: 2026-03-05, trade_date: 2026-03-03}
  - trade: {ref: HELD, seller: B, buyer: A, isin: XS00FINAL017, quantity: 100, amount: 2000.00, hold: true}
  - trade: {ref: FREE, seller: B, buyer: C, isin: XS00FINAL017, quantity: 200, isd: 2026-03-06, type: SECL}
  - trade: {ref: DOLLAR, seller: B, buyer: A, isin: XS00FINAL017, quantity: 100, amount: 2500.00,
            currency: USD, isd: 2026-03-09, type: REPU}
  - at: 2026-03-06 09:00
  - deposit: {account: C, isin: XS00FINAL025, quantity: 600000}
  - cancel: {ref: HELD}
  - at: 2026-03-09 09:00
  - instruct: {ref: LATE, side: receive, account: C, counterparty: B, isin: XS00FINAL017, quantity: 500,
               amount: 10000.00, isd: 2026-03-05, trade_date: 2026-03-03}
  - at: 2026-03-10 09:00
  - deposit: {account: A, isin: XS00FINAL017, quantity: 1000}
  - deposit: {account: A, currency: USD, amount: 2500.00}
  - at: 2026-03-10 18:00
