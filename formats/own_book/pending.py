"""Follow one account's open instructions through its statements, advices and confirmations."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from msgspec.structs import replace

from finality.core.books.instructions import HOLD_CODES
from finality.formats.csdr.advices import Advice, AdvisedTerms
from finality.formats.own_book.pages import Page, SendingOrder


class Left(NamedTuple):
    """What remained of an instruction at some point."""

    order: SendingOrder
    quantity: Decimal
    amount: Decimal
    is_from_a_statement: bool = False


class Open:
    def __init__(self, advice: Advice, terms: AdvisedTerms) -> None:
        self.advice, self.terms = advice, terms  # The last word on each.
        self.history: list[Left] = []
        self.is_matched, self.is_held, self.reasons = True, False, tuple[str, ...]()

    @property
    def left(self) -> Left:
        return self.history[-1]

    def learn(self, advice: Advice, is_addition: bool) -> None:
        """A statement by status lists an instruction once for each, and each `is_addition` to the last."""
        if advice.matched is not None:
            self.is_matched = advice.matched
        self.reasons = (
            tuple(dict.fromkeys((*self.reasons, *advice.reasons))) if is_addition else advice.reasons
        )
        self.is_held = HOLD_CODES["party"] in self.reasons
        if terms := advice.terms:
            self.advice = advice
            self.terms = replace(
                terms, type=terms.type or self.terms.type, partial=terms.partial or self.terms.partial
            )
            if terms.is_held is not None:
                self.is_held = terms.is_held


class Pending:
    def __init__(self, shows_original: bool) -> None:
        """If a statement `shows_original` sizes, only advices and postings tell of the parts that settled."""
        self._shows_original = shows_original
        self._open: dict[object, Open] = {}
        # The keys of `_open`, by the owner's reference and whether the instruction delivers.
        self._keys: dict[tuple[str | None, bool | None], object] = {}
        self._ended: set[object] = set()

    def __iter__(self) -> Iterator[Open]:
        return iter(self._open.values())

    def _key(self, advice: Advice) -> object:
        """Return the key of an advice's instruction: the platform's reference, or else the owner's."""
        name = advice.ref, advice.terms.delivers if advice.terms else None
        known = self._keys.get(name) if advice.ref else None
        if advice.platform_ref and not isinstance(known, tuple):
            return advice.platform_ref
        return known or (name if advice.ref else (advice.place, id(advice)))

    def take_statement(self, statement: Page) -> None:
        listed: set[object] = set()
        for advice in statement.instructions:
            key = self._key(advice)
            self._ended.discard(key)
            self._update(key, advice, statement.order, is_listed=True, is_addition=key in listed)
            listed.add(key)
        if not statement.is_delta:
            self._open = {key: each for key, each in self._open.items() if key in listed}

    def take_advice(self, advice: Advice, order: SendingOrder) -> None:
        key = self._key(advice)
        if advice.settled_on is not None:
            self._confirm(key, advice, order)
        elif key not in self._ended or advice.stage == "accepted":
            self._update(key, advice, order, is_listed=False, is_addition=False)

    def _update(
        self, key: object, advice: Advice, order: SendingOrder, is_listed: bool, is_addition: bool
    ) -> None:
        terms = advice.terms
        if advice.stage in ("cancelled", "rejected"):
            return self._end(key)
        if terms is not None and key not in self._open:
            self._open[key] = Open(advice, terms)
            self._keys[advice.ref, terms.delivers] = self._keys[advice.ref, None] = key
        if (found := self._open.get(key)) is None:
            return None
        found.learn(advice, is_addition)
        if terms is not None and not (is_listed and self._shows_original and found.history):
            self._leave(key, Left(order, terms.quantity, terms.amount or Decimal(0), is_listed))
        return None

    def _confirm(self, key: object, advice: Advice, order: SendingOrder) -> None:
        terms, (quantity, amount) = advice.terms, advice.remaining
        if terms is None or (advice.is_last_part and not quantity and not amount):
            return self._end(key)
        if key not in self._open:
            if quantity is None:
                return None
            self._open[key] = Open(advice, terms)
            self._open[key].history.append(Left(order, quantity, amount or Decimal(0)))
            return None
        found = self._open[key]
        found.is_matched = True
        quantity = found.left.quantity - terms.quantity if quantity is None else quantity
        amount = found.left.amount - (terms.amount or 0) if amount is None else amount
        return self._leave(key, Left(order, quantity, amount))

    def take_postings(self, postings: list[Advice], begins: SendingOrder | None, ends: SendingOrder) -> None:
        """A pending delta is silent on what settled in full, so only the postings tell of it."""
        parts: defaultdict[object, list[AdvisedTerms]] = defaultdict(list)
        for posting in postings:
            if posting.terms:
                parts[self._key(posting)].append(posting.terms)
        for key, settled in parts.items():
            if found := self._open.get(key):
                found.is_matched = True
                left = _after(found.history, settled, begins, ends)
                if (left.quantity, left.amount) < (found.left.quantity, found.left.amount):
                    self._leave(key, left)

    def _leave(self, key: object, left: Left) -> None:
        if left.quantity > 0 or (left.amount > 0 and not _had_securities(self._open[key])):
            self._open[key].history.append(left)
        else:
            self._end(key)

    def _end(self, key: object) -> None:
        self._open.pop(key, None)
        self._ended.add(key)


def _had_securities(instruction: Open) -> bool:
    return bool(instruction.history and instruction.history[0].quantity)


def _after(
    history: list[Left], settled: list[AdvisedTerms], begins: SendingOrder | None, ends: SendingOrder
) -> Left:
    """Return what remains after the parts that settled in a period. A posting has no time of its own."""
    last = history[-1]
    base = next((each for each in reversed(history) if begins and _is_by(each, begins, ends)), None)
    if base is not None:
        quantity = base.quantity - sum(each.quantity for each in settled)
        return Left(ends, quantity, base.amount - sum(each.amount or 0 for each in settled))
    if last.is_from_a_statement and last.order[0] == ends[0]:
        return last
    # It was first heard of within the period. If the last parts come to what remained then, they ended it.
    sizes = [each.quantity if last.quantity else each.amount or Decimal(0) for each in reversed(settled)]
    is_ended = last.is_from_a_statement and (last.quantity or last.amount) in accumulate(sizes)
    return Left(ends, Decimal(0), Decimal(0)) if is_ended else last


def _is_by(left: Left, begins: SendingOrder, ends: SendingOrder) -> bool:
    """Statements of one moment are sent one after another, and show the same state."""
    return left.order <= begins or (left.is_from_a_statement and left.order[0] == begins[0] != ends[0])
