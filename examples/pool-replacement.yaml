# A pool of three (CR-756). P3 can never be funded, so it is cancelled and replaced, and the counter stays.
start: 2026-03-02 09:00
positions:
  - {account: A, isin: XS00FINAL017, quantity: 60}
steps:
  - trade: {ref: P1, seller: A, buyer: B, isin: XS00FINAL017, quantity: 10, pool: {ref: POOL, count: 3}}
  - trade: {ref: P2, seller: A, buyer: C, isin: XS00FINAL017, quantity: 20, pool: {ref: POOL, count: 3}}
  - trade: {ref: P3, seller: A, buyer: D, isin: XS00FINAL017, quantity: 3000, pool: {ref: POOL, count: 3}}
  - trade: {ref: P4, seller: A, buyer: D, isin: XS00FINAL017, quantity: 30, pool: {ref: POOL, count: 3}} # One too many.
  - cancel: {ref: P3}
  - trade: {ref: P4, seller: A, buyer: D, isin: XS00FINAL017, quantity: 30, pool: {ref: POOL, count: 3}}
expect:
  bookings: [P1, P2, P4]
  rejected: [{ref: P4, code: INVL}]
  instructions:
    - {ref: P3, status: cancelled}
