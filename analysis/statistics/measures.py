"""The headline figures of a run. Each is a ratio, and says what it is a ratio of."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

from finality.analysis.audit.findings import Inversion
from finality.analysis.statistics.history import History
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger


class Definition(NamedTuple):
    label: str
    denominator: str
    unit: Literal["share", "days", "ms"] = "share"


DEFINITIONS = {
    "count_on_isd": Definition("Settled on the ISD, by count", "trades due"),
    "value_on_isd": Definition("Settled on the ISD, by value", "value due"),
    "count_by_end": Definition("Settled by the end, by count", "trades due"),
    "value_by_end": Definition("Settled by the end, by value", "value due"),
    "delay": Definition("Mean delay in business days", "trades settled late", "days"),
    "aged_fails": Definition("Aged fails", "fail-days"),
    "in_parts": Definition("Trades booked in parts", "trades due"),
    "parts": Definition("Bookings that left a remainder", "bookings"),
    "inversions": Definition("Bookings that overtook", "bookings"),
    "race_inversions": Definition("Bookings that overtook in a race", "bookings"),
    "aged_race_inversions": Definition("Bookings that overtook an aged fail in a race", "bookings"),
    "peak_liquidity": Definition("Peak liquidity", "cash paid that day"),
    "pass_duration": Definition("Mean duration of a pass in milliseconds", "passes", "ms"),
    "attempt_wait": Definition("Mean wait for an attempt in milliseconds", "attempts in passes", "ms"),
    "timeouts": Definition("Passes that timed out", "passes"),
}
OF_LANES = ("pass_duration", "attempt_wait", "timeouts")
# The overtaken could have been booked, and lost only by the order of attempts in recycling.
RACES = frozenset(("young-group", "competing-recycling", "timeout", "unexplained"))
_PLACES = 6


class Measure(NamedTuple):
    """The numerator is None where it cannot be known."""

    numerator: int | Decimal | None
    denominator: int | Decimal

    @property
    def value(self) -> Decimal | None:
        """Return the ratio to six places, or None if there is nothing to divide."""
        if self.numerator is None or not self.denominator:
            return None
        ratio = Fraction(self.numerator) / Fraction(self.denominator)
        return Decimal(round(ratio * 10**_PLACES)).scaleb(-_PLACES)


class Valuer:
    """Values trades in one currency, since a journal has no exchange rates."""

    def __init__(self, ledger: Ledger, currency: str) -> None:
        self._static, self.currency = ledger.static, currency
        self._scale = 10 ** ledger.static.money(currency).decimals
        self._prices: dict[tuple[str, date], tuple[int, int] | None] = {}

    def minor(self, trade: Transaction, quantity: int, amount: int) -> int | None:
        """Return the cash of this much of a trade, or if it is free its worth at the price of its ISD."""
        if trade.terms.currency:
            return amount if trade.terms.currency == self.currency else None
        key = trade.isin or "", trade.isd
        if key not in self._prices:
            self._prices[key] = self._price(*key)
        price = self._prices[key]
        return None if price is None else quantity * price[0] // price[1]

    def decimal(self, minor: int) -> Decimal:
        return Decimal(self._static.amount_text(self.currency, minor))

    def _price(self, isin: str, day: date) -> tuple[int, int] | None:
        price, listing = self._static.price(isin, day), self._static.listing(isin)
        if price is None or listing.security.currency != self.currency:
            return None
        return (Fraction(price) * Fraction(self._scale, 10**listing.decimals)).as_integer_ratio()


def is_due(history: History, trade: Transaction) -> bool:
    return trade.isd <= history.ledger.day.today and trade.id not in history.cancelled_in_time


def measure(history: History, valuer: Valuer) -> tuple[dict[str, Measure], Counter[int], int]:
    """Return the measures, the settled trades by days of delay, and how many due trades have no value."""
    ledger, calendar = history.ledger, history.ledger.static.calendar
    delays, bookings, parts = Counter[int](), 0, 0
    late: dict[int, tuple[int, int]] = {}  # What each trade settled after its ISD.
    for entry in history.entries:
        trade = entry.transaction
        bookings += 1
        parts += not entry.completes
        if trade.receipt and entry.completes:
            delays[calendar.days_between(trade.isd, entry.business_date)] += 1
        if entry.business_date > trade.isd:
            quantity, amount = late.get(trade.id, (0, 0))
            late[trade.id] = quantity + entry.quantity, amount + entry.amount

    due = in_parts = unvalued = value_due = value_open = value_missed = 0
    for trade in history.trades():
        if not is_due(history, trade):
            continue
        due += 1
        in_parts += trade.parts > (trade.status == "settled")
        if (value := valuer.minor(trade, *trade.original)) is None:
            unvalued += 1
            continue
        value_due += value
        if trade.status != "settled" or trade.id in late:
            quantity, amount = late.get(trade.id, (0, 0))
            value_open += valuer.minor(trade, trade.quantity, trade.amount) or 0
            value_missed += valuer.minor(trade, trade.quantity + quantity, trade.amount + amount) or 0

    fails, threshold = history.fail_days, ledger.static.settings.age_threshold
    inversions = history.audit.inversions
    races = [each for each in inversions if each.cause in RACES]

    def overtaking(found: list[Inversion]) -> Measure:
        count = len({(each.seq, each.first) for each in found})
        return Measure(None if history.audit.ordering else count, bookings)

    timing, passes = history.timing, history.audit.passes

    def milliseconds(total: timedelta, count: int) -> Measure:
        return Measure(
            Decimal(total // timedelta(microseconds=1)).scaleb(-3) if timing.is_known else None, count
        )

    measures = {
        "count_on_isd": Measure(delays[0], due),
        "value_on_isd": Measure(valuer.decimal(value_due - value_missed), valuer.decimal(value_due)),
        "count_by_end": Measure(delays.total(), due),
        "value_by_end": Measure(valuer.decimal(value_due - value_open), valuer.decimal(value_due)),
        "delay": Measure(sum(days * count for days, count in delays.items()), delays.total() - delays[0]),
        "aged_fails": Measure(
            sum(days for fail, days in fails.items() if fail.age >= threshold), fails.total()
        ),
        "in_parts": Measure(in_parts, due),
        "parts": Measure(parts, bookings),
        "inversions": overtaking(inversions),
        "race_inversions": overtaking(races),
        "aged_race_inversions": overtaking([each for each in races if _age(ledger, each) >= threshold]),
        "peak_liquidity": Measure(*map(valuer.decimal, max(_liquidity(history, valuer), default=(0, 0)))),
        "pass_duration": milliseconds(timing.in_passes, len(passes)),
        "attempt_wait": milliseconds(timing.waited, timing.attempts),
        "timeouts": Measure(sum(each.timed_out for each in passes), len(passes)),
    }
    return measures, delays, unvalued


def _age(ledger: Ledger, inversion: Inversion) -> int:
    """Return the age of the overtaken. Parties may share a reference, so its balance has to fit too."""
    balance = inversion.account, inversion.asset
    named = filter(None, (side.transaction for side in ledger.register.named(inversion.overtaken)))
    isds = (
        each.isd
        for each in named
        if any((leg.account, leg.asset) == balance for leg in each.debited + each.credited)
    )
    today = inversion.business_date
    return ledger.static.calendar.days_between(min(isds, default=today), today)


def _liquidity(history: History, valuer: Valuer) -> Iterator[tuple[int, int]]:
    """Yield for each day the sum of every account's deepest net debit, and the cash paid."""
    currency = valuer.currency
    payments = (
        entry
        for entry in history.entries
        if entry.amount and entry.transaction.receipt and entry.transaction.terms.currency == currency
    )
    for _, of_day in groupby(payments, attrgetter("business_date")):
        debits, deepest, paid = Counter[str](), Counter[str](), 0
        for _, booking in groupby(of_day, attrgetter("seq")):
            payers = []
            for entry in booking:
                payer, payee = entry.transaction.debited[-1], entry.transaction.credited[-1]
                debits[payer.account] += entry.amount
                debits[payee.account] -= entry.amount
                paid += entry.amount
                payers.append(payer.account)
            for account in payers:  # Only now, because a set needs no more than its net.
                deepest[account] = max(deepest[account], debits[account])
        yield deepest.total(), paid
