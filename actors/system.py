"""One market's actors on one journal: open or recover them, feed them, and commit when they are idle."""

from collections.abc import Sequence
from datetime import datetime

import trio

from finality.actors.backlog import Backlog
from finality.actors.clock import Clock
from finality.actors.coordinator import Coordinators
from finality.actors.dispatcher import Dispatcher
from finality.actors.intake import Verdict
from finality.actors.opening import Opening, clock_of, new_ledger, redefinition_by, reopen
from finality.actors.position import Actors
from finality.actors.reporter import Reporter
from finality.actors.schedules.default import Schedule
from finality.actors.schedules.interleaving import Named
from finality.actors.schedules.lane_dispatcher import LaneDispatcher
from finality.actors.schedules.lanes import Lanes
from finality.core.books import archive, snapshot
from finality.core.model.admitted import Funded, Sent, Timed
from finality.core.model.errors import InputError, JournalError
from finality.core.model.events import ClockKind, Resumed, Started, Suspended
from finality.core.model.settings import Settings
from finality.journal.recall import Recall
from finality.journal.recovery import Recovery
from finality.journal.snapshots import Keeper
from finality.journal.writer import Writer

SNAPSHOT_EVERY = 100_000  # Events, at the least.
_OUTAGE = "the engine was not running"
_RECENT = 2048  # Instructions that may wait for a sweep.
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
        self.positions, self._schedule = Actors(), schedule or Schedule()
        self._opening, self._clock, self._nursery = opening, clock, nursery
        self._stored_seq, self._snapshot_seq, self._snapshots = journal.seq, 0, Keeper(journal)
        self._recovery: Recovery | None = None  # A standby keeps it.
        if self.fresh:
            self.ledger = new_ledger(journal.pending, self.positions.books, opening)
        else:
            self._recovery = Recovery(journal, self.positions.books)
            self.ledger, self._snapshot_seq = self._recovery.ledger, self._recovery.snapshot_seq
        self.recall = Recall(journal, self.ledger, journal.archived)
        self.ledger.register.fetch, self.ledger.actions.past = self.recall.named, self.recall
        self.reporter = Reporter(self.ledger, self.positions, journal)
        if journal.standby:
            self._check_opening()
        else:
            self._take_charge()

    def _check_opening(self) -> None:
        """Raise what `_take_charge` would, so that a standby deposes nobody in vain."""
        redefined = redefinition_by(self.ledger, self._opening)
        settings = self.ledger.static.settings if redefined is None else redefined.market.settings
        self._check_schedule(settings, clock_of(self.ledger, self.journal, self._opening))

    def _check_schedule(self, settings: Settings, clock: ClockKind) -> None:
        if isinstance(self._schedule, Named):
            self._schedule.check(settings)
        if clock == "real" and self._schedule.has_lanes:
            raise InputError(
                "booking lanes need the simulated clock: give a start, or clock='simulated'", "schedule"
            )

    def _take_charge(self) -> None:
        """Start the actors. Until then the ledger only takes in what another engine has decided."""
        ledger, schedule = self.ledger, self._schedule
        self._recovery = None
        self._revalidation = None if self.fresh else reopen(ledger, self.journal, self._opening)
        self._check_schedule(ledger.static.settings, ledger.clock)
        self._clock.real = ledger.clock == "real"
        self.reporter.send_from_now()
        self.recall.has_all_since(ledger.seq)
        self.backlog = Backlog(ledger, self._clock, self._opening.ordering, schedule.has_lanes)
        actors, coordinators = (self.backlog, self.positions, self.reporter), Coordinators(self._nursery)
        self.dispatcher = (
            LaneDispatcher(*actors, schedule, coordinators)
            if isinstance(schedule, Lanes)
            else Dispatcher(*actors, schedule, coordinators)
        )

    async def begin(self, balances: Sequence[Funded] = (), paused_because: str | None = None) -> None:
        """Take in a new journal's opening balances, or do what a stored one has left to do."""
        if self.fresh:
            self.dispatcher.take_as_opening(True)
            await self.settle(balances)
            self.dispatcher.take_as_opening(False)
            self.ledger.record(Started())
            return
        await self._keep_up()
        if not self.standby:
            # The journal's time is not yet the present, so nothing may book at it.
            has_work = self._revalidation is not None or bool(self.backlog.sent)
            if has_work and (paused_because or self._clock.real):
                self.suspend(paused_because or _OUTAGE)
            if self._revalidation is not None:
                self.dispatcher.follow_redefinition(self._revalidation)
            self._revalidation = None
            await self._settle(())

    def suspend(self, cause: str) -> None:
        if self.ledger.day.suspended != cause:
            self.ledger.suspend(Suspended(cause))

    async def go_on(self, now: datetime | None) -> None:
        """Resume settlement after a pause or an outage. On the real clock, first catch up to `now`.

        The time moves first, so that nothing is booked at a time when the engine was not running. The
        missed milestones then pass with settlement suspended, and so their cut-offs count as fails.
        """
        ledger, dispatcher = self.ledger, self.dispatcher
        if now is not None and dispatcher.timetable.next_due().at <= now:
            self.suspend(ledger.day.suspended or _OUTAGE)
        if ledger.day.suspended is None:
            return
        if now is not None:
            self.backlog.move_time(now)
            dispatcher.catch_up(True)
            await self._settle([Timed(now)])
            dispatcher.catch_up(False)
        ledger.suspend(Resumed())
        dispatcher.timetable.reopen()
        await self._settle([Timed(ledger.day.now)])

    @property
    def standby(self) -> bool:
        return self._recovery is not None

    @property
    def is_between_commits(self) -> bool:
        """Say whether a standby was cut off with only a part of what has been committed."""
        return self._recovery is not None and self._recovery.reached[0] != self.ledger.seq

    async def follow(self) -> None:
        """On a standby: take in what the writer has committed."""
        if self._recovery is not None:
            self._recovery.follow()
        await self._keep_up()

    async def _keep_up(self) -> None:
        """Have the reporter ready if there are subscriptions, lest it hold up a milestone."""
        while self.ledger.subscribed and not self.reporter.prepare():
            await trio.lowlevel.checkpoint()
            if self._recovery is not None:  # The reporter's snapshot may be later than the ledger.
                self._recovery.follow()

    def head(self) -> tuple[int, bytes]:
        """Return the last event, and the hash up to it."""
        if self._recovery is not None:
            seq, link = self._recovery.reached
            return seq, bytes.fromhex(link)
        self.journal.chain()
        return self.ledger.seq, self.journal.link

    async def promote(self, paused_because: str | None) -> None:
        """Make a standby the writer. Once it has shut the last one out, any failure is final."""
        recovery = self._recovery
        if recovery is None:
            return
        self._check_opening()
        self.journal.take_over()
        try:
            recovery.finish()
            self._stored_seq = self._snapshot_seq = self.ledger.seq  # The last writer took its snapshots.
            self._take_charge()
            await self.begin(paused_because=paused_because)
        except Exception as error:
            self.journal.give_up(error)
            raise

    async def settle(self, commands: Sequence[Sent]) -> list[Verdict]:
        """Take in commands that arrive together, and return their outcomes once the engine is idle."""
        if self._recovery is not None:
            raise JournalError(
                f"this engine is a standby of {self.journal.name}: promote it to take commands"
            )
        if self._schedule.interleaves:
            return await self._settle(commands)
        outcomes: list[Verdict] = []
        # If nothing can overtake, a few at a time come to the same, and stay in the processor's cache.
        for first in range(0, len(commands), _STRIDE):
            outcomes += await self._settle(commands[first : first + _STRIDE])
        return outcomes

    async def settle_singly_sent(self, commands: Sequence[Sent]) -> list[Verdict]:
        """Settle commands that came one by one.

        Their senders are likely to ask about them next, so what has ended stays in memory for a while.
        """
        return await self._settle(commands, sweeps_from=_RECENT)

    async def _settle(self, commands: Sequence[Sent], sweeps_from: int = 0) -> list[Verdict]:
        self.recall.mentioned_in(commands, own=True)
        outcomes = self.dispatcher.receive(commands)
        while self.dispatcher.work():
            self.journal.chain()
            await self.dispatcher.checkpoint()
        register = self.ledger.register
        if len(register.instructions) - register.swept_count + len(register.submissions) >= sweeps_from:
            self.journal.archive(archive.sweep(self.ledger))
        if len(self.journal.pending) >= _STRIDE:
            self.journal.chain()
        return outcomes

    def take_snapshot_if_due(self) -> None:
        ledger = self.ledger
        if ledger.seq - self._snapshot_seq < SNAPSHOT_EVERY or self._recovery is not None:
            return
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
        self._snapshots.keep(captured)
        self.reporter.keep_snapshot(captured)
        self._snapshot_seq = self.ledger.seq
