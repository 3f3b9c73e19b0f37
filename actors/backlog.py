"""The work that waits to be done in one market. The actors add to it, and the dispatcher takes from it."""

from __future__ import annotations

from collections import deque
from datetime import datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING

from finality.actors.clock import NANOSECONDS, Stopwatch
from finality.core.books.instructions import Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Acting, Arrival, Timed
from finality.core.model.events import Attempt
from finality.core.model.numbers import Number
from finality.core.rules.ordering import Ordering

if TYPE_CHECKING:
    from finality.actors.recycling import Pass

MICROSECOND = timedelta(microseconds=1)


class Turn:
    """An attempt that has been sent to the desk. In a pass, `shortage` is its place in the queue."""

    __slots__ = ("attempt", "recycling", "shortage", "transaction")

    def __init__(self, transaction: Transaction, attempt: Attempt) -> None:
        self.transaction = transaction
        self.attempt = attempt
        self.recycling: Pass | None = None
        self.shortage: Shortage | None = None


class Backlog:
    def __init__(
        self, ledger: Ledger, clock: Stopwatch, ordering: Ordering | None, attempts_take_time: bool
    ) -> None:
        self.ledger, self.clock, self.ordering = ledger, clock, ordering
        self.attempts_take_time = attempts_take_time
        self.passes: deque[Pass] = deque()  # Under way, oldest first.
        self.passes_started = self.passes_timed_out = 0
        self.sent: deque[Turn] = deque()  # Attempts that nothing waits for.
        self.arrival: Arrival | Acting | None = None  # The next command, if it may come in now.
        self.is_busy = False  # Attempts that take time are under way.
        settings = ledger.static.settings
        self.attempt_cost_ns = nanoseconds(settings.attempt_cost)
        self.timeout_base_ns = nanoseconds(settings.timeout_base)
        self.timeout_per_transaction_ns = nanoseconds(settings.timeout_per_transaction)

    def send(self, transaction: Transaction, attempt: Attempt) -> None:
        self.sent.append(Turn(transaction, attempt))

    def move_time(self, to: datetime) -> None:
        now, busy = self.ledger.day.now, self.is_busy
        if to > now:
            if busy:
                self.clock.spend((to - now) // MICROSECOND * 1000)
            self.ledger.set_time(Timed(to, busy))


def nanoseconds(seconds: Number) -> int:
    numerator, denominator = Decimal(seconds).as_integer_ratio()
    return numerator * NANOSECONDS // denominator
