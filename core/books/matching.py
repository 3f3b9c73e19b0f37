"""Unmatched instructions, indexed so that finding a counterpart is a hash look-up."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from operator import attrgetter

from finality.core.books.instructions import Instruction
from finality.core.books.look_alikes import LookAlikeIndex, Values
from finality.core.model.admitted import Instructed
from finality.core.model.bics import short_name
from finality.core.model.errors import InvariantBroken
from finality.core.model.settings import duration
from finality.core.model.static_data import StaticData

_FEW = 8  # Look-alikes that are quicker to compare than to index.


class Offer:
    """An unmatched instruction's matching fields, with the deliverer's before the receiver's."""

    __slots__ = ("alike", "amount", "changed", "earlier", "instruction", "later", "optional", "unalleged")

    def __init__(self, instruction: Instruction, alike: Alike, amount: int, optional: Values) -> None:
        self.instruction = instruction
        self.alike = alike
        self.amount = amount
        self.optional = optional  # None is a blank, which matches anything.
        self.changed: datetime | None = None  # Its last hold or release, from which it lapses.
        self.unalleged: Unalleged | None = None
        self.earlier: Offer | None = None  # Its neighbours in `unalleged`.
        self.later: Offer | None = None


class Alike:
    """The offers that agree on every mandatory and additional field, which are the `key`."""

    __slots__ = ("currency", "deliveries", "key", "receipts")

    def __init__(self, key: Values, currency: str) -> None:
        self.key = key
        self.currency = currency
        self.deliveries: list[Offer] | LookAlikeIndex[Offer] = []
        self.receipts: list[Offer] | LookAlikeIndex[Offer] = []


class Unalleged:
    """The offers of one ISD that have not been alleged, as a linked list in order of arrival."""

    __slots__ = ("at_once_from", "first", "last")

    def __init__(self, at_once_from: datetime) -> None:
        self.at_once_from = at_once_from
        self.first: Offer | None = None
        self.last: Offer | None = None

    def add(self, offer: Offer) -> None:
        offer.unalleged, offer.earlier = self, self.last
        if self.last is None:
            self.first = offer
        else:
            self.last.later = offer
        self.last = offer

    def remove(self, offer: Offer) -> None:
        if offer.earlier is None:
            self.first = offer.later
        else:
            offer.earlier.later = offer.later
        if offer.later is None:
            self.last = offer.earlier
        else:
            offer.later.earlier = offer.earlier
        offer.unalleged, offer.earlier, offer.later = None, None, None


class Matching:
    def __init__(self, static: StaticData) -> None:
        self._static = static
        self.unmatched: dict[Instruction, Offer] = {}
        self._alike: dict[Values, Alike] = {}
        self._unalleged: dict[date, Unalleged] = {}  # By ISD.
        self._delay = duration(static.settings.allegement_delay)

    def __iter__(self) -> Iterator[Instruction]:
        return iter(list(self.unmatched))

    def under(self, static: StaticData) -> Matching:
        """Return the same instructions, indexed by other static data."""
        matching = Matching(static)
        for instruction in self.unmatched:
            matching.add(instruction).changed = self.offer_of(instruction).changed
        return matching

    def offer_of(self, instruction: Instruction) -> Offer:
        return self.unmatched[instruction]

    def add(self, instruction: Instruction) -> Offer:
        offer = self._offer(instruction)
        self.unmatched[instruction] = offer
        self._file(offer)
        if not instruction.alleged:
            self._unalleged_on(instruction.isd).add(offer)
        return offer

    def remove(self, instruction: Instruction) -> None:
        offer = self.unmatched.pop(instruction)
        self._unfile(offer)
        if offer.unalleged is not None:
            offer.unalleged.remove(offer)

    def refile(self, instructions: list[Instruction]) -> None:
        """File instructions anew, whose accounts or counterparties now stand for other parties."""
        joined = set()
        for instruction in instructions:
            offer = self.offer_of(instruction)
            self._unfile(offer)
            fresh = self._offer(instruction)
            offer.alike, offer.optional = fresh.alike, fresh.optional
            self._file(offer)
            joined.add(offer.alike)
        for alike in joined:
            alike.deliveries, alike.receipts = _by_arrival(alike.deliveries), _by_arrival(alike.receipts)

    def _file(self, offer: Offer) -> None:
        if offer.instruction.delivers:
            offer.alike.deliveries = _with(offer.alike.deliveries, offer)
        else:
            offer.alike.receipts = _with(offer.alike.receipts, offer)

    def _unfile(self, offer: Offer) -> None:
        alike = offer.alike
        if offer.instruction.delivers:
            alike.deliveries = _without(alike.deliveries, offer)
        else:
            alike.receipts = _without(alike.receipts, offer)
        if not (alike.deliveries or alike.receipts):
            del self._alike[alike.key]

    def counterpart(self, instruction: Instruction) -> Instruction | None:
        """Return the match with the smallest difference in amount, and then the closest entry time."""
        own = self.offer_of(instruction)
        others = own.alike.receipts if instruction.delivers else own.alike.deliveries
        if not others:
            return None
        money = self._static.money(own.alike.currency)
        if not isinstance(others, list):
            others = others.shortlist(own.amount, own.optional, money.tolerance_boundary)
        best, least = None, 0
        for offer in others:
            tolerance = money.tolerance(own.amount if instruction.delivers else offer.amount)
            gap = abs(offer.amount - own.amount)
            closer = best is None or gap < least or (gap == least and offer.instruction.id > best.id)
            if closer and gap <= tolerance and _agree(own.optional, offer.optional):
                best, least = offer.instruction, gap
        return best

    def would_match(self, draft: Instruction) -> Instruction | None:
        """Return the counterpart that an instruction would have if it were accepted now."""
        self.unmatched[draft] = offer = self._offer(draft)
        self._file(offer)
        other = self.counterpart(draft)
        self.remove(draft)
        return other

    def allegement_time(self, instruction: Instruction) -> datetime:
        unalleged = self.offer_of(instruction).unalleged
        if unalleged is None:
            raise InvariantBroken("an instruction is alleged once")
        return min(instruction.entered + self._delay, unalleged.at_once_from)

    def next_to_allege(self) -> Instruction | None:
        firsts = [each.first.instruction for each in self._unalleged.values() if each.first]
        return min([(self.allegement_time(each), each.id, each) for each in firsts])[2] if firsts else None

    def forget_allegement(self, instruction: Instruction) -> None:
        offer = self.offer_of(instruction)
        if offer.unalleged is None:
            raise InvariantBroken("an instruction is alleged once")
        offer.unalleged.remove(offer)

    def _unalleged_on(self, isd: date) -> Unalleged:
        """The lead counts from the FoP cut-off, also for an instruction that moves cash (UDFS 3.6.1.3.4)."""
        unalleged = self._unalleged.get(isd)
        if unalleged is None:
            lead = duration(self._static.settings.allegement_lead)
            cut_off = self._static.calendar.general_cut_off(isd, False)
            unalleged = self._unalleged[isd] = Unalleged(cut_off - lead)
        return unalleged

    def _offer(self, instruction: Instruction) -> Offer:
        if type(instruction.command) is not Instructed:
            raise InvariantBroken("only a settlement instruction waits for its match")
        command, static = instruction.command, self._static
        terms, options, own, other = command.terms, command.options, command.account, command.counterparty
        # A counterparty that is named by its owner's BIC leaves the account blank.
        owner = static.directory.firms.get(other)
        other_account = other if owner is None else None
        own_party, other_party = static.directory.party(own), owner or static.directory.party(other)
        traded, common = terms.trade_date, terms.common_ref
        client, other_client = options.client, options.counterparty_client
        if client is not None or other_client is not None:
            client, other_client = short_name(client), short_name(other_client)
        optional: Values
        if instruction.delivers:
            seller, buyer = own_party, other_party
            optional = (traded, common, own, other_account, client, other_client)
        else:
            seller, buyer = other_party, own_party
            optional = (traded, common, other_account, own, other_client, client)
        additional = None  # Most have none, and a short key is quicker to look up.
        if (
            terms.seller_pays
            or terms.opt_out
            or terms.cum_ex
            or terms.administrator
            or terms.blocks != "securities"
        ):
            administrator = short_name(terms.administrator)
            additional = terms.seller_pays, terms.opt_out, terms.cum_ex, administrator, terms.blocks
        key = seller, buyer, command.isin, command.quantity, instruction.isd, terms.currency, additional
        alike = self._alike.get(key)
        if alike is None:
            alike = self._alike[key] = Alike(key, terms.currency or "EUR")
        return Offer(instruction, alike, command.amount, optional)


def _with(offers: list[Offer] | LookAlikeIndex[Offer], offer: Offer) -> list[Offer] | LookAlikeIndex[Offer]:
    if not isinstance(offers, list):
        offers.append(offer)
        return offers
    few = offers
    few.append(offer)
    return LookAlikeIndex(few) if len(few) > _FEW else few


def _without(
    offers: list[Offer] | LookAlikeIndex[Offer], offer: Offer
) -> list[Offer] | LookAlikeIndex[Offer]:
    if not isinstance(offers, list):
        offers.remove(offer)
        return offers or []
    few = offers
    del few[-1 if few[-1] is offer else few.index(offer)]
    return few


def _by_arrival(offers: Iterable[Offer]) -> list[Offer] | LookAlikeIndex[Offer]:
    ordered = sorted(offers, key=attrgetter("instruction.id"))
    return LookAlikeIndex(ordered) if len(ordered) > _FEW else ordered


def _agree(ours: Values, theirs: Values) -> bool:
    for index in range(len(ours)):
        own, other = ours[index], theirs[index]
        if own is not other and own is not None and other is not None and own != other:
            return False
    return True
