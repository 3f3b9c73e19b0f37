"""Intraday credit that is outstanding, operation by operation, with the collateral of each."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from finality._speedups.queue import Waiting, WaitQueue
from finality.core.books.balances import COLLATERAL
from finality.core.model.events import Movement, Place


class Operation(NamedTuple):
    credit: int
    collateral: list[Movement]  # The movements that pledged the collateral.


class Repayment(NamedTuple):
    """What it would cost to repay one operation, and how much of one position that would free."""

    credit: int
    freed: int
    debt: Place
    number: int  # Its place among the debt's outstanding operations, by which the journal names it.


class _Entry(Waiting):
    """An operation's place in one of the two orders of a `_Backed`."""

    __slots__ = ("credit", "freed")

    def __init__(self, serial: int, credit: int, freed: int, size: int) -> None:
        # A queue searches by an upper bound, so the size is negated to search by a lower bound.
        Waiting.__init__(self, -freed)
        self.sequence, self.size, self.credit, self.freed = serial, size, credit, freed


class _Backed:
    """The operations of one debt that one position backs. In a tie the oldest is first."""

    def __init__(self) -> None:
        self.cheapest_first, self.largest_first = WaitQueue(), WaitQueue()
        self.entries: dict[int, tuple[_Entry, _Entry]] = {}  # By serial.


class Loans:
    """The operations of one debt, oldest first. A sale finds those to repay without going through all."""

    def __init__(self, debt: Place, operations: Iterable[Operation] = ()) -> None:
        self._debt = debt
        self.operations: list[Operation] = []
        self._serials: list[int] = []  # Of each operation. Unlike its number, a serial never changes.
        self._backed: dict[Place | None, _Backed] = {}
        for operation in operations:
            self.add(operation)

    def add(self, operation: Operation) -> None:
        serial, credit = self._serials[-1] + 1 if self._serials else 1, operation.credit
        self.operations.append(operation)
        self._serials.append(serial)
        for position, freed in _freed_by(operation).items():
            if position not in self._backed:
                self._backed[position] = _Backed()
            backed = self._backed[position]
            by_credit, by_size = _Entry(serial, credit, freed, -credit), _Entry(serial, credit, freed, freed)
            backed.entries[serial] = by_credit, by_size
            backed.cheapest_first.add(by_credit)
            backed.largest_first.add(by_size)

    def remove(self, number: int) -> None:
        serial = self._serials.pop(number)
        for position in _freed_by(self.operations.pop(number)):
            backed = self._backed[position]
            by_credit, by_size = backed.entries.pop(serial)
            backed.cheapest_first.remove(by_credit)
            backed.largest_first.remove(by_size)

    def candidates(self, position: Place, gap: int, count_min: int) -> list[Repayment]:
        """Return, oldest first, the repayments worth weighing to free `gap` of a position.

        These are the cheapest that is enough alone, and the largest until they are enough together and
        there are `count_min` of them.
        """
        backed = self._backed.get(position)
        if backed is None:
            return []
        found: dict[int, Repayment] = {}
        freed = 0
        entry = backed.largest_first.first(None, None, False)
        while isinstance(entry, _Entry) and (freed < gap or len(found) < count_min):
            found[entry.sequence] = self._repayment(entry)
            freed += entry.freed
            entry = backed.largest_first.first(entry, None, False)
        entry = backed.cheapest_first.first(None, -gap, False)
        if isinstance(entry, _Entry):
            found[entry.sequence] = self._repayment(entry)
        return [found[serial] for serial in sorted(found)]

    def _repayment(self, entry: _Entry) -> Repayment:
        return Repayment(entry.credit, entry.freed, self._debt, bisect_left(self._serials, entry.sequence))


def _freed_by(operation: Operation) -> Counter[Place | None]:
    freed: Counter[Place | None] = Counter()
    for pledge in operation.collateral:
        freed[pledge.source] += pledge.size
    return freed


Pledges = dict[Place, Loans]  # By the place of the debt.


def note(pledges: Pledges, movements: Sequence[Movement]) -> None:
    """Follow a booking's movements. Collateral comes just before the credit that it backs."""
    pledged: list[Movement] = []
    repaid: dict[Place, set[int]] = {}
    for move in movements:
        if move.target and move.target.sub == COLLATERAL:
            pledged.append(move)
        elif move.purpose == "credit" and pledged and move.source:
            if move.source not in pledges:
                pledges[move.source] = Loans(move.source)
            pledges[move.source].add(Operation(move.size, pledged))
            pledged = []
        elif move.purpose == "credit" and move.target and move.operation is not None:
            repaid.setdefault(move.target, set()).add(move.operation)
        elif move.purpose == "credit" and move.target:
            pledges.pop(move.target, None)
    for debt, numbers in repaid.items():
        for number in sorted(numbers, reverse=True):
            pledges[debt].remove(number)
        if not pledges[debt].operations:
            del pledges[debt]
