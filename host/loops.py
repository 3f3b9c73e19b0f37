"""How the answer to a call gets back to an event loop, be that asyncio's or Trio's."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import trio
from trio.lowlevel import current_trio_token, in_trio_task

from finality.host.calls import Answer, Call

_THREAD = threading.local()


class LoopMailbox:
    """The mailbox of one event loop. All the calls that a commit has answered share one wake-up."""

    def __init__(self, call_soon: Callable[..., object]) -> None:
        self.call_soon = call_soon

    def put(self, answered: list[Call[Any]]) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            self.call_soon(self.deliver, answered)

    def deliver(self, answered: list[Call[Any]]) -> None:
        raise NotImplementedError

    def answered(self, call: Call[Any]) -> Awaitable[object]:
        """Wait for a call of this loop. A cancellation only ends the waiting."""
        raise NotImplementedError


class _AsyncioMailbox(LoopMailbox):
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        super().__init__(loop.call_soon_threadsafe)
        self._loop = loop

    def deliver(self, answered: list[Call[Any]]) -> None:
        for call in answered:
            if call.waiter is not None and not call.waiter.done():
                call.waiter.set_result(None)

    def answered(self, call: Call[Any]) -> Awaitable[object]:
        if call.is_answered:
            return asyncio.sleep(0)
        waiter = call.waiter = self._loop.create_future()
        return waiter


class _TrioMailbox(LoopMailbox):
    def deliver(self, answered: list[Call[Any]]) -> None:
        for call in answered:
            if call.waiter is not None:
                task, call.waiter = call.waiter, None
                trio.lowlevel.reschedule(task)

    def answered(self, call: Call[Any]) -> Awaitable[object]:
        if call.is_answered:
            return trio.lowlevel.checkpoint()
        call.waiter = trio.lowlevel.current_task()
        return trio.lowlevel.wait_task_rescheduled(call.stop_waiting)


def loop_mailbox() -> LoopMailbox:
    """Return the mailbox of the event loop that is running, be that Trio's or asyncio's."""
    loop = current_trio_token() if in_trio_task() else asyncio.get_running_loop()
    if getattr(_THREAD, "loop", None) is not loop:
        _THREAD.mailbox = (
            _TrioMailbox(loop.run_sync_soon)
            if isinstance(loop, trio.lowlevel.TrioToken)
            else _AsyncioMailbox(loop)
        )
        _THREAD.loop = loop
    mailbox: LoopMailbox = _THREAD.mailbox
    return mailbox


async def in_thread(work: Callable[[], Answer]) -> Answer:
    """Have something done that would hold up an event loop. A cancellation only ends the waiting.

    It takes no place in the loop's own pool of threads, which the host may have filled with slow work.
    """
    if in_trio_task():
        return await trio.to_thread.run_sync(work, abandon_on_cancel=True, limiter=trio.CapacityLimiter(1))
    pool = ThreadPoolExecutor(1)
    try:
        return await asyncio.get_running_loop().run_in_executor(pool, work)
    finally:
        pool.shutdown(wait=False)
