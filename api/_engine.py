"""The two ways to embed the engine. They have the same methods, awaited in one and blocking in the other."""

import os
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from numbers import Real
from typing import Any, Self, cast

import trio

from finality._client import Client, preparation
from finality.analysis.feeds import Feed, Posting, Update
from finality.analysis.holders import Holders
from finality.analysis.result import Balances, Cash, InstructionState, Position
from finality.analysis.statement import Statement
from finality.core.model import values
from finality.core.model.commands import Command, StatementKind, Together
from finality.core.model.errors import EngineStopped, InputError
from finality.host.callers import Callers, Tasks, Threads
from finality.host.calls import Answer, Call, Work, thread_mailbox
from finality.host.events import JournalEvent
from finality.host.loops import in_thread, loop_mailbox
from finality.host.racing import RacingHost
from finality.host.reception import Receipt, receipt
from finality.journal.copying import Copied


class Engine(Client):
    """The settlement engine, for Trio and asyncio. It runs on a thread of its own while its block is open.

        async with Engine("books", start="2026-03-02 09:00") as engine:
            receipt = await engine.submit(Deposit(account="B", amount="500.00"))

    A business refusal is a `Receipt` that is not `accepted`. An unusable argument raises `InputError`,
    and any call on an engine that is closed or has halted raises `EngineStopped`.
    """

    def _callers(self) -> Callers:
        return Tasks()

    async def __aenter__(self) -> Self:
        opened = self._start()
        try:
            await in_thread(opened.result)
        except BaseException:
            self._host.close()
            raise
        if isinstance(self._host, RacingHost):
            self._host.callers.watch()
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        ended = self._host.close()
        with trio.CancelScope(shield=True) if trio.lowlevel.in_trio_task() else nullcontext():
            await in_thread(ended.exception)
        self._tell_of_logger()
        if error is None:  # The block's own error comes first.
            ended.result()

    async def submit(self, command: Command, *, party: str | None = None) -> Receipt:
        """Return once the command is accepted or refused, durably. It may settle later.

        With `party`, such as a BIC, it is refused unless it concerns only that party's own accounts.
        """
        if self._schedule is not None and isinstance(command, Together):
            return (await self.submit_batch([command], party=party))[0]
        call, statements = self._ready().single(command, party)
        if statements:
            await self._prepare(statements)
        return receipt(await self._wait_for(call))

    async def submit_batch(self, commands: Iterable[Command], *, party: str | None = None) -> list[Receipt]:
        """Submit many in order, sharing commits. If any is unusable, none is sent.

        Under a schedule they arrive together, and so race with the work that they cause.
        """
        batch = self._ready().batch(commands, party)
        await self._prepare(batch.statements)
        with self._sending(batch.portions):
            mailbox = loop_mailbox()
            for portion in batch.portions:
                self._host.send(portion, mailbox)
            for portion in batch.portions:
                await mailbox.answered(portion)
                portion.result()
            return batch.receipts(portion.result() for portion in batch.portions)

    async def settled(self, ref: str, account: str | None = None) -> InstructionState:
        """Wait until an instruction has ended. Its `status` says whether it settled or was cancelled."""
        state: InstructionState = await self._call(self._ending(ref, account))
        return state

    async def instructions(self, ref: str, account: str | None = None) -> list[InstructionState]:
        """Return the instructions with a reference. A trade has two."""
        return list(await self._call(self._instructions(ref, account)))

    async def open_instructions(
        self, account: str | None = None, *, after: InstructionState | None = None, limit: int = 1000
    ) -> list[InstructionState]:
        """Return a page of the instructions that have not ended, in order of arrival.

        `account` may be a BIC or an LEI. `after` is the last of the page before. A short page is the last.
        """
        page = self._page(account, after, limit)
        while not await self._call(page.fill):
            pass
        return page.found

    async def position(self, account: str, isin: str) -> Position:
        """Return what an account holds of one security, in all and by sub-balance. It may be zero.

        For a BIC or an LEI it is the sum over the firm's accounts.
        """
        return await self._call(self._position(account, isin))

    async def positions(self, account: str | None = None) -> list[Position]:
        """Return every position that is not empty, or only those of an account, a BIC or an LEI."""
        return list(await self._call(self._positions(account)))

    async def holders(self, isin: str) -> Holders:
        """Return the `Position` of each holder of a security. The list's `blocks` are those in force."""
        return await self._call(self._holders(isin))

    async def cash(self, account: str, currency: str = "EUR") -> Cash:
        """Return a cash account's balance in one currency, with any intraday credit that is part of it.

        For a BIC or an LEI it is the sum over the firm's own cash accounts, of which it has to have one.
        """
        return await self._call(self._cash(account, currency))

    async def statement(
        self, kind: StatementKind, account: str, delta: bool = False, recipient: str | None = None
    ) -> Statement:
        """Return what a statement would say now. Unlike a `Report` command, it moves no baseline.

        `kind` is `holdings`, `postings`, `pending` or another of those in `docs/statements.md`. With `delta`
        it has only what has changed since the `recipient` was last sent one.
        """
        work = self._statement(kind, account, delta, recipient)
        while (statement := await self._call(work)) is None:
            pass
        return statement

    async def reported(self, receipt: Receipt) -> Statement:
        """Return the statement that a `Report` command sent."""
        return await self._call(self._reported(receipt))

    async def events(
        self, start: int = 1, *, follow: bool = True, expect_hash: str | None = None
    ) -> AsyncIterator[JournalEvent]:
        """Yield the durable events from number `start`, and with `follow` go on until the engine closes.

        `expect_hash` is the `hash` of the event before `start`, as the subscriber saw it. If the journal
        has another, or does not reach that far, it has forked, and this raises `InputError`.
        """
        cursor = self._cursor(start, expect_hash)
        while True:
            wanted = cursor.next
            try:
                for event in cursor.read(await self._call(cursor.fetch(), follows=follow)):
                    yield event
                if cursor.next == wanted and not follow:
                    return
                if cursor.next == wanted:
                    await self._call(self._reach(wanted, waits=True), follows=True)
            except EngineStopped:
                if self._closed_before(wanted):
                    return
                raise

    def updates(
        self, start: int = 1, account: str | None = None, follow: bool = True
    ) -> AsyncIterator[Update]:
        """Yield each side's durable changes from the event `start`, and with `follow` go on live.

        `account` may be a BIC or an LEI. One event can give several updates, which share its `seq`.
        """
        return self._follow(partial(self._feed, False, start, account), follow)

    def postings(
        self, start: int = 1, account: str | None = None, follow: bool = True
    ) -> AsyncIterator[Posting]:
        """Yield each durable debit and credit, with the balance after it, as `updates` does changes."""
        return self._follow(partial(self._feed, True, start, account), follow)

    async def balances(self, account: str | None = None) -> Balances:
        """Return every position and cash balance, or an account's or a firm's, all as of one event."""
        return await self._call(self._balances(account))

    async def _follow(self, begin: Callable[[], Feed], follow: bool) -> AsyncIterator[Any]:
        feed = begin()
        while True:
            try:
                durable = await self._call(self._reach(feed.next, waits=follow), follows=follow)
            except EngineStopped as stopped:
                await in_thread(self._host.ended.exception)
                durable, follow = self._last_event(stopped), False
            while feed.next <= durable:
                read = partial(self._read, feed, durable)
                # Under a schedule no thread's timing may decide when a follower hears of an event.
                for update in read() if self._schedule else await in_thread(read):
                    yield update
            if not follow:
                return

    async def backup(self, path: str | os.PathLike[str]) -> Copied:
        """Copy the journal, with all that has been acknowledged, to a folder, a `.db` file or a URL."""
        return await in_thread(self._back_up(path))

    async def promote(self) -> None:
        """Make a standby the journal's writer, and shut out the one before. For a writer it does nothing."""
        self._ready()
        await self._call(self._host.promote)

    async def pause(self) -> None:
        """Stop settling and stop the clock. It still answers queries, and takes holds and blocks."""
        self._ready()
        await self._call(self._host.pause)

    async def resume(self) -> None:
        """Go on after a pause. If the clock is among its causes, this says that it is right."""
        self._ready()
        await self._call(self._host.resume)

    async def _prepare(self, statements: Collection[str]) -> None:
        for work in map(preparation, statements):
            while not await self._call(work, follows=True):
                pass

    def _call(self, work: Work[Answer], follows: bool = False) -> Awaitable[Answer]:
        return self._wait_for(Call(work, follows=follows))

    async def _wait_for(self, call: Call[Answer]) -> Answer:
        mailbox = loop_mailbox()
        try:
            await mailbox.answered(self._host.send(call, mailbox))
        except BaseException:
            self._host.withdraw(call)
            raise
        return call.result()


class BlockingEngine(Client):
    """The settlement engine, for plain code, threads and notebooks. Any thread may call it.

        with BlockingEngine("books", start="2026-03-02 09:00") as engine:
            receipt = engine.submit(Deposit(account="B", amount="500.00"))

    It has the methods and the errors of `Engine`, and blocks where that one is awaited.
    """

    def _callers(self) -> Callers:
        return Threads()

    def __enter__(self) -> Self:
        opened = self._start()
        try:
            opened.result()
        except BaseException:
            self._host.close()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        fault = self._host.close().exception()
        self._tell_of_logger()
        if fault and error is None:
            raise fault

    def submit(self, command: Command, *, party: str | None = None) -> Receipt:
        """Return once the command is accepted or refused, durably. It may settle later.

        With `party`, such as a BIC, it is refused unless it concerns only that party's own accounts.
        """
        if self._schedule is not None and isinstance(command, Together):
            return self.submit_batch([command], party=party)[0]
        call, statements = self._ready().single(command, party)
        if statements:
            self._prepare(statements)
        return receipt(self._host.wait_for(call))

    def submit_batch(self, commands: Iterable[Command], *, party: str | None = None) -> list[Receipt]:
        """Submit many in order, sharing commits. If any is unusable, none is sent."""
        batch = self._ready().batch(commands, party)
        self._prepare(batch.statements)
        with self._sending(batch.portions):
            for portion in batch.portions:
                self._host.send(portion, thread_mailbox())
            return batch.receipts(portion.wait() for portion in batch.portions)

    def settled(self, ref: str, account: str | None = None, timeout: float | None = None) -> InstructionState:
        """Wait until an instruction has ended. Its `status` says whether it settled or was cancelled.

        Raises `TimeoutError` after `timeout` seconds, which changes nothing in the engine.
        """
        if not (timeout is None or isinstance(timeout, Real)) or timeout != timeout:
            raise InputError(f"{values.shown(timeout)} is not a number of seconds", "timeout")
        call: Call[InstructionState] = Call(self._ending(ref, account))
        try:
            seconds = None if timeout is None else float(min(max(timeout, 0), threading.TIMEOUT_MAX))
            return self._host.wait_for(call, seconds)
        except TimeoutError:  # It may have ended long ago, and the engine only been busy.
            state = self._host.call(self._ending(ref, account, waits=False))
        if state is None:
            raise TimeoutError
        return cast(InstructionState, state)

    def instructions(self, ref: str, account: str | None = None) -> list[InstructionState]:
        """Return the instructions with a reference. A trade has two."""
        return list(self._host.call(self._instructions(ref, account)))

    def open_instructions(
        self, account: str | None = None, *, after: InstructionState | None = None, limit: int = 1000
    ) -> list[InstructionState]:
        """Return a page of those that have not ended. `after` is the last of the page before."""
        page = self._page(account, after, limit)
        while not self._host.call(page.fill):
            pass
        return page.found

    def position(self, account: str, isin: str) -> Position:
        """Return what an account or a firm holds of one security. See `Engine.position`."""
        return self._host.call(self._position(account, isin))

    def positions(self, account: str | None = None) -> list[Position]:
        """Return every position that is not empty, or only those of an account, a BIC or an LEI."""
        return list(self._host.call(self._positions(account)))

    def holders(self, isin: str) -> Holders:
        """Return the `Position` of each holder of a security. See `Engine.holders`."""
        return self._host.call(self._holders(isin))

    def cash(self, account: str, currency: str = "EUR") -> Cash:
        """Return the balance of a cash account or a firm in one currency. See `Engine.cash`."""
        return self._host.call(self._cash(account, currency))

    def statement(
        self, kind: StatementKind, account: str, delta: bool = False, recipient: str | None = None
    ) -> Statement:
        """Return what a statement, such as `holdings` or `pending`, would say now. See `Engine.statement`."""
        work = self._statement(kind, account, delta, recipient)
        while (statement := self._host.call(work)) is None:
            pass
        return statement

    def reported(self, receipt: Receipt) -> Statement:
        """Return the statement that a `Report` command sent."""
        return self._host.call(self._reported(receipt))

    def events(
        self, start: int = 1, *, follow: bool = True, expect_hash: str | None = None
    ) -> Iterator[JournalEvent]:
        """Yield the durable events from number `start`, and with `follow` go on. See `Engine.events`."""
        cursor = self._cursor(start, expect_hash)
        while True:
            wanted = cursor.next
            try:
                yield from cursor.read(self._host.call(cursor.fetch()))
                if cursor.next == wanted and not follow:
                    return
                if cursor.next == wanted:
                    self._host.call(self._reach(wanted, waits=True))
            except EngineStopped:
                if self._closed_before(wanted):
                    return
                raise

    def updates(self, start: int = 1, account: str | None = None, follow: bool = True) -> Iterator[Update]:
        """Yield each side's durable changes from the event `start`, and with `follow` go on live."""
        return self._follow(partial(self._feed, False, start, account), follow)

    def postings(self, start: int = 1, account: str | None = None, follow: bool = True) -> Iterator[Posting]:
        """Yield each durable debit and credit, with the balance after it, as `updates` does changes."""
        return self._follow(partial(self._feed, True, start, account), follow)

    def balances(self, account: str | None = None) -> Balances:
        """Return every position and cash balance, or an account's or a firm's, all as of one event."""
        return self._host.call(self._balances(account))

    def _follow(self, begin: Callable[[], Feed], follow: bool) -> Iterator[Any]:
        feed = begin()
        while True:
            try:
                durable = self._host.call(self._reach(feed.next, waits=follow))
            except EngineStopped as stopped:
                durable, follow = self._last_event(stopped), False
            while feed.next <= durable:
                yield from self._read(feed, durable)
            if not follow:
                return

    def backup(self, path: str | os.PathLike[str]) -> Copied:
        """Copy the journal, with all that has been acknowledged, to a folder, a `.db` file or a URL."""
        return self._back_up(path)()

    def promote(self) -> None:
        """Make a standby the journal's writer, and shut out the one before. For a writer it does nothing."""
        self._ready()
        self._host.call(self._host.promote)

    def pause(self) -> None:
        """Stop settling and stop the clock. It still answers queries, and takes holds and blocks."""
        self._ready()
        self._host.call(self._host.pause)

    def resume(self) -> None:
        """Go on after a pause. If the clock is among its causes, this says that it is right."""
        self._ready()
        self._host.call(self._host.resume)

    def _prepare(self, statements: Collection[str]) -> None:
        for work in map(preparation, statements):
            while not self._host.call(work):
                pass
