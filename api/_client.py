"""What the async and the blocking engine share: each call as a job for the engine's thread."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import trio

from finality.actors.clock import Clock
from finality.actors.intake import Verdict
from finality.actors.opening import Opening
from finality.actors.schedules.names import schedule_named
from finality.actors.system import System
from finality.analysis import result, statement
from finality.analysis.feeds import Feed
from finality.analysis.holders import Holders, holders_in
from finality.core.books.instructions import Instruction
from finality.core.books.involvement import Involvement, names_of_sides
from finality.core.model import values
from finality.core.model.admitted import Admitted
from finality.core.model.errors import EngineStopped, InputError
from finality.core.model.events import ClockKind
from finality.core.model.market import Market
from finality.core.model.static_data import StaticData, check_form
from finality.core.rules.ordering import Ordering
from finality.host.callers import Callers
from finality.host.calls import Answer, Call, Work
from finality.host.events import Cursor, check_start, first_wanted
from finality.host.pages import PAGE_MAX, OpenPage
from finality.host.racing import RacingHost
from finality.host.reception import Receipt, Reception
from finality.host.status import Status
from finality.host.thread import Host
from finality.host.waiters import Postponed
from finality.journal.copying import Copied, copy_of
from finality.journal.reader import Reader
from finality.journal.writer import Writer

if TYPE_CHECKING:
    from finality.analysis.history.history import History


class Client:
    """Each method checks its arguments on the caller's thread, so that the engine's gets only sound ones."""

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        market: Market | None = None,
        *,
        clock: Literal["real", "simulated"] | None = None,
        start: datetime | str | None = None,
        ordering: Ordering | None = None,
        intake_max: int = 65_536,
        create: bool = True,
        schedule: str | None = None,
        logger: Any = None,
        standby: bool = False,
        paused: bool = False,
    ) -> None:
        """Describe an engine. Nothing is opened or started until its `with` block is entered.

        `path` is the journal's folder or file, or a `postgresql://` URL; without one it is in memory. A new
        journal follows the real clock, unless a `start` is given. An existing one keeps its kind of clock
        unless `clock` says otherwise, and `market` adds to the one that it has. Without `create`, it has to
        exist. `schedule` lets commands and attempts race, as for `run`. `logger` is a structlog logger,
        which gets the audit log's entries as they become durable. A `standby` follows a journal that
        another engine writes, and answers only queries until it is promoted. A `paused` engine settles
        nothing until `resume`.
        """
        chooser = self._schedule = schedule_named(schedule)
        if logger is not None:
            values.check_logger(logger)
        kind = None if clock is None else values.code(clock, get_args(ClockKind), "clock")
        if kind == "real" and start is not None:
            raise InputError("the real clock takes no start", "start")
        if path is not None:
            values.check_path(path, "path")
        values.check_function(ordering, "ordering")
        if not isinstance(intake_max, Real) or intake_max != intake_max:
            raise InputError(f"{values.shown(intake_max)} is not a number of commands", "intake_max")
        if market is not None:
            check_form(market)
        values.switch(create, "create")
        if values.switch(standby, "standby") and path is None:
            raise InputError("a standby needs the journal that it is to follow", "path")
        opening = Opening(market, None if start is None else values.moment(start, "start"), kind, ordering)
        self._reception: Reception | None = None
        self._open_by_account: Involvement

        async def open_system(elapsed: Clock, nursery: trio.Nursery) -> System:
            journal = Writer(path, create, standby)
            try:
                self._host.log_to(logger, journal, journal.seq + 1, waits_while_blocked=False)
                is_simulated = chooser is not None and chooser.has_lanes and not (kind or journal.seq)
                opened = opening._replace(clock="simulated") if is_simulated else opening
                system = System(journal, opened, elapsed, nursery, chooser)
                await system.begin(paused_because=self._host.timekeeper.paused_because)
            except BaseException:
                journal.close()
                raise
            self._open_by_account = Involvement(system.ledger.register, names_of_sides)
            self._reception = Reception(system.ledger, chooser is not None)
            return system

        values.switch(paused, "paused")
        self._host: Host = (
            Host(open_system, intake_max, paused)
            if chooser is None
            else RacingHost(open_system, intake_max, paused, chooser, self._callers())
        )
        self._started: bool = False

    def _callers(self) -> Callers:
        raise NotImplementedError

    def _start(self) -> Future[System]:
        if self._started:
            raise EngineStopped("an engine is entered once: make a new one to reopen its journal")
        self._started = True
        self._host.start()
        return self._host.opened

    def _ready(self) -> Reception:
        if self._reception is None:
            raise EngineStopped("the engine is not open: use it in a `with` block")
        return self._reception

    @property
    def _static(self) -> StaticData:
        self._ready()
        return self._host.system.ledger.static

    @property
    def market(self) -> Market:
        """The settings and all the static data, as of the last durable `Define`."""
        self._ready()
        return self._host.market.read()

    def status(self) -> Status:
        """Say how the engine stands. It answers at once, also while the engine is busy or has halted."""
        return self._host.status()

    def _reader(self) -> Reader:
        """Open a reader of the journal.

        With this and `_history`, analyses read an engine without its thread.
        """
        self._ready()
        return self._host.system.journal.beside()

    def _history(self, progress: Callable[[int, int], None] | None) -> "History":
        from finality.analysis.history.history import History

        self._ready()
        return History(self._reader, self._host.system.journal.address or self._place_for_history, progress)

    @cached_property
    def _place_for_history(self) -> Path:
        """In memory the history gets a private folder, so that a question only has to catch it up."""
        from finality.analysis.stored import private_place

        return private_place(self)

    def _back_up(self, path: str | os.PathLike[str]) -> Callable[[], Copied]:
        """Return the work of a backup. It blocks its own thread, and not the engine's."""
        self._ready()
        values.check_path(path, "path")
        journal = self._host.system.journal

        def work() -> Copied:
            in_memory = _asking(lambda system: system.journal.twin())
            with journal.beside() if journal.address else self._host.call(in_memory) as reader:
                return copy_of(reader, path)

        return work

    def _tell_of_logger(self) -> None:
        if self._host.log_fault:
            warnings.warn(f"{self._host.log_fault}. `audit_entries` has them all", stacklevel=3)

    @contextmanager
    def _sending(self, portions: list[Call[list[Verdict]]]) -> Iterator[None]:
        """A batch's portions are queued together, so that one is settled while the one before is synced."""
        try:
            yield
        finally:
            for portion in reversed(portions):  # From the end, so that what goes through has no gap.
                self._host.withdraw(portion)

    def _submit_admitted(self, commands: Sequence[Admitted], races: bool = False) -> list[Verdict]:
        """Block until commands that have been admitted already are durable."""
        call = Call(lambda system: system.settle(commands), len(commands), follows=not races)
        if races:
            call.commands, call.edition = commands, self._static.edition
        return self._host.wait_for(call)

    def _position(self, account: str, isin: str) -> Work[result.Position]:
        account, isin = values.name(account, "account"), self._static.listing(isin).isin
        return _asking(lambda system: result.position(system.ledger, account, isin))

    def _positions(self, account: str | None) -> Work[list[result.Position]]:
        self._ready()
        account = values.optional_name(account, "account")
        return _asking(lambda system: result.positions(system.ledger, account))

    def _holders(self, isin: str) -> Work[Holders]:
        self._ready()
        isin = self._static.listing(isin).isin
        return _asking(lambda system: holders_in(system.ledger, isin))

    def _balances(self, account: str | None) -> Work[result.Balances]:
        self._ready()
        account = values.optional_name(account, "account")
        return _asking(lambda system: result.balances(system.ledger, account))

    def _cash(self, account: str, currency: str) -> Work[result.Cash]:
        account, currency = values.name(account, "account"), self._static.money(currency).code
        return _asking(lambda system: result.cash(system.ledger, account, currency))

    def _instructions(self, ref: str, account: str | None) -> Work[list[result.InstructionState]]:
        named = self._named(ref, account)
        return _asking(lambda system: [result.state_of(system.ledger, each) for each in named(system)])

    def _named(self, ref: str, account: str | None) -> Callable[[System], list[Instruction]]:
        self._ready()
        ref, account = values.name(ref, "ref"), values.optional_name(account, "account")

        def find(system: System) -> list[Instruction]:
            system.recall.named(ref, account)
            return system.ledger.register.named(ref, account)

        return find

    def _statement(
        self, kind: str, account: str, delta: bool, recipient: str | None
    ) -> Work[statement.Statement | None]:
        """The job answers None for as long as the reporter is catching up, and is then sent again."""
        asked = statement.question(self._static, kind, account, delta, recipient)

        async def work(system: System) -> statement.Statement | None:
            ready = system.reporter.prepare(asked.kind)
            return (
                statement.answer(system.reporter.statements, system.ledger.static, asked) if ready else None
            )

        return work

    def _reported(self, receipt: Receipt) -> Work[statement.Statement]:
        self._ready()
        if not (isinstance(receipt, Receipt) and type(receipt.seq) is int):
            raise InputError("it is not the receipt of a Report command", "receipt")
        seq = receipt.seq
        return _asking(lambda system: statement.sent(system.journal.view(), seq))

    def _ending(self, ref: str, account: str | None, waits: bool = True) -> Work[Any]:
        """The answer is the state of what has ended. Unless it `waits`, None says that it has not."""
        find = self._named(ref, account)

        async def work(system: System) -> result.InstructionState | Postponed | None:
            named = find(system)
            if not named or len({each.transaction or each for each in named}) > 1:
                cause = (
                    "several parties use it: name the account" if named else "there is no such instruction"
                )
                raise InputError(cause, f"ref {ref}")
            if named[0].finished:
                return result.state_of(system.ledger, named[0])
            return Postponed(named[0]) if waits else None

        return work

    def _cursor(self, start: int, expect_hash: str | None) -> Cursor:
        self._ready()
        return Cursor(start, expect_hash)

    def _feed(self, of_postings: bool, start: int, account: str | None) -> Feed:
        name = values.optional_name(account, "account")
        return Feed(of_postings, first_wanted(start), name, self._static, self.status().seq)

    def _reach(self, wanted: int, waits: bool) -> Work[Any]:
        """The call is answered with the number of the last event, and if it `waits` not before `wanted`."""

        async def work(system: System) -> int | Postponed:
            last = system.ledger.seq
            check_start(wanted, last)
            return Postponed(last) if waits and last < wanted else last

        return work

    def _last_event(self, stopped: EngineStopped) -> int:
        """Return the last event of an engine that has closed. All up to that is durable, unless it failed."""
        if self._host.ended.exception() or stopped.__cause__:
            raise stopped
        return self._host.system.ledger.seq

    def _read(self, feed: Feed, durable: int) -> list[Any]:
        return feed.read(self._host.system.journal.beside, durable)

    def _page(self, account: str | None, after: result.InstructionState | None, limit: int) -> OpenPage:
        static, name = self._static, values.optional_name(account, "account")
        if not (after is None or (isinstance(after, result.InstructionState) and type(after.seq) is int)):
            raise InputError("give the last of the page before", "after")
        return OpenPage(
            None if name is None else static.directory.covered_by(name),
            self._open_by_account,
            after,
            values.whole(limit, range(1, PAGE_MAX + 1), "limit"),
        )

    def _closed_before(self, seq: int) -> bool:
        """Say whether a subscriber that wants `seq` next has missed nothing by the engine's closing."""
        return not self._host.stopped().__cause__ and self._host.system.ledger.seq + 1 == seq


def preparation(kind: str) -> Work[bool]:
    """Return a job that is sent until it answers True. A statement of this kind then holds up nobody."""
    return _asking(lambda system: system.reporter.prepare(kind))


def _asking(ask: Callable[[System], Answer]) -> Work[Answer]:
    async def work(system: System) -> Answer:
        return ask(system)

    return work
