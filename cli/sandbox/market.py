"""The sandbox's market: an engine, each party's outbox and the simulated counterparty. One call at a time."""

import threading
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from msgspec.structs import asdict, replace

from finality._engine import BlockingEngine
from finality._metrics import Metrics
from finality._run import run
from finality.analysis.result import is_among, state_of
from finality.cli.output import outbox_beside
from finality.cli.sandbox.bodies import Instructions, ListedInstruction, Sent, Taken
from finality.cli.sandbox.clock import check_within_reach, start_time
from finality.core.commands.admission import Admission, foreseeing
from finality.core.commands.unlisted import Unlisted
from finality.core.model.admitted import Admitted, Timed, Traded
from finality.core.model.bics import spellings
from finality.core.model.commands import Command, Together
from finality.core.model.errors import InputError
from finality.core.model.events import Opened
from finality.core.model.references import platform_ref
from finality.core.replay import apply
from finality.core.scenario import Scenario, flatten
from finality.core.starting import started_at
from finality.formats import files
from finality.formats.messages.admitting import admit, admit_all
from finality.formats.messages.matched_legs import MatchedLegs
from finality.formats.messages.read import read_bytes
from finality.formats.messages.schemas import Schemas
from finality.formats.messages.writing.outbox import Message, Outbox
from finality.host.callers import Callers, Threads
from finality.host.reception import Receipt, receipt, up_to_each_define
from finality.journal.address import locate
from finality.journal.follower import first_ledger
from finality.journal.reader import Reader
from finality.lab.counterparty import Counterparty

PAGE_SIZE = 1000
_OFFSET_STEP = 100_000  # After a reset, references go on from a round number.
_RACERS_MAX = 64
_Answer = TypeVar("_Answer")


class _Engine(BlockingEngine):
    def _callers(self) -> Callers:
        return Threads(are_anonymous=True)


class SandboxMarket:
    """All that it shows is replayed from the journal, so it is durable, and the same after a restart."""

    def __init__(
        self,
        scenario: Scenario,
        folder: Path,
        behaviours: Mapping[str, str],
        schedule: str | None = None,
        schemas: Schemas | None = None,
        start: str | None = None,
    ) -> None:
        self.folder, self._scenario, self._behaviours = folder, scenario, behaviours
        self._schedule = None if schedule == "default" else schedule
        self.at_once = _RACERS_MAX if self._schedule else 1  # Requests that may be under way.
        self._turn = threading.Lock()
        self._schemas, self._start = schemas, start
        self._resources, self._files = ExitStack(), outbox_beside(folder)
        if not locate(folder).exists():
            self._files.clear()
        self._open(self._as_begun() or self._afresh(scenario.market.settings.reference_offset))

    def _afresh(self, offset: int) -> Scenario:
        usual = self._scenario.start
        return self._with(offset, start_time(self._start, usual) if self._start else usual)

    def _as_begun(self) -> Scenario | None:
        """Return the input as the folder's journal took it: perhaps after a reset, or on another day."""
        if not locate(self.folder).exists():
            return None
        with Reader.open(self.folder) as reader:
            _, first = next(reader.events(), (0, None))
        if not isinstance(first, Opened):
            return None
        return self._with(
            first.market.settings.reference_offset, first.at if self._start else self._scenario.start
        )

    def _with(self, offset: int, start: datetime) -> Scenario:
        market = self._scenario.market
        if offset != market.settings.reference_offset:
            market = replace(market, settings=replace(market.settings, reference_offset=offset))
        scenario = replace(self._scenario, market=market)
        # Tables run to the end of their last day, which may lie before the start that the user asks for.
        if self._start and any(type(each) is Timed and each.at < start for each in flatten(scenario.steps)):
            return started_at(scenario, start, runs_to_the_close=False)
        return replace(scenario, start=start)

    def _open(self, scenario: Scenario) -> None:
        run(scenario, out=self.folder, resume=True, schedule=self._schedule)
        with ExitStack() as stack:
            self._engine = stack.enter_context(
                _Engine(self.folder, clock="simulated", schedule=self._schedule)
            )
            self._reader = stack.enter_context(Reader.open(self.folder))
            self.ledger = first_ledger(self._reader)
            self._outbox = Outbox(self.ledger)
            self.counterparty = Counterparty(self.ledger, self._behaviours)
            self.outboxes: dict[str, list[Message]] = defaultdict(list)
            self._sent: list[Message] = []
            self._matched_legs = MatchedLegs()
            self._catch_up()
            self._admission, self._unlisted = Admission(self.ledger.static), Unlisted(self.ledger.static)
            self._let_counterparty_answer()
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def in_turn(self, work: Callable[[], _Answer]) -> _Answer:
        """Do a request's work. Under a schedule, others have their turn while it waits for the engine."""
        with self._turn:
            return work()

    def check_running(self) -> None:
        self._engine._submit_admitted([])

    def metrics(self) -> Metrics:
        """Return the engine's metrics. Unlike the other methods, this one need not wait for its turn."""
        return Metrics(self._engine)

    def reset(self, repeat_references: bool = False) -> None:
        """Start again from the input. The journal so far is kept until the next reset."""
        given = max(self.ledger.seq, sum(map(len, self.outboxes.values())))
        unused = ((self.ledger.static.settings.reference_offset + given) // _OFFSET_STEP + 1) * _OFFSET_STEP
        # The first unused reference is kept on disk, since a reset that repeats references would forget it.
        note = self.folder / ".unused-references"
        with suppress(OSError, ValueError):
            unused = max(unused, int(note.read_text()))
        self._files.clear()
        files.write(note, str(unused).encode())
        self.close()
        locate(self.folder).replace(self.folder / "before-reset.db")
        self._open(
            self._afresh(self._scenario.market.settings.reference_offset if repeat_references else unused)
        )

    def outbox_of(self, name: str) -> list[Message]:
        """A sender whom the market does not know has an outbox too, under either form of its BIC."""
        directory = self.ledger.static.directory
        others = [each for each in spellings(name) if directory.accounts.keys().isdisjoint((name, each))]
        names = [directory.firm(name), *others]
        return next((self.outboxes[each] for each in names if each in self.outboxes), [])

    def instructions(self, account: str | None, status: str | None, after: int) -> Instructions:
        """The two sides of a trade stay on one page."""
        ledger, listed = self.ledger, list[ListedInstruction]()
        accounts = None if account is None else ledger.static.directory.covered_by(account)
        accepted = ledger.register.instructions
        for first in accepted[bisect_right(accepted, after, key=lambda each: each.id) :]:
            if len(listed) >= PAGE_SIZE:
                return {"instructions": listed, "next": first.id - 1}
            for side in first.sides if isinstance(first.command, Traded) else [first]:
                if is_among(side, accounts) and status in (None, side.status):
                    own_ref = platform_ref(side.id, ledger.static.settings)
                    listed.append(ListedInstruction(**asdict(state_of(ledger, side)), platform_ref=own_ref))
        return {"instructions": listed, "next": None}

    def take_messages(self, data: bytes, name: str) -> Taken:
        reading = read_bytes(data, name, self._schemas)
        commands = admit_all(self._admission, reading, self._matched_legs)
        taken = self._take([commands])
        taken["warnings"] = reading.warnings + self._unlisted.warnings(commands)
        return taken

    def take_steps(self, commands: Sequence[Command]) -> Taken:
        check, warnings = foreseeing(self.ledger.static), list[str]()
        for index, command in enumerate(commands):
            try:
                for step in flatten([check.step(command)]):
                    if isinstance(step, Timed):
                        check_within_reach(self.ledger, step.at)
            except InputError as error:
                raise error.within(f"steps[{index}]") from None

        def admitted(group: Sequence[Command]) -> list[Admitted]:
            found = list(map(self._admission.admit_or_refuse, group))
            warnings.extend(self._unlisted.warnings(found))
            return found

        each = [one for step in commands for one in (step.steps if isinstance(step, Together) else [step])]
        taken = self._take(map(admitted, up_to_each_define(each)))
        if warnings:
            taken["warnings"] = warnings
        return taken

    def choose(self, account: str, behaviour: object, ref: str | None = None) -> Taken:
        static = self.ledger.static
        accounts = static.directory.accounts_of(account)
        if static.rejects_unlisted and accounts[0] not in static.directory.accounts:
            raise InputError(f"the market does not list the account {account[:40]}", "account")
        commands = [each for name in accounts for each in self.counterparty.choose(name, behaviour, ref)]
        return self._take([[admit(self._admission, command) for command in commands]])

    def _take(self, groups: Iterable[Sequence[Admitted]]) -> Taken:
        sent_before, receipts = len(self._sent), []
        self._let_counterparty_answer()
        batches: Iterable[Sequence[Admitted]] = filter(None, groups)
        # A counterparty answers each command before the next. Under a schedule, a group arrives together.
        if self.counterparty.plays_anybody and not self._schedule:
            batches = ([each] for group in groups for each in group)
        for batch in batches:
            first = batch[0]
            while type(first) is Timed and (due := self.counterparty.next_due()) and due < first.at:
                self._submit([Timed(due)])
            receipts += self._submit(batch)
        sent: list[Sent] = [
            {"recipient": each.recipient, "number": each.number, "type": each.type}
            for each in self._sent[sent_before:]
        ]
        return {"receipts": receipts, "sent": sent}

    def _submit(self, commands: Sequence[Admitted]) -> list[Receipt]:
        if self._schedule:
            self._turn.release()
        try:
            outcomes = self._engine._submit_admitted(commands, races=True)
        finally:
            if self._schedule:
                self._turn.acquire()
        self._catch_up()
        self._let_counterparty_answer()
        return [receipt(outcome) for outcome in outcomes]

    def _let_counterparty_answer(self) -> None:
        while commands := self.counterparty.respond():
            self._engine._submit_admitted([admit(self._admission, command) for command in commands])
            self._catch_up()

    def _catch_up(self) -> None:
        unwritten: dict[str, bytes] = {}
        for seq, event in self._reader.events(self.ledger.seq + 1):
            apply(self.ledger, event)
            self._matched_legs.remark(event)
            for message in self._outbox.take(seq, event):
                self.outboxes[message.recipient].append(message)
                self._sent.append(message)
                unwritten[message.file_name] = message.body
        self._files.add(unwritten)
