"""The two ways to embed the engine. They have the same methods, awaited in one and blocking in the other."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Self

import trio

from finality._client import Client, JournalEvent, Receipt, journal_event, receipt
from finality._host import Work
from finality.analysis import result
from finality.analysis.result import Cash, InstructionState, Position
from finality.analysis.statement import Statement
from finality.core.commands import Command
from finality.core.errors import EngineStopped


class Engine(Client):
    """For Trio and asyncio: `async with Engine(...) as engine`. It runs on a thread of its own."""

    async def __aenter__(self) -> Self:
        try:
            await _awaited(self._start())
        except BaseException:
            if not self._host.opened.done():
                self._host.close()
            raise
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        ended = self._host.close()
        with suppress(Exception if error else ()):  # type: ignore[arg-type]  # The block's own error comes first.
            await _awaited(ended, shielded=True)

    async def submit(self, command: Command) -> Receipt:
        """Return once the command is accepted or refused, durably. It may settle later."""
        [(work, size)] = self._submissions([command], single=True)
        return receipt((await self._call(work, size))[0])

    async def submit_batch(self, commands: Iterable[Command]) -> list[Receipt]:
        """Submit many in order, sharing commits. If any is unusable, none is sent."""
        return [receipt(each) for work in self._submissions(commands) for each in await self._call(*work)]

    async def settled(self, ref: str, account: str | None = None) -> InstructionState:
        """Wait until an instruction has ended. Its `status` says whether it settled or was cancelled."""
        ended: Future[InstructionState] = Future()
        await self._call(self._watch(ref, account, ended))
        return await _awaited(ended)  # type: ignore[no-any-return]

    async def instructions(self, ref: str, account: str | None = None) -> list[InstructionState]:
        """Return the instructions with a reference. A trade has two."""
        return list(await self._call(self._instructions(ref, account)))

    async def position(self, account: str, isin: str) -> Position:
        return await self._call(self._query(result.position, account, isin))  # type: ignore[no-any-return]

    async def positions(self, account: str | None = None) -> list[Position]:
        return list(await self._call(self._query(result.positions, account)))

    async def cash(self, account: str, currency: str = "EUR") -> Cash:
        return await self._call(self._query(result.cash, account, currency))  # type: ignore[no-any-return]

    async def statement(
        self, kind: str, account: str, delta: bool = False, recipient: str | None = None
    ) -> Statement:
        """Return what a statement would say now. Unlike a `Report` command, it moves no baseline."""
        return await self._call(self._statement(kind, account, delta, recipient))  # type: ignore[no-any-return]

    async def reported(self, receipt: Receipt) -> Statement:
        """Return the statement that a `Report` command sent."""
        return await self._call(self._reported(receipt))  # type: ignore[no-any-return]

    async def events(self, start: int = 1, *, follow: bool = True) -> AsyncIterator[JournalEvent]:
        """Yield the durable events from number `start`, and with `follow` go on until the engine closes."""
        while True:
            more: Future[bool] = Future()
            try:
                events = await self._call(self._events(start, more))
            except EngineStopped:
                if self._closed_before(start):
                    return
                raise
            for seq, event in events:
                yield journal_event(seq, event)
                start = seq + 1
            if not (events or (follow and await _awaited(more))):
                more.cancel()
                return

    async def _call(self, work: Work, size: int = 0) -> Any:
        while not (offered := self._host.offer(work, size))[0]:
            await _awaited(offered[1])
        return await _awaited(offered[1])


class BlockingEngine(Client):
    """For plain code, threads and notebooks: `with BlockingEngine(...) as engine`. See `Engine`."""

    def __enter__(self) -> Self:
        try:
            self._start().result()
        except KeyboardInterrupt:
            self._host.close()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if (fault := self._host.close().exception()) and error is None:
            raise fault

    def submit(self, command: Command) -> Receipt:
        [(work, size)] = self._submissions([command], single=True)
        return receipt(self._host.call(work, size)[0])

    def submit_batch(self, commands: Iterable[Command]) -> list[Receipt]:
        return [receipt(each) for work in self._submissions(commands) for each in self._host.call(*work)]

    def settled(self, ref: str, account: str | None = None, timeout: float | None = None) -> InstructionState:
        """Raises `TimeoutError` after `timeout` seconds, which changes nothing in the engine."""
        ended: Future[InstructionState] = Future()
        self._host.call(self._watch(ref, account, ended))
        try:
            return ended.result(timeout)
        finally:
            ended.cancel()

    def instructions(self, ref: str, account: str | None = None) -> list[InstructionState]:
        return list(self._host.call(self._instructions(ref, account)))

    def position(self, account: str, isin: str) -> Position:
        return self._host.call(self._query(result.position, account, isin))  # type: ignore[no-any-return]

    def positions(self, account: str | None = None) -> list[Position]:
        return list(self._host.call(self._query(result.positions, account)))

    def cash(self, account: str, currency: str = "EUR") -> Cash:
        return self._host.call(self._query(result.cash, account, currency))  # type: ignore[no-any-return]

    def statement(
        self, kind: str, account: str, delta: bool = False, recipient: str | None = None
    ) -> Statement:
        return self._host.call(self._statement(kind, account, delta, recipient))  # type: ignore[no-any-return]

    def reported(self, receipt: Receipt) -> Statement:
        return self._host.call(self._reported(receipt))  # type: ignore[no-any-return]

    def events(self, start: int = 1, *, follow: bool = True) -> Iterator[JournalEvent]:
        while True:
            more: Future[bool] = Future()
            try:
                events = self._host.call(self._events(start, more))
            except EngineStopped:
                if self._closed_before(start):
                    return
                raise
            for seq, event in events:
                yield journal_event(seq, event)
                start = seq + 1
            if not (events or (follow and more.result())):
                more.cancel()
                return


async def _awaited(future: Future[Any], shielded: bool = False) -> Any:
    """Wait for a future in the caller's own loop. Cancelling withdraws a job that has not begun."""
    if not trio.lowlevel.in_trio_task():
        return await asyncio.wrap_future(future)
    done, token = trio.Event(), trio.lowlevel.current_trio_token()

    def wake(_: object) -> None:
        with suppress(trio.RunFinishedError):
            token.run_sync_soon(done.set)

    future.add_done_callback(wake)
    try:
        with trio.CancelScope(shield=shielded):
            await done.wait()
    finally:
        future.cancel()
    return future.result()
