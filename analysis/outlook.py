"""What a forecast says."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

import msgspec

from finality.core.model.plain import Plain, plain

_Date = date  # For a field of that name.


class ForecastFail(Plain, msgspec.Struct, frozen=True, gc=False):
    """An instruction that will miss one day's cut-off."""

    ref: str
    date: _Date
    reason: str  # An ISO code, or NMAS if it is unmatched.
    penalty: Decimal | None  # What the firm pays for that day. None if that is unknown.
    currency: str
    account: str
    counterparty: str
    isin: str
    quantity: Decimal
    amount: Decimal


class CashNeed(Plain, msgspec.Struct, frozen=True):
    """What a cash account has to get by a time, on top of its earlier needs."""

    account: str
    currency: str
    need: Decimal
    by: datetime


class Closing(Plain, msgspec.Struct, frozen=True):
    """A rung of the cash ladder: a day's closing balance if nothing waited for cash, and none were added."""

    account: str
    currency: str
    date: _Date
    balance: Decimal


class Action(Plain, msgspec.Struct, frozen=True):
    """Something that was tried alone, and what it changed."""

    action: str
    ref: str  # The instruction that it changes, or else the costliest that it is for.
    asset: str
    size: Decimal
    by: datetime
    saves: Decimal | None  # Penalties, in euro. None if a part of that is unknown.
    known_saves: Decimal  # Without the penalties that lack a price or a rate.
    account: str
    fewer_fails: int  # Each day of each instruction counts.
    with_cash: tuple[CashNeed, ...] = ()  # What a loan was tried with, as its trades also lack cash.


class Forecast(Plain, msgspec.Struct, frozen=True):
    """The next business days of one firm. Its `actions` have the best first."""

    party: str
    as_of: datetime
    days: list[date]
    fails: list[ForecastFail]
    cash: list[CashNeed]
    actions: list[Action]
    ladder: list[Closing]
    assumptions: list[str]

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality forecast --json` prints."""
        return {name: plain(value) for name, value in msgspec.structs.asdict(self).items()}
