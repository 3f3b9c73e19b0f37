"""A call to the engine's thread, and how its answer gets back to a thread or to an event loop.

A caller puts its call in one `SimpleQueue`, and the engine puts it, answered, in the caller's mailbox. No
caller ever holds a lock or leaves a count half changed. So an exception at any point of a call, even one from
a signal handler, harms nobody else. That rules out `concurrent.futures.Future` here: its lock is taken in
Python code, which a signal can leave without releasing it.
"""

from collections.abc import Awaitable, Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any, Generic, Protocol, TypeVar

import msgspec
import trio

from finality.actors.system import System
from finality.core.model.admitted import Sent

Answer = TypeVar("Answer")
Work = Callable[[System], Awaitable[Answer]]


class Mailbox(Protocol):
    def put(self, answered: "list[Call[Any]]") -> None:
        """Take all of this mailbox's calls that one commit has answered, on whichever thread synced it."""


class Call(msgspec.Struct, Generic[Answer], eq=False):
    """`work` is done on the engine's thread. A call with a `command` may be settled among others instead."""

    work: Work[Answer]
    size: int = 0  # A query has none, and commands their count.
    command: Sent | None = None
    edition: object = None  # Of the static data under which the command was admitted.
    commands: Sequence[Sent] = ()  # Under a schedule, all that it brings.
    follows: bool = False  # It is one of a feed's many, or the like, and so has no part in a race.
    answer: Any = None
    error: BaseException | None = None
    is_begun: bool = False
    is_answered: bool = False
    is_withdrawn: bool = False
    mailbox: Any = None
    waiter: Any = None  # The task or the future that its event loop is to wake.
    sent_at: float = 0.0

    def result(self) -> Answer:
        if self.error is not None:
            raise self.error
        answer: Answer = self.answer
        return answer

    def stop_waiting(self, _: object = None) -> trio.lowlevel.Abort:
        """Have nobody woken for it. Trio calls this when it cancels the task that waits."""
        self.waiter = None
        return trio.lowlevel.Abort.SUCCEEDED

    def wait(self, timeout: float | None = None) -> Answer:
        """Block until it is answered, if its mailbox is a `thread_mailbox`. Raises `TimeoutError`."""
        if not self.is_answered:
            try:
                self.mailbox.get(timeout=timeout)
            except Empty:
                raise TimeoutError from None
        return self.result()


def thread_mailbox() -> Mailbox:
    """Return a mailbox for one call, so that an answer which nobody waited for is never taken for another."""
    return SimpleQueue()
