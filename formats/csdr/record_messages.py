"""Turn the status advices and confirmations that a participant received into its records.

- A day's reason is the last that was advised by its cut-off, or just after it in the advice that first says
  "failing". The first reason also explains the days before it.
- An advice's time is that of its header, or in MT `:98C::PREP`. If there is none, the last reason holds for
  every day, with a warning.
- An instruction matched when it was first advised as matched. If the messages begin after that, it matched in
  time.
- The side with the higher reference from the platform instructed last. If the other side's is not known, the
  participant counts as last if the match came within a minute of its instruction's acceptance.
- A copy counts once. It is known by its mark or its id, and a confirmation also by the remainder that it
  leaves or by its time.
- An accepted cancellation counts too, and a pre-confirmation does not. An amount beside a free delivery only
  informs.
- Refused are a reversal or a withdrawal (the user removes both), an advice whose only reason is a
  private code, and an MT message without block 2, which gives its type.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from finality.analysis.csdr.recorded.cut_offs import CutOffs
from finality.analysis.csdr.recorded.reasons import KNOWN, NO_CAUSE, NOBODYS, OF_LATENESS
from finality.analysis.csdr.recorded.records import RecordedSide, SideDay
from finality.analysis.csdr.reference import some
from finality.core.model import values
from finality.core.model.bics import is_bic
from finality.core.model.errors import InputError
from finality.core.model.market import Account, Security
from finality.core.model.numbers import to_minor
from finality.core.model.static_data import StaticData
from finality.core.model.values import payment_kind
from finality.formats.csdr import evidence, received
from finality.formats.csdr.advices import Advice, AdvisedTerms, advice_in
from finality.formats.scenario_parts import Findings

_Value = TypeVar("_Value")
_MOMENT = timedelta(microseconds=1)
_UNTIMED = "These have advices without a time, so the last reason holds for every day: {}."
_OWN_PLACEHOLDERS = ("XXXXZZ00XXX",)  # In the header of an MT message to a party that has no BIC.


class RecordMessages:
    def __init__(self, files: list[Path], findings: Findings) -> None:
        self._findings, self.places = findings, list[str]()  # A record's row is its index among the places.
        self._advices: list[Advice] = []
        self._doubts: dict[str, set[str]] = defaultdict(set)
        for place, message in received.messages(files, findings):
            try:
                advice = advice_in(message, place)
            except InputError as error:
                findings.fault(error.within(place))
                continue
            if advice is not None and advice.stage != "rejected":
                self._advices.append(advice)

    def static_records(self) -> Iterator[Account | Security]:
        return static_records_in(filter(None, [advice.terms for advice in self._advices]))

    def legs(self, static: StaticData, cut_offs: CutOffs) -> list[RecordedSide]:
        legs = []
        for advices in self._by_instruction():
            try:
                legs.append(self._leg(advices, static, cut_offs))
            except InputError as error:
                self._findings.fault(error.within(advices[0].place))
        self._findings.warnings += [doubt.format(some(refs)) for doubt, refs in self._doubts.items()]
        return legs

    def _by_instruction(self) -> Iterator[list[Advice]]:
        """Yield the advices of each matched instruction, by the platform's reference or else the owner's."""
        keys: dict[Hashable, Hashable] = {}
        for advice in self._advices:
            key = advice.platform_ref or (advice.ref, advice.terms and advice.terms.account)
            if advice.platform_ref or advice.terms:
                names = [(advice.ref, None), (advice.ref, advice.terms and advice.terms.account)]
                keys |= {name: key for name in names if advice.platform_ref or name not in keys}
        groups: dict[Hashable, list[Advice]] = defaultdict(list)
        for advice in self._advices:
            name = advice.ref, advice.terms and advice.terms.account
            groups[advice.platform_ref or keys.get(name, name)].append(advice)
        for advices in groups.values():
            if all(advice.at for advice in advices):
                advices.sort(key=lambda advice: advice.at or datetime.min)
            if any(advice.matched or (advice.reasons and advice.matched is None) for advice in advices):
                yield evidence.without_copies(advices)

    def _leg(self, advices: list[Advice], static: StaticData, cut_offs: CutOffs) -> RecordedSide:
        described = [advice.terms for advice in advices if advice.terms and advice.matched is not False]
        described = described or [advice.terms for advice in advices if advice.terms]
        if not described:
            raise InputError("none of this instruction's messages gives its details")
        self.places.append(advices[0].place)
        leg = _described(len(self.places) - 1, advices, described, static)
        self._add_matching(leg, advices)
        self._add_reasons(leg, advices, cut_offs)
        _add_parts(leg, advices, static, cut_offs)
        whole = (
            static.quantity_text(leg.isin, leg.quantity)
            if leg.quantity
            else static.amount_text(leg.currency, leg.amount)
        )
        for fault in evidence.contradictions(leg, Decimal(whole), advices, cut_offs):
            self._findings.fault(fault)
        if cancelled := next((advice for advice in advices if advice.stage == "cancelled"), None):
            if cancelled.at is None:
                raise InputError(
                    f"{leg.ref} was cancelled, and without a header the message does not say when"
                )
            leg.cancelled_at = cancelled.at
        return leg

    def _add_matching(self, leg: RecordedSide, advices: list[Advice]) -> None:
        """If the messages begin after the match, it is taken to have been in time."""
        accepted = next((advice for advice in advices if advice.stage == "accepted"), None)
        matched = next((advice for advice in advices if advice.matched), advices[-1])
        leg.accepted_at = _first(each.accepted_at for each in advices) or (accepted.at if accepted else None)
        seen_unmatched = accepted or any(advice.matched is False for advice in advices)
        seen_unmatched = seen_unmatched or not set(matched.reasons).isdisjoint(OF_LATENESS)
        leg.matched_at = _first(each.matched_at for each in advices)
        leg.matched_at = leg.matched_at or (matched.at if seen_unmatched else None)
        leg.match_ref = _first(each.match_ref for each in advices)
        own, other = (matched.platform_ref or "").rstrip("B"), (matched.other_platform_ref or "").rstrip("B")
        if own and other and not leg.match_ref:
            leg.match_ref = " ".join(sorted([matched.platform_ref or "", matched.other_platform_ref or ""]))
        leg.other_refs = frozenset(ref for each in advices for ref in each.other_refs)
        leg.platform_ref = _first(each.platform_ref for each in advices)
        if accepted is not None and accepted.matched and own == (other or own):
            leg.came_last = "both"  # It came already matched.
        elif own.isdigit() and other.isdigit() and len(own + other) < 40:  # They are given out in order.
            leg.came_last = "deliverer" if (int(own) > int(other)) == leg.delivers else "receiver"

    def _add_reasons(self, leg: RecordedSide, advices: list[Advice], cut_offs: CutOffs) -> None:
        """An advice's reasons hold from the first cut-off that it does not come after.

        The one that first says "failing" follows a cut-off, and tells why that one was missed.
        """
        leg.reasons_last, was_failing = True, False
        for advice in advices:
            if advice.settled_on is not None or advice.stage == "cancelled":
                continue
            if unknown := set(advice.reasons) - set(KNOWN):
                self._doubts["These reasons are not known, so nobody is charged for them: {}."] |= unknown
            reasons = tuple(
                [code if code in KNOWN else "OTHR" for code in advice.reasons if code not in NO_CAUSE]
            )
            if advice.at is None:
                leg.reasons = reasons or leg.reasons
                self._doubts[_UNTIMED].add(leg.ref)
            elif reasons and advice.matched is not False:
                day = cut_offs.first_after(advice.at - _MOMENT, leg.currency, leg.type)
                if advice.failing and not was_failing and advice.stage is None:
                    day = cut_offs.business_date(advice.at)
                leg.days[day] = SideDay(leg.row, reasons)
                if set(leg.reasons) <= set(NOBODYS):  # The first real reason explains earlier days too.
                    leg.reasons = reasons
            was_failing = was_failing or advice.failing
        leg.last_told = max([each.at.date() for each in advices if each.at], default=None)


def _first(stated: Iterable[_Value | None]) -> _Value | None:
    """Return the first value that any of the messages gives."""
    return next(filter(None, stated), None)


def decimal_places(size: Decimal) -> int:
    return len(f"{size:f}".partition(".")[2].rstrip("0"))


def is_real_bic(bic: str) -> bool:
    return is_bic(bic) and bic not in _OWN_PLACEHOLDERS


def static_records_in(described: Iterable[AdvisedTerms]) -> Iterator[Account | Security]:
    """Yield the owners of accounts, and how securities are counted, as the messages show them."""
    owners: dict[str, str] = {}
    decimals: dict[str, tuple[bool, int]] = {}
    for terms in described:
        for account, bic in ((terms.account, terms.owner), (terms.counterparty, terms.counterparty_bic)):
            if account and bic and is_real_bic(bic):
                owners.setdefault(account, bic)
        if terms.isin:
            places = decimal_places(terms.quantity)
            decimals[terms.isin] = terms.in_face, max(places, decimals.get(terms.isin, (False, 0))[1])
    yield from (Account(account=account, owner=bic) for account, bic in owners.items())
    for isin, (in_face, places) in decimals.items():
        if in_face or places:
            yield Security(isin=isin, quoted_in="face" if in_face else "units", decimals=places)


def _described(
    row: int, advices: list[Advice], described: list[AdvisedTerms], static: StaticData
) -> RecordedSide:
    def stated(field: str, code: str) -> str:
        return values.name(_first(getattr(each, field) for each in reversed(described)), code)

    terms, listing = described[0], static.listing(stated("isin", "the security"))
    isd = _first(each.isd for each in described)
    if isd is None:
        raise InputError("none of this instruction's messages gives its intended settlement date")
    confirmed = [each for each in advices if each.settled_on and each.terms]
    sizes = []
    for index, field in enumerate(("quantity", "amount")):
        settled = sum([getattr(each.terms, field) or 0 for each in confirmed], Decimal(0))
        left = min([each.remaining[index] or Decimal(0) for each in confirmed], default=Decimal(0))
        sizes.append(max(settled + left, *[getattr(each, field) or Decimal(0) for each in described]))
    before = list(takewhile(lambda each: each.settled_on is None, advices))
    if advised := [each.terms.quantity for each in before if each.terms]:  # The parts have to fit into that.
        sizes[0] = max(advised)
    currency = _first(each.currency for each in described)
    if currency is None and any(each.is_paid for each in described):
        raise InputError("it is against payment, and none of its messages gives the amount")
    money = static.money(currency) if currency and sizes[1] else None
    quantity = to_minor(sizes[0], listing.decimals, "quantity")
    amount = to_minor(sizes[1], money.decimals, "amount") if money else 0
    other = _first(each.counterparty for each in reversed(described))
    return RecordedSide(
        row,
        _first(each.ref for each in reversed(advices)) or advices[0].platform_ref or "NONREF",
        terms.delivers,
        stated("account", "the account"),
        other or stated("counterparty_bic", "the counterparty"),
        listing.isin,
        quantity,
        amount,
        money.code if money else None,
        payment_kind(quantity, amount, terms.deliverer_pays),
        _first(each.type for each in described) or "TRAD",
        isd,
        deliverer_pays=terms.deliverer_pays,
        trade_date=_first(each.trade_date for each in described),
        ends_buy_in=any(each.ends_buy_in for each in described),
    )


def _add_parts(leg: RecordedSide, advices: list[Advice], static: StaticData, cut_offs: CutOffs) -> None:
    days = leg.days
    for advice in advices:
        if advice.settled_on is None or advice.terms is None:
            continue
        day = cut_offs.business_date(advice.settled_at) if advice.settled_at else advice.settled_on
        part = days.setdefault(day, SideDay(leg.row))
        part.quantity += to_minor(advice.terms.quantity, static.listing(leg.isin).decimals, "quantity")
        if leg.currency and advice.terms.amount is not None:
            paid = to_minor(advice.terms.amount, static.money(leg.currency).decimals, "amount")
            part.amount = (part.amount or 0) + paid
        is_whole = sum(each.quantity for each in days.values()) >= leg.quantity
        if is_whole and advice.is_last_part and not any(advice.remaining):
            leg.settled_on = day
