"""The history that records tell. Nothing is settled again."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import cached_property
from typing import Any

from finality.analysis.csdr.arrivals import IN_RECORDS
from finality.analysis.csdr.history import Reach, SettlementHistory
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.recorded import contradictions, outcomes
from finality.analysis.csdr.recorded.contradictions import Contradiction, Naming
from finality.analysis.csdr.recorded.cut_offs import CutOffs, Moved
from finality.analysis.csdr.recorded.pairing import pair
from finality.analysis.csdr.recorded.reasons import fault_of, reasons_in
from finality.analysis.csdr.recorded.records import References
from finality.analysis.csdr.reference import some
from finality.analysis.csdr.sql import Database
from finality.core.model.static_data import StaticData

# Each warning, with the query for the references that it is about.
_DOUBTS = {
    "The other side of these was not found, though its account has records. If it is there with "
    "other terms, the pair counts twice: {}.": """
        SELECT ref FROM matched_pairs WHERE other IS NULL AND other_account IN (SELECT account FROM legs)""",
    "These have no reason but CYCL or OTHR, so nobody is charged if they failed: {}.": """
        SELECT ref FROM matched_pairs WHERE has_any(concat(told, other_told), 'CYCL|OTHR')
            AND has_only(concat(told, other_told), 'CYCL|OTHR|LATE|CLAT|FUTU')""",
    "These have no time of matching, so they count as unmatched, and are left out: {}.": """
        SELECT unnest([ref, coalesce(other_ref, ref)]) FROM pairs WHERE NOT is_matched""",
    "Nothing says which side of these late matches instructed last, so each counts as having come "
    "already matched, and nobody is paid: {}.": """
        SELECT ref FROM troubled WHERE due > isd AND came_last IS NULL""",
    "Both sides are told of a link or a blocked account, whichever is the cause. These are "
    "charged because their own records give that reason: {}.": """
        SELECT ref FROM matched_pairs
        WHERE has_any(told, 'BLOC|INBC|LINK') AND has_any(coalesce(other_told, told), 'BLOC|INBC|LINK')
            AND NOT has_any(concat_ws(' ', told, other_told), 'CLAC|CMON|PRCY')""",
}
_STILL_OPEN = "FROM matched_pairs WHERE settled IS NULL AND cancelled IS NULL AND isd <= $day LIMIT 1"
_ACTIVE_DAYS = """
    SELECT business_date FROM settlements
    UNION SELECT cancelled::DATE FROM matched_pairs WHERE isd <= cancelled::DATE"""
_REFERENCES = """
    SELECT if(legs.delivers, id, receipt_id), platform_ref, match_ref, other_refs
    FROM (SELECT id, receipt_id, unnest([lead, other]) AS row FROM troubled) JOIN legs USING (row)"""


class Records(SettlementHistory):
    """Recorded outcomes, checked and paired. `finality.load_records` returns them."""

    _arrivals = IN_RECORDS
    read_again: Callable[[Moved], "Records"]  # Under other cut-offs, which change what is consistent too.

    def __init__(
        self,
        database: Database,
        static: StaticData,
        cut_offs: CutOffs,
        until: datetime | None,
        name: Naming,
        object_to: Callable[[Contradiction], None],
    ) -> None:
        """The `database` has `legs` and `days`. Unless those list a time of matching, all matched in time."""
        self.static, self.cut_offs, self._database = static, cut_offs, database
        database.run(outcomes.RECORDS)
        [(first, last, lists_matching)] = database.stream(outcomes.EXTENT)
        self._first: date = first
        self._last: date = last
        self._until = until or datetime.combine(last, time.max)
        pair(database, static)
        found = list(contradictions.between(database, name))
        database.load_rows("disputed", {"first": "INTEGER"}, {(each.pair,) for each in found})
        database.run(outcomes.PAIRS, lists_matching=lists_matching)
        self._derive()
        unmatched = set(database.stream("SELECT first FROM pairs WHERE NOT is_matched AND NOT agree"))
        found = [each for each in found if (each.pair,) not in unmatched]
        found += contradictions.within(database, static)
        faulty = {each.pair for each in found}
        found += [each for each in contradictions.unexplained(database, name) if each.pair not in faulty]
        for each in sorted(found, key=lambda each: each.pair):
            object_to(each)
        self._is_open_ended = any(database.stream(_STILL_OPEN, day=self._until.date()))
        self._months = self._months_covered()
        doubts = {doubt: {ref for (ref,) in database.stream(query)} for doubt, query in _DOUBTS.items()}
        self.warnings = [doubt.format(some(refs)) for doubt, refs in doubts.items() if refs]
        if until is None and self._is_open_ended:
            self.warnings.append(
                f"What is still open is counted up to {self._last}, the last day that the records show. "
                "If they were drawn up later, say when with --until."
            )

    def _derive(self) -> None:
        """Go from pairs to a history. Between the queries, the calendar and the reasons are asked."""
        database, cut_offs, until = self._database, self.cut_offs, self._until
        horizon = [(until, cut_offs.business_date(until))]
        database.load_rows("horizon", {"until": "TIMESTAMP", "business_date": "DATE"}, horizon)
        database.run(outcomes.PARTIALS)
        clock = [
            (*moment, cut_offs.business_date(moment[0]), cut_offs.first_after(*moment))
            for moment in database.stream(outcomes.MOMENTS, until=until)
        ]
        types = {"moment": "TIMESTAMP", "currency": "VARCHAR", "type": "VARCHAR"}
        database.load_rows("clock", types | {"business_date": "DATE", "next_cut_off": "DATE"}, clock)
        database.run("CREATE VIEW business_dates AS SELECT DISTINCT moment, business_date FROM clock")
        database.run(outcomes.TROUBLED)
        open_days = [
            (currency, day)
            for currency, first, last in database.stream(outcomes.SPANS)
            for day in Period(first, last).business_days(cut_offs.calendar, currency)
        ]
        database.load_rows("open_days", {"currency": "VARCHAR", "day": "DATE"}, open_days)
        database.run(outcomes.FAILING_DAYS)
        told = database.stream("SELECT DISTINCT deliverer_told, receiver_told, payment FROM failing_days")
        faults = [
            (deliverers, receivers, payment, *fault)
            for deliverers, receivers, payment in told
            if (fault := fault_of(reasons_in(deliverers), reasons_in(receivers), payment))
        ]
        columns = "deliverer_told", "receiver_told", "payment", "deliverer_fault", "receiver_fault"
        database.load_rows("faults", dict.fromkeys(columns, "VARCHAR"), faults)
        database.run(outcomes.HISTORY)

    def _months_covered(self) -> set[date]:
        """A fail that is carried over from earlier months says nothing of what else happened in those."""
        days = {self._last, *[day for (day,) in self.stream(_ACTIVE_DAYS)]}
        if self._is_open_ended:
            days |= set(Period(self._last, self._until.date()).business_days(self.static.calendar))
        return {day.replace(day=1) for day in days if day <= self._until.date()}

    def stream(self, sql: str, **parameters: object) -> Iterator[Any]:
        """Answer one of the reports' own queries."""
        return self._database.stream(sql, **parameters)

    def references(self, side: int) -> References:
        """Return the other references of an instruction that failed, given its id."""
        return self._references.get(side, References())

    @cached_property
    def _references(self) -> dict[int, References]:
        return {
            id: References(platform, frozenset(filter(None, [match, *(others or ())])))
            for id, platform, match, others in self.stream(_REFERENCES)
        }

    def covers(self, day: date) -> bool:
        """Say whether the records tell of the whole of a business day."""
        is_over = self.cut_offs.of(day, None) <= self._until
        return is_over and self._first <= day and day.replace(day=1) in self._months

    def reach(self, period: Period) -> Reach:
        """Return how much of a period the records cover."""
        days = list(period.business_days(self.static.calendar))
        end = min(
            self._until, datetime.combine(Period.month(max(self._months, default=self._last)).last, time.max)
        )
        is_touched = any(day.replace(day=1) in self._months for day in days)
        start = datetime.combine(self._first, time())
        return Reach(start, end.replace(microsecond=0), all(map(self.covers, days)), 0, is_touched, "records")
