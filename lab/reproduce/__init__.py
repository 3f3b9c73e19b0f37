"""Turn an inversion in a stored journal into a small scenario with the same cause.

For a listed firm, only inversions between its own trades on its own balances count. The scenario has:

- The two transactions: Trades with their references, priorities and settlement dates. Links, limits and
  credit lines are left out. A reservation stays one only for `pre-emption`.
- Sizes: Those of that moment, or round ones if those do not give the cause. The command says which.
- Credits: One deposit of what the balance had, or two that add up to it.
- Settings: The journal's. The timeout may be cut to nothing, and netting switched off.
- Other trades: One or two that use up a pass's time, for `timeout`. One that closes a circle, for
  `optimisation`.
- What barred an `ineligible` one: A hold.
"""
