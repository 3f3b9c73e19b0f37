"""Find the open transactions on an account or in a security, for a block, without going through all."""

from bisect import bisect_right

from finality.core.books.instructions import Instruction, Transaction, assets_of
from finality.core.books.register import Register


class Involvement:
    """Most markets never see a block, so it indexes only when it is asked, and then only what is new."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self._ids: dict[str, set[int]] = {}  # By account and by security. Ids keep nothing in memory.
        self._count = self._latest = 0

    def of(self, name: str) -> list[Transaction]:
        """Return the open transactions that have an account or a security of this name."""
        self._catch_up()
        found = (self._register.find(id) for id in self._ids.get(name, ()))
        still_open = [each for each in found if each is not None and not each.finished]
        self._ids[name] = {each.id for each in still_open}
        return list(dict.fromkeys([each.transaction for each in still_open if each.transaction is not None]))

    def _catch_up(self) -> None:
        listed = self._register.instructions
        if self._count > 2 * len(listed):  # Most of what it has has ended.
            self._ids, self._count, self._latest = {}, 0, 0
        for instruction in listed[bisect_right(listed, self._latest, key=lambda each: each.id) :]:
            self._count, self._latest = self._count + 1, instruction.id
            for name in () if instruction.finished else _names(instruction):
                self._ids.setdefault(name, set()).add(instruction.id)


def _names(instruction: Instruction) -> set[str]:
    """An unmatched instruction has none yet. The one that matches it is later, and brings them all."""
    transaction = instruction.transaction
    return (
        set() if transaction is None else accounts_of(transaction) | {assets_of(instruction.command)[0] or ""}
    )


def accounts_of(transaction: Transaction) -> set[str]:
    balances = transaction.debited + transaction.credited
    return {side.account for side in transaction.sides} | {balance.account for balance in balances}
