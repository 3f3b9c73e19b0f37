"""What the async and the blocking engine share: each call as a job for the engine's thread."""

import os
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, Literal, NamedTuple

import msgspec
import trio

from finality._host import COMMIT_SIZE, Host, Work, wall_time
from finality._ticket import Answer, Ticket
from finality._waiters import Waiters
from finality.actors.clock import Clock
from finality.actors.intake import Outcome
from finality.actors.system import System
from finality.analysis import result, statement
from finality.core.books.instructions import Instruction
from finality.core.model import values
from finality.core.model.admission import Admission
from finality.core.model.admitted import Admitted, Timed
from finality.core.model.commands import Command, Together
from finality.core.model.errors import EngineStopped, InputError
from finality.core.model.events import Repeated
from finality.core.model.market import Market
from finality.core.rules.ordering import Ordering
from finality.journal.layout import RUN
from finality.journal.writer import Writer


class Receipt(msgspec.Struct, frozen=True, gc=False):
    """The durable answer to a command. A refusal has a `code` and a `message`, and changed nothing."""

    accepted: bool
    seq: int | None = None  # The journal's event that accepted it.
    repeated: bool = False  # It had been accepted before, and was not applied again.
    code: str | None = None
    message: str | None = None


class JournalEvent(NamedTuple):
    """A line of the journal. `data` has the fields that `docs/journal.md` lists for its `kind`."""

    seq: int
    kind: str
    data: dict[str, Any]


class Client:
    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        market: Market | None = None,
        *,
        clock: Literal["real", "simulated"] | None = None,
        start: datetime | str | None = None,
        ordering: Ordering | None = None,
        intake_max: int = 65_536,
    ) -> None:
        """Describe an engine. Nothing is opened or started until its `with` block is entered.

        `path` is the journal's folder or file; without one it is in memory. An existing journal
        brings its own `market`. The clock is the real one, unless a `start` is given.
        """
        kind = values.code(
            clock or ("real" if start is None else "simulated"), ("real", "simulated"), "clock"
        )
        self._real_time = kind == "real"
        if self._real_time and start is not None:
            raise InputError("the real clock takes no start", "start")
        self._admission: Admission | None = None
        begins = None if start is None else values.moment(start, "start")

        async def open_system(elapsed: Clock, nursery: trio.Nursery) -> System:
            journal = Writer(path)
            try:
                system = System(journal, market, begins or wall_time(), elapsed, nursery, ordering=ordering)
                if system.fresh:
                    await system.begin(())
            except BaseException:
                journal.close()
                raise
            self._admission = Admission(system.ledger.static)
            return system

        self._host = Host(open_system, intake_max, self._real_time)
        self._started = False
        self._waiters = Waiters(self._host)

    def _start(self) -> Ticket[System]:
        if self._started:
            raise EngineStopped("an engine is entered once: make a new one to reopen its journal")
        self._started = True
        self._host.start()
        return self._host.opened

    def _ready(self) -> Admission:
        if self._admission is None:
            raise EngineStopped("the engine is not open: use it in a `with` block")
        return self._admission

    def _submissions(
        self, commands: Iterable[Command], single: bool = False
    ) -> list[tuple[Work[list[Outcome]], int]]:
        """Check every command before any is sent, so that a batch with a fault has no effect."""
        admit = self._ready().admit
        admitted: list[Admitted] = []
        try:
            for command in commands:
                admitted.append(admit(command))
        except InputError as error:
            hint = InputError("give its steps to submit_batch") if isinstance(command, Together) else error
            raise (hint if single else hint.within(f"commands[{len(admitted)}]")) from None
        if self._real_time and Timed in map(type, admitted):
            raise InputError("the real clock cannot be moved: open the engine with a start", "at")
        portions = [admitted[first : first + COMMIT_SIZE] for first in range(0, len(admitted), COMMIT_SIZE)]
        return [(_submit(portion), len(portion)) for portion in portions]

    def _submit_admitted(self, commands: Sequence[Admitted]) -> list[Outcome]:
        """Block until commands that have been admitted already are durable."""
        return self._host.call(_submit(commands), len(commands))

    def _query(self, ask: Callable[..., Answer], *arguments: object) -> Work[Answer]:
        self._ready()

        async def work(system: System) -> Answer:
            return ask(system.ledger, *arguments)

        return work

    def _instructions(self, ref: str, account: str | None) -> Work[list[result.InstructionState]]:
        self._ready()

        async def work(system: System) -> list[result.InstructionState]:
            return [result.state_of(system.ledger, each) for each in _named(system, ref, account)]

        return work

    def _statement(
        self, kind: str, account: str, delta: bool, recipient: str | None
    ) -> Work[statement.Statement]:
        self._ready()

        async def work(system: System) -> statement.Statement:
            statements = system.reporter.statements
            return statement.query(system.ledger, statements, kind, account, delta, recipient)

        return work

    def _reported(self, receipt: Receipt) -> Work[statement.Statement]:
        self._ready()

        async def work(system: System) -> statement.Statement:
            return statement.sent(system.journal.view(), receipt.seq)

        return work

    def _watch(self, ref: str, account: str | None, ended: Ticket[Any]) -> Work[None]:
        self._ready()

        async def work(system: System) -> None:
            named = _named(system, ref, account)
            if not named or len({each.transaction or each for each in named}) > 1:
                cause = (
                    "several parties use it: name the account" if named else "there is no such instruction"
                )
                raise InputError(cause, f"ref {ref}")
            self._waiters.await_end(system, named[0], ended)

        return work

    def _closed_before(self, seq: int) -> bool:
        """Say whether a subscriber that wants `seq` next has missed nothing by the engine's closing."""
        opened = self._host.opened
        return opened.done and not self._host.stopped().__cause__ and opened.result().ledger.seq < seq

    def _events(self, start: int, more: Ticket[Any]) -> Work[list[tuple[int, Any]]]:
        """Read the next events from the journal. If there are none, `more` is resolved when there are."""
        self._ready()

        async def work(system: System) -> list[tuple[int, Any]]:
            if start > system.ledger.seq:
                self._waiters.await_events(system, more)
                return []
            if start > system.journal.head()[0]:
                system.journal.write()
            return list(islice(system.journal.events(max(start, 1)), RUN))

        return work


def _submit(commands: Sequence[Admitted]) -> Work[list[Outcome]]:
    async def work(system: System) -> list[Outcome]:
        return await system.settle(commands)

    return work


def _named(system: System, ref: str, account: str | None) -> list[Instruction]:
    system.recall([values.name(ref, "ref")])
    return system.ledger.register.named(ref, account)


def receipt(outcome: Outcome) -> Receipt:
    if isinstance(outcome, int):
        return Receipt(True, outcome)
    if isinstance(outcome, Repeated):
        return Receipt(True, outcome.first, repeated=True)
    return Receipt(False, code=outcome.code, message=outcome.message)


def journal_event(seq: int, event: object) -> JournalEvent:
    data = msgspec.json.decode(msgspec.json.encode(event))
    return JournalEvent(seq, data.pop("event"), data)
