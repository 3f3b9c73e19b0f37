"""The benchmark's markets, as folders of CSV files that every contender reads."""

import csv
import random
from pathlib import Path

from stdnum import isin as isin_standard

import finality

ISD = "2026-03-02"
ACCOUNTS = [f"A{number:03}" for number in range(200)]
ISINS = [(stem := f"XS00BENCH{number:02}") + isin_standard.calc_check_digit(stem) for number in range(100)]
TRADE = ("ref", "seller", "buyer", "isin", "quantity", "amount", "isd")


def euros(cents: int) -> str:
    return f"{cents // 100}.{cents % 100:02}"


def write(folder: Path, table: str, headings: tuple[str, ...], rows) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{table}.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headings)
        writer.writerows(rows)


def trades(count: int):
    draw = random.Random(1)
    for number in range(count):
        seller, buyer = draw.sample(ACCOUNTS, 2)
        quantity = draw.randint(1, 1000)
        amount = euros(quantity * draw.randint(1000, 20_000))
        yield f"T{number:08}", seller, buyer, draw.choice(ISINS), quantity, amount, ISD


def balances(folder: Path, quantity) -> None:
    write(
        folder,
        "positions",
        ("account", "isin", "quantity"),
        ((a, i, quantity()) for a in ACCOUNTS for i in ISINS),
    )
    write(
        folder, "cash", ("account", "currency", "amount"), ((account, "EUR", 10**12) for account in ACCOUNTS)
    )


def funded(folder: Path, count: int) -> Path:
    balances(folder, lambda: 10**8)
    write(folder, "trades", TRADE, trades(count))
    return folder


def varied(folder: Path, count: int) -> Path:
    """Funded, but every trade has a common reference of its own, and its own priority and trade date."""
    draw = random.Random(3)
    balances(folder, lambda: 10**8)
    rows = (
        (*row, f"C{row[0]}", draw.randint(2, 4), f"2026-02-{draw.randint(23, 27)}") for row in trades(count)
    )
    write(folder, "trades", (*TRADE, "common_ref", "priority", "trade_date"), rows)
    return folder


def generated(folder: Path, count: int, seed: int = 1) -> Path:
    """Already matched and without holds, so that the last release reads the same tables."""
    finality.generate(folder, trades=count, seed=seed, already_matched=1, holds=0, scarcity=0.06)
    for empty in "instructions.csv", "releases.csv":
        (folder / empty).unlink()
    return folder


def one_sided(folder: Path, count: int) -> Path:
    balances(folder, lambda: 10**8)
    rows = (
        row
        for ref, seller, buyer, *rest in trades(count)
        for row in ((ref, "deliver", seller, buyer, *rest), (ref, "receive", buyer, seller, *rest))
    )
    write(folder, "instructions", ("ref", "side", "account", "counterparty", *TRADE[3:]), rows)
    return folder


def scarce(folder: Path, count: int) -> Path:
    """Stock is short enough for about a third of the trades to wait. They arrive in the 08:00 window."""
    draw = random.Random(2)
    mean = int(480 * (count / (len(ACCOUNTS) * len(ISINS))) ** 0.5) + 600
    balances(folder, lambda: draw.randint(0, 2 * mean))
    write(
        folder, "trades", (*TRADE, "partial", "at"), ((*row, "PARQ", f"{ISD} 08:00") for row in trades(count))
    )
    return folder
