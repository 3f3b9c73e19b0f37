"""Run a whole scenario on the simulated clock."""

import hashlib
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from typing import Any

import msgspec
import trio

from finality._result import SAMPLE_SIZE, Result
from finality.actors.clock import Clock
from finality.actors.opening import Opening
from finality.actors.schedules.interleaving import Named
from finality.actors.schedules.lane_dispatcher import LaneDispatcher
from finality.actors.schedules.names import schedule_named
from finality.actors.system import System
from finality.analysis import result
from finality.core.model import earlier_formats, values
from finality.core.model.admitted import Admitted, Defined, Step
from finality.core.model.errors import EngineStopped, FinalityError, InputError, JournalError
from finality.core.model.events import Decided, Opened, Rejected
from finality.core.model.market import Market
from finality.core.model.origins import with_origin
from finality.core.model.plain import plain
from finality.core.model.settings import departures
from finality.core.model.static_data import StaticData
from finality.core.rules.ordering import Ordering
from finality.core.scenario import KEPT, Scenario, check_times
from finality.host.calls import Call, thread_mailbox
from finality.host.thread import COMMIT_SIZE, Host
from finality.journal.writer import Writer

_IN_FLIGHT = 3  # Portions: one being synced, one being settled, and one waiting.
_Piece = tuple[int, list[Admitted]]
Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def run(
    source: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    schedule: str | Named | None = None,
    ordering: Ordering | None = None,
    start: date | datetime | str | None = None,
    until: date | datetime | str | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
    logger: Any = None,
) -> Result:
    """Settle a scenario, a file or a folder of tables. It blocks, and works in a notebook too.

    With `out` the journal is kept there, and an existing one is only ever resumed. `progress` is
    called with the number of commands done and the number in all. `logger` is a structlog logger,
    which gets the whole audit log, each entry once it is durable.
    """
    scenario = as_scenario(source, settings, until, start)
    check_times(scenario)
    if any(account.simulate for account in scenario.market.accounts):
        warnings.warn("`simulate` is for the sandbox: in a run, no counterparty answers", stacklevel=2)
    chooser = schedule_named(schedule)
    if logger is not None:
        values.check_logger(logger)
    if out is not None:
        values.check_path(out, "out")
    values.check_function(ordering, "ordering")
    values.check_function(progress, "progress")
    if values.switch(resume, "resume") and out is None:
        raise InputError("resuming needs the folder of the interrupted run", "out")
    market, schedule_name = scenario.market, chooser.name if chooser else ""
    journal, refused = Writer(out), list[result.Rejection]()

    async def open_system(clock: Clock, nursery: trio.Nursery) -> System:
        opening = Opening(market, scenario.start, "simulated", ordering)
        system = System(journal, opening, clock, nursery, chooser)
        await system.begin(scenario.opening)
        if isinstance(system.dispatcher, LaneDispatcher):
            system.dispatcher.take_late_times()
        if system.fresh:
            # The market is left out, since a run that resumes compares it with the first event.
            journal.keep_note("input", _digest(None, scenario) + schedule_name if out else "")
            if scenario.kept:
                journal.keep_note(KEPT, scenario.kept)
        return system

    host = Host(open_system, _IN_FLIGHT * COMMIT_SIZE)
    try:
        done = 0
        if journal.seq:
            if not resume:
                cause = "exists: resume it with --resume, delete it, or choose another folder"
                raise JournalError(f"{journal.name} {cause}")
            market, done = _begun_with(journal, scenario, schedule_name), _resume_point(journal, chooser)
        total = sum(len(step) if isinstance(step, list) else 1 for step in scenario.steps)
        host.log_to(logger, journal, 1, waits_while_blocked=True)
        host.start()
        try:
            system = host.opened.result()
            feed = _Feed(_pieces(scenario.steps, done, divisible=chooser is None), chooser, refused)
            for reached in feed.in_flight(host):
                if progress:
                    progress(reached, total)
        except EngineStopped:
            pass  # Closing raises its cause.
        finally:
            host.close().result()
    finally:
        if journal.address:
            journal.close()
    if host.log_fault:
        raise FinalityError(host.log_fault)
    return Result(scenario, system.ledger, journal, journal.link.hex(), refused)


def as_scenario(
    source: Source, settings: Mapping[str, object] | None = None, until: Any = None, start: Any = None
) -> Scenario:
    if not isinstance(source, Scenario):
        from finality.formats.load import check_has_steps, load

        scenario = load(source, settings=settings, start=start, until=until)
        check_has_steps(scenario, source)
        return scenario
    if until is not None:
        raise InputError("a Scenario ends after its last step: add an At to it", "until")
    if start is not None:
        raise InputError("a Scenario has its own start: give this to `load`", "start")
    return source.with_settings(settings) if settings is not None else source


def input_hash(scenario: Scenario) -> str:
    """Return a digest of all that a run depends on, whatever file form it came in."""
    market = StaticData(scenario.market).market
    # A setting counts only once it is changed, so that a new one leaves every digest as it was.
    return _digest(plain(market) | {"settings": departures(market.settings)}, scenario)


def _digest(market: object, scenario: Scenario) -> str:
    encode = msgspec.json.Encoder().encode
    digest = hashlib.sha256(encode((market, scenario.start, scenario.opening)))
    with ThreadPoolExecutor(1) as second_core:  # Hashing needs no GIL.
        hashed = second_core.submit(digest.update, b"")
        for portion in _portions(scenario):
            encoded = encode(portion)
            # The same commands are the same input, whatever messages brought them.
            if b'"origin":' in encoded:
                encoded = encode([[with_origin(command, None) for command in step] for step in portion])
            hashed.result()  # Or the portions would pile up in memory.
            hashed = second_core.submit(digest.update, encoded)
    return digest.hexdigest()


def _portions(scenario: Scenario) -> Iterator[list[list[Admitted]]]:
    portion: list[list[Admitted]] = []
    begun = 0
    for reached, piece in _pieces(scenario.steps, 0, divisible=True):
        portion.append(piece)
        if reached - begun >= COMMIT_SIZE:
            yield portion
            portion, begun = [], reached
    if portion:
        yield portion


def _begun_with(journal: Writer, scenario: Scenario, schedule: str) -> Market:
    """Return the market with which a run began, if that was a run of this scenario."""
    opened = journal.event(1)
    if isinstance(opened, Opened):
        begun = StaticData(opened.market).market
        given = earlier_formats.as_read_then(StaticData(scenario.market).market, opened)
        digest = _digest(earlier_formats.market_in_digest(opened, journal.run(1)[0]), scenario)
        if begun == given and journal.note("input", str) == digest + schedule:
            return begun
    cause = "is of another input, other settings or another schedule"
    raise JournalError(f"{journal.name} {cause}: choose another folder for this run")


def _resume_point(journal: Writer, chooser: Named | None) -> int:
    done, choices = journal.note("progress", tuple[int, int]) or (0, 0)
    if chooser:
        chooser.position = choices
    return done


def _pieces(steps: Sequence[Step], skip: int, divisible: bool) -> Iterator[_Piece]:
    """Yield the steps after the first `skip` commands, each with the count of commands up to its end."""
    reached = 0
    for step in steps:
        commands = step if isinstance(step, list) else [step]
        stride = COMMIT_SIZE if divisible else len(commands) or 1
        for offset in range(0, len(commands), stride):
            piece = commands[offset : offset + stride]
            reached += len(piece)
            if reached > skip:
                yield reached, piece


class _Feed:
    """Hands a scenario's steps to the engine, a commit's worth at a time."""

    def __init__(
        self, pieces: Iterator[_Piece], chooser: Named | None, refused: list[result.Rejection]
    ) -> None:
        self._pieces, self._chooser, self._refused = pieces, chooser, refused
        self._next = next(pieces, None)

    def in_flight(self, host: Host) -> Iterator[int]:
        """Keep the engine supplied, and yield the count of commands done as each commit is durable."""
        sent: deque[Call[int | None]] = deque()
        while self._next is not None or sent:
            while self._next is not None and len(sent) < _IN_FLIGHT:
                sent.append(host.send(Call(self._feed, COMMIT_SIZE), thread_mailbox()))
            if (reached := sent.popleft().wait()) is not None:
                yield reached

    async def _feed(self, system: System) -> int | None:
        reached, size = None, 0
        lanes = system.dispatcher if isinstance(system.dispatcher, LaneDispatcher) else None
        # A commit can only fall where the engine is idle, which booking lanes may not be for a while.
        while self._next is not None and (size < COMMIT_SIZE or (lanes and not lanes.is_at_rest())):
            (reached, commands), self._next = self._next, next(self._pieces, None)
            size, before = size + len(commands), system.ledger.tally.rejected
            if lanes:
                lanes.winds_up = self._next is None
            outcomes = await system.settle(commands)
            has_rejections = system.ledger.tally.rejected > before
            if has_rejections:
                for outcome in outcomes:
                    if isinstance(outcome, Rejected) and isinstance(outcome.command, Defined):
                        # The steps after it were read in its units.
                        raise InputError(outcome.message, f"the define at {system.ledger.day.now}")
            if has_rejections and len(self._refused) < SAMPLE_SIZE:
                self._refused += [
                    result.rejection(command, outcome)
                    for command, outcome in zip(commands, outcomes, strict=True)
                    if isinstance(outcome, Rejected | Decided)
                ]
        if reached is not None:
            system.journal.keep_note("progress", (reached, self._chooser.position if self._chooser else 0))
            system.journal.keep_note("last", system.ledger.seq)  # So that an audit sees a lost tail.
        return reached
