# The example of the delta reporting market practice: three positions of 100, and 40 of one are sold.
start: 2026-03-02 09:00
positions:
  - {account: SAC1, isin: XS00FINAL017, quantity: 100}
  - {account: SAC1, isin: XS00FINAL025, quantity: 100}
  - {account: SAC1, isin: XS00FINAL033, quantity: 100}
steps:
  - subscribe: {kind: holdings, account: SAC1, mode: delta, when: [end-of-day]}
  - trade: {ref: T1, seller: SAC1, buyer: SAC2, isin: XS00FINAL025, quantity: 40}
  - at: 2026-03-02 18:00
  - report: {kind: holdings, account: SAC1, mode: complete}
expect:
  reports:
    - mode: delta
      items: [{isin: XS00FINAL025, quantity: 60}]
    - mode: complete
      items: [{quantity: 100}, {quantity: 60}, {quantity: 100}]
