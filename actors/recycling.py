"""Regular recycling (CR-739): a pass over one balance's queue, and the coordinator that serialises it."""

from collections.abc import Awaitable, Callable, Iterator
from itertools import islice
from typing import Any

import trio

from finality._speedups.queue import Waiting, WaitQueue
from finality.actors.office import Office
from finality.actors.stopwatch import Stopwatch
from finality.core import ordering
from finality.core.books import Holding
from finality.core.events import Attempt, PassStarted, Skipped, TimedOut

_NAMED_MAX = 8  # Of a run of hopeless attempts.


class Pass:
    """A cursor over the live queue. Whoever joins the queue after the credit is not part of it."""

    def __init__(self, office: Office, balance: Holding, queue: WaitQueue) -> None:
        self._office, self.balance, self._queue = office, balance, queue
        self.serialised = office.ledger.static.settings.policy != "parallel"
        self.rank = 0  # Attempts so far.
        self.over = False
        self._cursor: Any = None
        self._ahead: set[Any] = set()  # Past the cursor, but attempted already.
        self.select()
        office.record(PassStarted(balance.place, balance.amount, self.selected))
        self.id = office.ledger.seq

    def select(self) -> None:
        self._office.passes_started += 1
        self._number, self.selected = self._office.passes_started, len(self._queue)

    def group(self, waiting: Waiting) -> int | None:
        """Return 1 to 8, or None under a user's own ordering rule, which has no groups."""
        if self._office.ordering:
            return None
        return ordering.group(self._office.ledger, waiting.key[0], waiting.key[1])

    def remaining(self, available: int | None = None) -> Iterator[Waiting]:
        """Yield in order those still to be attempted, or only those that `available` might satisfy."""
        key, window = self._cursor, self._office.ledger.day.window_open
        while not self.over and (waiting := self._queue.first(key, available, window)):
            key = waiting.key
            if waiting.since < self._number and key not in self._ahead:
                yield waiting

    def sent(self) -> Iterator[Waiting]:
        """Yield those that the desk has now: one of an old group, a whole young group, or all the rest."""
        strict = self._office.ledger.static.settings.policy == "strict"
        current = None
        for index, waiting in enumerate(self.remaining()):
            group = self.group(waiting)
            if index and self.serialised and (strict or group is None or group % 2 or group != current):
                return
            current = group
            yield waiting

    def take(self, waiting: Waiting, in_order: bool) -> Attempt:
        if in_order:
            self._cursor = waiting.key
        else:
            self._ahead.add(waiting.key)
        self.rank += 1
        return Attempt("credit", self.id, self.group(waiting), self.rank, self.serialised)

    def skip_hopeless(self) -> Waiting | None:
        """Journal as one event the attempts that must fail, and return the next that may not."""
        available, queue = self.balance.amount, self._queue
        hopeful = next(self.remaining(available), None)
        count = queue.count_to(hopeful.key) - 1 if hopeful else len(queue)
        if self._cursor is not None:
            count -= queue.count_to(self._cursor)
        count = min(count, self.selected - self.rank - (hopeful is not None))
        if count > 0 and not self.over:
            named = islice(self.remaining(), min(count, _NAMED_MAX))
            first = tuple([each.item.id for each in named if each is not hopeful])
            self._office.record(Skipped(self.id, self.rank + 1, count, available, first))
            self.rank += count
        return hopeful


# Waits until the schedule gives a pass its turn. It returns whom to attempt, and whether that
# keeps the order, or None when the pass is through.
Turn = Callable[[Pass], Awaitable[tuple[Waiting, bool] | None]]


class Coordinator:
    def __init__(
        self, office: Office, watch: Stopwatch, attempt: Callable[[Waiting, Any, Attempt], None]
    ) -> None:
        self._office, self._watch, self._attempt = office, watch, attempt

    async def run(self, recycling: Pass, turn: Turn) -> None:
        """See a pass through. The timeout ends its serialisation, never its recycling."""
        protected = recycling.serialised and self._office.ledger.static.settings.policy == "t2s"
        if protected:
            deadline = self._watch.deadline(recycling.selected)
            with trio.CancelScope() as protection:
                while await self._step(recycling, turn):
                    # The scope follows the engine's clock, which Trio's own deadlines cannot.
                    if self._watch.elapsed() > deadline and any(recycling.remaining()):
                        protection.cancel()
                        await trio.lowlevel.checkpoint()
            if protection.cancelled_caught:
                recycling.serialised = protected = False
                self._office.record(TimedOut(recycling.id))
        while not protected and await self._step(recycling, turn):
            pass
        recycling.over = True

    async def _step(self, recycling: Pass, turn: Turn) -> bool:
        before = recycling.rank
        chosen = await turn(recycling)
        if chosen:
            self._attempt(chosen[0], recycling.balance, recycling.take(*chosen))
        self._watch.spend(recycling.rank - before)
        return chosen is not None
