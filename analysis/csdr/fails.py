"""The settlement fails report of a month or a year, as figures."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

from finality.analysis.csdr import kinds, penalties
from finality.analysis.csdr.counting import Cell, Count, Leg
from finality.analysis.csdr.details import System
from finality.analysis.csdr.figures import MEASURES, Figure, RateBasis, Totals, ranking, text
from finality.analysis.csdr.history import SettlementHistory
from finality.analysis.csdr.period import Period, spans
from finality.analysis.csdr.reference import Reference, some
from finality.analysis.csdr.rounding import rounded
from finality.core.model import values
from finality.core.model.errors import InputError

METHOD = (
    "Counted as in ESMA's guidelines: both legs of a matched pair, on every business day that it fails, "
    "held and late-matched ones too. A partial counts as settled and as failed. Values are in EUR."
)
PARTICIPANT_PLACES, SECURITY_PLACES = 10, 20
DEROGATION_VALUE_MAX, DEROGATION_SHARE = Decimal("2500000000"), Fraction(5, 1000)
_OUTCOMES = {
    "total": ("settled", "securities", "cash"),
    "failed": ("securities", "cash"),
    **{outcome: (outcome,) for outcome in ("settled", "securities", "cash")},
}
_CODES = {
    "instrument": kinds.INSTRUMENTS,
    "transaction": kinds.TRANSACTIONS,
    "csd": kinds.CSDS,
    "payment": kinds.PAYMENTS,
}
_Key = TypeVar("_Key", bound=Hashable)


class Branch(NamedTuple):
    """A path through a day's tree."""

    day: date
    instrument: str
    transaction: str
    csd: str
    payment: str


class Derogation(NamedTuple):
    """Whether a year's fails are few enough, and by which measure. Unknown while a value is."""

    eligible: bool | None
    measure: RateBasis | None = None


class Fails:
    """The fails report of a month or a year.

    `missing` is what leaves figures incomplete, and `missing_to_file` all that the XML still needs.
    """

    def __init__(self, history: SettlementHistory, period: Period, reference: Reference) -> None:
        self.period, self.details, self.journal = period, reference.details, history.reach(period)
        self._count = count = Count(history, period, reference)
        if free := {cell.isin for cell in count.cells if cell.payment == "FOP"}:
            reference.confront(free, history, period)
        self.totals = sum(count.cells.values(), Totals())
        self.days = self._by(lambda cell: cell.day, period.business_days(history.static.calendar))
        self.branches = self._by(lambda cell: Branch(*cell[:5]))
        self.currencies = self._by(lambda cell: cell.currency)
        self.instruments = self._by(lambda cell: cell.instrument, kinds.INSTRUMENTS)
        self.transactions = self._by(lambda cell: cell.transaction, kinds.TRANSACTIONS)
        self.securities = self._by(lambda cell: cell.isin)
        self.participants = _sums((count.participant(name), cell) for name, cell in count.accounts.items())
        self.parties: dict[str, set[str]] = {participant: set() for participant in self.participants}
        for account in count.accounts:
            self.parties[count.participant(account)].add(history.static.directory.party(account))
        self.top_participants = {by: ranking(self.participants, by, PARTICIPANT_PLACES) for by in MEASURES}
        self.top_securities = {by: ranking(self.securities, by, SECURITY_PLACES) for by in MEASURES}
        self.exchange_rates = {
            code: reference.per_euro(code, period.last) for code in self.currencies if code != "EUR"
        }
        self.uncovered = history.uncovered(period, self.details)
        self._uncovered_before = history.uncovered(period.month_before, self.details)
        self._calendar = history.static.calendar
        is_accounted_for = bool(self.details.penalties_collected) or not self._uncovered_before
        self.knows_penalties = is_accounted_for or history.reach(period.month_before).any_of_period
        self.penalties = None
        if period.is_month:
            self.penalties = (
                _collected(history, period, reference) if self.knows_penalties else Figure(unvalued=1)
            )
        self.missing = reference.missing
        self._without_lei = {count.participant(name) for name in count.accounts if not reference.lei(name)}
        self.warnings = penalties.warnings_of(history, reference)
        self._unclassified = {isin for isin in self.securities if reference.instrument(isin) is None}
        if self._unclassified:
            self.warnings.append(
                f"Without a CFI, these count as other instruments: {some(self._unclassified)}."
            )
        if count.at_nominal:
            self.warnings.append(f"Without a price, these are valued at nominal: {some(count.at_nominal)}.")

    def _by(self, key: Callable[[Cell], _Key], always: Iterable[_Key] = ()) -> dict[_Key, Totals]:
        found = _sums((key(cell), totals) for cell, totals in self._count.cells.items())
        return {name: Totals() for name in always} | found

    @property
    def average_duration(self) -> Decimal | None:
        """Return all failed value over the value that failed on its ISD, in days, if there is any."""
        failed, new = self.totals.failed, self._count.failed_on_isd
        if failed.unvalued or not new.known_cents:
            return None
        return rounded(Fraction(failed.known_cents, new.known_cents), 1)

    @property
    def derogation(self) -> Derogation:
        """Whether the fails are few enough for the derogation, and by which measure."""
        failed = self.totals.failed.value
        if (
            failed is None
            or self.totals.total.unvalued
            or (self.uncovered and not self.journal.any_of_period)
        ):
            return Derogation(None)
        low = [by for by in MEASURES if (self.totals.share(by) or 0) < DEROGATION_SHARE]
        return Derogation(True, low[0]) if low and failed <= DEROGATION_VALUE_MAX else Derogation(False)

    @property
    def missing_to_file(self) -> list[str]:
        """What the XML needs, and the details do not give."""
        system = self.details.system
        missing = [f"system: {field}" for field in System.__struct_fields__ if not getattr(system, field)]
        if not self.details.reasons:
            missing.append("reasons: the main reasons, and measures for improvement")
        if self.period.is_month:
            # While a ranking is unknown, anyone who failed may turn out to be in it.
            failing = [name for name, cell in self.participants.items() if cell.failed.volume]
            ranked = {name for top in self.top_participants.values() for name in top or failing}
            missing += [f"leis: {name}" for name in sorted(ranked & self._without_lei)]
            missing += [f"cfis: {isin}" for isin in sorted(self._unclassified)]
            if self._uncovered_before and not self.details.penalties_collected:
                gap = self._gap(self.period.month_before, self._uncovered_before)
                missing.append(f"penalties_collected: of {self.period.month_before}, since {gap}")
        if self.uncovered:
            missing.append(f"no_activity: {self._gap(self.period, self.uncovered)}")
        return list(dict.fromkeys([*missing, *self.missing]))

    def _gap(self, period: Period, days: list[date]) -> str:
        is_whole = len(days) == len(list(period.business_days(self._calendar)))
        named = [str(period)] if is_whole else spans(days, self._calendar)
        word = " ".join(f"--no-activity {each}" for each in named)
        return f"the source does not cover {', '.join(named)}; give one that does, or say {word}"

    def trace(
        self, /, outcome: str = "total", participant: str | None = None, **cell: object
    ) -> Iterator[Leg]:
        """Return the legs behind a figure, failed ones first. `cell` takes any fields of `Cell`."""
        outcomes = _OUTCOMES[values.code(outcome, tuple(_OUTCOMES), "outcome")]
        wanted = {field: _field(field, value) for field, value in cell.items()}
        named = set(self.parties) if participant is None else self._count.participants_named(participant)
        return (
            leg
            for settled in sorted({each == "settled" for each in outcomes})
            for leg in self._count.legs(settled, wanted)
            if leg.outcome in outcomes and leg.participant in named
        )

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality fails --json` prints."""
        common = {
            **self.totals.as_dict(),
            "average_duration": text(self.average_duration),
            "period": {"from": str(self.period.first), "to": str(self.period.last)},
            "currency": "EUR",
            "exchange_rates": penalties.plain(self.exchange_rates),
            "method": METHOD,
            "journal": penalties.plain(self.journal),
            "uncovered": list(map(str, self.uncovered)),
            "missing": self.missing,
            "missing_to_file": self.missing_to_file,
            "warnings": self.warnings,
            "system": penalties.plain(self.details.system),
            "reasons": penalties.plain(self.details.reasons),
        }
        if self.penalties is None:
            return {**common, "derogation": self.derogation._asdict()}
        collected = self.penalties.as_dict() if self.knows_penalties else {"volume": None, "value": None}
        days = {
            day: {"date": str(day), "covered": day not in self.uncovered, **cell.as_dict(), "branches": []}
            for day, cell in self.days.items()
        }
        for branch, cell in self.branches.items():
            path = dict(zip(Branch._fields[1:], branch[1:], strict=True))
            days[branch.day]["branches"].append({**path, **cell.as_dict()})
        return {
            **common,
            "penalties": {"month": str(self.period.month_before), **collected},
            "by_participant": [
                {**row, "parties": sorted(self.parties[row["participant"]])}
                for row in _rows("participant", self.participants)
            ],
            "by_currency": _rows("currency", self.currencies),
            "by_instrument": _rows("instrument", self.instruments),
            "by_security": _rows("isin", self.securities),
            "by_transaction": _rows("transaction", self.transactions),
            "top_participants": self.top_participants,
            "top_securities": self.top_securities,
            "days": list(days.values()),
        }


def _sums(cells: Iterable[tuple[Any, Totals]]) -> dict[Any, Totals]:
    sums: dict[Any, Totals] = {}
    for key, totals in cells:
        sums[key] = sums[key] + totals if key in sums else totals
    return {key: sums[key] for key in sorted(sums)}


def _rows(heading: str, cells: Mapping[str, Totals]) -> list[dict[str, Any]]:
    return [{heading: name, **cell.as_dict()} for name, cell in cells.items()]


def _field(field: str, value: object) -> object:
    if field not in Cell._fields:
        known = ("outcome", "participant", *Cell._fields)
        raise InputError(f"{field!r} is not one of {', '.join(known)}", "trace")
    if field in _CODES:
        return values.code(value, _CODES[field], field)
    return values.day(value, field) if field == "day" else value


def _collected(history: SettlementHistory, month: Period, reference: Reference) -> Figure:
    """A month's report gives the penalties collected in it, which are those of the month before."""
    if stated := reference.details.penalties_collected:
        return Figure(stated.volume, int(Fraction(stated.value) * 100))
    found, cents = penalties.assess(history, month.month_before, reference), list[int]()
    for penalty in found:
        exchange = reference.exchange(penalty.currency, "EUR", month.last)
        if penalty.amount is not None and exchange is not None:
            cents.append(int(rounded(100 * Fraction(penalty.amount) * exchange, 0)))
    return Figure(len(found), sum(cents), len(found) - len(cents))
