"""A synthetic market over several days, the same for the same seed.

Each account is a broker in a quarter of the securities, where it keeps no stock, and a holder in
the rest. A deal runs from a holder, through any brokers back to back, to another holder. A short
deal starts at a broker instead, and waits until a deposit covers it on a later day.
"""

import csv
import math
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from itertools import accumulate, pairwise
from operator import itemgetter
from os import PathLike
from pathlib import Path
from random import Random
from typing import Generic, NamedTuple, TypeVar

from stdnum import isin
from stdnum.iso7064 import mod_97_10

from finality.core.model import values
from finality.core.model.calendar import Calendar
from finality.core.model.errors import InputError
from finality.core.model.numbers import amount_text
from finality.core.model.settings import Settings
from finality.formats.files import writing_text
from finality.lab.generate import record

FIRST_DAY = date(2026, 3, 2)
DAYS, ACCOUNTS, SECURITIES, SCARCITY = 5, 200, 100, 0.06
OPTIONS = ("trades", "seed", "days", "accounts", "securities", "scarcity")

# Shares of T2S's count in 2023. Its 3.8% of other kinds is not broken down, so that split is ours.
_PAYMENTS = {"DVP": 69.0, "FOP": 27.2, "PFOD": 2.8, "DWP": 1.0}
_CHAIN_LENGTHS = {1: 85.0, 2: 10.0, 3: 4.0, 4: 1.0}
_PRIORITIES = {"4": 86.0, "3": 8.0, "2": 5.5, "1": 0.5}
_INDICATORS = {"PART": 80.0, "NPAR": 20.0}
_DAYS_SHORT = {1: 50.0, 2: 22.0, 3: 13.0, 4: 8.0, 10: 7.0}
_DAYTIME = [f"{hour:02}:{minute:02}" for hour in range(7, 16) for minute in range(0, 60, 10)]
_NIGHT_SHARE = 0.58  # Of arrivals, so that just over half of what settles does so at night.
_SIZE_TILT = 0.9  # T2S settles more by value than by count, so a large deal is less often short.
_VALUE_LEAST_MINOR, _VALUE_DECADES = 100_000, 4  # EUR 1,000 to 10 million: 1.1 million on average.
_BROKER_EVERY = 4
_HEADERS = {
    "securities": "isin quoted_in minimum multiple cfi price",
    "accounts": "account owner lei",
    "trades": "at ref seller buyer isin quantity amount payment trade_date isd priority partial",
    "deposits": "at account isin quantity",
    "positions": "account isin quantity",
    "cash": "account currency amount",
}
_Row = tuple[str, ...]
_Choice = TypeVar("_Choice")


def generate(
    out: str | PathLike[str],
    *,
    trades: int,
    seed: int,
    days: int = DAYS,
    accounts: int = ACCOUNTS,
    securities: int = SECURITIES,
    scarcity: float = SCARCITY,
) -> None:
    """Write a market as CSV tables in the folder `out`. No table that is already there is overwritten.

    `scarcity`, from 0 to 1, is the share of deliveries whose seller is short on the ISD. It also thins
    cash, from enough for a day's gross payments to enough for the net. At 0 everything can settle on time.
    """
    values.check_file(out, "out")
    market = _Market(trades, seed, days, accounts, securities, scarcity)
    paths = {name: Path(out, f"{name}.csv") for name in _HEADERS}
    try:
        # Any other table there would be read as part of this market.
        if taken := record.tables_in(Path(out)):
            raise InputError("it already exists; remove it, or choose another folder", str(taken[0]))
        with ExitStack() as unfinished:  # Some of the tables would pass for a market.
            for name, rows in market.tables():
                writer = csv.writer(unfinished.enter_context(writing_text(paths[name])), lineterminator="\n")
                writer.writerow(_HEADERS[name].split())
                writer.writerows(rows)
        chosen = trades, seed, days, accounts, securities, scarcity
        record.write(Path(out), dict(zip(OPTIONS, chosen, strict=True)))
    except OSError as error:
        raise InputError(error.strerror or str(error), str(error.filename or out)) from None


def options_of(folder: str | PathLike[str]) -> dict[str, object] | None:
    """Return the options with which a folder was generated, or None if it was not."""
    return record.read(Path(folder), OPTIONS)


def tables(
    *,
    trades: int,
    seed: int,
    days: int = DAYS,
    accounts: int = ACCOUNTS,
    securities: int = SECURITIES,
    scarcity: float = SCARCITY,
) -> dict[str, dict[str, list[str]]]:
    """Return the market that `generate` writes, as columns of text by table, ready for `load`."""
    found = {}
    for name, lazy in _Market(trades, seed, days, accounts, securities, scarcity).tables():
        rows = list(lazy)
        found[name] = {title: [row[at] for row in rows] for at, title in enumerate(_HEADERS[name].split())}
    return found


class _Weighted(Generic[_Choice]):
    """Draws through `random()` alone, the one method whose sequence Python promises to keep."""

    def __init__(self, random: Random, weights: dict[_Choice, float]) -> None:
        self._random, self._choices, self._bounds = (
            random.random,
            list(weights),
            list(accumulate(weights.values())),
        )
        self._total = self._bounds.pop()

    def draw(self) -> _Choice:
        return self._choices[bisect(self._bounds, self._random() * self._total)]


class _Security(NamedTuple):
    number: int
    isin: str
    cfi: str
    lot: int
    price_minor: int  # In ten-thousandths of a euro, for one unit.

    def has_broker(self, account: int) -> bool:
        return account % _BROKER_EVERY == self.number % _BROKER_EVERY


class _Market:
    def __init__(
        self, trades: int, seed: int, days: int, accounts: int, securities: int, scarcity: float
    ) -> None:
        self._count = values.whole(trades, range(10**9 + 1), "trades")
        self._random = Random(values.whole(seed, range(2**63 - 1), "seed"))
        if not (isinstance(scarcity, int | float) and 0 <= scarcity <= 1):
            raise InputError(f"{values.shown(scarcity)} is not a share from 0 to 1", "scarcity")
        self._scarcity = scarcity
        self._calendar = Calendar(Settings())
        self._days = [FIRST_DAY]
        for _ in range(values.whole(days, range(1, 2501), "days") - 1):
            self._days.append(self._following(self._days[-1]))
        numbers = range(values.whole(accounts, range(_BROKER_EVERY, 1_000_001), "accounts"))
        self._names = [f"ACC{number + 1:04}" for number in numbers]
        self._securities = list(
            map(self._listed, range(values.whole(securities, range(1, 1_000_001), "securities")))
        )
        self._accounts = self._skewed(numbers)
        self._brokers = [self._skewed(numbers[first::_BROKER_EVERY]) for first in range(_BROKER_EVERY)]
        self._security = self._skewed(self._securities)
        self._payment = _Weighted(self._random, _PAYMENTS)
        self._length = _Weighted(self._random, _CHAIN_LENGTHS)
        self._priority = _Weighted(self._random, _PRIORITIES)
        self._indicator = _Weighted(self._random, _INDICATORS)
        self._days_short = _Weighted(self._random, _DAYS_SHORT)
        self._positions: Counter[tuple[int, str]] = Counter()
        self._deposits: list[_Row] = []
        self._cash: Counter[int] = Counter()

    def tables(self) -> Iterator[tuple[str, Iterator[_Row]]]:
        """Yield each table. Read them in turn: the balances follow from the trades."""
        yield "securities", map(_security_row, self._securities)
        yield "accounts", (_account_row(*entry) for entry in enumerate(self._names))
        yield "trades", self._trades()
        yield "deposits", iter(sorted(self._deposits))
        positions, cash = sorted(self._positions.items()), sorted(self._cash.items())
        yield "positions", ((self._names[at], code, str(size)) for (at, code), size in positions if size)
        yield "cash", ((self._names[at], "EUR", amount_text(size, 2)) for at, size in cash if size)

    def _following(self, day: date, step: int = 1) -> date:
        day = self._calendar.following(day, step)
        return day if self._calendar.is_open(day, "EUR") else self._following(day, step)

    def _skewed(self, ranked: Sequence[_Choice]) -> _Weighted[_Choice]:
        """Zipf's law: the second is half as busy as the first, and the third a third."""
        return _Weighted(self._random, {choice: 1 / rank for rank, choice in enumerate(ranked, 1)})

    def _below(self, bound: int) -> int:
        return int(self._random.random() * bound)

    def _listed(self, number: int) -> _Security:
        body = f"XSFIN{number:06}"
        code = body + isin.calc_check_digit(body)
        cfi = ("ESVUFR", "DBFTFB", "ESVUFR", "DBFUFB", "CEOGES")[
            number % 5
        ]  # Shares, two kinds of bond, ETFs.
        if cfi.startswith("D"):
            return _Security(number, code, cfi, 1000, 9000 + self._below(2000))
        return _Security(number, code, cfi, 1, 100 * (500 + self._below(20_000)))

    def _trades(self) -> Iterator[_Row]:
        spent: Counter[int] = Counter()  # Net, on the days before.
        done = 0
        for index, day in enumerate(self._days):
            due = self._count * (index + 1) // len(self._days) - done
            eve = self._calendar.following(day, -1)
            night, daytime = f"{eve} 19:00", [f"{day} {clock}" for clock in _DAYTIME]
            dates = str(self._following(self._following(day, -1), -1)), str(day)
            paid: Counter[int] = Counter()
            received: Counter[int] = Counter()
            rows: list[_Row] = []
            while len(rows) < due:
                for seller, buyer, code, quantity, amount, payment in self._deal(index, due - len(rows)):
                    payer, payee = (seller, buyer) if payment == "DWP" else (buyer, seller)
                    paid[payer] += amount
                    received[payee] += amount
                    at = night if self._random.random() < _NIGHT_SHARE else daytime[self._below(len(daytime))]
                    parties = self._names[seller], self._names[buyer]
                    sizes = str(quantity), amount_text(amount, 2) if amount else ""
                    choices = self._priority.draw(), self._indicator.draw()
                    rows.append((at, *parties, code, *sizes, payment, *dates, *choices))
            for account, amount in paid.items():
                need = spent[account] + amount - int(min(amount, received[account]) * self._scarcity)
                self._cash[account] = max(self._cash[account], need)
            spent.update(paid)
            spent.subtract(received)
            for number, row in enumerate(sorted(rows, key=itemgetter(0)), done + 1):
                yield row[0], f"T{number:07}", *row[1:]
            done += due

    def _deal(self, day: int, room: int) -> Iterator[tuple[int, int, str, int, int, str]]:
        """Yield at most `room` trades that pass on one lot, and provide for its first seller."""
        security, payment = self._security.draw(), self._payment.draw()
        size = self._random.random()
        value = _VALUE_LEAST_MINOR * 10 ** (_VALUE_DECADES * size)
        quantity = security.lot * math.ceil(value * 100 / security.price_minor / security.lot)
        amount = {"FOP": 0, "DWP": int(value) // 100}.get(payment, quantity * security.price_minor // 100)
        tilt = _SIZE_TILT * (1 - self._scarcity) * (1 - 2 * size)  # Nothing on average.
        short = payment != "PFOD" and self._random.random() < self._scarcity * (1 + tilt)
        brokers = self._brokers[security.number % _BROKER_EVERY]
        # Brokers deliver to one another in one order only, so that chains cannot lock into a circle.
        route = sorted({brokers.draw() for _ in range(min(self._length.draw(), room) - 1 + short)})
        if short:
            self._cover(route[0], security, quantity, day)
        else:
            route.insert(0, self._holder(security, but=None))
            self._positions[route[0], security.isin] += 0 if payment == "PFOD" else quantity
        route.append(self._holder(security, but=route[0]))
        for seller, buyer in pairwise(route):
            yield seller, buyer, security.isin, 0 if payment == "PFOD" else quantity, amount, payment

    def _holder(self, security: _Security, but: int | None) -> int:
        while True:
            account = self._accounts.draw()
            if account != but and not security.has_broker(account):
                return account

    def _cover(self, account: int, security: _Security, quantity: int, day: int) -> None:
        """Let a short seller find some of the lot on the day, and the rest later or never."""
        early = security.lot * self._below(quantity // security.lot) if self._below(2) else 0
        for index, size in ((day, early), (day + self._days_short.draw(), quantity - early)):
            if size and index < len(self._days):
                at = f"{self._days[index]} {_DAYTIME[self._below(len(_DAYTIME))]}"
                self._deposits.append((at, self._names[account], security.isin, str(size)))


def _security_row(security: _Security) -> _Row:
    quoted_in, lot = "face" if security.cfi.startswith("D") else "units", str(security.lot)
    return security.isin, quoted_in, lot, lot, security.cfi, amount_text(security.price_minor, 4)


def _account_row(number: int, name: str) -> _Row:
    letters = "".join(chr(ord("A") + number // 26**place % 26) for place in (4, 3, 2, 1, 0))
    # A location code that ends in 0 marks a test BIC.
    bic, lei = f"{letters[1:]}DE{letters[0]}0XXX", f"000000FINAL{number:07}"
    return name, bic, lei + mod_97_10.calc_check_digits(lei)
