"""The engine's own thread: it takes the calls that have gathered, does them, commits, and answers.

While a caller's event loop runs one turn, or while the engine syncs, calls gather in the queue. The engine
takes them all at once. Single commands that follow one another are settled as one job, the whole lot shares
one commit, and each event loop is woken once. No call is answered before that commit, so no caller ever sees
what is not durable.
"""

import os
import threading
from collections import defaultdict
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import trio

from finality.actors.clock import Clock
from finality.actors.system import System
from finality.core.model.admitted import Defined
from finality.core.model.errors import EngineStopped, InputError, JournalError
from finality.core.model.events import Redefined
from finality.host.calls import Answer, Call, Mailbox, Work, thread_mailbox
from finality.host.market import DurableMarket
from finality.host.status import (
    COMMIT_BOUNDS,
    LATENCY_BOUNDS,
    NOTHING_YET,
    EngineState,
    Histogram,
    Standing,
    Status,
    standing_of,
)
from finality.host.timekeeper import Timekeeper
from finality.host.waiters import Postponed, Waiters
from finality.journal.stores.store import JournalUnreachable
from finality.journal.writer import Writer

if TYPE_CHECKING:
    from finality.analysis.live_log import LiveLog

COMMIT_SIZE = 8192  # Commands that may share one synced commit.
OVERLAP_FROM = 1 << 16  # Bytes. A smaller commit is not worth a second thread, unless more work is waiting.
_FOLLOW_SECONDS, _RECONNECT_SECONDS = 0.05, 0.5  # Between two looks that a standby takes at its journal.
Opener = Callable[[Clock, trio.Nursery], Awaitable[System]]


class _Commit(NamedTuple):
    """What callers may learn once a commit is durable."""

    answered: list[Call[Any]]
    standing: Standing
    definitions: list[Defined | Redefined] | None
    is_standby: bool
    paused_because: str | None


class Host:
    system: System  # Once it has opened.

    def __init__(self, open_system: Opener, intake_max: float, paused: bool = False) -> None:
        self._open_system, self._clock = open_system, Clock()
        self._intake_max = int(min(max(intake_max, 1), 1 << 62))
        self._calls: SimpleQueue[Call[Any] | None] = SimpleQueue()  # None only wakes the engine.
        self._unanswered: dict[Call[Any], None] = {}  # Oldest first, without those that wait for an event.
        self._answered: list[Call[Any]] = []  # For the next commit.
        self._process = os.getpid()
        self._is_closing = self._is_over = False
        self._fault: BaseException | None = None
        self._durable = _Commit([], NOTHING_YET, None, False, None)
        self._followed_at = 0.0
        self._cannot_follow: JournalUnreachable | None = None
        self.timekeeper, self.waiters = Timekeeper(paused), Waiters(self._answered_later)
        self.latency, self.commit_size = Histogram(LATENCY_BOUNDS), Histogram(COMMIT_BOUNDS)
        self.log: LiveLog | None = None
        self.log_fault: str | None = None  # Why the logger was still behind at the end.
        self._waits_for_blocked_logger = False
        self._may_overlap = True  # Whether a commit may be synced while the next calls are served.
        self.opened: Future[System] = Future()
        self.ended: Future[None] = Future()  # Raises the fault, if one stopped the engine.

    # For any thread.

    def start(self) -> None:
        self._process = os.getpid()
        threading.Thread(target=self._main, name="finality", daemon=True).start()

    def log_to(self, logger: object, journal: Writer, start: int, waits_while_blocked: bool) -> None:
        """Have the audit log sent to a logger, if there is one, from the event `start` on."""
        if logger is not None:
            from finality.analysis.live_log import LiveLog

            self.log = LiveLog(journal.beside, logger, start)
            self._waits_for_blocked_logger = waits_while_blocked

    def send(self, call: Call[Answer], mailbox: Mailbox) -> Call[Answer]:
        """Queue a call. Whoever stops waiting for it has to `withdraw` it, also if this raises."""
        if self._process != os.getpid():  # A child has the engine's memory, but not its thread.
            raise EngineStopped(
                "the engine belongs to the process that opened it, and this is a fork of that"
            )
        call.mailbox, call.sent_at = mailbox, perf_counter()
        # The call is listed before the check, so that the engine still answers it if it closes just after.
        self._unanswered[call] = None
        if self._is_closing:
            self.withdraw(call)
            raise self.stopped()
        self._calls.put(call)
        return call

    def withdraw(self, call: Call[Any]) -> None:
        """If the engine has not begun a call it never will, and otherwise it does the whole."""
        call.stop_waiting()
        call.is_withdrawn = True
        self._unanswered.pop(call, None)

    def wait_for(self, call: Call[Answer], timeout: float | None = None) -> Answer:
        """Have a call done, blocking until it is durable."""
        try:
            return self.send(call, thread_mailbox()).wait(timeout)
        except BaseException:
            self.withdraw(call)
            raise

    def call(self, work: Work[Answer], size: int = 0) -> Answer:
        return self.wait_for(Call(work, size))

    def close(self) -> Future[None]:
        """Finish the calls that are queued, and then stop."""
        if self._process != os.getpid():
            self.ended = Future()
            self.ended.set_result(None)
        self._is_closing = True
        self._calls.put(None)
        return self.ended

    def stopped(self) -> EngineStopped:
        error = EngineStopped(
            f"the engine has stopped: {self._fault}" if self._fault else "the engine is closed"
        )
        error.__cause__ = self._fault
        return error

    def status(self) -> Status:
        durable, now, state = self._durable, perf_counter(), self._state()
        seq, link, *standing = durable.standing
        is_over = state in ("halted", "closed")
        unanswered = [] if is_over else list(self._unanswered)
        error = self._fault or self._cannot_follow or (durable.paused_because if state == "paused" else None)
        backlog = None if durable.standing is NOTHING_YET or durable.is_standby else self.system.backlog
        rest: list[Any] = [
            *standing,
            state,
            None if error is None else str(error),
            min(sum(call.size or 1 for call in unanswered if not call.is_begun), self._intake_max),
            max(now - unanswered[0].sent_at, 0.0) if unanswered else 0.0,
            now - self._followed_at if durable.is_standby and not is_over else 0.0,
            *((0, 0) if backlog is None else (backlog.passes_started, backlog.passes_timed_out)),
        ]
        return Status(seq, link.hex(), *rest)

    def _state(self) -> EngineState:
        if self._fault is not None:
            return "halted"
        if self._is_over:
            return "closed"
        if self._durable.standing is NOTHING_YET:
            return "opening"
        if self._durable.is_standby:
            return "standby"
        return "running" if self._durable.paused_because is None else "paused"

    # Work that a caller may send.

    async def promote(self, system: System) -> None:
        if system.standby:
            await system.promote(self.timekeeper.paused_because)
            await self._keep_time(for_commands=True)  # Commands may follow before the next commit.

    async def pause(self, system: System) -> None:
        await self._keep_time(for_commands=True)  # So the journal has the time at which the pause began.
        self.timekeeper.pause()
        await self._keep_time(for_commands=True)

    async def resume(self, system: System) -> None:
        self.timekeeper.resume()
        await self._keep_time(for_commands=True)

    # The engine's thread.

    def _main(self) -> None:
        try:
            trio.run(self._run, clock=self._clock)
        except BaseException as error:
            while isinstance(error, BaseExceptionGroup):
                error = error.exceptions[0]
            self._fault = error
        self._is_closing = self._is_over = True
        left = [*self._unanswered.copy(), *self._answered, *self.waiters.abandon()]
        for call in left:
            if not call.is_answered:
                call.error = self.stopped()
        _post(left)
        for future in (self.opened, self.ended):
            if self._fault is not None and not future.done():
                future.set_exception(self._fault)
        if not self.ended.done():
            self.ended.set_result(None)

    async def _run(self) -> None:
        async with trio.open_nursery() as coordinators:
            system = self.system = await self._open_system(self._clock, coordinators)
            try:
                self.market, system.ledger.definitions = DurableMarket(system.ledger.static.market), []
                self._followed_at = perf_counter() - system.journal.store.lag_seconds()
                await self._keep_time(for_commands=False)
                self._commit(may_overlap=False)
                self.opened.set_result(system)
                while (calls := self._take()) is not None:
                    await self._serve(calls)
                system.journal.wait()
                system.ledger.books.check_conservation()
            finally:
                with suppress(Exception):  # Until a sync has ended, its thread may yet answer calls.
                    system.journal.wait()
                if self.log is not None and self.opened.done():
                    self._is_closing = True
                    self.log_fault = self.log.finish(self._waits_for_blocked_logger)
                if system.journal.address:
                    system.journal.close()
            coordinators.cancel_scope.cancel()

    def _take(self) -> list[Call[Any]] | None:
        """Wait for calls or for the clock, and return None once closed. Trio has nothing else to do."""
        queue, calls, size = self._calls, [], 0
        if queue.empty():
            if self._is_closing:
                return None
            first = self._wait()
            if first is not None:
                calls, size = [first], first.size or 1
        most = min(COMMIT_SIZE, self._intake_max)
        while size < most and not queue.empty():
            call = queue.get()
            if call is not None:
                calls.append(call)
                size += call.size or 1
        return calls

    def _wait(self) -> Call[Any] | None:
        seconds = min([each for each in self._seconds_to_wait() if each is not None], default=None)
        try:
            return self._calls.get(timeout=seconds)
        except Empty:
            return None

    def _seconds_to_wait(self) -> list[float | None]:
        system = self.system
        if system.standby:
            return [_FOLLOW_SECONDS if self._cannot_follow is None else _RECONNECT_SECONDS]
        return [self.timekeeper.seconds_to_wait(system), system.journal.watch_seconds]

    async def _serve(self, calls: list[Call[Any]]) -> None:
        system, has_commands = self.system, any(call.size for call in calls)
        if system.standby:
            await self._follow()
        await self._keep_time(has_commands)
        if system.journal.watch_seconds and not has_commands:
            system.journal.confirm()  # No commit will tell it that another engine has taken over.
        gathered: list[Call[Any]] = []
        edition = self._edition()
        for call in calls:
            if call.is_withdrawn:
                continue
            call.is_begun = True
            if self._may_be_gathered(call, edition):
                gathered.append(call)
                continue
            if gathered:
                await self._settle(gathered)
                gathered = []
            await self._do(call)
            edition = self._edition()
        if gathered:
            await self._settle(gathered)
        self.waiters.publish(system.ledger)
        self._commit(self._may_overlap)

    def _may_be_gathered(self, call: Call[Any], edition: object) -> bool:
        return call.command is not None and call.edition is edition

    def _edition(self) -> object:
        """Return the static data that a command has to be admitted under, to be settled as it stands."""
        return None if self.system.standby else self.system.ledger.static.edition

    async def _keep_time(self, for_commands: bool) -> None:
        if not self.system.standby:
            await self.timekeeper.keep_time(self.system, for_commands)

    async def _follow(self) -> None:
        """Catch up before any query, so that it sees all that the writer had acknowledged by then."""
        began = perf_counter()
        try:
            await self.system.follow()
            self._followed_at = began - self.system.journal.store.lag_seconds()
            self._cannot_follow = None
        except JournalUnreachable as error:  # Meanwhile it answers from what it has.
            self._cannot_follow = error

    async def _settle(self, gathered: list[Call[Any]]) -> None:
        """Settle the single commands of many calls as one job."""
        commands: list[Any] = [call.command for call in gathered]
        before = self.system.ledger.seq
        try:
            verdicts = await self.system.settle_singly_sent(commands)
        except (InputError, JournalError):
            if self.system.ledger.seq != before:
                raise
            for call in gathered:  # It is the fault of one of them, and so far nothing has changed.
                await self._do(call)
            return
        for call, verdict in zip(gathered, verdicts, strict=True):
            call.answer = verdict
        self._answered += gathered

    async def _do(self, call: Call[Any]) -> None:
        """The error of a call that changed nothing is its caller's alone. Any other halts the engine.

        A command that fails unforeseen may have made half a change, for which there is no event yet.
        After a failed write, the next commit halts the engine.
        """
        system = self.system
        before = system.ledger.seq
        try:
            if self._cannot_follow is not None and system.is_between_commits and call.work != self.promote:
                raise JournalUnreachable(str(self._cannot_follow))
            call.answer = await call.work(system)
        except Exception as error:
            foreseen = isinstance(error, InputError | JournalError)
            if system.ledger.seq != before or (call.size and not foreseen):
                raise
            call.error = error
        if call.error is None and type(call.answer) is Postponed:
            self._unanswered.pop(call, None)
            self.waiters.add(system.ledger, call, call.answer)
        else:
            self._answered.append(call)

    def _answered_later(self, call: Call[Any], answer: object) -> None:
        call.answer, call.sent_at = answer, perf_counter()
        self._unanswered[call] = None
        self._answered.append(call)

    def _commit(self, may_overlap: bool) -> None:
        system = self.system
        system.take_snapshot_if_due()
        journal, ledger = system.journal, system.ledger
        is_cut_off = self._cannot_follow is not None and system.is_between_commits
        standing = self._durable.standing if is_cut_off else standing_of(system)
        commit = _Commit(
            self._answered, standing, ledger.definitions, system.standby, self.timekeeper.paused_because
        )
        self._answered, ledger.definitions = [], []
        if may_overlap and (journal.batch_size >= OVERLAP_FROM or not self._calls.empty()):
            journal.start_commit(partial(self._acknowledge, commit))
        else:
            journal.commit()
            self._acknowledge(commit, None)

    def _acknowledge(self, commit: _Commit, fault: BaseException | None) -> None:
        """Give the answers of a batch that has been synced. It runs on whichever thread did that."""
        if fault is not None:
            self._fault = fault
            self.close()  # The engine's thread meets the same fault at its next write, or as it closes.
            return
        self._durable = commit._replace(answered=[])
        if not commit.is_standby:
            self._cannot_follow = None
        if commit.definitions:
            self.market.take(commit.definitions)
        now, commands = perf_counter(), [call for call in commit.answered if call.size]
        for call in commit.answered:
            self._unanswered.pop(call, None)
        if commands:
            self.latency.add([now - call.sent_at for call in commands])
            self.commit_size.add([sum([call.size for call in commands])])
        _post(commit.answered)
        if self.log is not None:
            self.log.publish(commit.standing[0])


def _post(answered: list[Call[Any]]) -> None:
    by_mailbox: dict[Mailbox, list[Call[Any]]] = defaultdict(list)
    for call in answered:
        call.is_answered = True
        by_mailbox[call.mailbox].append(call)
    for mailbox, calls in by_mailbox.items():
        mailbox.put(calls)
