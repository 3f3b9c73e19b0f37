"""The actor behind each securities position and each cash account.

Actors are virtual: one that nobody waits on or subscribes to is only its balance, and holds no
task. The desk delivers all the debits and credits of a booking in one step. What a credit sets
off comes after the booking, by mail, and before any other attempt.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from finality._speedups.queue import Waiting, WaitQueue
from finality.actors.office import Office
from finality.actors.recycling import Pass
from finality.core.books import Books, Holding
from finality.core.events import Attempt, Place
from finality.core.instructions import Transaction

_PRE_EMPTION = Attempt("pre-emption")


class Credit(NamedTuple):
    size: int


class Position(Holding):
    __slots__ = ("office", "queue", "recycling", "reservations")

    def __init__(self, office: Office, place: Place, books: Books) -> None:
        super().__init__(place, books)
        self.office = office
        self.queue: WaitQueue | None = None  # Transactions that lack this balance.
        self.reservations: WaitQueue | None = None  # Reservations that are not yet full.
        self.recycling: Pass | None = None  # The latest pass.

    def posted(self, change: int) -> None:
        """Tell the subscribers of a debit or a credit. Only a credit can help those that wait."""
        for subscriber in self.books.subscribers:
            subscriber(self, change)
        if change > 0 and (self.queue or self.reservations):
            self.office.mail.append((self, Credit(change)))

    def handle(self, credit: Credit, attempt: Callable[[Transaction, Attempt], None]) -> None:
        """Let reservations pre-empt the credit, and start a recycling pass on what is left."""
        before = self.amount - credit.size
        waiting = self.reservations.first(None) if self.reservations else None
        while waiting and self.amount > 0:
            attempt(waiting.item, _PRE_EMPTION)
            waiting = self.reservations.first(waiting.key) if self.reservations else None
        if self.queue and (self.amount > before or self.amount > 0):
            self._recycle(self.queue)

    def _recycle(self, queue: WaitQueue) -> None:
        latest = self.recycling
        if latest and not latest.rank and not latest.over:
            latest.select()  # It has attempted nothing yet, so it serves this credit too.
            return
        if latest and self.office.ledger.static.settings.policy == "strict":
            latest.over = True  # Start again from the top.
        self.recycling = Pass(self.office, self, queue)
        self.office.passes.append(self.recycling)

    def wait(self, waiting: Waiting, pre_empting: bool) -> WaitQueue:
        """Give a transaction its place, and return the queue that holds it."""
        if self.queue is None or self.reservations is None:
            self.queue, self.reservations = WaitQueue(), WaitQueue()
        queue = self.reservations if pre_empting else self.queue
        queue.add(waiting)
        self.attentive = True
        self.office.awaited[self] = None
        return queue

    def leave(self, queue: WaitQueue, waiting: Waiting) -> None:
        queue.remove(waiting)
        if not (self.queue or self.reservations):
            self.attentive = bool(self.books.subscribers)
            del self.office.awaited[self]

    def splittable(self) -> Iterator[Waiting]:
        """Yield those of which a part could settle on the present balance."""
        key = None
        while self.queue and (waiting := self.queue.first(key, self.amount, True)):
            yield waiting
            key = waiting.key
