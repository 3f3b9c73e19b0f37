"""Run a user's own program against an engine, in every order of its calls and of the engine's attempts.

A program cannot be copied, so each schedule is a run from the start. It follows the choices of an earlier run
up to one of them, takes another option there, and from then on always the first.
"""

import asyncio
import traceback
import warnings
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from fractions import Fraction
from functools import partial
from inspect import isawaitable
from typing import NamedTuple, cast

import trio

from finality._engine import Engine
from finality._result import Result
from finality.actors.schedules.interleaving import Option, token
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Sent
from finality.core.model.errors import InputError
from finality.core.model.market import Market
from finality.core.scenario import UNDATED_START, Scenario
from finality.host.racing import RacingHost
from finality.lab.races import reductions
from finality.lab.races.explorer import Node, end_of
from finality.lab.races.sampling import Pick, lines_of, scripted
from finality.lab.races.watched import Watched

Program = Callable[[Engine], Awaitable[object]]
_STALL_SECONDS = 2  # Without an event, after which a program is taken to wait for good.
_LOOK_SECONDS = 0.25  # Longer than any sleep that the engine waits for.


class Stalled(Exception):
    """The program waits for something that this schedule never brings."""


class _Choice(NamedTuple):
    taken: int
    options: int
    calls: bytes  # A digest of all the calls that the program had made by then.


class _Run(Watched):
    """The schedule of one run. It notes each choice, and which of them are worth coming back to."""

    def __init__(self, pick: Pick, given: int = 0, seen: set[bytes] | None = None) -> None:
        self._pick, self._given, self._seen = pick, given, seen
        self.path: list[_Choice] = []
        self.open: list[int] = []
        self.calls_made = b""
        self.calm_until = 0
        self._is_known = False  # It has met a state that another run has been in.
        self._past = b""  # The state at the start of each round: all that the program can have been told.
        self._arrivals: list[int] = []

    def first_of(self, calls: Sequence[bytes]) -> int:
        self.calls_made = reductions.digest((self.calls_made, calls))
        if not self.path:
            self.calm_until = self.ledger.seq
        if self._seen is not None and self.path:
            self._past = self._state()
        self._arrivals = []
        taken = self._decide(range(len(calls)), True)
        self._arrivals.append(taken)
        return taken

    def choose(self, options: Sequence[Option], ledger: Ledger) -> int:
        taken = self._decide(lines_of(options), False)
        if not isinstance(options[taken].subject, Transaction):
            self._arrivals.append(options[taken].place)
        self.steps += 1
        self.recycled += options[taken].recycling is not None
        return taken

    def _decide(self, lines: Sequence[object], is_first_call: bool) -> int:
        if len(lines) == 1:
            return 0
        number = len(self.path)
        if number >= self._given and not self._is_known and self._is_new(is_first_call):
            self.open.append(number)
        taken = self._pick(number, lines)
        self.path.append(_Choice(taken, len(lines), self.calls_made))
        self.choices.append(taken)
        return taken

    def _is_new(self, is_first_call: bool) -> bool:
        if self._seen is None:
            return True
        if not is_first_call and self._may_skip() and reductions.is_hopeless(self):
            return False
        state = self._state()
        self._is_known = state in self._seen
        self._seen.add(state)
        return not self._is_known

    def _may_skip(self) -> bool:
        static = self.ledger.static
        return not (static.credit_lines or static.csd_links or self.ledger.limits)

    def _state(self) -> bytes:
        self.elapsed_ns = self.backlog.clock.now_ns()
        return reductions.state_of(self, self._could_time_out(), False)

    def _could_time_out(self) -> bool:
        """Each command and each leg may start a pass, and each pass may attempt all that is open."""
        settings, arriving = self.ledger.static.settings, len(self.could_arrive())
        open = self.ledger.register.open_count + arriving
        attempts = (len(self.backlog.passes) + arriving + 2 * open) * open + self.recycled
        is_late = attempts * Fraction(settings.attempt_cost) > Fraction(settings.timeout_base)
        return settings.policy == "t2s" and is_late

    def progress(self) -> object:
        return self._past, self.calls_made, self._arrivals

    def could_arrive(self) -> Sequence[Sent]:
        waiting = [] if self.calls is None else self.calls.waiting()
        return [*self.dispatcher.to_come(), *(command for call in waiting for command in call)]


class ProgramSearch:
    """Searches a program's schedules, starting with those that depart least often from the first option."""

    def __init__(
        self, program: Program, market: Market | None, start: datetime | str | None, prune: bool, runs: int
    ) -> None:
        self._program, self._prune = program, prune
        self._scenario = Scenario.of([], market=market, start=start or UNDATED_START)
        self._under_trio = self._has_late_calls = False
        self._under_trio = _needs_trio(self.play(partial(scripted, ())).error)
        self.choices, self.choices_max = 0, runs
        self.complete = self.is_in_order = self.is_long = False
        self._departures = 0

    def ends(self) -> Iterator[Node | None]:
        seen: set[bytes] | None = set() if self._prune else None
        waiting: deque[list[_Choice]] = deque([[]])
        while waiting and self.choices < self.choices_max:
            given = waiting.popleft()
            choices = [each.taken for each in given]
            run = _Run(partial(scripted, choices), len(given), seen)
            end, _ = self._run(run)
            if run.path[: len(given)] != given:
                raise _not_repeatable(f"under {token(choices)} it made other calls than before")
            if not given:
                self.repeat(end)
            for number in run.open:
                choice = run.path[number]
                waiting += [
                    [*run.path[:number], choice._replace(taken=other)] for other in range(1, choice.options)
                ]
            self.choices, self._departures = self.choices + 1, sum(map(bool, choices))
            yield end
            yield None
        self.complete = not (waiting or self._has_late_calls)

    def coverage(self) -> str:
        if self._has_late_calls:
            return "A call came after a long sleep, a socket or a thread, and was tried only where it fell."
        return f"It ran {self.choices:,} schedules, among them all with under {self._departures} switches."

    def play(self, pick: Pick) -> Node:
        return self._run(_Run(pick))[0]

    def repeat(self, end: Node) -> tuple[Result, int]:
        run = _Run(partial(scripted, end.choices))
        again, result = self._run(run)
        # A program that polls makes as many calls as it has time for.
        if again.key != end.key or (again.choices != end.choices and not isinstance(end.error, Stalled)):
            raise _not_repeatable(f"two runs under {token(end.choices)} came to different ends")
        return result, run.calm_until

    def _run(self, run: _Run) -> tuple[Node, Result]:
        scenario = self._scenario
        engine = Engine(market=scenario.market, start=scenario.start, schedule=run)  # type: ignore[arg-type]
        main = partial(self._main, engine, run)
        # The caller's thread may be running a loop of its own.
        with ThreadPoolExecutor(1, "finality-race") as thread, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*the schedule did not decide")
            error = thread.submit(
                lambda: trio.run(main) if self._under_trio else asyncio.run(main())
            ).result()
        host = cast(RacingHost, engine._host)
        self._has_late_calls |= host.callers.has_come_late
        end = end_of(run, 0)
        end = end._replace(key=reductions.digest((end.key, type(error).__name__)), error=error)
        journal = host.system.journal
        return end, Result(scenario, run.ledger, journal, journal.link.hex(), [])

    async def _main(self, engine: Engine, run: _Run) -> BaseException | None:
        async with engine:
            run.watch(engine._host.system.backlog, engine._host.system.dispatcher)
            started = self._program(engine)
            if not isawaitable(started):
                raise InputError("it has to be an `async def` that takes an engine", "program")
            try:
                await (_under_trio if self._under_trio else _under_asyncio)(started, run)
            except (KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # What `pytest.fail` raises is no `Exception`.
                while isinstance(error, BaseExceptionGroup):
                    error = error.exceptions[0]
                return error
        return None


async def _under_trio(program: Awaitable[object], run: _Run) -> None:
    async with trio.open_nursery() as nursery:
        nursery.start_soon(_until_stalled, trio.sleep, run)
        await program
        nursery.cancel_scope.cancel()


async def _under_asyncio(program: Awaitable[object], run: _Run) -> None:
    async with asyncio.TaskGroup() as group:
        watchdog = group.create_task(_until_stalled(asyncio.sleep, run))
        await program
        watchdog.cancel()


async def _until_stalled(sleep: Callable[[float], Awaitable[None]], run: _Run) -> None:
    seq, calm = run.ledger.seq, 0.0
    while calm < _STALL_SECONDS:
        await sleep(_LOOK_SECONDS)
        seq, calm = run.ledger.seq, calm + _LOOK_SECONDS if seq == run.ledger.seq else 0
    raise Stalled(f"it has not ended, and nothing has happened in the engine for {_STALL_SECONDS} seconds")


def _needs_trio(error: BaseException | None) -> bool:
    """Say whether Trio has refused to work under asyncio."""
    frames = [] if error is None else list(traceback.walk_tb(error.__traceback__))
    module = frames[-1][0].f_globals.get("__name__", "") if frames else ""
    return module.startswith("trio.")


def _not_repeatable(how: str) -> InputError:
    advice = "Let nothing but the engine's answers steer it: no random value, clock or state from another run"
    return InputError(f"it is not repeatable: {how}. {advice}", "program")
