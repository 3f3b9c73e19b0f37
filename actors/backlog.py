"""The work that waits to be done in one market. The actors add to it, and the dispatcher takes from it."""

from __future__ import annotations

from collections import deque
from decimal import Decimal
from typing import TYPE_CHECKING

from finality.actors.clock import NANOSECONDS, Clock
from finality.core.books.instructions import Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Arrival
from finality.core.model.events import Attempt
from finality.core.model.numbers import Number
from finality.core.rules.ordering import Ordering

if TYPE_CHECKING:
    from finality.actors.recycling import Pass


class Turn:
    """An attempt that has been sent to the desk. In a pass, `shortage` is its place in the queue."""

    __slots__ = ("attempt", "recycling", "shortage", "transaction")

    def __init__(self, transaction: Transaction, attempt: Attempt) -> None:
        self.transaction = transaction
        self.attempt = attempt
        self.recycling: Pass | None = None
        self.shortage: Shortage | None = None


class Backlog:
    def __init__(self, ledger: Ledger, clock: Clock, ordering: Ordering | None) -> None:
        self.ledger, self.clock, self.ordering = ledger, clock, ordering
        self.passes: deque[Pass] = deque()  # Under way, oldest first.
        self.passes_started = 0
        self.sent: deque[Turn] = deque()  # Attempts that nothing waits for.
        self.arrival: Arrival | None = None  # The next command, if it may come in now.
        settings = ledger.static.settings
        self.attempt_cost_ns = _nanoseconds(settings.attempt_cost)
        self.timeout_base_ns = _nanoseconds(settings.timeout_base)
        self.timeout_per_transaction_ns = _nanoseconds(settings.timeout_per_transaction)

    def send(self, transaction: Transaction, attempt: Attempt) -> None:
        self.sent.append(Turn(transaction, attempt))


def _nanoseconds(seconds: Number) -> int:
    numerator, denominator = Decimal(seconds).as_integer_ratio()
    return numerator * NANOSECONDS // denominator
