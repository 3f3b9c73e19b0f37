"""The order of recycling (CR-739): four criteria, and eight groups."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

import msgspec

from finality._speedups.queue import Waiting
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger

if TYPE_CHECKING:
    from _typeshed import SupportsAllComparisons

_DAYS = 1 << 22  # More than the ordinal of any date, so that a priority and an ISD fit one number.
_date_of = lru_cache(1024)(date.fromordinal)


class Queued(msgspec.Struct, frozen=True, gc=False):
    """A waiting transaction, or linked set, as an ordering rule sees it."""

    ref: str
    priority: int  # 1 is the highest.
    isd: date
    size: int  # What remains, in minor units of the resource that it waits for.
    sequence: int  # Its place in the order of acceptance.


# Returns a sort key, smallest first. It must depend on nothing but its argument.
Ordering = Callable[[Queued], "SupportsAllComparisons"]


class _OwnKey:
    """A user's key stands in for the size, of which the larger goes first, so it compares the other way."""

    def __init__(self, key: SupportsAllComparisons) -> None:
        self.key = key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _OwnKey) and self.key == other.key

    def __gt__(self, other: _OwnKey) -> bool:
        return bool(self.key < other.key)


def band(members: list[Transaction]) -> int:
    """Return a set's best priority and then its oldest ISD, as one number. The lowest goes first."""
    priority, ordinal = 4, _DAYS
    for member in members:
        priority = min(priority, member.delivery.options.priority)
        if member.receipt is not None:
            priority = min(priority, member.receipt.options.priority)
        ordinal = min(ordinal, member.delivery.isd.toordinal())
    return priority * _DAYS + ordinal


def best(bands: list[int]) -> int:
    """Return the band of a set, given the bands of its members."""
    return min(bands) // _DAYS * _DAYS + min([band % _DAYS for band in bands])


def rank(waiting: Waiting, first: Transaction, band: int, size: int, rule: Ordering | None) -> None:
    """Rank by highest priority, oldest ISD, largest size and earliest arrival, or by a user's own rule."""
    waiting.sequence = first.delivery.id
    if rule is None:
        waiting.band, waiting.size = band, size
    else:
        queued = Queued(first.ref, priority_in(band), _isd_in(band), size, first.id)
        waiting.size = _OwnKey(rule(queued))  # type: ignore[assignment]


def priority_in(band: int) -> int:
    return band // _DAYS


def _isd_in(band: int) -> date:
    return _date_of(band % _DAYS)


def age(ledger: Ledger, band: int) -> int:
    """Return the business days since the ISD."""
    return ledger.static.calendar.days_between(_isd_in(band), ledger.day.today)


def group(ledger: Ledger, band: int) -> int:
    """Return 1 to 8. The odd groups are the old ones."""
    is_old = age(ledger, band) >= ledger.static.settings.age_threshold
    return 2 * priority_in(band) - (1 if is_old else 0)
