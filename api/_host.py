"""The engine's own thread. Callers hand it jobs and get futures, whatever loop they run, or none."""

import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple, TypeVar

import trio

from finality.actors.clock import Clock
from finality.actors.system import System
from finality.core.model.admitted import Timed
from finality.core.model.errors import EngineStopped, InputError
from finality.core.model.values import central_european

COMMIT_SIZE = 8192  # Commands that may share one synced commit.
OVERLAP_FROM = 1 << 16  # Bytes. A smaller commit is not worth a second thread, unless more work is waiting.
_IDLE_SECONDS_MAX = 600
Answer = TypeVar("Answer")
Work = Callable[[System], Awaitable[Answer]]
Opener = Callable[[Clock, trio.Nursery], Awaitable[System]]


class _Job(NamedTuple):
    work: Work[object]
    size: int  # Its commands. A query has none, and takes the room of one.
    future: Future[Any]


class Host:
    """A job's future is resolved only after a commit, so no caller ever sees what is not durable."""

    def __init__(self, open_system: Opener, intake_max: int, real_time: bool) -> None:
        self._open_system, self._intake_max, self._clock = open_system, intake_max, Clock(real_time)
        self._inlet, self._jobs = trio.open_memory_channel[_Job](max(intake_max, 1))
        # Trio's channels are not for other threads, so callers book their room in it under this lock.
        self._lock = threading.Lock()
        self._token: trio.lowlevel.TrioToken | None = None
        self._arriving: list[_Job] = []
        self._queued = 0
        self._room: list[Future[None]] = []
        self._closing = False
        self._fault: BaseException | None = None
        self._unanswered: set[Future[Any]] = set()
        self._answers: list[tuple[Future[Any], object, InputError | None]] = []  # For the next commit.
        self.before_commit: list[Callable[[System], None]] = []
        self.opened: Future[System] = running()
        self.ended: Future[None] = running()  # Raises the fault, if one stopped the engine.

    def start(self) -> None:
        threading.Thread(target=self._main, name="finality", daemon=True).start()

    def offer(self, work: Work[Answer], size: int = 0) -> tuple[bool, Future[Answer]]:
        """Queue a job and return its future. If the queue is full, return False and a future of room."""
        future: Future[Any] = Future()
        with self._lock:
            if self._closing:
                raise self.stopped()
            if self._queued and self._queued + (size or 1) > self._intake_max:
                self._room.append(future)
                return False, future
            self._queued += size or 1
            self._unanswered.add(future)
            self._arriving.append(_Job(work, size, future))
            must_wake = len(self._arriving) == 1
        if must_wake:
            self._wake()
        return True, future

    def send(self, work: Work[Answer], size: int = 0) -> Future[Answer]:
        """Queue a job, blocking until there is room for it."""
        while not (offered := self.offer(work, size))[0]:
            offered[1].result()
        return offered[1]

    def call(self, work: Work[Answer], size: int = 0) -> Answer:
        """Have a job done, blocking until it is durable."""
        return self.send(work, size).result()

    def close(self) -> Future[None]:
        """Finish the jobs that are queued, and then stop."""
        with self._lock:
            self._closing = True
        self._wake()
        return self.ended

    def stopped(self) -> EngineStopped:
        error = EngineStopped(
            f"the engine has stopped: {self._fault}" if self._fault else "the engine is closed"
        )
        error.__cause__ = self._fault
        return error

    def answer(self, future: Future[Any], value: object, misuse: InputError | None = None) -> None:
        """On the engine's thread: resolve a future once all that has happened so far is durable."""
        self._unanswered.add(future)
        self._answers.append((future, value, misuse))

    def _wake(self) -> None:
        if self._token is not None:
            with suppress(trio.RunFinishedError):
                self._token.run_sync_soon(self._let_in)

    def _let_in(self) -> None:
        with self._lock:
            jobs, self._arriving, closing = self._arriving, [], self._closing
        for job in jobs:
            self._inlet.send_nowait(job)
        if closing:
            self._inlet.close()

    def _main(self) -> None:
        try:
            trio.run(self._run, clock=self._clock)
        except BaseException as error:
            while isinstance(error, BaseExceptionGroup):
                error = error.exceptions[0]
            self._fault = error
        with self._lock:
            self._closing = True
            waiting = [*self._unanswered, *self._room]
        for future in waiting:
            resolve(future, error=self.stopped())
        resolve(self.opened, error=self._fault)
        resolve(self.ended, error=self._fault)

    async def _run(self) -> None:
        self._token = trio.lowlevel.current_trio_token()
        self._let_in()
        async with trio.open_nursery() as coordinators:
            system = await self._open_system(self._clock, coordinators)
            try:
                system.take_snapshot_if_due()
                system.journal.commit()
                resolve(self.opened, system)
                await self._serve(system)
                system.journal.wait()
                system.ledger.books.check_conservation()
            finally:
                if system.journal.file:
                    system.journal.close()
            coordinators.cancel_scope.cancel()

    async def _serve(self, system: System) -> None:
        while (jobs := await self._take(system)) is not None:
            if self._clock.real:
                await _keep_time(system, stamp=any(job.size for job in jobs))
            for job in jobs:
                await self._do(job, system)
            for callback in self.before_commit:
                callback(system)
            system.take_snapshot_if_due()
            journal, acknowledge = system.journal, partial(self._acknowledge, self._answers)
            self._answers = []
            if self._queued or journal.batch_size >= OVERLAP_FROM:
                journal.start_commit(acknowledge)
            else:
                journal.commit()
                acknowledge(None)

    async def _take(self, system: System) -> list[_Job] | None:
        """Wait for jobs, or for something to fall due on the real clock. None says that it is closed."""
        jobs: list[_Job] = []
        size = 0
        with suppress(trio.WouldBlock):
            try:
                job = await self._first_job(system)
                while job is not None:
                    size += job.size or 1
                    if job.future.set_running_or_notify_cancel():
                        jobs.append(job)
                    else:  # Its caller gave up in time.
                        self._unanswered.discard(job.future)
                    job = self._jobs.receive_nowait() if size < COMMIT_SIZE else None
            except trio.EndOfChannel:
                if not size:
                    return None
        with self._lock:
            self._queued -= size
            room, self._room = self._room, []
        for future in room:
            resolve(future)
        return jobs

    async def _first_job(self, system: System) -> _Job | None:
        if not self._clock.real:
            return await self._jobs.receive()
        due, _ = system.dispatcher.timetable.next_due()
        with trio.move_on_after(min(max((due - wall_time()).total_seconds(), 0), _IDLE_SECONDS_MAX)):
            return await self._jobs.receive()
        return None

    async def _do(self, job: _Job, system: System) -> None:
        """Misuse that changed nothing is the caller's alone. Any other error halts the engine."""
        before = system.ledger.seq
        try:
            self.answer(job.future, await job.work(system))
        except InputError as error:
            if system.ledger.seq != before:
                raise
            self.answer(job.future, None, error)

    def _acknowledge(
        self, answers: list[tuple[Future[Any], object, InputError | None]], fault: BaseException | None
    ) -> None:
        """Give the answers of a batch that has been synced. It runs on whichever thread did that."""
        if fault is not None:
            self._fault = fault
            self.close()  # The engine's thread meets the same fault at its next write, or as it closes.
            return
        for future, value, misuse in answers:
            self._unanswered.discard(future)
            resolve(future, value, misuse)


async def _keep_time(system: System, stamp: bool) -> None:
    """Move to the present, for commands or for what has fallen due. A query alone writes nothing."""
    now = max(wall_time(), system.ledger.day.now)  # The wall clock goes back each autumn.
    if stamp or system.dispatcher.timetable.next_due()[0] <= now:
        await system.settle([Timed(now)])


def running() -> Future[Any]:
    """Return a future that no caller can cancel."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


def resolve(future: Future[Any], value: object = None, error: BaseException | None = None) -> None:
    with suppress(InvalidStateError):  # Its caller may have given up.
        if error:
            future.set_exception(error)
        else:
            future.set_result(value)


def wall_time() -> datetime:
    return datetime.now(central_european()).replace(tzinfo=None, fold=0)
