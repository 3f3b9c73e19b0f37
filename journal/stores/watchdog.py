"""Look after the socket of a connection to a database.

It ends a call that is never answered, since behind a stuck proxy TCP itself finds nothing wrong. And it takes
the socket from a forked child, which would keep the session and its lock alive after the engine has died.
"""

import os
import socket
import sys
import threading
import time
import weakref
from contextlib import suppress

PATIENCE = 60.0  # Seconds.
_EVERY: "weakref.WeakSet[Watchdog]" = weakref.WeakSet()


class Watchdog:
    """Use it as a context round each call. A timer for each would cost as much as the call."""

    def __init__(self, descriptor: int) -> None:
        # A duplicate, since the driver may close its descriptor, and another file may then get that number.
        self._socket = socket.socket(fileno=socket.dup(descriptor))
        self._descriptor = descriptor
        self._asked_at: float | None = None
        _EVERY.add(self)
        closed = threading.Event()
        self.close = weakref.finalize(self, _close, self._socket, closed)
        threading.Thread(
            target=_watch, args=(weakref.ref(self), closed), name="finality-watchdog", daemon=True
        ).start()

    def __enter__(self) -> None:
        self._asked_at = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self._asked_at = None

    def cut_off_if_overdue(self) -> None:
        asked_at = self._asked_at
        if asked_at is not None and time.monotonic() - asked_at > PATIENCE:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def leave_to_parent(self) -> None:
        """The driver keeps a descriptor, but one on which it cannot end the parent's session."""
        with suppress(OSError), self._socket, open(os.devnull, "rb") as nothing:
            if os.path.sameopenfile(self._descriptor, self._socket.fileno()):  # Or the driver has closed it.
                os.dup2(nothing.fileno(), self._descriptor, inheritable=False)


def _watch(watched: "weakref.ref[Watchdog]", closed: threading.Event) -> None:
    while not closed.wait(PATIENCE / 10):
        if (watchdog := watched()) is not None:
            watchdog.cut_off_if_overdue()
        del watchdog


def _close(own: socket.socket, closed: threading.Event) -> None:
    closed.set()
    own.close()


def _after_fork() -> None:
    for watchdog in _EVERY:
        watchdog.leave_to_parent()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
