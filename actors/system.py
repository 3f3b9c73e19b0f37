"""One market's actors on one journal: open or recover them, feed them, and commit when they are idle."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

from finality.actors.dispatcher import Dispatcher
from finality.actors.intake import Outcome
from finality.actors.office import Office
from finality.actors.position import Position
from finality.actors.schedule import Schedule
from finality.core import snapshot
from finality.core.books import Books
from finality.core.events import Opened, Reached, Redefined, Started
from finality.core.ledger import Ledger
from finality.core.market import Market
from finality.core.ordering import Ordering
from finality.core.orders import Funded, Order, refs_in
from finality.core.redefinition import check_redefinition
from finality.core.static_data import StaticData
from finality.journal.replay import recall, recover, unshelve
from finality.journal.writer import Writer

SNAPSHOT_EVERY = 100_000  # Events, at the least.
SWEEP_EVERY = 4096  # Ended instructions and requests.


class System:
    def __init__(
        self,
        journal: Writer,
        market: Market | None,
        start: datetime,
        *,
        schedule: Schedule | None = None,
        ordering: Ordering | None = None,
        real_time: bool = False,
    ) -> None:
        """Recover what the journal holds. A new one starts at `start`, and then needs `begin`."""
        self.journal, self.schedule, self.fresh = journal, schedule, not journal.seq
        self._office = office = Office(ordering)
        books = Books(partial(Position, office))
        self._snapshot_seq = 0
        if self.fresh:
            static = StaticData(market or Market())
            rule = getattr(ordering, "__name__", type(ordering).__name__) if ordering else None
            journal.pending.append(
                opened := Opened(static.market, start, static.calendar.business_date(start), rule)
            )
            office.open(Ledger(opened, books), journal.pending)
            for entry in static.calendar.timetable(opened.business_date):
                if entry.at <= start:
                    office.record(Reached(entry.milestone, entry.business_date))
        else:
            recovered, self._snapshot_seq = recover(journal, books)
            office.open(recovered, journal.pending)
            books.check_conservation()
            if market and (static := StaticData(market)).market != office.ledger.static.market:
                check_redefinition(office.ledger, static)
                office.record(Redefined(static.market))
        self.ledger, self._archived, self._requests_kept = office.ledger, bool(self._snapshot_seq), 0
        self.dispatcher = Dispatcher(office, journal, schedule, real_time)

    async def begin(self, opening: Sequence[Funded]) -> None:
        await self.dispatcher.settle(opening)
        self._office.record(Started())

    async def settle(self, orders: Sequence[Order]) -> list[Outcome]:
        if self._archived:
            recall(self.journal, self.ledger, refs_in(orders))
        return await self.dispatcher.settle(orders)

    def recall(self, refs: Sequence[str]) -> None:
        """Make sure that the ledger has all that bears these references."""
        unshelve(self.journal, self.ledger, refs)
        if self._archived:
            recall(self.journal, self.ledger, refs)

    def commit(self) -> None:
        """Make all that has happened durable. The engine is idle, so no pass is ever stored half done."""
        ledger, register = self.ledger, self.ledger.register
        # A snapshot costs as much as what is open, so that much has to happen between two.
        size = 10 * (len(ledger.open) + len(ledger.matching.unmatched) + ledger.books.count)
        if ledger.seq - self._snapshot_seq >= SNAPSHOT_EVERY + size:
            self.take_snapshot()
        elif (
            len(register.shelf) + len(register.ended) + len(register.requests) - self._requests_kept
            >= SWEEP_EVERY
        ):
            self.sweep()
        self.journal.commit()

    def sweep(self, thorough: bool = False) -> None:
        """Move what has ended from memory to the archive."""
        self.journal.archive(snapshot.retire(self.ledger, thorough))
        self._archived, self._requests_kept = True, len(self.ledger.register.requests)

    def take_snapshot(self) -> None:
        """Archive what is finished, and store the rest with the next commit."""
        self.ledger.books.check_conservation()
        self.sweep(thorough=True)
        self.journal.keep_snapshot("ledger", snapshot.VERSION, snapshot.capture(self.ledger))
        self._snapshot_seq = self.ledger.seq
