"""A plain SQLite settlement loop, as one would write it without an engine.

Usage: sqlite_loop.py INPUT DATABASE [retry]. With `retry`, a trade that is short settles in part,
and each credit queries for the trades that wait on it.
"""

import csv
import sqlite3
import sys
from collections import deque
from pathlib import Path

COMMIT_SIZE = 8000
SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA cache_size = -65536;
CREATE TABLE balance (account TEXT, asset TEXT, size INTEGER, PRIMARY KEY (account, asset)) WITHOUT ROWID;
CREATE TABLE booking (ref TEXT PRIMARY KEY, seller TEXT, buyer TEXT, isin TEXT, quantity INTEGER,
    cents INTEGER) WITHOUT ROWID;
CREATE TABLE part (ref TEXT, quantity INTEGER, cents INTEGER);
CREATE TABLE waiting (id INTEGER PRIMARY KEY, ref TEXT, seller TEXT, buyer TEXT, isin TEXT, quantity INTEGER,
    cents INTEGER);
CREATE INDEX waiting_on ON waiting (seller, isin, quantity DESC, id);
"""
DEBIT = "UPDATE balance SET size = size - ?1 WHERE account = ?2 AND asset = ?3 AND size >= ?1"
CREDIT = "UPDATE balance SET size = size + ?1 WHERE account = ?2 AND asset = ?3"


def rows(folder: Path, table: str):
    with (folder / f"{table}.csv").open(newline="") as file:
        reader = csv.reader(file)
        next(reader)
        yield from reader


def cents_of(amount: str) -> int:
    whole, _, fraction = amount.partition(".")
    return int(whole + fraction.ljust(2, "0"))


def book(run, seller: str, buyer: str, isin: str, quantity: int, cents: int) -> bool:
    if not run(DEBIT, (quantity, seller, isin)).rowcount:
        return False
    if not run(DEBIT, (cents, buyer, "EUR")).rowcount:
        run(CREDIT, (quantity, seller, isin))
        return False
    run(CREDIT, (quantity, buyer, isin))
    run(CREDIT, (cents, seller, "EUR"))
    return True


def attempt(run, credited: deque, ref: str, seller: str, buyer: str, isin: str, quantity: int, cents: int):
    """Settle as much as the seller has, and return what remains."""
    (there,) = run("SELECT size FROM balance WHERE account = ? AND asset = ?", (seller, isin)).fetchone()
    part = min(there, quantity)
    paid = (2 * part * cents + quantity) // (2 * quantity)
    if not (part and book(run, seller, buyer, isin, part, paid)):
        return quantity, cents
    run("INSERT INTO part VALUES (?, ?, ?)", (ref, part, paid))
    if (buyer, isin) not in credited:
        credited.append((buyer, isin))
    return quantity - part, cents - paid


def settle_with_retry(run, trade: tuple) -> None:
    credited: deque = deque()
    if (left := attempt(run, credited, *trade))[0]:
        run("INSERT INTO waiting VALUES (NULL, ?, ?, ?, ?, ?, ?)", (*trade[:4], *left))
    while credited:
        query = "SELECT * FROM waiting WHERE seller = ? AND isin = ? ORDER BY quantity DESC, id"
        for number, *waiting in run(query, credited.popleft()).fetchall():
            if (left := attempt(run, credited, *waiting))[0]:
                run("UPDATE waiting SET quantity = ?, cents = ? WHERE id = ?", (*left, number))
                break
            run("DELETE FROM waiting WHERE id = ?", (number,))


def main(folder: Path, database: str, retry: bool) -> None:
    connection = sqlite3.connect(database)
    connection.executescript(SCHEMA)
    connection.executemany("INSERT INTO balance VALUES (?, ?, ?)", rows(folder, "positions"))
    cash = ((account, currency, cents_of(amount)) for account, currency, amount in rows(folder, "cash"))
    connection.executemany("INSERT INTO balance VALUES (?, ?, ?)", cash)
    run = connection.cursor().execute
    for number, (ref, seller, buyer, isin, quantity, amount, *_) in enumerate(rows(folder, "trades"), 1):
        trade = ref, seller, buyer, isin, int(quantity), cents_of(amount)
        if run("INSERT OR IGNORE INTO booking VALUES (?, ?, ?, ?, ?, ?)", trade).rowcount:
            if retry:
                settle_with_retry(run, trade)
            elif not book(run, *trade[1:]):
                run("DELETE FROM booking WHERE ref = ?", (ref,))
        if not number % COMMIT_SIZE:
            connection.commit()
    connection.commit()
    connection.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], len(sys.argv) > 3)
