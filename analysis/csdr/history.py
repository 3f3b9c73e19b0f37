"""The one pass over a journal: what each matched pair settled, and failed to settle, on each day."""

from datetime import date, datetime, timedelta
from typing import Any

import msgspec

from finality.analysis.csdr import faults
from finality.analysis.csdr.faults import Fault
from finality.analysis.csdr.period import Period
from finality.analysis.stored import Progress, Stored, open_journal, with_progress
from finality.core.books.day import FREE
from finality.core.books.instructions import Transaction
from finality.core.model.admitted import Traded
from finality.core.model.events import Booked, Cancelled, Matched, Reached
from finality.journal.replay import Replay


class Entry(msgspec.Struct, gc=False):
    """What one pair settled on one day, or with a `fault` what was left of it at the cut-off."""

    day: date
    pair: Transaction
    quantity: int
    amount: int
    fault: Fault | None = None


class LateMatch(msgspec.Struct, frozen=True):
    """A pair that matched on `day`, when it had already missed the cut-offs of `missed`."""

    day: date
    pair: Transaction
    missed: Period
    fault: Fault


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
    """The entries of the days in `span`. The journal is read to its end, since a late match reaches back."""

    def __init__(self, source: Stored, span: Period, progress: Progress | None = None) -> None:
        self._span = span
        self._open: dict[int, Transaction] = {}
        self._settled_today: dict[int, Entry] = {}  # Of those that go on, so that a day's parts count once.
        self._cut_off: set[int] = set()  # Those whose cut-off has been dealt with today.
        self.settled: list[Entry] = []
        self.failed: list[Entry] = []  # At a cut-off. `backfilled` has the rest.
        self.late_matches: list[LateMatch] = []
        handlers: dict[type, Any] = {
            Traded: lambda seq, event: self._on_matched(seq),
            Matched: lambda seq, event: self._on_matched(event.delivery),
            Booked: self._on_booked,
            Cancelled: self._on_cancelled,
            Reached: self._on_reached,
        }
        with open_journal(source) as reader:
            replay = Replay(reader)
            self._ledger, self._day = replay.ledger, replay.ledger.day
            for seq, event in with_progress(replay, reader, progress):
                if handler := handlers.get(type(event)):
                    handler(seq, event)
        self.static = self._ledger.static  # The latest, since prices may be added after their day.

    def backfilled(self, period: Period) -> list[Entry]:
        """Return the fails of the days on which a pair was due and not yet matched."""
        entries = []
        for late in self.late_matches:
            days = Period(max(late.missed.first, period.first), min(late.missed.last, period.last))
            for day in days.business_days(self.static.calendar, late.pair.terms.currency):
                entries.append(Entry(day, late.pair, *late.pair.original, late.fault))
        return entries

    def reach(self, period: Period) -> Reach:
        day, opened = self._day, self._ledger.opened
        first, *_, last = period.business_days(self.static.calendar)
        awaiting = sum(
            self._is_due(pair) and not day.is_over(pair.terms)
            for pair in (self._open.values() if period.holds(day.today) else ())
        )
        return Reach(
            opened.at, day.now, opened.business_date <= first and day.is_past(last, FREE), 2 * awaiting
        )

    def _is_due(self, pair: Transaction) -> bool:
        today = self._day.today
        return pair.isd <= today and self._ledger.static.calendar.is_open(today, pair.terms.currency)

    def _on_matched(self, id: int) -> None:
        day = self._day
        pair = self._open[id] = self._ledger.transaction(id)
        if day.is_over(pair.terms):
            self._cut_off.add(id)
        if day.is_past(pair.isd, pair.terms):
            last = day.today - timedelta(days=not day.is_over(pair.terms))
            self.late_matches.append(
                LateMatch(day.today, pair, Period(pair.isd, last), faults.of_late_match(pair))
            )

    def _on_booked(self, seq: int, event: Booked) -> None:
        today = self._day.today
        for part in event.parts:
            pair = self._open.get(part.transaction)
            if pair is None:  # A restriction or a transfer, which is no settlement instruction.
                continue
            if entry := self._settled_today.get(pair.id):
                entry.quantity += part.quantity
                entry.amount += part.amount
            elif self._span.holds(today) and (part.quantity or part.amount):
                self.settled.append(entry := Entry(today, pair, part.quantity, part.amount))
            if pair.status == "settled":
                del self._open[pair.id]
            elif entry:
                self._settled_today[pair.id] = entry

    def _on_cancelled(self, seq: int, event: Cancelled) -> None:
        if pair := self._ledger.register[event.instruction].transaction:
            self._open.pop(pair.id, None)

    def _on_reached(self, seq: int, event: Reached) -> None:
        today = event.business_date
        if event.milestone == "start-of-day":
            self._settled_today.clear()
            self._cut_off.clear()
        elif event.milestone.endswith("cut-off") and self._span.holds(today):
            for id, pair in self._open.items():
                if id not in self._cut_off and self._day.is_over(pair.terms) and self._is_due(pair):
                    self._cut_off.add(id)
                    fault = faults.at_cut_off(self._ledger, pair)
                    self.failed.append(Entry(today, pair, pair.quantity, pair.amount, fault))
