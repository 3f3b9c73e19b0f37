"""What remains under each restriction reference. It never exceeds the position (UDFS 3.6.1.13)."""

from collections import OrderedDict

from finality.core.books.balances import Balance
from finality.core.books.instructions import Instruction
from finality.core.model.errors import InvariantBroken
from finality.core.model.events import Movement

DRAWS = ("reservation", "reference")  # The purposes of movements that draw on a restriction.


class Restrictions:
    def __init__(self) -> None:
        self._live: dict[Balance, OrderedDict[Instruction, None]] = {}  # By position, as they were filled.
        self._totals: dict[Balance, int] = {}

    def fill(self, setup: Instruction, size: int) -> None:
        if size:
            balances_of(setup)[1].adjust(size)
            self.enter(setup, size)

    def enter(self, setup: Instruction, size: int) -> None:
        position, _ = balances_of(setup)
        self._live.setdefault(position, OrderedDict())[setup] = None
        self._totals[position] = self._totals.get(position, 0) + size

    def follow(self, setup: Instruction, move: Movement) -> bool:
        """Take note of a draw on a restriction, or of its undoing. Returns True for an undoing."""
        position, remaining = balances_of(setup)
        is_undoing = move.target in (position.place, remaining.place)
        if move.purpose == "reference":  # The booking itself has changed what remains.
            if is_undoing:
                self.enter(setup, move.size)
            else:
                self._used(setup, move.size)
        elif is_undoing:
            self.fill(setup, move.size)
        else:
            self._use(setup, move.size)
        return is_undoing

    def _use(self, setup: Instruction, size: int) -> None:
        _, remaining = balances_of(setup)
        size = min(size, remaining.amount)  # Format 1 can draw on what an unnamed debit had taken.
        remaining.adjust(-size)
        self._used(setup, size)

    def _used(self, setup: Instruction, size: int) -> None:
        """Take note that `size` has been debited to a reference."""
        position, remaining = balances_of(setup)
        if size:
            self._totals[position] -= size
            if not remaining.amount:
                self._live[position].pop(setup, None)

    def trim(self, debited: list[Balance]) -> None:
        """Cut the references of debited positions down to what those positions still hold.

        A debit that named no reference takes what is under none first, and then from each reference in turn.
        """
        for position in debited:
            while (excess := self._totals.get(position, 0) - position.amount) > 0:
                self._use(next(iter(self._live[position])), excess)
        debited.clear()

    def in_order(self) -> list[Instruction]:
        """Return the restrictions under whose references something remains."""
        return [setup for live in self._live.values() for setup in live]


def balances_of(setup: Instruction) -> tuple[Balance, Balance]:
    """Return the position that a restriction set up, and what remains there under its reference."""
    if setup.transaction is None or setup.linkage is None or setup.linkage.remaining is None:
        raise InvariantBroken("a restriction reference is that of a blocking or a reservation")
    return setup.transaction.credited[0], setup.linkage.remaining
