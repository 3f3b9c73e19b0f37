"""The tables that the reports ask, whether a journal or records have filled them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from typing import Any, Literal

import msgspec

from finality.analysis.csdr.arrivals import IN_A_JOURNAL, SideTimes
from finality.analysis.csdr.details import Details
from finality.analysis.csdr.failing import ENTRIES, open_days
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.recorded.records import References
from finality.analysis.csdr.sql import exactly
from finality.analysis.history.database import as_list
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.stored import Progress, Stored
from finality.core.books.day import FREE
from finality.core.facts import before_cut_off
from finality.core.model.references import platform_ref
from finality.core.model.static_data import StaticData

_ACTIVE = f"SELECT DISTINCT unnest([account, receipt_account]) FROM ({ENTRIES}) JOIN deals ON id = deal"


class Reach(msgspec.Struct, frozen=True):
    """How much of a period a journal covers, or a set of records."""

    start: datetime
    end: datetime
    whole_period: bool
    awaiting_cut_off: int  # Instructions that are due and open, on a day whose cut-off is still to come.
    any_of_period: bool = True
    source: Literal["journal", "records"] = "journal"

    def __str__(self) -> str:
        subject = "The journal reaches" if self.source == "journal" else "The records reach"
        text = f"{subject} from {self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"
        if not self.any_of_period:
            return f"{text}, which is NONE OF THE PERIOD. A zero here means that nothing is known."
        text += "." if self.whole_period else ", which is not the whole period."
        if self.awaiting_cut_off:
            text += f" {self.awaiting_cut_off:,} instructions are still open before that day's cut-off,"
            text += " so they have not failed on it yet."
        return text


class SettlementHistory(ABC):
    """What the fails report and the penalties are worked out from."""

    static: StaticData
    warnings: Sequence[str] = ()
    _arrivals: str  # The query that `arrivals` runs.

    @abstractmethod
    def stream(self, sql: str, **parameters: object) -> Iterator[Any]:
        """Answer a query on `deals`, `parts` and `fails`."""

    @abstractmethod
    def reach(self, period: Period) -> Reach:
        """Return how much of a period the source covers."""

    @abstractmethod
    def covers(self, day: date) -> bool:
        """Say whether the source tells of the whole of a business day."""

    @abstractmethod
    def references(self, side: int) -> References:
        """Return the other references of an instruction, given its id."""

    def arrivals(self, accounts: Iterable[str]) -> list[SideTimes]:
        """Return the instructions of some accounts, matched or not, with their times."""
        return list(map(SideTimes._make, self.stream(self._arrivals, accounts=as_list(zip(accounts)))))

    def uncovered(self, period: Period, details: Details) -> list[date]:
        """Return the business days of which nothing is known, from the source or by the user's word."""
        days = period.business_days(self.static.calendar)
        return [day for day in days if not (self.covers(day) or details.says_idle(day))]

    def of_entries(self, sql: str, period: Period, **parameters: object) -> Iterator[Any]:
        """Answer a query that is built on the `ENTRIES` of a period."""
        days = open_days(self, self.static.calendar)
        with exactly():
            yield from self.stream(sql, first=period.first, last=period.last, open_days=days, **parameters)

    def accounts(self, period: Period) -> set[str]:
        """Return the accounts that are listed, and those that settled or failed in a period."""
        return {*self.static.directory.accounts, *[name for (name,) in self.of_entries(_ACTIVE, period)]}


class JournalHistory(SettlementHistory):
    """A journal's settlements and fails, read from its history whenever they are wanted."""

    _arrivals = IN_A_JOURNAL

    def __init__(self, source: Stored, progress: Progress | None = None) -> None:
        self._history = history_of(source, progress)
        self._end = Excerpt(self._history)
        self.static = self._end.ledger.static  # The latest, since prices may be added after their day.

    def stream(self, sql: str, **parameters: object) -> Iterator[Any]:
        return self._history.stream(sql, **parameters)

    def covers(self, day: date) -> bool:
        ledger = self._end.ledger
        return ledger.opened.business_date <= day and ledger.day.is_past(day, FREE)

    def references(self, side: int) -> References:
        return References(platform_ref(side, self.static.settings))

    def reach(self, period: Period) -> Reach:
        ledger = self._end.ledger
        day, opened = ledger.day, ledger.opened
        first, *_, last = period.business_days(self.static.calendar)
        if period.holds(day.today) and not day.free_over:
            self._end.open()
        awaiting = len(before_cut_off(ledger)) if period.holds(day.today) else 0
        whole = self.covers(first) and self.covers(last)
        return Reach(
            opened.at, day.now, whole, 2 * awaiting, opened.business_date <= last and first <= day.today
        )
