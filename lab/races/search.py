"""Search a scenario's choices, shortest schedules first, and meet each state once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from graphlib import TopologicalSorter

from finality._result import Result
from finality._run import run
from finality.actors.schedules.interleaving import Option, Recorded
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.scenario import Scenario, flatten
from finality.lab.races.explorer import Explorer, Mode, Node, expand_elsewhere
from finality.lab.races.sampling import Pick
from finality.lab.workers import Workers, ship

_ROUND = 2048  # Choices that are gone into at a time, at the most.
_ROUND_SIZE = 100_000
_LONG = 500  # Commands.
_SHARE_LEAST = 16  # Fewer nodes than this are not worth sending to the workers.


class _Replay(Recorded):
    calm_until = 0  # The last event before the arrival that led to the first choice.

    def choose(self, options: Sequence[Option], ledger: Ledger) -> int:
        if not self.position and len(options) == 1 and not isinstance(options[0].subject, Transaction):
            self.calm_until = ledger.seq
        return super().choose(options, ledger)


class Search:
    """It stops at its budget of `choices`, or of their `size`. Both are counts, so any machine agrees."""

    def __init__(
        self, scenario: Scenario, prune: bool, workers: Workers, choices: int, size: int | None
    ) -> None:
        settings = scenario.market.settings
        self._scenario, self._explorer, self._workers = scenario, Explorer(scenario), workers
        self._shipped = ship(scenario) if workers.are_elsewhere else b""
        self._mode: Mode = "pruned" if prune else "unpruned"
        self.choices_max, self._size_max = choices, size
        self.choices = self._size = self._steps = 0
        self.complete = False
        self.is_long = sum(1 for _ in flatten(scenario.steps)) > _LONG
        self.is_in_order = True  # No schedule that is still to come is shorter than one that it has yielded.
        cost = Fraction(settings.attempt_cost) if settings.policy == "t2s" else 0
        shortest = Fraction(settings.timeout_base) + Fraction(settings.timeout_per_transaction)
        self._attempts_in_time = shortest // cost if cost else None

    def play(self, pick: Pick) -> Node:
        return self._explorer.play(pick)

    def repeat(self, end: Node) -> tuple[Result, int]:
        schedule = _Replay(end.choices)
        return run(self._scenario, schedule=schedule), schedule.calm_until

    def coverage(self) -> str:
        return (
            f"It searched {self.choices:,} choices, among the first {self._steps:,} steps of the schedules."
        )

    def ends(self) -> Iterator[Node | None]:
        """Yield the end of each schedule that it runs out, the shorter first, and None after each round."""
        yield from self._search()
        if self._mode == "pruned" and self._could_time_out():
            self._mode, self.complete, self.is_in_order = "timed", False, False
            yield from self._search()

    def _search(self) -> Iterator[Node | None]:
        waiting: dict[int, list[Node]] = defaultdict(list, {0: [Node()]})  # By their count of steps.
        self._least: dict[bytes, int] = {b"": 0}  # The fewest steps to each state.
        self._ways_in: dict[bytes, dict[bytes, int]] = defaultdict(dict)  # With the attempts on each way.
        self._recycled_most = 0
        while waiting:
            self._steps = min(waiting)
            nodes = waiting.pop(self._steps)
            yield from (node for node in nodes if not node.options)
            pending = [
                node for node in reversed(nodes) if node.options and self._least[node.key] == node.steps
            ]
            while pending:
                taken = self._next_round(pending)
                if not taken or (self._mode == "pruned" and self._is_late(self._recycled_most)):
                    self.is_in_order = False
                    yield from (end for later in sorted(waiting) for end in waiting[later] if not end.options)
                    return
                for node, children in zip(taken, self._expand(taken), strict=True):
                    for child in children:
                        if self._is_new(node, child):
                            waiting[child.steps].append(child)
                yield None
        self.complete = True

    def _next_round(self, pending: list[Node]) -> list[Node]:
        taken: list[Node] = []
        size_max = min(self._size + _ROUND_SIZE, self._size_max or self._size + _ROUND_SIZE)
        while pending and len(taken) < _ROUND and self._size < size_max:
            is_choice = bool(pending[-1].key)
            if is_choice and self.choices == self.choices_max:
                break
            taken.append(pending.pop())
            self.choices += is_choice
            self._size += taken[-1].size * len(taken[-1].options)
        return taken

    def _expand(self, nodes: list[Node]) -> list[list[Node]]:
        workers = self._workers
        if not workers.are_elsewhere or len(nodes) < _SHARE_LEAST:
            return self._explorer.expand(nodes, self._mode, self._least)
        share = -(-len(nodes) // workers.count)
        jobs = {at: (self._shipped, nodes[at : at + share], self._mode) for at in range(0, len(nodes), share)}
        return [
            children for _, done in sorted(workers.completed(expand_elsewhere, jobs)) for children in done
        ]

    def _is_new(self, parent: Node, child: Node) -> bool:
        ways = self._ways_in[child.key]
        ways[parent.key] = max(ways.get(parent.key, 0), child.recycled - parent.recycled)
        self._recycled_most = max(self._recycled_most, child.recycled)
        if child.options and self._least.get(child.key, child.steps + 1) <= child.steps:
            return False
        self._least[child.key] = child.steps
        return True

    def _is_late(self, attempts: int) -> bool:
        return self._attempts_in_time is not None and attempts > self._attempts_in_time

    def _could_time_out(self) -> bool:
        """Say whether any schedule has enough attempts for a timeout.

        Equal states were merged, however many attempts led to each, so this finds the longest way to each.
        """
        most = {b"": 0}
        if self.complete:
            for key in TopologicalSorter(self._ways_in).static_order():
                ways = self._ways_in.get(key, {})
                most[key] = max((most[way] + attempts for way, attempts in ways.items()), default=0)
        return self._is_late(max(self._recycled_most, *most.values()))
