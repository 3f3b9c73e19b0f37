"""Compare the penalties that we work out with those that a CSD reports.

If finality wrote the report, a penalty is recognised by its id. Otherwise it is recognised by its kind, its
day and any reference that both have: the platform's, the party's, or that of the deal or the match. If it
lacks the party's, its security and quantity or its amount serve instead.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Literal

import msgspec

from finality.analysis.csdr.history import Reach, SettlementHistory
from finality.analysis.csdr.penalties import DAYS_A_YEAR, Charge, Day, Penalties, Penalty, plain
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.recorded.records import References
from finality.analysis.csdr.reference import some
from finality.analysis.csdr.reported import ReceivedReports, ReportedDay, ReportedPenalty, standing
from finality.core.model.bics import is_bic, same_party, spellings
from finality.core.model.static_data import StaticData

_PRECISION = Decimal("0.00001")  # Of a price in a report. A rate has at least as many places.
_NAME_LENGTH = 35
_UNCOVERED = "our source does not cover that day"
_NO_CENTS = Decimal("0.00")  # A report may leave them out.


class Difference(msgspec.Struct, frozen=True):
    input: Literal[
        "day",
        "quantity",
        "cash amount",
        "price",
        "rate",
        "method",
        "payer",
        "counterparty",
        "currency",
        "security",
        "amount",
    ]
    ours: str | None
    theirs: str | None
    on: date | None = None  # The day, if it is of one among several.


class Finding(msgspec.Struct, frozen=True):
    """A penalty on which the two disagree, as `party` sees it. The amounts are negative if it pays."""

    party: str
    counterparty: str
    ref: str
    kind: str
    date: Day | None
    currency: str
    ours: Decimal | None
    theirs: Decimal | None
    id: str | None  # In their report.
    inputs: tuple[str, ...] = ()  # The names of the differences.
    differences: tuple[Difference, ...] = ()
    note: str | None = None


class Dispute(msgspec.Struct, frozen=True):
    """`amount` is the sum of the gaps. `net` is what the party would gain if our figures stood."""

    party: str
    counterparty: str
    currency: str
    amount: Decimal
    net: Decimal
    penalties: int
    unknown: int  # How many of the penalties have an amount that is unknown, or in another currency.


class Reconciliation(msgspec.Struct, frozen=True):
    """Where our penalties for a month and a reported set agree, and where they differ."""

    month: Period
    agreed: int
    different: list[Finding]
    only_ours: list[Finding]
    only_theirs: list[Finding]
    disputed: list[Dispute]
    problems: list[str]  # Their reports contradict themselves or lack a page, or nothing could be compared.
    journal: Reach
    missing: list[str]
    warnings: list[str]

    @property
    def agrees(self) -> bool:
        """Whether nothing differs, is on one side only, or could not be compared."""
        return not (self.different or self.only_ours or self.only_theirs or self.problems)

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality reconcile --json` prints."""
        return {**plain(self), "month": str(self.month)}


class _View(msgspec.Struct, eq=False):
    """One of our penalties, as it would stand in the report to its payer or to its payee."""

    penalty: Penalty
    party: str
    pays: bool
    ref: str
    references: References

    @property
    def counterparty(self) -> str:
        return self.penalty.payee if self.pays else self.penalty.payer

    def finding(
        self, theirs: ReportedPenalty | None, differences: Sequence[Difference] = (), note: str | None = None
    ) -> Finding:
        penalty = self.penalty
        ours = _signed(penalty.amount, self.pays)
        amounts = ours, None if theirs is None else _signed(theirs.amount, theirs.pays)
        inputs = tuple(dict.fromkeys(each.input for each in differences))
        own = self.party, self.counterparty, self.ref, penalty.kind, penalty.date, penalty.currency
        return Finding(*own, *amounts, theirs.id if theirs else None, inputs, tuple(differences), note)


_Theirs = tuple[
    str, list[ReportedPenalty]
]  # The party as we name it, and the versions of a penalty that stand.


def _our_keys(view: _View) -> list[list[Hashable]]:
    """Return what a penalty may be known by, from the surest to the loosest. `_their_keys` has the same."""
    penalty, pays = view.penalty, view.pays
    kind, date, (platform, others) = penalty.kind, penalty.date, view.references
    refs = sorted({view.ref, platform or "", *others} - {""})
    return [
        [(pays, penalty.id)],
        [(pays, kind, date, platform)] if platform else [],
        [(pays, kind, date, view.ref)],
        [(pays, kind, date, ref) for ref in refs],
        [(kind, date, ref) for ref in refs],
        [(pays, kind, ref) for ref in refs],
        [(pays, kind, date, penalty.isin, penalty.days[0].quantity)],
        [(pays, kind, date, penalty.amount)],
        [(pays, kind, penalty.amount)],
    ]


def _their_keys(theirs: ReportedPenalty) -> list[list[Hashable]]:
    pays, kind, date, platform = theirs.pays, theirs.kind, theirs.date, theirs.platform_ref
    refs = [ref for ref in (theirs.ref, platform, *theirs.other_refs) if ref]
    return [
        [(pays, theirs.id)],
        [(pays, kind, date, platform)] if platform else [],
        [(pays, kind, date, theirs.ref)] if theirs.ref else [],
        [(pays, kind, date, ref) for ref in refs],
        [(kind, date, ref) for ref in refs],
        [(pays, kind, ref) for ref in refs],
        # A report may not know the owner's reference, and a monthly list may have nothing but amounts.
        [] if theirs.ref else [(pays, kind, date, theirs.isin, theirs.quantity)],
        [] if theirs.ref else [(pays, kind, date, theirs.amount)],
        [] if theirs.ref or date else [(pays, kind, theirs.amount)],
    ]


def reconciled(ours: Penalties, reports: ReceivedReports) -> Reconciliation:
    static: StaticData = ours._basis.reference.static
    history: SettlementHistory = ours._basis.history
    names = _Names(static, ours, reports)
    month, covered = ours.month, names.covered
    views = [view for penalty in ours.penalties for view in _views(penalty, history) if view.party in covered]
    listed = [(names.party(versions[-1].party), versions) for versions in standing(reports.penalties)]
    theirs = [each for each in listed if each[0] in covered and each[1][-1].belongs_to(month)]
    outside, is_any_compared = len(listed) - len(theirs), bool(views or theirs)
    matched, views, theirs = _matched(views, theirs, ours.journal.source == "records")
    names.learn(matched)
    different, only_ours, seen = list[Finding](), list[Finding](), set[int]()

    def note(findings: list[Finding], view: _View, finding: Finding) -> None:
        if id(view.penalty) not in seen:  # It is listed once, though both parties' reports have it.
            seen.add(id(view.penalty))
            findings.append(finding)

    for view, versions in sorted(matched, key=lambda each: not each[0].pays):
        last = versions[-1]
        if last.removed:
            note(only_ours, view, view.finding(None, note=f"they removed it ({last.why or 'no reason'})"))
            continue
        for version in reversed(versions):
            if differences := _differences(view, version, static) + names.differences(view, version):
                note(different, view, view.finding(version, differences))
        is_left_out = (
            not (last.is_monthly or last.is_amendment) and (last.party, month.first) in reports.with_monthly
        )
        if is_left_out and not any(each.is_monthly for each in versions):
            note(
                only_ours, view, view.finding(None, note="it is in a daily list, but not in the monthly one")
            )
    for view in sorted(views, key=lambda each: not each.pays):
        note(only_ours, view, view.finding(None))
    active = [(party, versions[-1]) for party, versions in theirs if not versions[-1].removed]
    once = {each.id: (party, each) for party, each in sorted(active, key=lambda each: each[1].pays)}
    only_theirs = [_unknown_to_us(party, each, names, history) for party, each in once.values()]
    for findings in (different, only_ours, only_theirs):
        findings.sort(key=lambda each: (each.date or date.max, each.party, each.ref))
    problems = [*reports.problems, *_why_nothing_is_compared(ours, reports, is_any_compared)]
    if unknown := sum(None in (each.ours, each.theirs) for each in different):
        problems.append(f"{unknown:,} amounts could not be compared, since one side could not work them out")
    return Reconciliation(
        month,
        len({id(view.penalty) for view, _ in matched} - seen),
        different,
        only_ours,
        only_theirs,
        list(_disputes(different, only_ours, only_theirs)),
        problems,
        ours.journal,
        ours.missing,
        [*ours.warnings, *reports.warnings, *_of_scope(ours, covered, outside)],
    )


def _why_nothing_is_compared(
    ours: Penalties, reports: ReceivedReports, is_any_compared: bool
) -> Iterator[str]:
    """To have compared nothing is not to agree."""
    if not ours.journal.any_of_period:
        yield f"our source does not cover {ours.month}"
    if reports.periods and not any(day is None or ours.month.holds(day) for day in reports.periods):
        yield f"none of the reports is of {ours.month}"
    elif ours.penalties and not is_any_compared:
        whom = some(reports.parties)
        yield f"the reports are to {whom}, and not to a party of ours; say whose they are with --party"


class _Names:
    """Tells which of our parties a report means. It has BICs, where records may have only accounts."""

    def __init__(self, static: StaticData, ours: Penalties, reports: ReceivedReports) -> None:
        self._static, self._learnt = static, dict[str, str]()
        self._ours = {name for each in ours.penalties for name in (each.payer, each.payee)}
        by_ref = {
            view.ref: view.party
            for each in ours.penalties
            for view in _views(each, ours._basis.history)
            if view.ref
        }
        for each in reports.penalties:  # An account of ours, or else a reference, shows whose a report is.
            if each.account and (firm := self._known(static.directory.firm(each.account))):
                self._learnt.setdefault(each.party, firm)
        for each in reports.penalties:
            if each.ref in by_ref and is_bic(each.party) and not is_bic(by_ref[each.ref]):
                self._learnt.setdefault(each.party, by_ref[each.ref])
        asked = None if ours.party is None else _firm_asked(static, ours)
        if asked is not None and len(reports.parties) == 1 and not any(map(self._known, reports.parties)):
            # Reports that are all to one unknown party are taken to be those of the party asked about.
            self._learnt.setdefault(next(iter(reports.parties)), asked)
        self.covered = set(map(self.party, reports.parties)) if asked is None else {asked}

    def _known(self, name: str) -> str | None:
        ours = [each for each in (name, *spellings(name)) if each in self._ours]
        return self._static.directory.firms.get(name) or (ours[0] if ours else None)

    def party(self, name: str) -> str:
        return self._known(name) or self._learnt.get(name, name)

    def learn(self, matched: list[tuple["_View", list[ReportedPenalty]]]) -> None:
        """The penalties that both have show which BIC is which of our counterparties."""
        for view, versions in matched:
            if is_bic(versions[-1].counterparty) and not is_bic(view.counterparty):
                self._learnt.setdefault(versions[-1].counterparty, view.counterparty)

    def differences(self, view: "_View", theirs: ReportedPenalty) -> list[Difference]:
        if not theirs.counterparty or same_party(self.party(theirs.counterparty), view.counterparty):
            return []
        is_learnt = theirs.counterparty in self._learnt and not self._known(theirs.counterparty)
        is_abridged = len(view.counterparty) > len(theirs.counterparty) == _NAME_LENGTH
        if is_learnt or is_abridged:
            return []
        return [Difference("counterparty", view.counterparty, theirs.counterparty)]


def _firm_asked(static: StaticData, ours: Penalties) -> str:
    """Return the party that the penalties were narrowed to, as they name it."""
    accounts = ours._basis.accounts
    if ours.penalties:
        first = ours.penalties[0]
        return first.payer if first.account in accounts else first.payee
    return static.directory.firm(ours.party or "")


def _views(penalty: Penalty, history: SettlementHistory) -> Iterator[_View]:
    payers, payees = map(history.references, penalty._ids)
    yield _View(penalty, penalty.payer, True, penalty.ref, payers)
    yield _View(penalty, penalty.payee, False, penalty.payee_ref, payees)


def _matched(
    views: list[_View], theirs: list[_Theirs], is_one_platform: bool
) -> tuple[list[tuple[_View, list[ReportedPenalty]]], list[_View], list[_Theirs]]:
    """Return the pairs, and what is left on either side. On one platform, its references have to agree."""
    matched, our_keys = [], {view: _our_keys(view) for view in views}
    unpaired = [(each, _their_keys(each[1][-1])) for each in theirs]
    steps = len(unpaired[0][1]) if unpaired else 0  # One for each kind of key, from the surest on.
    for step in range(steps):
        if not unpaired:
            break
        waiting: dict[Hashable, deque[_View]] = defaultdict(deque)
        for view, keys in our_keys.items():
            for key in keys[step]:
                waiting[view.party, key].append(view)
        left = []
        for (party, versions), keys in unpaired:
            platform = versions[-1].platform_ref if is_one_platform else None
            candidates = (view for key in keys[step] for view in _drained(waiting[party, key], platform))
            if found := next((view for view in candidates if our_keys.pop(view, None)), None):
                matched.append((found, versions))
            else:
                left.append(((party, versions), keys))
        unpaired = left
    views, theirs = list(our_keys), [each for each, _ in unpaired]
    # One party's records lack its counterparty's references. A penalty has the same id in the reports to
    # both parties, so a match in the one report finds the penalty in the other.
    ids = {id(view.penalty): versions[-1].id for view, versions in matched}
    by_id = {(view.party, ids[id(view.penalty)]): view for view in views if id(view.penalty) in ids}
    found_too = {
        index: by_id.pop(key)
        for index, (party, versions) in enumerate(theirs)
        if (key := (party, versions[-1].id)) in by_id
    }
    matched += [(view, theirs[index][1]) for index, view in found_too.items()]
    taken = set(found_too.values())
    return (
        matched,
        [view for view in views if view not in taken],
        [each for index, each in enumerate(theirs) if index not in found_too],
    )


def _drained(views: deque[_View], platform: str | None) -> Iterator[_View]:
    """Take views off the front of a queue, up to the first that has another platform reference."""
    while views and (platform is None or views[0].references.platform in (None, platform)):
        yield views.popleft()


def _differences(view: _View, theirs: ReportedPenalty, static: StaticData) -> list[Difference]:
    """An input that they leave out cannot differ. The amount is named if nothing else explains it,
    and also if it is unknown, since what cannot be compared does not agree.
    """
    ours, first = view.penalty, view.penalty.days[0]
    found: list[Difference] = []

    def compare(input: Any, our_value: object, their_value: object, on: date | None = None) -> None:
        if their_value is not None and not _is_alike(our_value, their_value):
            found.append(Difference(input, _text(our_value), _text(their_value), on))

    compare("payer", ours.payer, None if theirs.pays == view.pays else ours.payee)
    compare("currency", ours.currency, theirs.currency)
    compare("security", ours.isin, theirs.isin)
    compare("method", ours.method, theirs.method)
    our_days, their_days = ([each.date for each in days] for days in (ours.days, theirs.days))
    compare("day", our_days, their_days or None)
    if not their_days:
        compare("day", ours.date, theirs.date)
        compare(
            "day", f"{len(our_days)} days", None if theirs.day_count is None else f"{theirs.day_count} days"
        )
    compare("quantity", first.quantity, theirs.quantity)
    if ours.method in ("CASH", "BOTH"):
        compare("cash amount", first.cash_amount, theirs.cash_amount)
    reported = {each.date: each for each in theirs.days}
    quoted_in = static.listing(ours.isin).currency
    for charge in ours.days:
        if day := reported.get(charge.date):
            for input, our_value, their_value in _figures(charge, day, quoted_in):
                if our_value is not None:
                    compare(input, our_value, their_value, charge.date if len(our_days) > 1 else None)
    if not found and (ours.amount != theirs.amount or ours.amount is None):
        found.append(Difference("amount", _text(ours.amount), _text(theirs.amount)))
    return found


def _figures(
    charge: Charge, day: ReportedDay, quoted_in: str
) -> Iterator[tuple[str, Decimal | None, Decimal | None]]:
    yield "price", charge.price, day.price if day.price_currency in (None, quoted_in) else None
    yield "rate", charge.security_rate, day.security_rate
    # Most senders give the cash rate for a day. Some give it for a year, as ours is.
    if day.cash_rate is not None and not _is_alike(charge.cash_rate, day.cash_rate):
        yield "rate", charge.cash_rate, round(day.cash_rate * DAYS_A_YEAR, 6)


def _is_alike(ours: object, theirs: object) -> bool:
    if isinstance(ours, Decimal) and isinstance(theirs, Decimal):
        return abs(ours - theirs) < _PRECISION
    return ours == theirs


def _text(value: object) -> str | None:
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return digits.rstrip("0").rstrip(".") if len(digits.partition(".")[2]) > 2 else digits
    return None if value is None else str(value)


def _signed(amount: Decimal | None, pays: bool) -> Decimal | None:
    if amount is None:
        return None
    return _NO_CENTS - amount if pays else _NO_CENTS + amount


def _unknown_to_us(party: str, theirs: ReportedPenalty, names: _Names, history: SettlementHistory) -> Finding:
    own = party, names.party(theirs.counterparty), theirs.ref or "", theirs.kind, theirs.date, theirs.currency
    note = _UNCOVERED if theirs.date and not history.covers(theirs.date) else None
    return Finding(*own, None, _signed(theirs.amount, theirs.pays), theirs.id, note=note)


def _disputes(
    different: list[Finding], only_ours: list[Finding], only_theirs: list[Finding]
) -> Iterator[Dispute]:
    gaps: dict[tuple[str, str, str], list[Decimal | None]] = defaultdict(list)
    for findings in (different, only_ours, only_theirs):
        for each in findings:
            ours = Decimal(0) if findings is only_theirs else each.ours
            is_unknown = each.note == _UNCOVERED or (findings is not only_ours and each.theirs is None)
            gap = (
                None if ours is None or is_unknown or "currency" in each.inputs else ours - (each.theirs or 0)
            )
            gaps[each.party, each.counterparty, each.currency].append(gap)
    for key, listed in sorted(gaps.items()):
        known = [gap for gap in listed if gap is not None]
        amount, net = sum(map(abs, known), _NO_CENTS), sum(known, _NO_CENTS)
        yield Dispute(*key, amount, net, len(listed), len(listed) - len(known))


def _of_scope(ours: Penalties, covered: set[str], outside: int) -> Iterator[str]:
    unreported = [each for each in ours.penalties if covered.isdisjoint((each.payer, each.payee))]
    if unreported:
        parties = some({each.payer for each in unreported})
        yield f"{len(unreported):,} of our penalties are left out, as neither side has a report: {parties}."
    if outside:
        yield f"{outside:,} reported penalties are left out, since they are of another month or party."
