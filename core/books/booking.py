"""What one attempt would book. It is built once, checked by the rules, and posted by the ledger."""

from collections.abc import Iterable

from finality._speedups.booking import Postings
from finality.core.books.balances import Balance, Books
from finality.core.books.instructions import Shortage, Transaction
from finality.core.model.events import Movement, Part


class Booking(Postings):
    __slots__ = ("movements", "parts", "shortages", "transactions")

    def __init__(self) -> None:
        self.start()
        self.transactions: list[Transaction] = []
        self.parts: list[Part] = []  # One for each transaction.
        self.movements: tuple[Movement, ...] = ()
        self.shortages: list[Shortage] | None = None  # If there are any, nothing may be booked.

    def add(self, transaction: Transaction, quantity: int, amount: int) -> None:
        """Add all or a part of a transaction."""
        self.transactions.append(transaction)
        self.parts.append(Part(transaction.delivery.id, quantity, amount))
        if quantity:
            self.move(transaction.source, transaction.target, quantity)
        if amount:
            self.move(transaction.payer, transaction.payee, amount)

    def add_movements(self, books: Books, movements: Iterable[Movement]) -> None:
        """Add legs of the engine's own, after the parts."""
        added = tuple(movements)
        self.movements += added
        for movement in added:
            source = None if movement.source is None else books.at(movement.source)
            target = None if movement.target is None else books.at(movement.target)
            self.move(source, target, movement.size)

    def changes(self) -> list[tuple[Balance, int]]:
        """Return the net effect on each balance. A debit is negative."""
        return [
            (posting.balance, -posting.size if posting.is_debit else posting.size)  # type: ignore[misc]
            for posting in self.postings
        ]
