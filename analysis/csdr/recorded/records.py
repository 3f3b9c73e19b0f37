"""Recorded outcomes: what became of each instruction, by somebody's books and not by an engine's journal."""

from datetime import date, datetime
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from finality.core.model.admitted import Payment
from finality.core.model.numbers import Number

if TYPE_CHECKING:  # Every reader of tables imports this module, and DuckDB is slow to import.
    from finality.analysis.csdr.sql import Database

Reasons = tuple[str, ...]
# The tables that checked records go into. Sizes are in minor units, and reasons have spaces between.
LEGS = {
    "row": "INTEGER",
    **dict.fromkeys(("ref", "account", "counterparty", "isin", "currency", "payment", "type"), "VARCHAR"),
    **dict.fromkeys(("reasons", "match_ref", "platform_ref", "came_last"), "VARCHAR"),
    "other_refs": "VARCHAR[]",
    **dict.fromkeys(("quantity", "amount"), "HUGEINT"),
    **dict.fromkeys(("trade_date", "isd", "settled_on", "last_told"), "DATE"),
    **dict.fromkeys(("accepted_at", "matched_at", "cancelled_at"), "TIMESTAMP"),
    **dict.fromkeys(("delivers", "sent_both", "deliverer_pays", "ends_buy_in", "reasons_last"), "BOOLEAN"),
}
DAYS = {
    "leg": "INTEGER",
    "day": "DATE",
    "row": "INTEGER",
    "reasons": "VARCHAR",
    "quantity": "HUGEINT",
    "amount": "HUGEINT",
}
_Date = date  # For a field of that name, which would hide the class from its own annotation.


class Record(msgspec.Struct, frozen=True, kw_only=True):
    """A row of the table `records`. `docs/records.md` says what each column means."""

    ref: str
    side: str
    account: str
    counterparty: str
    isin: str
    quantity: Number
    isd: date
    amount: Number | None = None
    currency: str | None = None
    payment: str | None = None
    type: str | None = None
    accepted_at: datetime | None = None
    matched_at: datetime | None = None
    settled_on: datetime | None = None
    cancelled_on: datetime | None = None
    reason: str | None = None
    match_ref: str | None = None
    sent_both: bool = False
    trade_date: datetime | None = None  # Exports often give the time of the trade too.
    platform_ref: str | None = None


class RecordDay(msgspec.Struct, frozen=True, kw_only=True):
    """A row of the table `record_days`."""

    ref: str
    account: str
    date: _Date
    reason: str | None = None
    settled_quantity: Number | None = None
    settled_amount: Number | None = None


class References(NamedTuple):
    """What an instruction is known by, besides its owner's reference."""

    platform: str | None = None
    others: frozenset[str] = frozenset()  # Such as that of the deal, or of the match.


class SideDay(msgspec.Struct, gc=False):
    """What one instruction was told on one day, and what part of it settled. Sizes are in minor units."""

    row: int
    reasons: Reasons = ()
    quantity: int = 0
    amount: int | None = None  # By default, in proportion.


class RecordedSide(msgspec.Struct, gc=False):
    """One instruction, as its messages tell of it."""

    row: int
    ref: str
    delivers: bool
    account: str
    counterparty: str
    isin: str
    quantity: int
    amount: int
    currency: str | None
    payment: Payment
    type: str
    isd: date
    accepted_at: datetime | None = None
    matched_at: datetime | None = None
    settled_on: date | None = None
    cancelled_at: datetime | None = None
    reasons: Reasons = ()  # Of each failing day that has none of its own.
    match_ref: str | None = None
    days: dict[date, SideDay] = {}
    came_last: str | None = None  # `deliverer`, `receiver` or `both`, where the source tells that outright.
    deliverer_pays: bool = False
    last_told: date | None = None  # The day of its last message.
    platform_ref: str | None = None
    other_refs: frozenset[str] = frozenset()
    ends_buy_in: bool = False
    reasons_last: bool = False  # A day's reasons hold until others follow, as those of status advices do.
    trade_date: date | None = None


def load_legs(database: "Database", legs: list[RecordedSide]) -> None:
    columns = {
        name: [getattr(leg, name) for leg in legs] for name in LEGS if name in RecordedSide.__struct_fields__
    }
    database.load("legs", LEGS, [columns | {"reasons": [" ".join(leg.reasons) for leg in legs]}])
    load_days(database, {(leg.row, day): each for leg in legs for day, each in leg.days.items()})


def load_days(database: "Database", days: dict[tuple[int, date], SideDay]) -> None:
    """Make the table `days`. The key of a day is the row of its record, and its date."""
    rows = ((*key, day.row, " ".join(day.reasons), day.quantity, day.amount) for key, day in days.items())
    database.load_rows("days", DAYS, rows)
