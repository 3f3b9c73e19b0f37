"""A run's statistics. Their size depends on the days and names in a run, and not on its trades."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache

from finality.analysis.csdr.details import Details
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.reference import Reference
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.statistics import queries
from finality.analysis.statistics.measures import (
    DEFINITIONS,
    Measure,
    measure_trades,
    of_costs,
    of_counts,
    of_order,
    of_values,
)
from finality.analysis.stored import Progress, Stored
from finality.core.model.settings import Settings

# A fail counts once, under the first of these that either side was told. The codes are the faulty side's.
_REASONS = {
    "PREA": "On hold",
    "CSDH": "On hold",
    "CVAL": "On hold",
    "CDLR": "On hold",
    "LACK": "Lack of securities",
    "MONY": "Lack of cash",
    "BLOC": "Blocked",
    "SBLO": "Blocked",
    "INBC": "Linked",
    "LINK": "Linked",
    "PRSY": "On hold",
    "LATE": "Matched late",
}


@dataclass(frozen=True, kw_only=True)
class Statistics(Mapping[str, Measure]):
    """A mapping of names to measures. Moments are pairs of a business date and a time."""

    measures: dict[str, Measure]
    currency: str  # Of every value.
    left_out: dict[str, int]  # What is in no denominator, or not in that of value, and why.
    delays: Counter[int]  # Settled trades, by business days after the ISD.
    fails: Counter[tuple[str, int]]  # Fail-days, by reason and age.
    blocking_accounts: Counter[str]  # Fail-days, by the account at fault.
    blocking_securities: Counter[str]
    causes: dict[str, int]  # Listed inversions.
    settled: Counter[tuple[date, datetime]]
    parts: Counter[tuple[date, datetime]]
    passes: Counter[tuple[date, datetime]]
    inversions: Counter[tuple[date, datetime]]  # Those in a pass.
    races: Counter[tuple[date, datetime]]
    first_day: date
    last_day: date
    ended: datetime
    settings: Settings
    ordering: str | None
    journal_hash: str

    def __getitem__(self, name: str) -> Measure:
        return self.measures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)

    def as_dict(self) -> dict[str, object]:
        """Return what `finality report --json` prints."""
        measures = {
            name: {
                "value": _text(each.value),
                "numerator": _text(each.numerator),
                "denominator": _text(each.denominator),
                "of": DEFINITIONS[name].denominator,
            }
            for name, each in self.measures.items()
        }
        facts = ("currency", "left_out", "causes", "journal_hash")
        return {"measures": measures, **{fact: getattr(self, fact) for fact in facts}}

    def __repr__(self) -> str:
        settled, due = self["count_on_isd"]
        return f"<Statistics: {settled} of {due} trades settled on the ISD>"


def statistics(
    source: Stored,
    *,
    currency: str | None = None,
    details: Details | None = None,
    progress: Progress | None = None,
) -> Statistics:
    return summarise(Excerpt(history_of(source, progress)), currency, details)


def summarise(end: Excerpt, currency: str | None = None, details: Details | None = None) -> Statistics:
    history, ledger, static = end.history, end.ledger, end.ledger.static
    if currency:
        static.money(currency)  # A mistake shows before the audit starts.
    commonest = measure_trades(history, ledger.day.today)
    currency = currency or commonest
    [(due, in_parts, not_yet_due, withdrawn)] = history.rows(queries.COUNTS)
    delays, fails = Counter[int](), Counter[tuple[str, int]]()
    for isd, settled_on, count in history.rows(queries.DELAYS):
        delays[static.calendar.days_between(isd, settled_on)] += count
    for told, age, count in _fail_days(end, queries.FAILS_BY_REASONS):
        fails[next((name for code, name in _REASONS.items() if code in told), "Other"), age] += count
    accounts, securities = Counter[str](), Counter[str]()
    for blocking, query in ((accounts, queries.FAILS_BY_ACCOUNT), (securities, queries.FAILS_BY_SECURITY)):
        for name, _, count in _fail_days(end, query):
            blocking[name] += count

    threshold, measures = static.settings.age_threshold, of_counts(history, delays, due, in_parts)
    values, unvalued = of_values(history, static, currency)
    order, ordering = of_order(history, measures["parts"].denominator, threshold)
    aged = sum(count for (_, age), count in fails.items() if age >= threshold)
    measures |= values | order | {"aged_fails": Measure(aged, fails.total())}
    reference, peak_cash = Reference(static, details or Details()), values["peak_liquidity"].numerator
    costs, foreign = of_costs(history, reference, currency, peak_cash, due)
    measures |= costs
    left_out = {
        "trades not yet due": not_yet_due,
        "trades cancelled in time": withdrawn,
        "unmatched instructions": history.rows(queries.NEVER_MATCHED)[0][0],
        "rejections": history.rows(queries.REJECTED)[0][0],
        f"due trades with no value in {currency}": unvalued,
        f"penalties that are not in {currency}": foreign,
    }
    booked, in_passes = history.rows(queries.PROGRESS), history.rows(queries.INVERSIONS_IN_PASSES)
    business_date = ledger.static.calendar.business_date
    return Statistics(
        measures={name: measures[name] for name in DEFINITIONS},
        currency=currency,
        left_out={what: count for what, count in left_out.items() if count},
        delays=delays,
        fails=fails,
        blocking_accounts=accounts,
        blocking_securities=securities,
        causes=dict(history.rows(queries.CAUSES)),
        settled=Counter({(day, time): count for completes, day, time, count in booked if completes}),
        parts=Counter({(day, time): count for completes, day, time, count in booked if not completes}),
        passes=Counter({(business_date(time), time): count for time, count in history.rows(queries.PASSES)}),
        inversions=Counter({(day, time): count for day, time, count, _ in in_passes}),
        races=Counter({(day, time): races for day, time, _, races in in_passes if races}),
        first_day=ledger.opened.business_date,
        last_day=ledger.day.today,
        ended=ledger.day.now,
        settings=ledger.static.settings,
        ordering=ordering,
        journal_hash=history.journal_hash,
    )


def _fail_days(end: Excerpt, query: str) -> Iterator[tuple[str, int, int]]:
    """Yield a query's subject, an age in business days, and how many fail-days those have."""
    calendar = end.ledger.static.calendar

    @cache
    def ages(isd: date, first: date, last: date, late: bool, currency: str | None) -> list[int]:
        days = Period(first, last).business_days(calendar, currency) if late else [first]
        return [calendar.days_between(isd, day) for day in days]

    for *span, subject, count in end.history.rows(query):
        yield from ((subject, age, count) for age in ages(*span))


def _text(number: int | Decimal | None) -> str | None:
    return None if number is None else f"{Decimal(number):f}"
