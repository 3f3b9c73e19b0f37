"""What the actors of one market share: the ledger, the journal, and the work that is waiting."""

from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from finality.core.events import Attempt
from finality.core.instructions import Transaction
from finality.core.ledger import Ledger
from finality.core.ordering import Ordering
from finality.core.orders import Event

if TYPE_CHECKING:
    from finality.actors.position import Credit, Position
    from finality.actors.recycling import Pass


class Office:
    ledger: Ledger
    # Makes something happen. It returns the instruction or request that the event brought, if any.
    record: Callable[[Event], Any]

    def __init__(self, ordering: Ordering | None) -> None:
        self.ordering = ordering
        self.mail: deque[tuple[Position, Credit]] = deque()  # Handled before anything else is attempted.
        self.passes: deque[Pass] = deque()
        self.passes_started = 0
        self.sent: deque[tuple[Transaction, Attempt]] = deque()  # Attempts that nothing waits for.
        self.awaited: dict[Position, None] = {}  # The actors that have a queue, in a repeatable order.

    def open(self, ledger: Ledger, journal: list[Event]) -> None:
        """Start work on a ledger whose balances are this office's actors."""
        self.ledger, self.record, ledger.keeper.journal = ledger, ledger.keeper.record, journal
