"""Unmatched instructions, indexed so that finding a counterpart is a hash look-up."""

from bisect import bisect_left, bisect_right, insort
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple, cast

from finality.core.instructions import Instruction
from finality.core.orders import Instructed
from finality.core.static_data import StaticData

_FEW = 8  # Look-alikes that are quicker to compare than to index.
_Fields = tuple[Any, ...]
_Mask = tuple[int, ...]


class _Offer(NamedTuple):
    instruction: Instruction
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
        self.unmatched: dict[int, tuple[_Fields, _Offer]] = {}
        self._alike: dict[_Fields, dict[int, _Offer]] = {}
        self._crowds: dict[_Fields, _Crowd] = {}
        # By cut-off, in order of arrival, so that the first of each is the next to be alleged.
        self._unalleged: dict[tuple[date, bool], OrderedDict[int, Instruction]] = {}

    def __iter__(self) -> Iterator[Instruction]:
        return iter([offer.instruction for _, offer in self.unmatched.values()])

    def add(self, instruction: Instruction) -> None:
        order = cast(Instructed, instruction.order)
        key, optional = self._fields(instruction, order)
        offer = _Offer(instruction, order.amount, optional)
        self.unmatched[instruction.id] = key, offer
        alike = self._alike.setdefault(key, {})
        alike[instruction.id] = offer
        if len(alike) > _FEW and key not in self._crowds:
            self._crowds[key] = _Crowd(alike.values())
        elif self._crowds and key in self._crowds:
            self._crowds[key].add(offer)
        if not instruction.alleged:
            due = instruction.isd, bool(order.amount)
            if due not in self._unalleged:
                self._unalleged[due] = OrderedDict()
            self._unalleged[due][instruction.id] = instruction

    def remove(self, instruction: Instruction) -> None:
        if not instruction.alleged:
            self.forget_allegement(instruction)
        key, offer = self.unmatched.pop(instruction.id)
        alike = self._alike[key]
        del alike[instruction.id]
        if not alike:
            del self._alike[key]
            self._crowds.pop(key, None)
        elif key in self._crowds:
            self._crowds[key].remove(offer)

    def counterpart(self, instruction: Instruction) -> Instruction | None:
        """Return the match with the smallest difference in amount, and then the closest entry time."""
        key, own = self.unmatched[instruction.id]
        opposite = (not key[0], *key[1:])
        offers: Iterable[_Offer] | None = (alike := self._alike.get(opposite)) and alike.values()  # type: ignore[assignment]
        if not offers:
            return None
        money = self.static.money(cast(Instructed, instruction.order).terms.currency or "EUR")
        if self._crowds and opposite in self._crowds:
            offers = self._crowds[opposite].shortlist(own.amount, own.optional, money.tolerance_boundary)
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
        settings, paid = self.static.settings, bool(cast(Instructed, instruction.order).amount)
        lead = self.static.calendar.cut_off(instruction.isd, paid) - timedelta(0, settings.allegement_lead)
        return min(instruction.entered + timedelta(0, settings.allegement_delay), lead)

    def next_to_allege(self) -> Instruction | None:
        firsts = (next(iter(waiting.values())) for waiting in self._unalleged.values() if waiting)
        return min(firsts, key=lambda first: (self.allegement_time(first), first.id), default=None)

    def forget_allegement(self, instruction: Instruction) -> None:
        del self._unalleged[instruction.isd, bool(cast(Instructed, instruction.order).amount)][instruction.id]

    def _fields(self, instruction: Instruction, order: Instructed) -> tuple[_Fields, _Fields]:
        """Return the mandatory and additional fields, and the optional ones, deliverer first in both."""
        terms, options, owners = order.terms, order.options, self.static.owners
        # A counterparty that is named by its owner's BIC leaves the account blank.
        other = self.static.parties.get(order.counterparty)
        named = None if other else order.counterparty
        parties = (
            owners.get(order.account, order.account),
            other or owners.get(order.counterparty, order.counterparty),
        )
        accounts: _Fields = order.account, named
        clients = options.client, options.counterparty_client
        if not instruction.delivers:
            parties, accounts, clients = parties[::-1], accounts[::-1], clients[::-1]
        key = (
            *(instruction.delivers, parties, order.isin, order.quantity, instruction.isd, terms.currency),
            *(terms.seller_pays, terms.opt_out, terms.cum_ex, terms.administrator, terms.blocks),
        )
        return key, (terms.trade_date, terms.common_ref, *accounts, *clients)


def _agree(ours: _Fields, theirs: _Fields) -> bool:
    return ours == theirs or all(a is None or b is None or a == b for a, b in zip(ours, theirs, strict=True))


def _stated(optional: _Fields) -> _Mask:
    return tuple(index for index, value in enumerate(optional) if value is not None)


def _values(optional: _Fields, mask: _Mask) -> _Fields:
    return tuple(optional[index] for index in mask)
