"""Regular recycling (CR-739): one pass over the queue of a balance that was credited."""

from __future__ import annotations

from typing import TYPE_CHECKING

from finality._speedups.queue import WaitQueue
from finality.actors.backlog import Backlog, Turn
from finality.core.books import instructions
from finality.core.books.balances import Balance
from finality.core.books.instructions import Shortage
from finality.core.model.events import Attempt, PassStarted, Skipped, TimedOut
from finality.core.rules import collateral, ordering

if TYPE_CHECKING:
    from finality.actors.coordinator import Coordinator

_NAMED_MAX = 8  # The journal names this many transactions of a run of hopeless attempts.


class Pass:
    """A cursor over the live queue. Whoever joins the queue after the credit is not part of it."""

    def __init__(self, backlog: Backlog, balance: Balance, queue: WaitQueue) -> None:
        self._backlog, self._queue, self.balance = backlog, queue, balance
        ledger = backlog.ledger
        policy = ledger.static.settings.policy
        self.serialised = policy != "parallel"
        self.protected = policy == "t2s"  # A timeout can end its serialisation.
        self.started = False
        self.deadline_ns = 0
        self.coordinator: Coordinator | None = None
        self.rank = 0  # Attempts so far, with the hopeless ones.
        self.turns = 0  # The attempts that were really made.
        self.under_way = 0  # The attempts that are running on booking lanes.
        self.over = False
        self._cursor: Shortage | None = None
        # The ids of transactions past the cursor that have had their attempt.
        self._ahead: set[int] | None = None
        self.select()
        ledger.record(PassStarted(balance.place, balance.amount, self._selected))
        self.id = ledger.seq

    def select(self) -> None:
        """Make every transaction that waits now a part of this pass."""
        self._backlog.passes_started += 1
        self._number, self._selected = self._backlog.passes_started, self._queue.count()

    def is_untouched(self) -> bool:
        return not self.rank and self._cursor is None

    def start(self) -> None:
        """Start the protection timeout, unless it has started."""
        backlog = self._backlog
        if not self.started:
            self.started = True
            allowed = backlog.timeout_base_ns + self._selected * backlog.timeout_per_transaction_ns
            self.deadline_ns = backlog.clock.now_ns() + allowed

    def time_out(self) -> None:
        """The timeout ends serialisation, and never recycling: the rest is sent at once."""
        self.serialised = self.protected = False
        self._backlog.passes_timed_out += 1
        self._backlog.ledger.record(TimedOut(self.id))

    def end(self) -> None:
        self.over, self._cursor, self._ahead = True, None, None
        if self.coordinator is not None:
            self.coordinator.stand_down()
            self.coordinator = None

    def is_overdue(self) -> bool:
        return self._backlog.clock.now_ns() > self.deadline_ns and self.has_unsent()

    def has_unsent(self) -> bool:
        return self._next(self._cursor, None) is not None

    def unsent(self) -> list[Shortage]:
        return self._coming(None, False)

    def _next(self, after: Shortage | None, available: int | None) -> Shortage | None:
        """Return the next shortage to be attempted. With `available`, skip those that it cannot satisfy."""
        window = self._backlog.ledger.day.window_open
        while not self.over:
            found = self._queue.first(after, available, window)
            if not isinstance(found, Shortage):
                break
            if found.since < self._number and (self._ahead is None or found.sequence not in self._ahead):
                return found
            after = found
        return None

    def sent(self, most: int | None) -> list[Shortage]:
        """Return the shortages that go together: one of an old group, a young group, or all the rest."""
        return self._coming(most, True)

    def _coming(self, most: int | None, together: bool) -> list[Shortage]:
        found: list[Shortage] = []
        shortage = self._next(self._cursor, None)
        while shortage is not None and (most is None or len(found) < most):
            if together and found and not self._go_together(found[0], shortage):
                break
            found.append(shortage)
            shortage = self._next(shortage, None)
        return found

    def _go_together(self, first: Shortage, other: Shortage) -> bool:
        if not self.serialised:
            return True
        group = self._group(first)
        return self.protected and group is not None and group % 2 == 0 and group == self._group(other)

    def _group(self, shortage: Shortage) -> int | None:
        """Return 1 to 8, or None under a user's own ordering rule, which has no groups."""
        if self._backlog.ordering is not None:
            return None
        return ordering.group(self._backlog.ledger, shortage.band)

    def take(self, shortage: Shortage, in_order: bool) -> Turn:
        """Return the attempt for one of the shortages that `sent` returned."""
        if in_order:
            self._cursor = shortage
        else:
            self._ahead = self._ahead or set()
            self._ahead.add(shortage.sequence)
        return self._turn(shortage)

    def next_to_start(self) -> Shortage | None:
        """Return the next shortage to be attempted, unless it has to wait for the attempts under way."""
        last, shortage = self._cursor, self._next(self._cursor, None)
        if shortage is None or last is None or not self.under_way:
            return shortage
        return shortage if self._go_together(last, shortage) else None

    def begin_attempt(self, shortage: Shortage) -> None:
        self._cursor = shortage
        self.under_way += 1

    def end_attempt(self, begun: Shortage) -> Turn | None:
        """Return the attempt to make now, unless its transaction has left the pass in the meantime."""
        self.under_way -= 1
        for shortage in [begun] if begun.count else instructions.shortages_of(begun.transaction):
            if shortage.balance is self.balance and shortage.since < self._number and not self.over:
                return self._turn(shortage)
        return None

    def _turn(self, shortage: Shortage) -> Turn:
        self.turns += 1
        self._count_attempts(1)
        attempt = Attempt("credit", self.id, self._group(shortage), self.rank, self.serialised)
        turn = Turn(shortage.transaction, attempt)
        turn.recycling, turn.shortage = self, shortage
        return turn

    def skip_hopeless(self) -> Shortage | None:
        """Journal as one event the attempts that must fail, and return the next that may not."""
        available, queue = self.balance.amount, self._queue
        if self._backlog.ledger.static.credit_lines:
            available += collateral.backing(self._backlog.ledger, self.balance)
        hopeful = self._next(self._cursor, available)
        count = queue.count() if hopeful is None else queue.count_to(hopeful) - 1
        if self._cursor is not None:
            count -= queue.count_to(self._cursor)
        count = min(count, self._selected - self.rank - (0 if hopeful is None else 1))
        if count > 0 and not self.over:
            named, shortage = [], self._cursor
            for _ in range(min(count, _NAMED_MAX)):
                shortage = self._next(shortage, None)
                if shortage is None:
                    break
                if shortage is not hopeful:
                    named.append(shortage.sequence)
            self._backlog.ledger.record(Skipped(self.id, self.rank + 1, count, available, tuple(named)))
            self._count_attempts(count)
        return hopeful

    def _count_attempts(self, count: int) -> None:
        self.rank += count
        if not self._backlog.attempts_take_time:  # If they do, the clock follows the time of day.
            self._backlog.clock.spend(count * self._backlog.attempt_cost_ns)
