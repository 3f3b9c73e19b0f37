"""Weigh the messages about one instruction: which are copies, and whether the rest can all be true."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from decimal import Decimal

from finality.analysis.csdr.recorded.cut_offs import CutOffs
from finality.analysis.csdr.recorded.records import RecordedSide
from finality.core.model.errors import InputError
from finality.formats.csdr.advices import Advice

_TOLERANCE = Decimal(25)
_FIXED_TERMS = {
    "isin": "security",
    "delivers": "direction",
    "in_face": "kind of quantity",
    "currency": "currency",
    "counterparty": "counterparty",
    "isd": "intended settlement date",
}


def without_copies(advices: list[Advice]) -> list[Advice]:
    """A copy may have a reference of its own, and need not say that it is one. Its original goes first."""
    originals: dict[Hashable, list[Advice]] = defaultdict(list)
    copies: set[int] = set()
    for advice in sorted(advices, key=lambda each: each.is_copy):
        size = advice.terms and (advice.terms.quantity or advice.terms.amount)
        alike = originals[
            advice.settled_on, size, advice.stage, advice.matched, advice.reasons, advice.failing
        ]
        if any(_repeats(advice, each) for each in alike):
            copies.add(id(advice))
        else:
            alike.append(advice)
    return [advice for advice in advices if id(advice) not in copies]


def _repeats(advice: Advice, earlier: Advice) -> bool:
    """Say whether an advice is a copy of an earlier one that looks alike.

    Two true parts of one size still differ in what they leave, or in what had settled before them.
    """
    for figures in ((_left(advice), _left(earlier)), (advice.previously, earlier.previously)):
        if None not in figures:
            return figures[0] == figures[1]
    if advice.is_copy or (advice.id is not None and advice.id == earlier.id):
        return True
    is_timed_alike = advice.settled_at is not None and advice.settled_at == earlier.settled_at
    return is_timed_alike and advice.previously == earlier.previously


def _left(advice: Advice) -> Decimal | None:
    return advice.remaining[0 if advice.terms and advice.terms.quantity else 1]


def contradictions(
    leg: RecordedSide, whole: Decimal, advices: list[Advice], cut_offs: CutOffs
) -> Iterator[InputError]:
    """`whole` is the instruction's quantity, or its amount if it has none."""
    confirmations = [each for each in advices if each.settled_on]
    yield from _of_remainders(leg, whole, confirmations)
    if not confirmations:
        return
    yield from _of_amounts(leg, advices)
    last = max(confirmations, key=lambda each: (each.settled_on, each.at is not None and each.at.timestamp()))
    for advice in advices:
        for field, name in _FIXED_TERMS.items():
            own, confirmed = (getattr(each.terms, field, None) for each in (advice, last))
            if None not in (own, confirmed) and own != confirmed:
                yield InputError(
                    f"it gives {leg.ref} another {name} than its confirmation, in {last.place}", advice.place
                )
        if _says_open(advice) and _is_after(advice, last, leg, cut_offs):
            cause = f"it says that {leg.ref} is open at {advice.at}, but it settled on {leg.settled_on}"
            yield InputError(f"{cause}, as {last.place} confirms", advice.place)


def _of_remainders(leg: RecordedSide, left: Decimal, confirmations: list[Advice]) -> Iterator[InputError]:
    """The parts of one day may be in any order, unless each says what it leaves."""
    for day in sorted({each.settled_on for each in confirmations if each.settled_on}):
        parts = [each for each in confirmations if each.settled_on == day]
        is_ordered = all(_left(each) is not None for each in parts)
        parts.sort(key=lambda each: (_left(each) is not None, -(_left(each) or 0)))
        for part in parts:
            left -= (part.terms and (part.terms.quantity or part.terms.amount)) or 0
            stated = _left(part)
            if stated is not None and (stated != left if is_ordered else stated < left):
                cause = f"it says that {stated:,f} of {leg.ref} remain, but the confirmations leave {left:,f}"
                yield InputError(f"{cause}; one is missing, repeated or wrong", part.place)
                return


def _of_amounts(leg: RecordedSide, advices: list[Advice]) -> Iterator[InputError]:
    """The deliverer's amount settles, and the receiver's advices may have one that is a little off."""
    first = next((each for each in advices if each.terms and each.terms.amount), None)
    if first is None or first.settled_on or not (first.terms and first.terms.amount):
        return
    advised, later = first.terms.amount, advices[advices.index(first) :]
    parts = [each for each in later if each.settled_on]
    left = advised - sum([each.terms.amount or 0 for each in parts if each.terms])
    stated = min([each.remaining[1] for each in parts if each.remaining[1] is not None], default=None)
    is_latest = stated is not None and all(each.remaining[1] is not None for each in parts)
    gap = abs(left - stated) if stated is not None and is_latest else -left
    if gap > max(_TOLERANCE, advised / 100):
        cause = f"it advises {advised:,f} for {leg.ref}, and the confirmations' amounts do not add up to that"
        yield InputError(cause, first.place)


def _says_open(advice: Advice) -> bool:
    return advice.settled_on is None and (bool(advice.reasons) or advice.failing or advice.matched is False)


def _is_after(advice: Advice, confirmation: Advice, leg: RecordedSide, cut_offs: CutOffs) -> bool:
    """Messages may leave a little out of order, so only an advice from after that day's cut-off counts."""
    if leg.settled_on is None or advice.at is None:
        return False
    over = cut_offs.of(leg.settled_on, leg.currency, leg.type)
    return advice.at > max(over, confirmation.settled_at or over) and (
        confirmation.at is None or advice.at > confirmation.at or advice.at.date() > leg.settled_on
    )
