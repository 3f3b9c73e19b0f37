"""The actor behind each securities position and each cash account.

Actors are virtual: one that nobody waits on or subscribes to is only its balance, and holds no
task. A booking delivers all its debits and credits in one step, and each actor takes its own and
tells its subscribers in the compiled `Balance.receive`. What a credit sets off comes after the
booking, by mail, and before any other attempt.
"""

from collections.abc import Callable, Iterator

import msgspec

from finality._speedups.queue import Waiting, WaitQueue
from finality.actors.office import Office
from finality.actors.recycling import Pass
from finality.core.books import Holding, Subscriber
from finality.core.events import Attempt, Place
from finality.core.instructions import Transaction

_PRE_EMPTION = Attempt("pre-emption")


class Credit(msgspec.Struct, frozen=True):
    size: int


class Position(Holding):
    __slots__ = ("office", "queue", "recycling", "reservations")

    def __init__(self, office: Office, place: Place, subscribers: list[Subscriber]) -> None:
        super().__init__(place, subscribers)
        self.office = office
        self.queue: WaitQueue | None = None  # Transactions that lack this balance.
        self.reservations: WaitQueue | None = None  # Reservations that are not yet full.
        self.recycling: Pass | None = None  # The latest pass.

    def credited(self, size: int) -> None:
        self.office.mail.append((self, Credit(size)))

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

    def wait(self, waiting: Waiting, pre_empting: bool) -> None:
        if pre_empting:
            queue = self.reservations = self.reservations or WaitQueue()
        else:  # A pass holds on to the queue, so an empty one is kept.
            queue = self.queue = WaitQueue() if self.queue is None else self.queue
        queue.add(waiting)
        self.awaited, self.office.awaited[self] = True, None

    def leave(self, waiting: Waiting) -> None:
        waiting.leave()
        if not (self.queue or self.reservations):
            self.awaited = False
            self.office.awaited.pop(self, None)

    def splittable(self) -> Iterator[Waiting]:
        """Yield those of which a part could settle on the present balance."""
        key = None
        while self.queue and (waiting := self.queue.first(key, self.amount, True)):
            yield waiting
            key = waiting.key
