"""Unmatched instructions, indexed so that finding a counterpart is a hash look-up."""

from bisect import bisect_left, bisect_right, insort
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from functools import cache
from typing import Any

import msgspec

from finality.core.instructions import Instruction
from finality.core.static_data import StaticData

_FEW = 8  # Look-alikes that are quicker to compare than to index.
_Fields = tuple[Any, ...]
_Mask = tuple[int, ...]


class _Offer(msgspec.Struct):
    instruction: Instruction
    key: _Fields  # The mandatory and additional fields.
    amount: int
    optional: _Fields  # None is a blank, which matches anything.


class _Shelf:
    """Offers that agree on every field but the amount."""

    def __init__(self) -> None:
        self.amounts: list[int] = []
        self.offers: dict[int, dict[int, _Offer]] = {}

    def add(self, offer: _Offer) -> None:
        if offer.amount not in self.offers:
            insort(self.amounts, offer.amount)
        self.offers.setdefault(offer.amount, {})[offer.instruction.id] = offer

    def remove(self, offer: _Offer) -> None:
        same = self.offers[offer.amount]
        if next(reversed(same)) == offer.instruction.id:
            same.popitem()  # Leaves no gap for the next search from the end to walk over.
        else:
            del same[offer.instruction.id]
        if not same:
            del self.offers[offer.amount], self.amounts[bisect_left(self.amounts, offer.amount)]

    def nearest(self, amount: int, boundary: int) -> Iterator[_Offer]:
        """Yield the latest offer on each side of `amount`, and just past the wider tolerance's boundary."""
        above = bisect_left(self.amounts, amount)
        for index in (above - 1, above, bisect_right(self.amounts, boundary)):
            if 0 <= index < len(self.amounts):
                yield next(reversed(self.offers[self.amounts[index]].values()))


class _Crowd:
    """Many look-alikes, grouped by which optional fields they state, and shelved by those fields' values."""

    def __init__(self, offers: Iterable[_Offer]) -> None:
        self._groups: dict[_Mask, dict[int, _Offer]] = {}
        self._shelves: dict[_Mask, dict[_Mask, dict[_Fields, _Shelf]]] = {}
        for offer in offers:
            self.add(offer)

    def add(self, offer: _Offer) -> None:
        stated = _stated(offer.optional)
        self._groups.setdefault(stated, {})[offer.instruction.id] = offer
        for shared, shelves in self._shelves.setdefault(stated, {}).items():
            shelves.setdefault(_values(offer.optional, shared), _Shelf()).add(offer)

    def remove(self, offer: _Offer) -> None:
        stated = _stated(offer.optional)
        del self._groups[stated][offer.instruction.id]
        for shared, shelves in self._shelves[stated].items():
            values = _values(offer.optional, shared)
            shelves[values].remove(offer)
            if not shelves[values].amounts:
                del shelves[values]

    def shortlist(self, amount: int, optional: _Fields, boundary: int) -> Iterator[_Offer]:
        for stated, offers in self._groups.items():
            shared = tuple(index for index in stated if optional[index] is not None)
            if shared not in self._shelves[stated]:
                shelves = self._shelves[stated][shared] = {}
                for offer in offers.values():
                    shelves.setdefault(_values(offer.optional, shared), _Shelf()).add(offer)
            if shelf := self._shelves[stated][shared].get(_values(optional, shared)):
                yield from shelf.nearest(amount, boundary)


class Matching:
    def __init__(self, static: StaticData) -> None:
        self.static = static
        self.unmatched: dict[int, _Offer] = {}
        # Receipts, then deliveries.
        self._alike: tuple[dict[_Fields, dict[int, _Offer]], ...] = {}, {}
        self._crowds: tuple[dict[_Fields, _Crowd], ...] = {}, {}
        # By cut-off, in order of arrival, so that the first of each is the next to be alleged.
        self._unalleged: dict[tuple[date, bool], OrderedDict[int, Instruction]] = defaultdict(OrderedDict)
        self._delay = timedelta(seconds=static.settings.allegement_delay)
        self._at_once_from = cache(self._lead_time)

    def __iter__(self) -> Iterator[Instruction]:
        return iter([offer.instruction for offer in self.unmatched.values()])

    def add(self, instruction: Instruction) -> None:
        offer = self.unmatched[instruction.id] = self._offer(instruction)
        alike, crowds = (
            self._alike[instruction.delivers].setdefault(offer.key, {}),
            self._crowds[instruction.delivers],
        )
        alike[instruction.id] = offer
        if crowds and offer.key in crowds:
            crowds[offer.key].add(offer)
        elif len(alike) > _FEW:
            crowds[offer.key] = _Crowd(alike.values())
        if not instruction.alleged:
            self._unalleged[instruction.isd, offer.amount > 0][instruction.id] = instruction

    def remove(self, instruction: Instruction) -> None:
        if not instruction.alleged:
            self.forget_allegement(instruction)
        offer, crowds = self.unmatched.pop(instruction.id), self._crowds[instruction.delivers]
        alike = self._alike[instruction.delivers].pop(offer.key)
        del alike[instruction.id]
        if crowds and offer.key in crowds:
            crowds[offer.key].remove(offer)
        if alike:
            self._alike[instruction.delivers][offer.key] = alike
        elif crowds:
            crowds.pop(offer.key, None)

    def counterpart(self, instruction: Instruction) -> Instruction | None:
        """Return the match with the smallest difference in amount, and then the closest entry time."""
        own = self.unmatched[instruction.id]
        alike, crowds = (
            self._alike[not instruction.delivers].get(own.key),
            self._crowds[not instruction.delivers],
        )
        if alike is None:
            return None
        money = self.static.money(own.key[0] or "EUR")
        offers: Iterable[_Offer] = alike.values()
        if crowds and own.key in crowds:
            offers = crowds[own.key].shortlist(own.amount, own.optional, money.tolerance_boundary)
        best, best_rank = None, None
        for offer in offers:
            settles = own.amount if instruction.delivers else offer.amount
            tolerance = money.tolerance_low if settles <= money.tolerance_boundary else money.tolerance_high
            rank = abs(offer.amount - own.amount), -offer.instruction.id
            closer = rank[0] <= tolerance and (best_rank is None or rank < best_rank)
            if closer and _agree(own.optional, offer.optional):
                best, best_rank = offer.instruction, rank
        return best

    def allegement_time(self, instruction: Instruction) -> datetime:
        paid = self.unmatched[instruction.id].amount > 0
        return min(instruction.entered + self._delay, self._at_once_from(instruction.isd, paid))

    def _lead_time(self, isd: date, paid: bool) -> datetime:
        return self.static.calendar.cut_off(isd, paid) - timedelta(
            seconds=self.static.settings.allegement_lead
        )

    def next_to_allege(self) -> Instruction | None:
        firsts = (next(iter(waiting.values())) for waiting in self._unalleged.values() if waiting)
        return min(firsts, key=lambda first: (self.allegement_time(first), first.id), default=None)

    def forget_allegement(self, instruction: Instruction) -> None:
        del self._unalleged[instruction.isd, self.unmatched[instruction.id].amount > 0][instruction.id]

    def _offer(self, instruction: Instruction) -> _Offer:
        """Set out the matching fields, with the deliverer's before the receiver's."""
        order: Any = instruction.order
        terms, options, owners = order.terms, order.options, self.static.owners
        # A counterparty that is named by its owner's BIC leaves the account blank.
        owner = self.static.parties.get(order.counterparty)
        ours = owners.get(order.account, order.account), order.account, options.client
        theirs = (
            owner or owners.get(order.counterparty, order.counterparty),
            None if owner else order.counterparty,
            options.counterparty_client,
        )
        seller, buyer = (ours, theirs) if instruction.delivers else (theirs, ours)
        key = (
            terms.currency, seller[0], buyer[0], order.isin, order.quantity, instruction.isd,
            terms.seller_pays, terms.opt_out, terms.cum_ex, terms.administrator, terms.blocks,
        )  # fmt: skip
        optional = terms.trade_date, terms.common_ref, seller[1], buyer[1], seller[2], buyer[2]
        return _Offer(instruction, key, order.amount, optional)


def _agree(ours: _Fields, theirs: _Fields) -> bool:
    return ours == theirs or all(a is None or b is None or a == b for a, b in zip(ours, theirs, strict=True))


def _stated(optional: _Fields) -> _Mask:
    return tuple(index for index, value in enumerate(optional) if value is not None)


def _values(optional: _Fields, mask: _Mask) -> _Fields:
    return tuple(optional[index] for index in mask)
