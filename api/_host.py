"""The engine's own thread. Callers hand it jobs and get futures, whatever loop they run, or none."""

import threading
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import trio

from finality.actors.system import System
from finality.core.errors import EngineStopped, InputError
from finality.core.orders import Timed
from finality.core.values import central_european

COMMIT_SIZE = 8192  # Orders that may share one synced commit.
Work = Callable[[System], Awaitable[Any]]


class _Job(NamedTuple):
    work: Work
    size: int  # Its orders. A query has none, and takes the room of one.
    future: Future[Any]


class Host:
    """A job's future is resolved only after a commit, so no caller ever sees what is not durable."""

    def __init__(
        self, open_system: Callable[[], Awaitable[System]], intake_max: int, real_time: bool
    ) -> None:
        self._open_system, self._intake_max, self._real_time = open_system, intake_max, real_time
        self._condition = threading.Condition()
        self._jobs: deque[_Job] = deque()
        self._queued = 0
        self._room: list[Future[None]] = []
        self._closing = False
        self._fault: BaseException | None = None
        self.after_commit: list[Callable[[System], None]] = []
        self.opened: Future[System] = running()
        self.ended: Future[None] = running()  # Raises the fault, if one stopped the engine.

    def start(self) -> None:
        threading.Thread(target=self._main, name="finality", daemon=True).start()

    def offer(self, work: Work, size: int = 0) -> tuple[bool, Future[Any]]:
        """Queue a job and return its future. If the queue is full, return False and a future of room."""
        future: Future[Any] = Future()
        with self._condition:
            if self._closing:
                raise self.stopped()
            if self._jobs and self._queued + (size or 1) > self._intake_max:
                self._room.append(future)
                return False, future
            self._jobs.append(_Job(work, size, future))
            self._queued += size or 1
            self._condition.notify()
        return True, future

    def call(self, work: Work, size: int = 0) -> Any:
        """Have a job done, blocking until it is durable."""
        while not (offered := self.offer(work, size))[0]:
            offered[1].result()
        return offered[1].result()

    def close(self) -> Future[None]:
        """Finish the jobs that are queued, and then stop."""
        with self._condition:
            self._closing = True
            self._condition.notify()
        return self.ended

    def stopped(self) -> EngineStopped:
        error = EngineStopped(
            f"the engine has stopped: {self._fault}" if self._fault else "the engine is closed"
        )
        error.__cause__ = self._fault
        return error

    def _main(self) -> None:
        taken: list[_Job] = []
        try:
            trio.run(self._serve, taken)
        except BaseException as error:
            while isinstance(error, BaseExceptionGroup):
                error = error.exceptions[0]
            self._fault = error
        with self._condition:
            self._closing = True
            waiting = [job.future for job in (*taken, *self._jobs)] + self._room
        for future in waiting:
            resolve(future, error=self.stopped())
        resolve(self.opened, error=self._fault)
        resolve(self.ended, error=self._fault)

    async def _serve(self, taken: list[_Job]) -> None:
        system = await self._open_system()
        try:
            system.commit()
            resolve(self.opened, system)
            while self._take(taken, system):
                if self._real_time:
                    await _keep_time(system, stamp=any(job.size for job in taken))
                results = [await _attempt(job.work, system) for job in taken]
                system.commit()
                for job, (value, misuse) in zip(taken, results, strict=True):
                    resolve(job.future, value, misuse)
                taken.clear()
                for callback in self.after_commit:
                    callback(system)
            system.ledger.books.check_conservation()
        finally:
            if system.journal.file:
                system.journal.close()

    def _take(self, taken: list[_Job], system: System) -> bool:
        """Wait for jobs, or for the real clock. This blocks Trio, which has nothing else to do here."""
        with self._condition:
            if not (self._jobs or self._closing):
                due = system.dispatcher.clock.next_due()[0] if self._real_time else None
                self._condition.wait(min((due - wall_time()).total_seconds(), 600) if due else None)
            if self._closing and not self._jobs:
                return False
            size = 0
            while self._jobs and size < COMMIT_SIZE:
                job = self._jobs.popleft()
                size += job.size or 1
                if job.future.set_running_or_notify_cancel():  # A caller that gave up in time withdraws it.
                    taken.append(job)
            self._queued -= size
            room, self._room = self._room, []
        for future in room:
            resolve(future)
        return True


async def _keep_time(system: System, stamp: bool) -> None:
    """Move to the present, for orders or for what has fallen due. A query alone writes nothing."""
    now = max(wall_time(), system.ledger.day.now)  # The wall clock goes back each autumn.
    if stamp or system.dispatcher.clock.next_due()[0] <= now:
        await system.settle([Timed(now)])


async def _attempt(work: Work, system: System) -> tuple[Any, InputError | None]:
    """Misuse that changed nothing is the caller's alone. Any other error halts the engine."""
    before = system.ledger.seq
    try:
        return await work(system), None
    except InputError as error:
        if system.ledger.seq != before:
            raise
        return None, error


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
