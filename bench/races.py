"""How far the search of schedules reaches, against release 0.2.0, and what the live audit log costs.

Name `reach`, `far`, `planted` or `logging_cost` to run only those.
"""

import io
import logging
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import msgspec
from run import released_python

import finality
from finality import BlockingEngine, Deposit, Scenario, Together, Trade
from finality.analysis.sealed_log import JsonLines
from finality.formats.scenario_steps import step_of

ISIN = "XS00FINAL017"
TRADES, TURNS = 50_000, 5
OURS = Path(sys.executable).with_name("finality")


def aged(trades: int, credits: int, isin: str = ISIN) -> list[Trade | Together]:
    """Aged trades of 100 on one position, against credits of 45 and 55 in turn."""
    days = [date(2026, 1, 5) + timedelta(weeks=number // 5, days=number % 5) for number in range(trades)]
    waiting = [
        Trade(ref=f"AGED{number}", seller="A", buyer=f"B{number}", isin=isin, quantity=100, isd=day)
        for number, day in enumerate(days)
    ]
    sizes = (45, 55) * (credits // 2)
    return [*waiting, Together([Deposit(account="A", isin=isin, quantity=size) for size in sizes])]


def reach() -> None:
    """The whole process of `finality race`, for ten trades and four credits."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "aged.json")
        steps = [step_of(each) for each in aged(10, 4)]
        file.write_bytes(msgspec.json.encode({"start": "2026-03-02 09:00", "steps": steps}))

        released = released_python().with_name("finality")

        def seconds(program: Path) -> float:
            began = time.perf_counter()
            said = subprocess.run([program, "race", file], check=True, capture_output=True, text=True).stdout
            assert said.startswith("Outcomes: 90.") and "The search is complete" in said
            return time.perf_counter() - began

        turns = [(seconds(OURS), seconds(released)) for _ in range(TURNS)]
    ratios = sorted(theirs / ours for ours, theirs in turns)
    spread = f"{median(ratios):.2f} times 0.2.0 ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    print(f"ten by four: {median(ours for ours, _ in turns):.1f} s, {spread}", flush=True)


def far() -> None:
    began = time.perf_counter()
    found = finality.race(Scenario.of(aged(12, 6), start="2026-03-02 09:00"), budget=10**7, workers=2)
    taken = time.perf_counter() - began
    print(f"twelve by six: {taken:.0f} s, {len(found.outcomes)} outcomes. {found.covered}")


def planted() -> None:
    """One race of 45 and 55 in the middle of a generated day of 2,000 trades."""
    logging.getLogger("finality").setLevel(logging.ERROR)  # Each counterexample would be printed.
    taken = []
    for seed in range(1, 11):
        with tempfile.TemporaryDirectory() as folder:
            generate = [
                OURS,
                "generate",
                "--out",
                folder,
                "--trades",
                "2000",
                "--start",
                "2026-03-02",
                "--cycle",
                "0",
                "--already-matched",
                "1",
                "--days",
                "1",
                "--seed",
                str(seed),
            ]
            subprocess.run(generate, check=True, capture_output=True)
            day = finality.load(folder, settings={"unlisted": "accept"})
        own = Scenario.of(aged(2, 2, "XS00FINAL025"), market=day.market, start=day.start).steps
        middle = len(day.steps) // 2
        scenario = msgspec.structs.replace(day, steps=[*day.steps[:middle], *own, *day.steps[middle:]])
        began = time.perf_counter()
        found = finality.race(
            scenario, seed=seed, check=lambda result: all(each.ref != "AGED1" for each in result.bookings)
        )
        if found.counterexample is not None:
            taken.append(time.perf_counter() - began)
    print(f"planted: found for {len(taken)} of 10 seeds, in {median(taken):.1f} s, at most {max(taken):.1f}")


def logged(logger: object) -> tuple[float, float]:
    """Return the seconds until the last receipt, and until the engine has closed."""
    trades = [Trade(ref=f"T{n}", seller="A", buyer="B", isin=ISIN, quantity=1) for n in range(TRADES)]
    with tempfile.TemporaryDirectory() as folder:
        with BlockingEngine(folder, start="2026-03-02 09:00", logger=logger) as engine:
            engine.submit(Deposit(account="A", isin=ISIN, quantity=TRADES))
            began = time.perf_counter()
            for first in range(0, TRADES, 1000):
                engine.submit_batch(trades[first : first + 1000])
            acknowledged = time.perf_counter()
        return acknowledged - began, time.perf_counter() - began


def logging_cost() -> None:
    turns = [(logged(None), logged(JsonLines(io.BytesIO()))) for _ in range(TURNS)]
    for index, until in enumerate(("the last receipt", "the last entry")):
        without, with_log = (median(turn[side][index] for turn in turns) for side in (0, 1))
        name = f"with a live log / without, until {until}"
        print(f"{name:52} {with_log / without:6.2f}  {with_log:.3g} s / {without:.3g} s", flush=True)


if __name__ == "__main__":
    for part in reach, far, planted, logging_cost:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
