"""The order of recycling (CR-739): four criteria, and eight groups."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import msgspec

from finality.core.instructions import Transaction
from finality.core.ledger import Ledger


class Queued(msgspec.Struct, frozen=True, gc=False):
    """A waiting transaction, or linked set, as an ordering rule sees it."""

    ref: str
    priority: int  # 1 is the highest.
    isd: date
    size: int  # What remains, in minor units of the resource that it waits for.
    sequence: int  # Its place in the order of acceptance.


# Returns a sort key, smallest first. It must depend on nothing but its argument.
Ordering = Callable[[Queued], Any]


def t2s_order(queued: Queued) -> Any:
    """Highest priority, oldest intended settlement date, largest size, earliest arrival."""
    return queued.priority, queued.isd, -queued.size, queued.sequence


def queued(members: Sequence[Transaction], size: int) -> Queued:
    """Describe a set, oldest member first. It takes its best priority and its oldest ISD."""
    first = members[0]
    if len(members) == 1:
        return Queued(first.ref, first.priority, first.isd, size, first.id)
    priority, isd = min(member.priority for member in members), min(member.isd for member in members)
    return Queued(first.ref, priority, isd, size, first.id)


def age(ledger: Ledger, isd: date) -> int:
    return ledger.static.calendar.days_between(isd, ledger.day.today)


def group(ledger: Ledger, priority: int, isd: date) -> int:
    """Return 1 to 8. The odd groups are the old ones."""
    return 2 * priority - (age(ledger, isd) >= ledger.static.settings.age_threshold)
