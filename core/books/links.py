"""Links and pools: who settles with, before or after whom."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from finality.core.books.instructions import (
    Collection,
    Instruction,
    Linkage,
    OpenPool,
    Transaction,
    is_on_cash,
)
from finality.core.books.register import Register
from finality.core.model import commands
from finality.core.model.admitted import PLAIN_OPTIONS, Acceptance, Link, Options, Restricted
from finality.core.model.bics import short_name
from finality.core.model.errors import InvariantBroken
from finality.core.model.origins import is_operators_trade

CROWD = 32  # Up to this many transactions in a set, it is simplest to look at them all at each change.


def pool_key(pool: commands.Pool) -> tuple[str, str | None]:
    return pool.ref, short_name(pool.owner)


class Links:
    """Keeps each instruction's `Linkage`. Whatever a change may affect is left in `touched` for the desk."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self.pools: dict[tuple[str, str | None], OpenPool] = {}
        # A pool that has settled takes no more members.
        self.settled_pools: dict[tuple[str, str | None], None] = {}
        # By the missing reference, and then by the owner that the link names.
        self.awaited: dict[str, dict[str | None, dict[tuple[int, Link], Instruction]]] = {}
        self.touched: dict[int, Instruction] = {}

    def target(self, link: Link, account: str) -> Instruction | None:
        """Return what a link of an instruction on an account names, if that has arrived."""
        if link.platform:
            return self._register.by_platform_ref(link.ref)
        if link.owner is not None:
            return next(iter(self._register.named(link.ref, link.owner)), None)
        if link.shared:
            return next(iter(self.operators_trades(link.ref)), None)
        # Formats 1 and 2 could store a link without its owner. It means its own party's, and else anybody's.
        directory, named = self._register.static.directory, self._register.named(link.ref)
        own = [each for each in named if directory.party(each.account) == directory.party(account)]
        return next(iter(own or named), None)

    def operators_trades(self, ref: str) -> list[Instruction]:
        """Return the seller's side of each of the operator's own trades with a reference."""
        named = self._register.named(ref)
        return [each for each in named if each.delivers and is_operators_trade(each.command)]

    def restriction(self, ref: str, account: str, options: Options) -> Instruction | None:
        """Return a blocking or a reservation of the account's party, or else of its cash account."""
        directory = self._register.static.directory
        for holder in (account, directory.cash_account(account, options), directory.party(account)):
            for each in self._register.named(ref, holder):
                if has_reference(each):
                    return each
        return None

    def awaiting(self, command: Acceptance, account: str) -> list[tuple[Instruction, Link]]:
        """Return the links that a new command's instruction on an account would resolve, oldest first."""
        by_owner = self.awaited.get(command.ref)
        if by_owner is None:
            return []
        directory = self._register.static.directory
        names = directory.names_of(account)
        if is_on_cash(command) and (firm := directory.cash_owner(account)):
            names |= directory.names_of(firm)
        found = [
            (source, link) for name in sorted(names) for (_, link), source in by_owner.get(name, {}).items()
        ]
        is_shared = is_operators_trade(command)
        for (_, link), source in by_owner.get(None, {}).items():
            if is_shared or not link.shared or self._is_party_to(source, names):
                found.append((source, link))
        return sorted(found, key=lambda each: abs(each[0].id))

    def _is_party_to(self, trade: Instruction, names: set[str]) -> bool:
        directory = self._register.static.directory
        return any(directory.party(side.account) in names for side in trade.sides)

    def enter(self, instruction: Instruction) -> None:
        options = instruction.options
        for source, link in self.awaiting(instruction.command, instruction.account):
            self._forget(source, link)
            self.connect(source, link, instruction)
        self.add(instruction, options.links)
        if options.pool:
            self.join_pool(instruction, pool_key(options.pool), options.pool.count)
        for ref in restrictions_in(options):
            setup = self.restriction(ref, instruction.account, options)
            if setup is None:
                raise InvariantBroken("a restriction is there before it is named")
            self.draw_on(instruction, setup)

    def add(self, instruction: Instruction, links: Iterable[Link]) -> None:
        for link in links:
            if link.kind != "INFO":
                self.connect(instruction, link, self.target(link, instruction.account))

    def connect(self, source: Instruction, link: Link, target: Instruction | None) -> None:
        self.touched[source.id] = source
        if target is None:
            linkage_of(source).missing[link] = None
            self.awaited.setdefault(link.ref, {}).setdefault(link.owner, {})[source.id, link] = source
            return
        linkage_of(source).resolved[link] = target
        linkage_of(target).sources[source.id, link] = source
        if link.kind == "WITH":
            linkage_of(source).is_tied = linkage_of(target).is_tied = True
        _note_unmet(source, link, target)
        self.touched[target.id] = target
        if link.kind == "WITH" and not (spent(source) or spent(target)):
            self._unite(source, target)

    def remove(self, instruction: Instruction, links: set[Link]) -> None:
        linkage = linkage_of(instruction)
        for link in [link for link in linkage.missing if link in links]:
            self._forget(instruction, link)
        for link in [link for link in linkage.resolved if link in links]:
            target = linkage.resolved.pop(link)
            del linkage_of(target).sources[instruction.id, link]
            for end in (linkage, linkage_of(target)):
                end.unmet.pop((instruction.id, link), None)
            self.touched[target.id] = target
        if linkage.collection:
            self._regroup(linkage.collection)

    def join_pool(self, instruction: Instruction, key: tuple[str, str | None], count: int) -> OpenPool:
        pool = linkage_of(instruction).pool = self.pools.setdefault(key, OpenPool(key, count))
        self._unite(next(reversed(pool.members.values()), instruction), instruction)
        pool.members[instruction.id] = instruction
        pool.unmatched += instruction.transaction is None
        self._check_complete(pool)
        return pool

    def draw_on(self, instruction: Instruction, setup: Instruction) -> None:
        linkage_of(instruction).restrictions += (setup,)
        linkage_of(setup).drawers[instruction.id] = instruction

    def filled(self, setup: Instruction) -> None:
        """Note that a restriction's reference has been credited, which its drawers may be waiting for."""
        linkage = linkage_of(setup)
        if setup.finished or linkage.unheeded:  # Until then they wait in the reference's own queue.
            self._touch(linkage.drawers.values())
            linkage.unheeded = False

    def matched(self, transaction: Transaction) -> None:
        for side in transaction.sides:
            linkage = linkage_of(side)
            self.touched[side.id] = side
            if linkage.collection:
                self._unite(transaction.delivery, transaction.sides[-1])
            if linkage.pool:
                linkage.pool.unmatched -= 1
                self._check_complete(linkage.pool)

    def booked(self, transaction: Transaction) -> None:
        """A set books once. What is left of a reservation in it goes on alone."""
        for side in transaction.sides:
            if linkage := side.linkage:
                linkage.collection = None
                if linkage.pool:
                    self.pools.pop(linkage.pool.key, None)
                    self.settled_pools[linkage.pool.key] = None
                    linkage.pool = None
                if side.finished:
                    self._end(side, linkage)

    def cancelled(self, sides: Sequence[Instruction], today: date) -> None:
        collection, splits = None, False
        for side in sides:
            if linkage := side.linkage:
                if linkage.pool:
                    self._leave_pool(side, linkage.pool, today)
                if linkage.collection:
                    collection, linkage.collection = linkage.collection, None
                    del collection.members[side.id]
                    collection.obstructed.discard(side.id)
                    collection.memo.note_left()
                splits = splits or bool(linkage.partners)
                self._end(side, linkage)
        if collection and (splits or sum(side.options.pool is not None for side in sides) > 1):
            self._regroup(collection)
        elif collection and not collection.obstructed:
            self._touch(collection.members.values())

    def _leave_pool(self, member: Instruction, pool: OpenPool, today: date) -> None:
        if pool.complete:
            pool.notice_from = today if isinstance(member.command, Restricted) else max(today, member.isd)
            self._touch_with_outsiders(pool)
        del pool.members[member.id]
        pool.unmatched -= member.transaction is None
        linkage_of(member).pool = None
        if not pool.members:
            del self.pools[pool.key]

    def _check_complete(self, pool: OpenPool) -> None:
        if pool.complete:
            pool.notice_from = None
            self._touch_with_outsiders(pool)

    def _touch_with_outsiders(self, pool: OpenPool) -> None:
        self._touch(pool.members.values())
        for member in pool.members.values():
            for side in member.sides:
                if side.linkage is not None and (side.linkage.resolved or side.linkage.sources):
                    self._touch(side.linkage.partners)

    def _end(self, instruction: Instruction, linkage: Linkage) -> None:
        for link in list(linkage.missing):
            self._forget(instruction, link)
        for setup in linkage.restrictions:
            del linkage_of(setup).drawers[instruction.id]
        linkage.restrictions = ()
        self._touch(linkage.drawers.values())  # Its reference will not be filled any further.
        for link, target in linkage.resolved.items():
            _note_unmet(instruction, link, target)
        for (_, link), source in linkage.sources.items():
            _note_unmet(source, link, instruction)
        self._touch([*linkage.partners, *linkage.successors])

    def _forget(self, source: Instruction, link: Link) -> None:
        del linkage_of(source).missing[link]
        by_owner = self.awaited[link.ref]
        del by_owner[link.owner][source.id, link]
        if not by_owner[link.owner]:
            del by_owner[link.owner]
        if not by_owner:
            del self.awaited[link.ref]

    def _touch(self, instructions: Iterable[Instruction]) -> None:
        self.touched.update((instruction.id, instruction) for instruction in instructions)

    def _unite(self, first: Instruction, second: Instruction) -> None:
        """Put two instructions and their counterparts in one collection, moving the smaller."""
        small, large = sorted(map(self._collection, (first, second)), key=lambda each: len(each.members))
        if small is large:
            return
        self._touch(small.members.values())
        if small.obstructed and not large.obstructed:  # Its members have to leave their queues.
            self._touch(large.members.values())
        for member in small.members.values():
            linkage_of(member).collection = large
            self._touch(linkage_of(member).successors)  # Settling together satisfies an order link.
        large.members.update(small.members)
        large.obstructed |= small.obstructed
        large.memo.note_joined(len(small.members))

    def _collection(self, instruction: Instruction) -> Collection:
        collection = linkage_of(instruction).collection
        if collection is None:
            collection = Collection()
            for side in instruction.sides:
                if linkage_of(side).collection is None:
                    collection.members[side.id] = side
                    linkage_of(side).collection = collection
            self._touch(collection.members.values())
        return collection

    def _regroup(self, collection: Collection) -> None:
        """Form the sets anew from what still links the members."""
        members = list(collection.members.values())
        self._touch(members)
        for member in members:
            linkage_of(member).collection = None
        for member in members:
            linkage = linkage_of(member)
            for other in linkage.partners:
                if not spent(other):
                    self._unite(member, other)
            if linkage.pool:
                self._unite(member, next(reversed(linkage.pool.members.values())))


def _note_unmet(source: Instruction, link: Link, target: Instruction) -> None:
    """Note at each end of a link whether the other end keeps it from settling."""
    for end, other, waits_on in ((source, target, "AFTE"), (target, source, "BEFO")):
        broken = link.kind == "WITH" and other.status == "cancelled"
        if broken or (link.kind == waits_on and other.status != "settled"):
            linkage_of(end).unmet[source.id, link] = other
        else:
            linkage_of(end).unmet.pop((source.id, link), None)


def has_reference(instruction: Instruction) -> bool:
    """Say whether it set up a blocking or a reservation."""
    return instruction.linkage is not None and instruction.linkage.remaining is not None


def restrictions_in(options: Options) -> tuple[str, ...]:
    return () if options.reservation is None else (options.reservation, *options.restrictions)


def names_others(options: Options) -> bool:
    """Say whether a side is linked, pooled or names a restriction."""
    if options is PLAIN_OPTIONS:
        return False
    return len(options.links) > 0 or options.pool is not None or options.reservation is not None


def linkage_of(instruction: Instruction) -> Linkage:
    """Return an instruction's linkage. Both sides of a pair have one or neither, so one look is enough."""
    if instruction.linkage is None:
        instruction.linkage = Linkage()
        if other := instruction.counterpart:
            linkage_of(other)
    return instruction.linkage


def spent(instruction: Instruction) -> bool:
    """Say whether it is too late to settle anything together with an instruction."""
    return instruction.finished or bool(instruction.transaction and instruction.transaction.parts)


def settling_with(transaction: Transaction) -> list[Transaction]:
    """Return the transactions that settle all or none with this one, itself included, oldest first."""
    collection = None if transaction.delivery.linkage is None else transaction.collection
    if collection is None:
        return [transaction]
    members = [collection.members[id] for id in sorted(collection.members)]
    return [each.transaction for each in members if each.delivers and each.transaction is not None]


def chained(instructions: Iterable[Instruction], upstream: bool) -> Iterator[Instruction]:
    """Yield these instructions, and the open ones that settle with them, or before them if `upstream`.

    Without `upstream` it follows those that settle after them. It is lazy, so that a search can stop early.
    """
    stack = [iter(instructions)]
    seen: set[object] = set()
    while stack:
        instruction = next(stack[-1], None)
        if instruction is None:
            stack.pop()
        elif instruction not in seen and not instruction.finished:
            seen.add(instruction)
            yield instruction
            stack.append(iter(instruction.sides))
            if linkage := instruction.linkage:
                stack.append(linkage.linked("AFTE", "BEFO") if upstream else linkage.linked("BEFO", "AFTE"))
                if linkage.collection and linkage.collection not in seen:
                    seen.add(linkage.collection)
                    stack.append(iter(linkage.collection.members.values()))
