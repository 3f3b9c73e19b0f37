"""What each matched pair settled, and failed to settle, on each day."""

from collections.abc import Iterator
from datetime import date, datetime

import msgspec

from finality.analysis.csdr.faults import Fault
from finality.analysis.csdr.period import Period
from finality.analysis.index.excerpt import Excerpt
from finality.analysis.index.failing import before_cut_off, days_of
from finality.analysis.index.index import index_of
from finality.analysis.index.records import Deal, Fail, Settlement
from finality.analysis.stored import Progress, Stored
from finality.core.books.day import FREE
from finality.core.model.events import Reached


class Entry(msgspec.Struct, gc=False):
    """What one pair settled on one day, or with a `fault` what was left of it at the cut-off."""

    day: date
    pair: Deal
    quantity: int
    amount: int
    fault: Fault | None = None


class Reach(msgspec.Struct, frozen=True):
    """How much of a period a journal covers."""

    start: datetime
    end: datetime
    whole_period: bool
    awaiting_cut_off: int  # Instructions that are due and open, on a day whose cut-off is still to come.

    def __str__(self) -> str:
        text = f"The journal reaches from {self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"
        text += "." if self.whole_period else ", which is not the whole period."
        if self.awaiting_cut_off:
            text += f" {self.awaiting_cut_off:,} instructions are still open before that day's cut-off,"
            text += " so they have not failed on it yet."
        return text


class History:
    """A journal's settlements and fails, read from its index whenever they are wanted."""

    def __init__(self, source: Stored, progress: Progress | None = None) -> None:
        self._index = index_of(source, progress)
        self._end = Excerpt(self._index)
        self.static = self._end.ledger.static  # The latest, since prices may be added after their day.

    def settled(self, period: Period) -> Iterator[Entry]:
        """Yield what each pair settled on each day. A day's parts count once."""
        events = self._events_of(period)
        in_parts: dict[tuple[date, int], Entry] = {}
        for part, entry in self._parts(period, *events):
            if (whole := in_parts.get((entry.day, entry.pair.id))) is not None:
                whole.quantity, whole.amount = whole.quantity + entry.quantity, whole.amount + entry.amount
            elif not part.completes:
                in_parts[entry.day, entry.pair.id] = entry
        counted = set[tuple[date, int]]()
        for _, entry in self._parts(period, *events):
            if (key := (entry.day, entry.pair.id)) not in in_parts:
                yield entry
            elif key not in counted:
                counted.add(key)
                yield in_parts[key]

    def _parts(self, period: Period, after: int, until: int) -> Iterator[tuple[Settlement, Entry]]:
        for part, deal in self._index.settlements(after, until):
            # A restriction or a transfer is no settlement instruction.
            if deal.receipt and period.holds(part.business_date) and (part.quantity or part.amount):
                yield part, Entry(part.business_date, deal, part.quantity, part.amount)

    def fails_from(self, period: Period) -> Iterator[Fail]:
        """Yield the fails that came to light from a period's start on. A later match may reach back."""
        return self._index.fails(self._events_of(period)[0])

    def failed(self, period: Period) -> Iterator[Entry]:
        for fail in self.fails_from(period):
            for day in days_of(fail, self.static.calendar, period):
                yield Entry(day, fail.deal, fail.quantity, fail.amount, Fault(*fail.fault))

    def _events_of(self, period: Period) -> tuple[int, int]:
        """Return an event before a period's first, and one that is not before its last."""
        starts = [
            (seq, event.business_date)
            for seq, event in self._index.conditions
            if isinstance(event, Reached) and event.milestone == "start-of-day"
        ]
        after = max((seq for seq, day in starts if day <= period.first), default=0)
        return after, min((seq for seq, day in starts if day > period.last), default=self._index.seq)

    def reach(self, period: Period) -> Reach:
        ledger = self._end.ledger
        day, opened = ledger.day, ledger.opened
        first, *_, last = period.business_days(self.static.calendar)
        if period.holds(day.today) and not day.free_over:
            self._end.open()
        awaiting = len(before_cut_off(ledger)) if period.holds(day.today) else 0
        return Reach(
            opened.at, day.now, opened.business_date <= first and day.is_past(last, FREE), 2 * awaiting
        )
