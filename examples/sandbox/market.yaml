# A is your account. The sandbox plays B, which matches and pays, and C, which matches but has no cash.
start: 2026-03-02 09:00
accounts:
  - {account: A, owner: AAAADEFFXXX}
  - {account: B, owner: BBBBDEFFXXX, simulate: match}
  - {account: C, owner: CCCCDEFFXXX, simulate: short-of-cash}
positions:
  - {account: A, isin: XS00FINAL017, quantity: 1000}
