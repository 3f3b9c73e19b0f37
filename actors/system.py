"""One market's actors on one journal: open or recover them, feed them, and commit when they are idle."""

from collections.abc import Sequence
from datetime import datetime

import trio

from finality.actors.backlog import Backlog
from finality.actors.clock import Clock
from finality.actors.dispatcher import Dispatcher
from finality.actors.intake import Outcome
from finality.actors.position import Positions
from finality.actors.reporter import Reporter
from finality.actors.schedule import Schedule
from finality.core.books import archive, snapshot
from finality.core.books.balances import Books
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Admitted, Funded
from finality.core.model.events import Opened, Reached, Redefined, Started
from finality.core.model.market import Market
from finality.core.model.static_data import StaticData
from finality.core.rules.ordering import Ordering
from finality.core.rules.redefinition import check_redefinition
from finality.journal.recovery import recall, recover
from finality.journal.writer import Writer

SNAPSHOT_EVERY = 100_000  # Events, at the least.
_STRIDE = 128  # Commands.


class System:
    def __init__(
        self,
        journal: Writer,
        market: Market | None,
        start: datetime,
        clock: Clock,
        nursery: trio.Nursery,
        schedule: Schedule | None = None,
        ordering: Ordering | None = None,
    ) -> None:
        """Recover what the journal holds. A new one starts at `start`, and then needs `begin`."""
        self.journal, self.fresh = journal, not journal.seq
        self.positions, self._schedule = Positions(), schedule or Schedule()
        if self.fresh:
            self.ledger = _open(
                journal, StaticData(market or Market()), start, ordering, self.positions.books
            )
            self._snapshot_seq = 0
        else:
            self.ledger, self._snapshot_seq = recover(journal, self.positions.books)
            self.ledger.journal = journal.pending
            self.ledger.books.check_conservation()
            if market and (static := StaticData(market)).market != self.ledger.static.market:
                check_redefinition(self.ledger, static)
                self.ledger.redefine(Redefined(static.market))
        self.reporter = Reporter(self.ledger, self.positions, journal)
        backlog = Backlog(self.ledger, clock, ordering)
        self.dispatcher = Dispatcher(backlog, self.positions, self.reporter, self._schedule, nursery)

    async def begin(self, opening: Sequence[Funded]) -> None:
        await self.settle(opening)
        self.ledger.record(Started())

    async def settle(self, commands: Sequence[Admitted]) -> list[Outcome]:
        """Take in commands that arrive together, and return their outcomes once the engine is idle."""
        outcomes: list[Outcome] = []
        # If nothing can overtake, a few at a time come to the same, and stay in the processor's cache.
        stride = max(len(commands), 1) if self._schedule.interleaves else _STRIDE
        for first in range(0, len(commands), stride):
            outcomes += await self._settle(commands[first : first + stride])
        return outcomes

    async def _settle(self, commands: Sequence[Admitted]) -> list[Outcome]:
        self.recall(archive.refs_in(commands, own=True))
        outcomes = self.dispatcher.receive(commands)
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
        if ledger.seq - self._snapshot_seq >= SNAPSHOT_EVERY + size:
            self.take_snapshot()

    def sweep(self) -> None:
        """Move what has ended from memory to the archive."""
        self.journal.archive(archive.retire(self.ledger, archive.Retired()))

    def take_snapshot(self) -> None:
        """Archive what is finished, and store the rest with the next commit."""
        self.ledger.books.check_conservation()
        self.sweep()
        self.journal.keep_snapshot("ledger", snapshot.VERSION, snapshot.capture(self.ledger))
        self._snapshot_seq = self.ledger.seq


def _open(
    journal: Writer, static: StaticData, start: datetime, ordering: Ordering | None, books: Books
) -> Ledger:
    rule = getattr(ordering, "__name__", type(ordering).__name__) if ordering else None
    opened = Opened(static.market, start, static.calendar.business_date(start), rule)
    journal.pending.append(opened)
    ledger = Ledger(opened, books)
    ledger.journal = journal.pending
    for timing in static.calendar.timetable(opened.business_date):
        if timing.at <= start:
            ledger.reach(Reached(timing.milestone, timing.business_date))
    return ledger
