"""Find what is open on an account or in a security, without going through all."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator

from finality.core.books.instructions import Instruction, Transaction, assets_of
from finality.core.books.register import Register
from finality.core.model.admitted import Instructed

_RUN = 64  # Ids that are looked up at a time.


class Involvement:
    """An index of open instructions by name.

    Most markets never use it, so it takes in new instructions only when it is asked.
    """

    def __init__(self, register: Register, names_of: Callable[[Instruction], set[str]]) -> None:
        self._register, self._names_of = register, names_of
        # In order. An id, unlike an instruction, does not keep what has ended in memory.
        self._ids: dict[str, list[int]] = {}
        self._count = self._latest = 0

    def instructions(self, name: str) -> list[Instruction]:
        """Return the open instructions that had this name when they were indexed, in order of arrival."""
        self.catch_up(len(self._register.instructions))
        return list(self.from_on(name, 0))

    def from_on(self, name: str, first: int) -> Iterator[Instruction]:
        """Yield a name's open instructions from the id `first` on, as far as they are indexed.

        Those that have ended are dropped from the index on the way.
        """
        ids = self._ids.get(name, [])
        start = bisect_left(ids, first)
        while start < len(ids):
            found = [self._register.find(id) for id in ids[start : start + _RUN]]
            still_open = [each for each in found if each is not None and not each.finished]
            ids[start : start + _RUN] = [each.id for each in still_open]
            start += len(still_open)
            yield from still_open

    def transactions(self, name: str) -> list[Transaction]:
        found = [each.transaction for each in self.instructions(name) if each.transaction is not None]
        return list(dict.fromkeys(found))

    def unmatched(self, names: Iterable[str]) -> list[Instruction]:
        """Return the unmatched instructions that have any of these names, in order of arrival."""
        found = {each.id: each for name in names for each in self.instructions(name) if not each.transaction}
        return [found[id] for id in sorted(found)]

    def add(self, instruction: Instruction) -> None:
        """Index an instruction.

        Other modules call this only for one that has gained names since it arrived.
        """
        if instruction.finished:
            return
        for name in self._names_of(instruction):
            ids = self._ids.setdefault(name, [])
            place = bisect_left(ids, instruction.id)
            ids[place : bisect_right(ids, instruction.id, place)] = [instruction.id]

    def catch_up(self, most: int) -> bool:
        """Index at most `most` new instructions, and say whether none is left."""
        listed = self._register.instructions
        if self._count > 2 * len(listed):  # Most of the indexed instructions have ended, so start afresh.
            self._ids, self._count, self._latest = {}, 0, 0
        start = bisect_right(listed, self._latest, key=lambda each: each.id)
        for instruction in listed[start : start + most]:
            self._count, self._latest = self._count + 1, instruction.id
            self.add(instruction)
        return start + most >= len(listed)


def names_of_sides(instruction: Instruction) -> set[str]:
    """Return its account, or for a trade both. A side that matched is listed by itself."""
    return {side.account for side in instruction.sides if abs(side.id) == instruction.id}


def names_once_matched(instruction: Instruction) -> set[str]:
    """Return its transaction's accounts and security. As a rule the later side of a match brings them."""
    transaction = instruction.transaction
    if transaction is None:
        return set()
    return accounts_of(transaction) | {assets_of(instruction.command)[0] or ""}


def names_while_unmatched(instruction: Instruction) -> set[str]:
    command = instruction.command
    if instruction.transaction is None and isinstance(command, Instructed):
        return {command.account, command.counterparty, command.isin}
    return set()


def accounts_of(transaction: Transaction) -> set[str]:
    balances = transaction.debited + transaction.credited
    return {side.account for side in transaction.sides} | {balance.account for balance in balances}
