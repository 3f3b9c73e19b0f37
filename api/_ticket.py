"""The answer that a caller waits for: a future on bare locks, as each command of each caller needs one."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


class Ticket(Generic[Answer]):
    """Either the engine takes it up or its caller withdraws it, whichever comes first."""

    __slots__ = ("_answer", "_callbacks", "_claim", "_error", "_unanswered", "done")

    def __init__(self) -> None:
        self._claim, self._unanswered = threading.Lock(), threading.Lock()
        self._unanswered.acquire()
        self._callbacks: list[Callable[[], None]] = []
        self._error: BaseException | None = None
        self.done = False

    def take_up(self) -> bool:
        """Say whether it is still wanted. If so, it can no longer be withdrawn."""
        return self._claim.acquire(False)

    def withdraw(self) -> None:
        if self._claim.acquire(False):
            self.done = True

    def resolve(self, answer: Answer, error: BaseException | None = None) -> None:
        """Give the answer, or the error. Only the first counts, and no two threads may race to give one."""
        if not self.done:
            self._answer, self._error, self.done = answer, error, True
            self._unanswered.release()
            self._call_back()

    def when_done(self, callback: Callable[[], None]) -> None:
        self._callbacks.append(callback)
        if self.done:
            self._call_back()

    def _call_back(self) -> None:
        while self._callbacks:
            try:
                callback = self._callbacks.pop()
            except IndexError:  # The other thread has taken it.
                return
            callback()

    def error(self, timeout: float | None = None) -> BaseException | None:
        """Wait for the answer, and return the error if it is one. Raises `TimeoutError`."""
        if not self.done:
            seconds = -1 if timeout is None else float(min(max(timeout, 0), threading.TIMEOUT_MAX))
            if not self._unanswered.acquire(True, seconds):
                raise TimeoutError
            self._unanswered.release()
        return self._error

    def result(self, timeout: float | None = None) -> Answer:
        if (error := self.error(timeout)) is not None:
            raise error
        return self._answer
