"""Go on from a copy of the state at a choice, once for each option. It is what a worker does."""

import io
import pickle
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Container, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from importlib import import_module
from operator import attrgetter
from typing import Any, Literal, NamedTuple, TypeVar, cast

import trio

from finality.actors.clock import Clock
from finality.actors.coordinator import Coordinators
from finality.actors.opening import Opening, new_ledger
from finality.actors.schedules.interleaving import Option
from finality.core.books.balances import Books
from finality.core.model import admitted
from finality.core.model.admitted import Admitted, Event
from finality.core.model.static_data import StaticData
from finality.core.scenario import Scenario
from finality.lab.races import reductions
from finality.lab.races.branch import Branch, Paused
from finality.lab.races.sampling import Pick, lines_of
from finality.lab.races.watched import Watched
from finality.lab.workers import unship

# `unpruned` runs every schedule. `pruned` skips steps that cannot matter and merges equal states. `timed`
# prunes less, for a market in which a pass may time out.
Mode = Literal["unpruned", "pruned", "timed"]
# After this many choices in a row with one option worth trying, a branch pauses so that the budget applies.
_FORCED_MAX = 64
_COPY_EVERY = 4  # Steps. To repeat fewer from an earlier copy is cheaper than to make a new one.
_STATIC = 2  # The place of the static data among what is shared. Each new ledger has its own, all alike.
_Result = TypeVar("_Result")


class Node(NamedTuple):
    """Where a schedule has got to: a choice, or with no `options` its end."""

    key: bytes = b""  # Of its state, or of its outcome.
    choices: tuple[int, ...] = ()
    steps: int = 0
    recycled: int = 0
    options: Sequence[int] = (-1,)  # The start has one way on, which is no choice.
    copy: bytes | None = None  # Without one, its state is reached again from the start.
    size: int = 0  # The work that it took to get here from the choice before.
    settled: Sequence[str] = ()
    error: BaseException | None = None  # With which a program ended.
    copied_at: int = 0  # The steps up to its copy, which may be that of a choice before it.


class Explorer:
    def __init__(self, scenario: Scenario) -> None:
        self._steps = [
            scenario.opening,
            *(step if isinstance(step, list) else [step] for step in scenario.steps),
        ]
        commands = [command for step in self._steps for command in step]
        market = scenario.market
        # Each of these lets a booking reach balances that its own legs do not name.
        defines = any(isinstance(command, admitted.Defined) for command in commands)
        reaching = defines or any(
            isinstance(each, admitted.Restricted | admitted.Limited | admitted.Announced) for each in commands
        )
        self._quotes_ids = any(map(_quotes_an_id, commands))  # Then every event before it matters.
        self._may_skip = not (reaching or market.credit_lines or market.csd_links or self._quotes_ids)
        # Statements are events too, and so move the ids. With them no state is copied or merged.
        asking = any(isinstance(command, admitted.ReportAsked | admitted.Subscribed) for command in commands)
        self._with_statements = self._quotes_ids and asking
        self._may_copy = not (self._with_statements or defines)  # Copies share their static data.
        self._clock = Clock()
        self._prologue: list[Event] = []
        origin = new_ledger(self._prologue, Books(), Opening(market, scenario.start, "simulated"))
        # What never changes is not copied, but named by its place here. The first is for the coordinators.
        self._shared: list[object] = [None, self._clock, origin.static, origin.opened]
        self._shared += [admitted.PLAIN_TERMS, admitted.PLAIN_OPTIONS, *commands]
        self._shared += [part for command in commands for part in _terms_and_options(command)]
        self._places = {id(each): place for place, each in enumerate(self._shared)}

    def expand(self, nodes: Sequence[Node], mode: Mode, known: Container[bytes]) -> list[list[Node]]:
        """Return where each option of each node leads. A state that is `known` is not copied again."""

        async def work() -> list[list[Node]]:
            copies: dict[bytes, int] = {}
            return [
                [await self._follow(node, each, mode, known, copies) for each in node.options]
                for node in nodes
            ]

        return self._run(work)

    def play(self, pick: Pick) -> Node:
        """Run one whole schedule."""

        async def work() -> Node:
            branch = self._start()
            await branch.go_on(self._steps, lambda _, options: pick(len(branch.choices), lines_of(options)))
            return end_of(branch, branch.steps)

        return self._run(work)

    def _run(self, work: Callable[[], Awaitable[_Result]]) -> _Result:
        async def main() -> _Result:
            async with trio.open_nursery() as nursery:
                del self._places[id(self._shared[0])]
                self._shared[0] = Coordinators(nursery)
                self._places[id(self._shared[0])] = 0
                result = await work()
                nursery.cancel_scope.cancel()
            return result

        with ThreadPoolExecutor(1) as thread:  # The caller's may be running a loop of its own.
            return thread.submit(lambda: trio.run(main, clock=self._clock)).result()

    def _start(self) -> Branch:
        return Branch(
            self._prologue,
            self._clock,
            cast(Coordinators, self._shared[0]),
            not self._quotes_ids,
            self._with_statements,
        )

    async def _follow(
        self, node: Node, option: int, mode: Mode, known: Container[bytes], copied: dict[bytes, int]
    ) -> Node:
        branch = self._start() if node.copy is None else _Loader(node.copy, self._shared).load()
        script = deque(node.choices[len(branch.choices) :])
        if option >= 0:  # The start has no option to take.
            script.append(option)
        worthwhile: Sequence[int] = ()

        def steer(_: Branch, options: Sequence[Option]) -> int:
            nonlocal worthwhile
            if script:
                return script.popleft()
            skips = self._may_skip and mode != "unpruned"
            if skips and reductions.is_hopeless(branch):
                if branch.begun < len(self._steps) or branch.dispatcher.to_come():
                    return 0
                worthwhile = ()
                raise Paused
            is_split = skips and mode != "timed"  # All passes spend one stopwatch, which connects them.
            worthwhile = reductions.one_part(branch, options) if is_split else range(len(options))
            if len(worthwhile) > 1 or len(branch.choices) - len(node.choices) > _FORCED_MAX:
                raise Paused
            return worthwhile[0]

        has_ended = await branch.go_on(self._steps, steer)
        size = 20 + len(branch.ledger.register.instructions) * (
            1 + (len(branch.choices) - len(node.choices)) // 8
        )
        if not (has_ended or worthwhile):  # The attempts that are left must fail, and nothing follows them.
            left = sum(len(recycling.unsent()) for recycling in branch.backlog.passes)
            branch.steps, branch.recycled = branch.steps + left, branch.recycled + left
        if has_ended or not worthwhile:
            return end_of(branch, size)
        if mode == "unpruned" or not self._may_copy:
            key = reductions.digest(branch.choices)
        else:
            key = reductions.state_of(branch, mode == "timed", self._quotes_ids)
        is_wanted = key not in known and branch.steps < copied.get(key, branch.steps + 1)
        copy, copied_at = None, 0
        if is_wanted and node.copy is not None and branch.steps - node.copied_at < _COPY_EVERY:
            copy, copied_at = node.copy, node.copied_at
        elif is_wanted and self._may_copy:
            copy, copied_at = self._copy(branch), branch.steps
        copied[key] = min(branch.steps, copied.get(key, branch.steps))
        choices, options = tuple(branch.choices), tuple(worthwhile)
        return Node(key, choices, branch.steps, branch.recycled, options, copy, size, copied_at=copied_at)

    def _copy(self, branch: Branch) -> bytes | None:
        written = io.BytesIO()
        try:
            _Dumper(written, self._places).dump(branch)
        except RecursionError:  # As for a chain of thousands of links.
            return None
        return written.getvalue()


def expand_elsewhere(shipped: bytes, nodes: Sequence[Node], mode: Mode) -> list[list[Node]]:
    return _explorer(shipped, threading.get_ident()).expand(nodes, mode, ())


@lru_cache(8)
def _explorer(shipped: bytes, thread: int) -> Explorer:
    return Explorer(unship(shipped))


def end_of(branch: Watched, size: int) -> Node:
    key = reductions.digest(branch.ending())
    return Node(key, tuple(branch.choices), branch.steps, branch.recycled, (), None, size, branch.settled)


def _terms_and_options(command: Admitted) -> list[Any]:
    fields = (getattr(command, name) for name in command.__struct_fields__)
    return [field for field in fields if isinstance(field, admitted.Terms | admitted.Options)]


def _quotes_an_id(command: Admitted) -> bool:
    """Say whether it names an instruction by the platform's reference, which is an event's number."""
    if isinstance(command, admitted.Requested):
        return bool(command.platform or command.platform_unlink) or any(
            link.platform for link in command.links
        )
    sides = [part for part in _terms_and_options(command) if isinstance(part, admitted.Options)]
    return any(link.platform for side in sides for link in side.links)


def _shared(place: int) -> object:
    raise NotImplementedError("a copy is loaded by _Loader, which has what is shared")


class _Dumper(pickle.Pickler):
    def __init__(self, file: io.BytesIO, places: dict[int, int]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._places = places

    def reducer_override(self, value: object) -> Any:
        place = _STATIC if type(value) is StaticData else self._places.get(id(value))
        return NotImplemented if place is None else (_shared, (place,))


class _Loader(pickle.Unpickler):
    def __init__(self, copy: bytes, shared: list[object]) -> None:
        super().__init__(io.BytesIO(copy))
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        return self._shared.__getitem__ if (module, name) == (__name__, "_shared") else _named(module, name)


@cache
def _named(module: str, name: str) -> Any:
    return attrgetter(name)(import_module(module))
