"""What the actors of one market share: the ledger, the journal, and the work that is waiting."""

from collections import deque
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
    ledger: Ledger  # Set once recovery has rebuilt it, with this office's actors as its balances.

    def __init__(self, journal: list[Event], ordering: Ordering | None) -> None:
        self._journal = journal
        self.ordering = ordering
        self.mail: deque[tuple[Position, Credit]] = deque()  # Handled before anything else is attempted.
        self.passes: deque[Pass] = deque()
        self.passes_started = 0
        self.sent: deque[tuple[Transaction, Attempt]] = deque()  # Attempts that nothing waits for.
        self.awaited: dict[Position, None] = {}  # The actors that have a queue, in a repeatable order.

    def record(self, event: Event) -> Any:
        """Make something happen. Returns the instruction or request that the event brought, if any."""
        self._journal.append(event)
        return self.ledger.apply(event)
