"""Run a scenario under every schedule, and group the runs by what came of them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from random import Random
from typing import Any

import msgspec

from finality._run import Result, Source, as_scenario, run
from finality.actors.interleaving import token
from finality.analysis.audit.waiting import debits
from finality.core.model import events, values
from finality.core.model.scenario import Scenario
from finality.journal.replay import Replay
from finality.lab.race_search import Redundant, Sample, Search, Trial
from finality.lab.race_trace import Row, trace

# Without a budget the search stops at whichever comes first. Both are counts, so any machine agrees.
_SCHEDULES_MAX = 300
_EVENTS_MAX = 15_000


class Outcome:
    """Schedules that book in one order on each balance and end alike. The shortest stands for them all."""

    def __init__(self, result: Result, trial: Trial, settled: list[str]) -> None:
        self.result = result  # Of the run that `replay` repeats.
        self.settled = settled  # References, in the order of their final bookings.
        self.replay = token(trial.choices)
        self.schedules = 0
        self._steps, self._calm_until = trial.steps, trial.calm_until

    @cached_property
    def trace(self) -> list[Row]:
        """The run from the arrival that led to its first choice."""
        with self.result._reader() as reader:
            return trace(reader, self._calm_until)

    def as_dict(self) -> dict[str, Any]:
        rows = msgspec.to_builtins(self.trace)
        return {"settled": self.settled, "schedules": self.schedules, "replay": self.replay, "trace": rows}

    def __repr__(self) -> str:
        return f"<Outcome: {', '.join(self.settled) or 'nothing'} settled, {self.replay}>"


class Race(msgspec.Struct, frozen=True):
    complete: bool  # If not, there may be other outcomes.
    schedules: int
    outcomes: list[Outcome]

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality race --json` prints."""
        outcomes = [outcome.as_dict() for outcome in self.outcomes]
        return {"complete": self.complete, "schedules": self.schedules, "outcomes": outcomes}


def race(
    source: Source,
    *,
    settings: Mapping[str, object] | None = None,
    budget: int | None = None,
    seed: int = 0,
    prune: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Race:
    """Search up to `budget` schedules. If more remain, sample half as many again by `seed`.

    With `prune` off it also runs the interleavings that cannot differ.
    """
    if budget is not None:
        budget = values.whole(budget, range(1, 10**9), "budget")
    scenario = as_scenario(source, settings)
    search, tally = Search(scenario, prune), _Tally(scenario)
    runs, more = 0, True
    while more and (runs < budget if budget else runs < _SCHEDULES_MAX and tally.events < _EVENTS_MAX):
        tally.run(trial := search.trial())
        runs, more = runs + 1, search.advance(trial)
        if progress:
            progress(runs, (budget or _SCHEDULES_MAX) * 3 // 2)
    random, samples = Random(str(seed)), (runs + 1) // 2 if more else 0
    for done in range(1, samples + 1):
        tally.run(Sample(random))
        if progress:
            progress(runs + done, runs + samples)
    return Race(not more, len(tally.tokens), list(tally.outcomes.values()))


class _Tally:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.outcomes: dict[Hashable, Outcome] = {}
        self.tokens: set[str] = set()
        self.events = 0

    def run(self, trial: Trial) -> None:
        try:
            result = run(self._scenario, schedule=trial)
        except Redundant:
            self.events += trial.steps
            return
        self.events += result._ledger.seq
        if token(trial.choices) in self.tokens:
            return
        self.tokens.add(token(trial.choices))
        ending, settled = _ending(result)
        known = self.outcomes.get(ending)
        if known is None or trial.steps < known._steps:
            self.outcomes[ending] = Outcome(result, trial, settled)
        self.outcomes[ending].schedules = known.schedules + 1 if known else 1


def _ending(result: Result) -> tuple[Hashable, list[str]]:
    """Return what tells one outcome from another, and what settled. Ids vary with the schedule."""
    takers, settled, refused = defaultdict(list), [], Counter[Hashable]()
    with result._reader() as reader:
        replay = Replay(reader)
        ledger = replay.ledger
        for _, event in replay:
            if type(event) is events.Booked:
                for part in event.parts:
                    transaction = ledger.transaction(part.transaction)
                    for balance, size in debits(transaction, part.quantity, part.amount):
                        takers[balance.place].append((transaction.ref, transaction.delivery.account, size))
                    if transaction.status == "settled":
                        settled.append(transaction.ref)
            elif type(event) is events.Rejected:
                refused[msgspec.json.encode(event.command), event.code] += 1
    ending = (
        frozenset((place, tuple(order)) for place, order in takers.items()),
        frozenset((balance.place, balance.amount) for balance in ledger.books if balance.amount),
        tuple((each.ref, each.status, each.remaining) for each in ledger.register.instructions),
        tuple(request.status for request in ledger.register.requests.values()),
        frozenset(refused.items()),
    )
    return ending, settled
