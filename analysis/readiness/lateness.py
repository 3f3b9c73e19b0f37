"""Judge recorded times by a timetable, and price the matches that came too late for it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from finality.analysis.csdr.arrivals import SideTimes
from finality.analysis.csdr.penalties import Penalty, penalties_where
from finality.analysis.csdr.recorded.cut_offs import CutOffs, night_cycle_of
from finality.analysis.csdr.reference import Reference
from finality.analysis.csdr.sql import FailTables, lookup
from finality.analysis.history.database import as_list

# As in records and journals, ids tell who came last. A receipt's below zero means that neither did.
_WITH_SUPPOSED_FAILS = f"""
    WITH fails AS (
        SELECT id AS seq, id AS deal, missed.day, missed.first, missed.last, true AS late, quantity, amount,
            if(receipt_id > id, NULL, 'LATE') AS deliverer_fault,
            if(receipt_id BETWEEN 0 AND id, NULL, 'LATE') AS receiver_fault
        FROM ({lookup("missed", id="BIGINT", day="DATE", first="DATE", last="DATE")}) missed
        JOIN deals USING (id))"""


class Missed(NamedTuple):
    """A pair matched on the business day `day`, after the cut-offs from `first` to `last`."""

    day: date
    first: date
    last: date


class Timeliness(NamedTuple):
    arrival: SideTimes
    isd: date
    matched_at: datetime
    made_the_night: bool | None  # None if it was due on its trade date, whose night had passed.
    missed: Missed | None


class LatenessJudge:
    def __init__(self, cut_offs: CutOffs, *, is_t1: bool, has_real_cut_offs: bool = True) -> None:
        self._cut_offs, self._calendar = cut_offs, cut_offs.calendar
        self._is_t1, self._has_real_cut_offs = is_t1, has_real_cut_offs

    def judge(self, arrival: SideTimes) -> Timeliness:
        traded, matched_at = arrival.trade_date, arrival.matched_at
        assert traded is not None and matched_at is not None
        isd = min(arrival.isd, self._next_day(traded, arrival.currency)) if self._is_t1 else arrival.isd
        made_the_night = None if isd <= traded else matched_at < night_cycle_of(self._calendar, isd)
        due = self._cut_offs.first_after(matched_at, arrival.currency, arrival.type)
        if self._has_real_cut_offs and arrival.first_settled_on:
            # Whatever the timetable says, a cut-off had not passed if the pair still settled on its day.
            due = min(due, arrival.first_settled_on)
        missed = None
        if due > isd:
            day = min(self._cut_offs.business_date(matched_at), due)
            missed = Missed(day, isd, min(day, self._calendar.following(due, -1)))
        return Timeliness(arrival, isd, matched_at, made_the_night, missed)

    def _next_day(self, traded: date, currency: str | None) -> date:
        day = self._calendar.following(traded)
        while not self._calendar.is_open(day, currency):
            day = self._calendar.following(day)
        return day


class _Supposing:
    """A history whose only fails are the given late matches, so that the rules of penalties price those."""

    def __init__(self, history: FailTables, missed: Mapping[int | None, Missed]) -> None:
        self._history, self._missed = history, as_list((deal, *days) for deal, days in missed.items())

    def stream(self, sql: str, **parameters: object) -> Iterator[Any]:
        return self._history.stream(f"{_WITH_SUPPOSED_FAILS} FROM ({sql})", missed=self._missed, **parameters)


def penalties_for(
    verdicts: Sequence[Timeliness], history: FailTables, reference: Reference
) -> dict[int, Penalty]:
    """Return by deal the penalties for late matching. A deal that is exempt has none."""
    missed = {each.arrival.deal: each.missed for each in verdicts if each.missed}
    return dict(penalties_where(_Supposing(history, missed), reference, "true"))
