"""One market's actors on one journal: open or recover them, feed them, and commit when they are idle."""

from collections.abc import Sequence

import trio

from finality.actors.backlog import Backlog
from finality.actors.clock import Clock
from finality.actors.coordinator import Coordinators
from finality.actors.dispatcher import Dispatcher
from finality.actors.intake import Outcome
from finality.actors.interleaving import Named
from finality.actors.opening import Opening, new_ledger, stored_ledger
from finality.actors.position import Positions
from finality.actors.reporter import Reporter
from finality.actors.schedule import Schedule
from finality.core.books import archive, snapshot
from finality.core.model.admitted import Admitted, Funded
from finality.core.model.errors import InputError
from finality.core.model.events import Redefined, Started
from finality.journal.follower import refs_named
from finality.journal.recovery import recall
from finality.journal.writer import Writer

SNAPSHOT_EVERY = 100_000  # Events, at the least.
_STRIDE = 128  # Commands.


class System:
    def __init__(
        self,
        journal: Writer,
        opening: Opening,
        clock: Clock,
        nursery: trio.Nursery,
        schedule: Named | None = None,
    ) -> None:
        """Recover what the journal holds, or start a new one. Either then needs `begin`."""
        self.journal, self.fresh = journal, not journal.seq
        self.positions, self._schedule = Positions(), schedule or Schedule()
        self._stored_seq = journal.seq
        if self.fresh:
            self.ledger, self._snapshot_seq = new_ledger(journal.pending, self.positions.books, opening), 0
        else:
            self.ledger, self._snapshot_seq = stored_ledger(journal, self.positions.books, opening)
        self._redefined = any(type(event) is Redefined for event in journal.pending)
        clock.real = self.ledger.clock == "real"
        self.reporter = Reporter(self.ledger, self.positions, journal)
        if schedule is not None:
            schedule.check(self.ledger.static.settings)
        if clock.real and self._schedule.has_lanes:
            raise InputError(
                "booking lanes need the simulated clock: give a start, or clock='simulated'", "schedule"
            )
        backlog = Backlog(self.ledger, clock, opening.ordering, self._schedule.has_lanes)
        self.dispatcher = Dispatcher(
            backlog, self.positions, self.reporter, self._schedule, Coordinators(nursery)
        )

    async def begin(self, balances: Sequence[Funded] = ()) -> None:
        """Take in a new journal's opening balances, or do what a stored one has left to do."""
        if self.fresh:
            await self.settle(balances)
            self.ledger.record(Started())
            return
        while self.ledger.subscribed and not self.reporter.prepare():  # Lest it hold up a milestone.
            await trio.lowlevel.checkpoint()
        if self._redefined:
            self.dispatcher.follow_redefinition()
        await self._settle(())

    async def settle(self, commands: Sequence[Admitted], winds_up: bool = True) -> list[Outcome]:
        """Take in commands that arrive together, and return their outcomes once the engine is idle.

        Unless it `winds_up`, booking lanes may still be busy, and then nothing may be committed.
        """
        if self._schedule.interleaves:
            return await self._settle(commands, winds_up)
        outcomes: list[Outcome] = []
        # If nothing can overtake, a few at a time come to the same, and stay in the processor's cache.
        for first in range(0, len(commands), _STRIDE):
            outcomes += await self._settle(commands[first : first + _STRIDE])
        return outcomes

    async def _settle(self, commands: Sequence[Admitted], winds_up: bool = True) -> list[Outcome]:
        self.recall(refs_named(self.journal, self.ledger, commands, own=True))
        outcomes = self.dispatcher.receive(commands, winds_up)
        while self.dispatcher.work():
            self.journal.chain()
            await self.dispatcher.checkpoint()
        self.journal.archive(archive.sweep(self.ledger))
        if len(self.journal.pending) >= _STRIDE:
            self.journal.chain()
        return outcomes

    def recall(self, refs: list[str]) -> None:
        """Make sure that the ledger has all that bears these references."""
        recall(self.journal, self.ledger, refs)

    def take_snapshot_if_due(self) -> None:
        ledger = self.ledger
        # A snapshot costs as much as what is open, so that much has to happen between two.
        size = 20 * (ledger.register.open_count + len(ledger.matching.unmatched) + ledger.books.count)
        # A journal that is only looked at is not written to.
        if ledger.seq - self._snapshot_seq >= SNAPSHOT_EVERY + size and ledger.seq > self._stored_seq:
            self.take_snapshot()

    def sweep(self) -> None:
        """Move what has ended from memory to the archive."""
        self.journal.archive(archive.retire(self.ledger, archive.Retired()))

    def take_snapshot(self) -> None:
        """Archive what is finished, and store the rest with the next commit."""
        self.ledger.books.check_conservation()
        self.sweep()
        captured = snapshot.capture(self.ledger, self.ledger.register.instructions)
        self.journal.keep_snapshot("ledger", snapshot.VERSION, captured)
        self.reporter.keep_snapshot(captured)
        self._snapshot_seq = self.ledger.seq
