"""What statements cost: a small delta in a small and a large account, and subscribing every account.

Run it as `python bench/statements.py`. Each figure is a ratio of the best of several turns in one run.
"""

import gc
import random
import time
from collections.abc import Callable, Sequence

import finality
from finality import (
    At,
    BlockingEngine,
    Command,
    Deposit,
    Market,
    Report,
    Scenario,
    Settings,
    Subscribe,
    Trade,
)

START = "2026-03-02 09:00"
MARKET = Market(settings=Settings(identifiers="any"))


def delta_seconds(positions: int, turns: int = 200) -> float:
    """Time the sending of a delta of ten changes, from the command to its receipt."""
    rng, best = random.Random(1), float("inf")
    ask = Report(kind="holdings", account="A", mode="delta")
    with BlockingEngine(market=MARKET, start=START) as engine:
        engine.submit_batch(Deposit(account="A", isin=f"S{n}", quantity=100) for n in range(positions))
        engine.submit(ask)
        for _ in range(turns):
            changed = rng.sample(range(positions), 10)
            engine.submit_batch(Deposit(account="A", isin=f"S{n}", quantity=1) for n in changed)
            began = time.perf_counter()
            receipt = engine.submit(ask)
            best = min(best, time.perf_counter() - began)
        if len(engine.reported(receipt).items) != 10:
            raise SystemExit("the delta does not hold the ten changes")
    return best


def day(trades: int, kinds: Sequence[str], when: str, accounts: int = 200, securities: int = 20) -> Scenario:
    """Return a Monday's trades, with every account subscribed to the kinds."""
    rng, names = random.Random(2), [f"A{n}" for n in range(accounts)]
    steps: list[Command] = [
        Subscribe(kind=kind, account=name, mode="delta", when=[when]) for kind in kinds for name in names
    ]
    for name in names:
        steps.append(Deposit(account=name, amount=10**9))
        steps += [Deposit(account=name, isin=f"S{n}", quantity=10**6) for n in range(securities)]
    pairs = (rng.sample(names, 2) for _ in range(trades))
    arriving = [
        Trade(ref=f"T{n}", seller=seller, buyer=buyer, isin=f"S{n % securities}", quantity=10, amount=1000)
        for n, (seller, buyer) in enumerate(pairs)
    ]
    return Scenario.of(
        [*steps, finality.Together(arriving), At("2026-03-02 18:00")], market=MARKET, start=START
    )


def best_of(turns: int, jobs: Sequence[Callable[[], object]]) -> list[float]:
    best = [float("inf")] * len(jobs)
    for _ in range(turns):
        for index, job in enumerate(jobs):
            gc.collect()
            began = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - began)
    return best


def measure(trades: int = 50_000, turns: int = 5) -> list[dict[str, object]]:
    small, large = delta_seconds(1_000), delta_seconds(100_000)
    rows = [("a delta of 10 changes: 100,000 positions against 1,000", large, small)]
    everything = ("holdings", "pending", "postings", "cash-statement")
    days = {
        "settling, with every account subscribed to four kinds": day(trades, everything, "weekend-closing"),
        "settling, and sending each account its holdings and pending deltas": day(
            trades, everything[:2], "end-of-day"
        ),
        "settling, and sending each account every posting and cash entry too": day(
            trades, everything, "end-of-day"
        ),
    }
    scenarios = [day(trades, (), "end-of-day"), *days.values()]
    plain, *timed = best_of(turns, [lambda each=each: finality.run(each) for each in scenarios])
    rows += [
        (f"{name}, against no subscription", seconds, plain)
        for name, seconds in zip(days, timed, strict=True)
    ]
    return [
        {
            "case": case,
            "seconds": seconds,
            "baseline_seconds": baseline,
            "ratio": round(seconds / baseline, 2),
        }
        for case, seconds, baseline in rows
    ]


if __name__ == "__main__":
    for row in measure():
        print(f"{row['ratio']:>6}  {row['case']} ({row['seconds']:.5f} s, {row['baseline_seconds']:.5f} s)")
