"""A forecast of five days for 20,000 open instructions with its actions, against settling 20,000 trades.

Each is a whole process. The firm takes one side of every trade of a generated week, and is often short.
"""

import csv
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from statistics import median

from following import CLI, TURNS, seconds

TRADES = 20_000


def write_own_book(market: Path, own: Path) -> None:
    random, sold = Random(1), Counter[str]()
    with (market / "trades.csv").open() as file:
        trades = list(csv.DictReader(file))
    rows = [["ref", "seller", "buyer", "isin", "quantity", "amount", "isd"]]
    for each in trades:
        sells = random.random() < 0.5
        sold[each["isin"]] += int(each["quantity"]) * sells
        sides = ("BANK", each["buyer"]) if sells else (each["seller"], "BANK")
        rows.append([each["ref"], *sides, each["isin"], each["quantity"], each["amount"], each["isd"]])
    positions = [
        ["account", "isin", "quantity"],
        *(["BANK", isin, str(size // 20)] for isin, size in sold.items()),
    ]
    own.mkdir()
    (own / "securities.csv").write_bytes((market / "securities.csv").read_bytes())
    for name, table in ("trades", rows), ("positions", positions):
        with (own / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(table)


def main() -> None:
    python = Path(sys.executable)
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        options = "--trades", str(TRADES), "--seed", "11", "--already-matched", "1", "--scarcity", "0.06"
        seconds(python, (*CLI, "generate", *options, "--out", "market"), home)
        write_own_book(home / "market", home / "own")
        jobs = (
            (*CLI, "forecast", "own", "--party", "BANK", "--json"),
            (*CLI, "run", "market", "--out", "scratch"),
        )
        turns = [[seconds(python, job, home) for job in jobs] for _ in range(TURNS)]
    ratios = [forecasting / settling for forecasting, settling in turns]
    spread = f"{median(ratios):.1f} times as long as settling ({min(ratios):.1f} to {max(ratios):.1f})"
    print(f"forecast: {median(forecasting for forecasting, _ in turns):.1f} s, {spread}")


if __name__ == "__main__":
    main()
