"""Tell when an engine's callers have come to rest, so that a schedule meets the same calls on every run.

Tasks are at rest when all wait, and any sleep of up to 0.1 s has ended. Threads are at rest when each that
has called, or was started since the engine opened, has a command waiting, or after 50 ms without a call. A
thread's query is answered at once. The sandbox's requests are at rest after 50 ms without one.
"""

import asyncio
import threading
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any

import trio

from finality.host.calls import Call, Mailbox
from finality.host.loops import LoopMailbox, loop_mailbox
from finality.host.trio_order import FixedOrder

_PATIENCE = 0.05  # Seconds that a thread may take over its next call.
_ALONE_MAX = 16  # Rounds in a row, after which a thread is taken to have no company.
_NAP_MAX = 0.1  # Seconds. A task that sleeps no longer is waited for.
_NAPS_MAX = 3  # In a row. A task that polls never wakes for good.
_CALM_TURNS = 50  # Asyncio does not say when it is idle, so this many turns without a call stand for that.
_SLEEPS = {asyncio.sleep.__code__: "delay", trio.sleep.__code__: "seconds"}


class Callers:
    """`begin` and `meet` run on a caller's thread, and the rest on the engine's."""

    _has_warned = False
    has_come_late = False  # A call came after the callers had been taken to be at rest.

    def begin(self, wake_engine: Callable[[], None]) -> None:
        self._wake_engine = wake_engine

    def watch(self) -> None:
        pass

    def end(self) -> None:
        pass

    def meet(self, call: Call[Any], mailbox: Mailbox) -> object:
        """Return a key by which callers are put in a fixed order, or None if the call is not to be held."""
        raise NotImplementedError

    def mailbox_for(self, mailbox: Mailbox) -> Mailbox:
        """Return where the answer to a call that is held should go."""
        return mailbox

    def are_at_rest(self, held: Collection[Call[Any]]) -> bool:
        raise NotImplementedError

    def seconds_to_rest(self) -> float | None:
        """Return the seconds until `are_at_rest` is to be asked again.

        None means that the callers will wake the engine.
        """
        return None

    def before_round(self) -> None:
        raise NotImplementedError

    def after_round(self, has_taken: bool) -> None:
        raise NotImplementedError

    def _note_unseeded(self, how: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{how}, so the schedule did not decide their order and this run may not repeat. "
                "Start such calls together, or send them as one Together",
                RuntimeWarning,
                stacklevel=2,
            )


class Tasks(Callers):
    """The tasks of the event loop that opened the engine. One more task watches for them all to wait."""

    def begin(self, wake_engine: Callable[[], None]) -> None:
        super().begin(wake_engine)
        self._mailbox, self._opener = loop_mailbox(), _current_task()
        self._trio = FixedOrder() if trio.lowlevel.in_trio_task() else None
        self._watcher: object = None
        self._are_at_rest = self._has_ended = False
        self._is_engines_turn = False  # From when the tasks come to rest until their answers are back.
        self._calls = self._calls_at_rest = 0
        self._is_roused = False  # No command has come since a call that no answer had led to.
        self._last_sender: object = None
        # The calls since the tasks last came to rest, and those still held then.
        self._sent: list[Call[Any]] = []
        self._answered: list[Call[Any]] | None = None  # In the round that is under way.

    def end(self) -> None:
        if self._trio is not None:
            self._trio.close()
        self._has_ended = True
        if isinstance(self._watcher, asyncio.Task):
            with suppress(RuntimeError):  # The loop has ended.
                self._mailbox.call_soon(self._watcher.cancel)

    def meet(self, call: Call[Any], mailbox: Mailbox) -> object:
        if mailbox is not self._mailbox:
            if isinstance(mailbox, LoopMailbox) and call.size:
                self._note_unseeded("commands came from a second event loop")
            return None
        task = _current_task()
        # With nobody watching, no answer has led to this call, but a timer, a socket or a thread has.
        if self._watcher is None and not call.follows:
            self._is_roused = task is not self._opener
            self.has_come_late |= self._is_roused
        if task is self._opener and not call.follows:
            self._last_sender = None  # As a rule it has waited for the others.
        if call.size:
            has_missed_a_round = self._is_engines_turn and any(each.size for each in self._sent)
            if has_missed_a_round or (self._is_roused and self._last_sender not in (None, task)):
                self._note_unseeded("tasks sent commands at times of their own")
            self._is_roused, self._last_sender = False, None if task is self._opener else task
        self._sent.append(call)
        self._calls += 1
        if not self._is_engines_turn:
            self.watch()
        # Asyncio numbers its tasks in their names.
        return self._trio.number(task) if self._trio else (len(task.get_name()), task.get_name())

    def are_at_rest(self, held: Collection[Call[Any]]) -> bool:
        return self._are_at_rest

    def before_round(self) -> None:
        self._are_at_rest, self._answered = False, []

    def mailbox_for(self, mailbox: Mailbox) -> Mailbox:
        return self

    def put(self, answered: list[Call[Any]]) -> None:
        """A round's answers go with the news that it is over, so that the loop cannot run between the two."""
        if self._answered is None:
            self._mailbox.put(answered)
        else:
            self._answered += answered

    def after_round(self, has_taken: bool) -> None:
        answered, self._answered = self._answered or [], None
        with suppress(RuntimeError):  # The loop has ended.
            self._mailbox.call_soon(self._go_on, answered, has_taken)

    def _go_on(self, answered: list[Call[Any]], has_taken: bool) -> None:
        self._is_engines_turn = False
        self._mailbox.deliver(answered)
        if has_taken or self._calls != self._calls_at_rest:
            self.watch()

    def watch(self) -> None:
        """Start the task that waits for the others to come to rest, unless it is running."""
        if self._watcher is None and not self._has_ended:
            self._watcher = (
                trio.lowlevel.spawn_system_task(self._see_to_rest)
                if self._trio
                else asyncio.create_task(self._see_to_rest())
            )

    async def _see_to_rest(self) -> None:
        await self._calm()
        for _ in range(_NAPS_MAX):
            naps = [seconds for seconds in _naps() if seconds <= _NAP_MAX]
            if not naps:
                break
            await (trio.sleep if self._trio else asyncio.sleep)(max(naps))
            await self._calm()
        self._watcher, self._calls_at_rest = None, self._calls
        self._sent = [each for each in self._sent if not (each.is_begun or each.is_withdrawn)]
        if self._sent:
            self._is_engines_turn = self._are_at_rest = True
            self._wake_engine()

    async def _calm(self) -> None:
        if self._trio:
            from trio.testing import wait_all_tasks_blocked

            with trio.move_on_after(_NAP_MAX):  # A task may never block.
                await wait_all_tasks_blocked()
            return
        calls = -1
        while calls != self._calls:
            calls = self._calls
            for _ in range(_CALM_TURNS):
                await asyncio.sleep(0)


def _current_task() -> Any:
    return trio.lowlevel.current_task() if trio.lowlevel.in_trio_task() else asyncio.current_task()


def _naps() -> Iterator[float]:
    """Yield the length of each sleep that a task of this loop is in."""
    if trio.lowlevel.in_trio_task():
        tasks = [task for task in [trio.lowlevel.current_root_task()] if task]
        for task in tasks:
            tasks += [child for nursery in task.child_nurseries for child in nursery.child_tasks]
        coroutines: list[Any] = [task.coro for task in tasks]
    else:
        coroutines = [task.get_coro() for task in asyncio.all_tasks()]
    for coroutine in coroutines:
        while frame := getattr(coroutine, "cr_frame", None):
            if frame.f_code in _SLEEPS:
                yield frame.f_locals[_SLEEPS[frame.f_code]]
            coroutine = coroutine.cr_await


class Threads(Callers):
    """The threads that call a blocking engine.

    Nothing tells whether a thread is about to call, so the engine waits a little for any that might.
    """

    def __init__(self, are_anonymous: bool = False) -> None:
        self._are_anonymous = are_anonymous  # Any thread may speak for any caller, as a server's do.

    def begin(self, wake_engine: Callable[[], None]) -> None:
        super().begin(wake_engine)
        self._opener = threading.current_thread()
        # Older threads are not waited for, until they call.
        self._strangers = set(threading.enumerate()) - {self._opener}
        self._calls: dict[threading.Thread, Call[Any]] = {}  # The latest of each.
        # The threads of the last round, or None if the opener was alone in it.
        self._present: set[threading.Thread] | None = None
        self._waiting: set[threading.Thread] = set()
        self._stirred_at, self._rounds_alone = 0.0, 0

    def meet(self, call: Call[Any], mailbox: Mailbox) -> object:
        thread = threading.current_thread()
        is_held = call.size and not call.follows  # A query is answered at once: no command comes between.
        others = self._calls.copy().values()
        is_late = not (self._present is None or thread in self._present or thread is self._opener)
        if self._are_anonymous:
            is_late = any(each.is_begun and each.commands and not each.is_answered for each in others)
        if is_held and is_late:
            self._note_unseeded("threads sent commands at times of their own")
        self._strangers.discard(thread)
        self._calls[thread], self._stirred_at = call, monotonic()
        return thread.name if is_held else None

    def are_at_rest(self, held: Collection[Call[Any]]) -> bool:
        self._waiting = {thread for thread, call in self._calls.copy().items() if call in held}
        return bool(held) and not self.seconds_to_rest()

    def seconds_to_rest(self) -> float:
        able = {each for each in threading.enumerate() if not each.name.startswith("finality")}
        if not self._are_anonymous and (
            able - self._strangers <= self._waiting or self._rounds_alone >= _ALONE_MAX
        ):
            return 0
        return max(self._stirred_at + _PATIENCE - monotonic(), 0)

    def before_round(self) -> None:
        waiting = self._waiting
        is_alone = len(waiting) == 1 and waiting == self._present
        self._rounds_alone = self._rounds_alone + 1 if is_alone else 0
        self._present = None if waiting == {self._opener} else waiting

    def after_round(self, has_taken: bool) -> None:
        self._stirred_at = monotonic()
