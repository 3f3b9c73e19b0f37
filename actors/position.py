"""The actor behind each securities position and each cash account.

An actor alone owns its balance, the queue of those that wait for it, and its subscribers. Actors
are virtual: they hold no task, and the dispatcher runs those that have mail. A booking sends all
its debits and credits in one step, so that no leg is ever seen without the others. What a credit
sets off comes straight after that booking, and before any other attempt.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from finality._speedups.queue import WaitQueue
from finality.actors.backlog import Backlog
from finality.actors.recycling import Pass
from finality.core.books.balances import Balance, Books
from finality.core.books.instructions import Shortage, Transaction
from finality.core.model.errors import InvariantBroken
from finality.core.model.events import Place

Subscriber = Callable[[Balance, int], None]  # Told the balance, and the signed change.


class Actor(Balance):
    __slots__ = ("_mail", "_queue", "_recycling", "_reservations", "_subscribers")

    def __init__(
        self, place: Place, mail: deque[tuple[Actor, int]], subscribers: tuple[Subscriber, ...]
    ) -> None:
        Balance.__init__(self, place)
        self._mail = mail
        self._subscribers = subscribers
        self.watched = len(subscribers) > 0
        self._queue: WaitQueue | None = None  # Transactions that are short of this balance.
        self._reservations: WaitQueue | None = None  # Reservations that are not yet full.
        self._recycling: Pass | None = None  # The latest pass.

    def debit(self, size: int) -> None:
        """Handle a debit. It can help nobody who waits, so it wakes nobody."""
        self.amount -= size
        if self.watched:
            self._publish(-size)

    def credit(self, size: int) -> None:
        """Handle a credit. If anybody waits for it, the actor asks to be woken after the booking."""
        self.amount += size
        if self.watched:
            self._publish(size)
            if size and (_has_any(self._queue) or _has_any(self._reservations)):
                self._mail.append((self, size))

    def _publish(self, change: int) -> None:
        for subscriber in self._subscribers:
            subscriber(self, change)

    def wake(self, credit: int, backlog: Backlog, pre_empt: Callable[[Transaction], None]) -> None:
        """Let reservations pre-empt a credit, and start a recycling pass on what is left."""
        before, reservations = self.amount - credit, self._reservations
        if reservations is not None:
            reservation = reservations.first(None, None, False)
            while isinstance(reservation, Shortage) and self.amount > 0:
                pre_empt(reservation.transaction)
                reservation = reservations.first(reservation, None, False)
        if self.amount > before or self.amount > 0:
            self.recycle(backlog)

    def recycle(self, backlog: Backlog) -> None:
        """Start a pass, if anybody waits."""
        queue, latest = self._queue, self._recycling
        if queue is None or not queue.count():
            return
        if latest is not None and not latest.over:
            if latest.is_untouched():  # It has attempted nothing yet, so it serves this credit too.
                latest.select()
                return
            if backlog.ledger.static.settings.policy == "strict":
                latest.over = True  # Start again from the top.
        self._recycling = Pass(backlog, self, queue)
        backlog.passes.append(self._recycling)

    def join(self, shortage: Shortage, pre_empting: bool) -> None:
        """Give a transaction its place in the queue."""
        self.watched = True
        if pre_empting:
            if self._reservations is None:
                self._reservations = WaitQueue()
            self._reservations.add(shortage)
        else:
            if self._queue is None:
                self._queue = WaitQueue()
            self._queue.add(shortage)

    def leave(self, shortage: Shortage) -> None:
        if not shortage.count:  # It was never queued, and has no rank to be looked for by.
            return
        if self._reservations is not None and self._reservations.holds(shortage):
            self._reservations.remove(shortage)
        elif self._queue is not None:
            self._queue.remove(shortage)

    def waiting(self) -> list[Transaction]:
        """Return the transactions in the queue, in their order."""
        found: list[Transaction] = []
        place = None if self._queue is None else self._queue.first(None, None, False)
        while self._queue is not None and isinstance(place, Shortage):
            found.append(place.transaction)
            place = self._queue.first(place, None, False)
        return found

    def is_pre_empted(self) -> bool:
        """Say whether a reservation waits here, and so takes any credit first."""
        return _has_any(self._reservations)

    def subscribe(self, subscribers: tuple[Subscriber, ...]) -> None:
        self._subscribers += subscribers
        self.watched = True


class Actors:
    """The actors of one market. Each comes into being when the books first name its balance."""

    def __init__(self) -> None:
        self.mail: deque[tuple[Actor, int]] = deque()  # Credits whose actors are to be woken.
        self.subscribers: tuple[Subscriber, ...] = ()
        self.books = Books(self._open)

    def _open(self, place: Place) -> Actor:
        return Actor(place, self.mail, self.subscribers)

    def subscribe(self, subscriber: Subscriber) -> None:
        """Subscribe to every actor, present and future."""
        added = (subscriber,)
        self.subscribers += added
        for balance in self.books:
            actor_of(balance).subscribe(added)


def actor_of(balance: Balance) -> Actor:
    if not isinstance(balance, Actor):
        raise InvariantBroken("each balance of a running engine is an actor")
    return balance


def _has_any(queue: WaitQueue | None) -> bool:
    return queue is not None and queue.count() > 0
