"""A run's statistics. Their size depends on the days and names in a run, and not on its trades."""

from collections import Counter
from datetime import date, datetime
from decimal import Decimal

import msgspec

from finality.analysis.index.excerpt import Excerpt
from finality.analysis.index.index import index_of
from finality.analysis.statistics.history import History
from finality.analysis.statistics.measures import DEFINITIONS, Measure, Valuer, is_due, measure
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
    index = index_of(source, progress)
    if currency:
        Excerpt(index).ledger.static.money(currency)  # A mistake shows before the long job starts.
    return summarise(History(index, progress), currency)


def summarise(history: History, currency: str | None = None) -> Statistics:
    ledger, order = history.ledger, history.order
    currencies, firsts, not_due = Counter[str](), dict[str, int](), Counter[str]()
    for trade in history.trades():
        if paid_in := trade.deal.currency:
            currencies[paid_in] += 1
            firsts[paid_in] = min(trade.deal.id, firsts.get(paid_in, trade.deal.id))
        not_due[trade.status] += not is_due(history, trade)
    currency = currency or max(currencies, key=lambda code: (currencies[code], -firsts[code]), default="EUR")
    fail_days = history.fail_days()
    measures, delays, unvalued = measure(history, Valuer(ledger, currency), fail_days)
    left_out = {
        "trades not yet due": not_due["open"],
        "trades cancelled in time": not_due["withdrawn"],
        "unmatched instructions": history.never_matched(),
        "rejections": order.rejected,
        f"due trades with no value in {currency}": unvalued,
    }
    fails, accounts, securities = Counter[tuple[str, int]](), Counter[str](), Counter[str]()
    for fail, days in fail_days.items():
        fails[fail.reason, fail.age] += days
        accounts.update(dict.fromkeys(fail.at_fault, days))
        securities[fail.isin or ""] += days
    settled, parts = Counter[tuple[date, datetime]](), Counter[tuple[date, datetime]]()
    for part, deal in history.index.settlements():
        if deal.receipt:
            (settled if part.completes else parts)[part.business_date, part.time] += 1
    business_date = ledger.static.calendar.business_date
    return Statistics(
        measures=measures,
        currency=currency,
        left_out={what: count for what, count in left_out.items() if count},
        delays=delays,
        fails=fails,
        blocking_accounts=accounts,
        blocking_securities=securities,
        causes=dict(order.causes.most_common()),
        settled=settled,
        parts=parts,
        passes=Counter({(business_date(time), time): count for time, count in order.passes.items()}),
        inversions=order.in_passes,
        races=order.races,
        first_day=ledger.opened.business_date,
        last_day=ledger.day.today,
        ended=ledger.day.now,
        settings=ledger.static.settings,
        ordering=order.ordering,
        journal_hash=history.index.journal_hash,
    )


def _text(number: int | Decimal | None) -> str | None:
    return None if number is None else f"{Decimal(number):f}"
