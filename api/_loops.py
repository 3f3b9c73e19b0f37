"""Wait for the engine's tickets in the caller's own event loop, be that Trio's or asyncio's."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import trio

from finality._ticket import Answer, Ticket

_THREAD = threading.local()


class _Waker:
    """Wakes one loop's tasks from other threads. A commit answers many, and they share one wake-up."""

    def __init__(self, call_soon: Callable[[Callable[[], None]], object]) -> None:
        self.call_soon = call_soon
        self._ready: deque[trio.Event | asyncio.Event] = deque()
        self._called = False

    def wake(self, event: trio.Event | asyncio.Event) -> None:
        self._ready.append(event)
        if not self._called:
            self._called = True
            with suppress(RuntimeError):  # The loop has ended.
                self.call_soon(self._set_events)

    def _set_events(self) -> None:
        self._called = False  # Before the events are taken, so that none can be added unseen.
        while self._ready:
            self._ready.popleft().set()


def in_thread(work: Callable[[], Answer]) -> Ticket[Answer]:
    """Have something done that would hold up an event loop."""
    ticket: Ticket[Any] = Ticket()

    def main() -> None:
        try:
            ticket.resolve(work())
        except BaseException as error:
            ticket.resolve(None, error)

    threading.Thread(target=main, name="finality-reader", daemon=True).start()
    return ticket


async def until_done(ticket: Ticket[Any]) -> None:
    call_soon: Callable[[Callable[[], None]], object]
    done: trio.Event | asyncio.Event
    if trio.lowlevel.in_trio_task():
        call_soon, done = trio.lowlevel.current_trio_token().run_sync_soon, trio.Event()
    else:
        call_soon, done = asyncio.get_running_loop().call_soon_threadsafe, asyncio.Event()
    waker: _Waker | None = getattr(_THREAD, "waker", None)
    if waker is None or waker.call_soon != call_soon:
        waker = _THREAD.waker = _Waker(call_soon)
    ticket.when_done(lambda: waker.wake(done))
    await done.wait()
