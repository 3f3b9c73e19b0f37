"""A run as tidy tables, in users' own units."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from finality.analysis.result import sizes
from finality.analysis.statistics.history import History
from finality.analysis.statistics.measures import DEFINITIONS
from finality.analysis.statistics.summary import Statistics
from finality.core.books.instructions import assets_of, sizes_of
from finality.core.model.admitted import Traded


class Table(NamedTuple):
    """Any cell may be None. The rows can be read once."""

    columns: dict[str, type]
    rows: Iterable[Sequence[Any]]


NAMES = ("statistics", "instructions", "bookings")
_STATISTICS = {"measure": str, "label": str} | dict.fromkeys(("value", "numerator", "denominator"), Decimal)
_INSTRUCTIONS = (
    dict.fromkeys(("ref", "account", "side", "isin", "currency"), str)
    | dict.fromkeys(("quantity", "amount", "remaining", "remaining_amount"), Decimal)
    | {"isd": date, "status": str, "reasons": str, "settled_on": date, "bookings": int}
)
_BOOKINGS = (
    {"event": int, "time": datetime, "business_date": date}
    | dict.fromkeys(("ref", "account", "counterparty", "isin", "currency"), str)
    | {"quantity": Decimal, "amount": Decimal, "trigger": str, "completes": bool}
)


def tables(history: History, statistics: Statistics) -> dict[str, Table]:
    each = (
        Table(_STATISTICS | {"of": str}, _statistics(statistics)),
        Table(_INSTRUCTIONS, _instructions(history)),
        Table(_BOOKINGS, _bookings(history)),
    )
    return dict(zip(NAMES, each, strict=True))


def _statistics(statistics: Statistics) -> Iterator[Sequence[Any]]:
    for name, measure in statistics.measures.items():
        label, of, _ = DEFINITIONS[name]
        figures = [None if figure is None else Decimal(figure) for figure in (measure.value, *measure)]
        in_currency = isinstance(measure.denominator, Decimal)
        yield name, label, *figures, f"{of}, in {statistics.currency}" if in_currency else of


def _instructions(history: History) -> Iterator[Sequence[Any]]:
    ledger = history.ledger
    settled_on = {entry.transaction.id: entry.business_date for entry in history.entries if entry.completes}
    for first in ledger.register.instructions:
        command, transaction = first.command, first.transaction
        figures = *sizes(ledger, first, *sizes_of(command)), *sizes(ledger, first, *first.remaining)
        booked = (settled_on.get(transaction.id), transaction.parts) if transaction else (None, 0)
        for side in filter(None, (first, first.counterpart if type(command) is Traded else None)):
            who = side.ref, side.account, "deliver" if side.delivers else "receive"
            yield *who, *assets_of(command), *figures, side.isd, side.status, " ".join(side.reasons), *booked


def _bookings(history: History) -> Iterator[Sequence[Any]]:
    for entry in history.entries:
        delivery, receipt = entry.transaction.delivery, entry.transaction.receipt
        yield (
            *(entry.seq, entry.time, entry.business_date),
            *(delivery.ref, delivery.account, receipt.account if receipt else None),
            *assets_of(delivery.command),
            *sizes(history.ledger, delivery, entry.quantity, entry.amount),
            *(entry.trigger, entry.completes),
        )
