"""A run's statistics. Their size depends on the days and names in a run, and not on its trades."""

from collections import Counter
from datetime import date, datetime
from decimal import Decimal

import msgspec

from finality.analysis.statistics.history import History, read_history
from finality.analysis.statistics.measures import DEFINITIONS, RACES, Measure, Valuer, is_due, measure
from finality.analysis.stored import Progress, Stored
from finality.core.model.settings import Settings


class Statistics(msgspec.Struct, frozen=True, kw_only=True):
    """Index it by a measure's name. Moments are pairs of a business date and a time."""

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
    source: Stored, *, currency: str | None = None, progress: Progress | None = None
) -> Statistics:
    """Measure a run. Values are in `currency`, by default the one that most trades are paid in."""
    return summarise(read_history(source, progress), currency)


def summarise(history: History, currency: str | None = None) -> Statistics:
    ledger, audit = history.ledger, history.audit
    currencies = Counter(trade.terms.currency for trade in history.trades() if trade.terms.currency)
    currency = currency or max(currencies, key=currencies.__getitem__, default="EUR")
    measures, delays, unvalued = measure(history, Valuer(ledger, currency))
    not_due = sum(not is_due(history, trade) for trade in ledger.register.open() if trade.receipt)
    left_out = {
        "trades not yet due": not_due,
        "trades cancelled in time": sum(trade.id in history.cancelled_in_time for trade in history.trades()),
        "unmatched instructions": sum(not each.transaction for each in ledger.register.instructions),
        "rejections": ledger.tally.rejected,
        f"due trades with no value in {currency}": unvalued,
    }
    fails, accounts, securities = Counter[tuple[str, int]](), Counter[str](), Counter[str]()
    for fail, days in history.fail_days.items():
        fails[fail.reason, fail.age] += days
        accounts.update(dict.fromkeys(fail.at_fault, days))
        securities[fail.isin or ""] += days
    booked = [entry for entry in history.entries if entry.transaction.receipt]
    in_passes = [each for each in audit.inversions if each.recycling]
    return Statistics(
        measures=measures,
        currency=currency,
        left_out={what: count for what, count in left_out.items() if count},
        delays=delays,
        fails=fails,
        blocking_accounts=accounts,
        blocking_securities=securities,
        causes=audit.by_cause,
        settled=Counter((each.business_date, each.time) for each in booked if each.completes),
        parts=Counter((each.business_date, each.time) for each in booked if not each.completes),
        passes=Counter(
            {
                (ledger.static.calendar.business_date(time), time): count
                for time, count in Counter(each.time for each in audit.passes).items()
            }
        ),
        inversions=Counter((each.business_date, each.time) for each in in_passes),
        races=Counter((each.business_date, each.time) for each in in_passes if each.cause in RACES),
        first_day=ledger.opened.business_date,
        last_day=ledger.day.today,
        ended=ledger.day.now,
        settings=ledger.static.settings,
        ordering=audit.ordering,
        journal_hash=audit.journal_hash,
    )


def _text(number: int | Decimal | None) -> str | None:
    return None if number is None else f"{Decimal(number):f}"
