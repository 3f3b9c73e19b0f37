"""Plain code, threads and notebooks: submit a batch, move the clock, and mirror the bookings."""

from finality import At, BlockingEngine, Deposit, Trade

ISIN = "XS00FINAL017"

with BlockingEngine(start="2026-03-02 09:00") as engine:
    engine.submit_batch(
        [
            Deposit(account="A", isin=ISIN, quantity=40),
            Trade(ref="T1", seller="A", buyer="B", isin=ISIN, quantity=100),
            At("2026-03-02 10:05"),
        ]
    )
    [state] = engine.instructions("T1", "A")
    print(state.status, *state.reasons, state.remaining)
    print(sum(event.kind == "booked" for event in engine.events(follow=False)), "booking")
