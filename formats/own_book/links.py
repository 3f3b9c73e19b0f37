"""Find the links and pools that lie among a firm's own trades. A forecast can follow no others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from finality.analysis.own_book import Leg, OpenSide, OwnLink
from finality.core.books.instructions import Instruction
from finality.core.books.links import pool_key
from finality.core.model.admitted import Link, Options
from finality.core.model.commands import Pool
from finality.core.model.directory import Directory

_DROPPED = "Links and pools that reach beyond the firm's matched trades are dropped."


class Given(NamedTuple):
    """An open side as a scenario gives it."""

    side: OpenSide
    options: Options
    others: Options | None  # The counterparty's options, which only a trade shows.


class OwnLinks:
    def __init__(self) -> None:
        self.links: list[OwnLink] = []
        self.pools: list[tuple[Leg, ...]] = []
        self.cut: set[int] = set()  # The places of the open sides that have a link or a pool that is dropped.

    def assumptions(self) -> list[str]:
        return [_DROPPED] if self.cut else []

    def without_reason(self, place: int, side: OpenSide) -> OpenSide:
        """The engine finds out anew whether a side waits for a link that is carried in."""
        if place in self.cut:
            return side
        return replace(side, reasons=tuple(code for code in side.reasons if code != "LINK"))

    def add_pools(self, members: Sequence[tuple[Leg, Pool]]) -> None:
        by_pool: defaultdict[object, list[Leg]] = defaultdict(list)
        for leg, pool in members:
            by_pool[pool_key(pool), pool.count].append(leg)
        counts = {leg: pool.count for leg, pool in members}
        for legs in by_pool.values():
            if len(legs) == counts[legs[0]]:
                self.pools.append(tuple(legs))
            else:
                self.cut.update(leg.place for leg in legs)


def in_journal(instructions: Sequence[Instruction]) -> OwnLinks:
    """The `instructions` are in the order of the book's open sides."""
    found, members = OwnLinks(), list[tuple[Leg, Pool]]()
    matched = [(place, own) for place, own in enumerate(instructions) if own.counterpart is not None]
    legs = {side.id: Leg(place, side.delivers) for place, own in matched for side in own.sides}
    for place, own in matched:
        for side in own.sides:
            if (linkage := side.linkage) is None:
                continue
            ends = [*linkage.resolved.values(), *linkage.sources.values()]
            if linkage.missing or any(end.id not in legs and end.status != "settled" for end in ends):
                found.cut.add(place)
            if legs[side.id].place != place:  # A trade within the firm comes up twice.
                continue
            for link, target in linkage.resolved.items():
                if target.id in legs:
                    found.links.append(OwnLink(link.kind, legs[side.id], legs[target.id]))
            if linkage.pool and side.options.pool:
                members.append((legs[side.id], side.options.pool))
    found.add_pools(members)
    return found


def in_scenario(given: Sequence[Given], directory: Directory, accounts: set[str]) -> OwnLinks:
    """`given` is in the order of the book's open sides, and `accounts` are the firm's."""
    found, members = OwnLinks(), list[tuple[Leg, Pool]]()
    by_ref: defaultdict[str, list[tuple[Leg, str]]] = defaultdict(list)
    legs = list(_legs(given, accounts))
    for leg, account, _ in legs:
        by_ref[given[leg.place].side.ref].append((leg, account))
    for leg, account, options in legs:
        if options.pool:
            members.append((leg, options.pool))
        for link in [each for each in options.links if each.kind != "INFO"]:
            named = [] if link.platform else by_ref[link.ref]
            if (target := _target(link, account, named, directory)) is None:
                found.cut.add(leg.place)
            else:
                found.links.append(OwnLink(link.kind, leg, target))
    found.add_pools(members)
    return found


def _legs(given: Sequence[Given], accounts: set[str]) -> Iterator[tuple[Leg, str, Options]]:
    """Yield each leg that the scenario shows, once, with its account and its options."""
    for place, (side, options, others) in enumerate(given):
        delivers = side.side == "deliver"
        yield Leg(place, delivers), side.account, options
        if others is not None and side.counterparty not in accounts:
            yield Leg(place, not delivers), side.counterparty, others


def _target(link: Link, account: str, named: list[tuple[Leg, str]], directory: Directory) -> Leg | None:
    """A link that names no owner means its own party's leg, or else the seller's leg of another trade."""
    owner = link.owner or directory.party(account)
    for leg, holder in named:
        if directory.covers(owner, holder, False):
            return leg
    return None if link.owner else next((leg for leg, _ in named if leg.delivers), None)
