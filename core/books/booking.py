"""What one attempt would book. It is built once, checked by the rules, and posted by the ledger."""

from collections.abc import Iterable

from finality._speedups import booking as loop
from finality._speedups.booking import NetEffects
from finality.core.books.balances import Balance, Books
from finality.core.books.instructions import Shortage, Transaction
from finality.core.model.events import Movement

# A transaction, with the quantity and the amount that settle of it.
ProposedShare = tuple[Transaction, int, int]


class Proposal:
    """The legs of one booking.

    Most bookings settle one transaction, so the net effects are worked out only when they are needed.
    """

    __slots__ = ("_effects", "amount", "first", "movements", "others", "quantity", "shortages")

    def __init__(self) -> None:
        self.first: Transaction | None = None
        self.quantity = self.amount = 0  # What settles of the first transaction.
        self.others: list[ProposedShare] | None = None
        self.movements: tuple[Movement, ...] = ()
        self.shortages: list[Shortage] | None = None  # If there are any, nothing may be booked.
        self._effects: NetEffects | None = None

    def add(self, transaction: Transaction, quantity: int, amount: int) -> None:
        """Add all or a part of a transaction."""
        if self.first is None:
            self.first, self.quantity, self.amount = transaction, quantity, amount
            return
        self.others = self.others or []
        self.others.append((transaction, quantity, amount))
        _add_legs(self.effects(), transaction, quantity, amount)

    def add_movements(self, books: Books, movements: Iterable[Movement]) -> None:
        """Add legs of the engine's own, after the transactions."""
        added = tuple(movements)
        self.movements += added
        for movement in added:
            source = None if movement.source is None else books.at(movement.source)
            target = None if movement.target is None else books.at(movement.target)
            self.effects().move(source, target, movement.size)

    def shares(self) -> list[ProposedShare]:
        return [] if self.first is None else [(self.first, self.quantity, self.amount), *(self.others or ())]

    def effects(self) -> NetEffects:
        if self._effects is None:
            self._effects = NetEffects()
            if self.first is not None:
                _add_legs(self._effects, self.first, self.quantity, self.amount)
        return self._effects

    def is_covered(self) -> bool:
        """Say whether every balance can bear its net debit."""
        return self._is_simply_covered() or self.effects().is_covered()

    def _is_simply_covered(self) -> bool:
        first = self.first
        if first is None or self._effects is not None:
            return False
        return loop.bears(first.source, first.target, self.quantity) and loop.bears(
            first.payer, first.payee, self.amount
        )

    def post(self) -> bool:
        """Send every debit and credit, or none if any balance would go below zero."""
        first = self.first
        if first is None or not self._is_simply_covered():
            return self.effects().post()
        loop.transfer(first.source, first.target, self.quantity)
        loop.transfer(first.payer, first.payee, self.amount)
        return True

    def changes(self) -> list[tuple[Balance, int]]:
        """Return the net effect on each balance. A debit is negative."""
        return [
            (effect.balance, -effect.size if effect.is_debit else effect.size)  # type: ignore[misc]
            for effect in self.effects().effects
        ]


def _add_legs(effects: NetEffects, transaction: Transaction, quantity: int, amount: int) -> None:
    if quantity:
        effects.move(transaction.source, transaction.target, quantity)
    if amount:
        effects.move(transaction.payer, transaction.payee, amount)
