"""Run a scenario or a program under every schedule, and group the runs by what came of them."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import datetime
from functools import cache, partial
from inspect import iscoroutinefunction
from itertools import islice
from typing import Any

import msgspec

from finality._run import Source, as_scenario
from finality.actors.schedules.interleaving import Recorded
from finality.actors.schedules.names import schedule_named
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.model.market import Market
from finality.core.scenario import Scenario, check_times
from finality.lab.races.explorer import Node
from finality.lab.races.outcomes import Check, Outcome, OutcomeTally, Searcher
from finality.lab.races.program import Program, ProgramSearch, Stalled
from finality.lab.races.sampling import samples, scripted
from finality.lab.races.search import Search
from finality.lab.workers import Workers

# Without a budget the search stops at whichever of the first three comes first.
_CHOICES_MAX = 8000
_SIZE_MAX = 1_200_000  # About the instructions that it has copied.
_OUTCOMES_MAX = 1000
_SAMPLES_MAX, _SAMPLED_STEPS_MAX = 150, 150_000
_RUNS_MAX = 2000  # Of a program.


class Race(msgspec.Struct, frozen=True):
    """The distinct outcomes that a search of the schedules found."""

    complete: bool  # If not, there may be other outcomes.
    schedules: int
    outcomes: list[Outcome]
    counterexample: Outcome | None = None
    covered: str = ""  # In a sentence or two, how far the search went.

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality race --json` prints."""
        outcomes = [outcome.as_dict() for outcome in self.outcomes]
        return {
            "complete": self.complete,
            "covered": self.covered,
            "schedules": self.schedules,
            "outcomes": outcomes,
        }


def race(
    source: Source | Program,
    market: Market | None = None,
    *,
    start: datetime | str | None = None,
    replay: str | None = None,
    settings: Mapping[str, object] | None = None,
    budget: int | None = None,
    seed: int = 0,
    prune: bool = True,
    progress: Callable[[int, int], None] | None = None,
    check: Check | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Race:
    """Search up to `budget` choices. If more remain, sample half as many whole schedules by `seed`.

    `source` is a scenario, or a program: an `async def` under asyncio or Trio that gets an open `Engine`,
    with `market` and `start`, and objects by raising. `check` gets each outcome's `Result`, and objects by
    raising or returning False. The search then stops, and the `counterexample` is that outcome with its
    shortest trace. `replay` runs only that token's schedule. Without `prune` it runs every schedule.
    A scenario is searched in this process, in a pool of `workers`, or on the Dask cluster at `scheduler`.
    """
    if budget is not None:
        budget = values.whole(budget, range(1, 10**9), "budget")
    if not (check is None or callable(check)) or iscoroutinefunction(check):
        raise InputError(f"{values.shown(check)} is not a plain function", "check")
    values.check_function(progress, "progress")
    token = None if replay is None else schedule_named(replay)
    if not (replay is None or isinstance(token, Recorded)):
        raise InputError(f"{values.shown(replay)} is not a replay token", "replay")

    with ExitStack() as stack:
        search: Search | ProgramSearch
        if callable(source):
            _refuse("it is for a scenario, and not for a program", workers=workers, scheduler=scheduler)
            search = ProgramSearch(source, _with(market, settings), start, prune, budget or _RUNS_MAX)
        else:
            _refuse("a scenario has its own", market=market, start=start)
            scenario = as_scenario(source, settings)
            check_times(scenario)
            count = 1 if workers is None and scheduler is None else workers
            pool = stack.enter_context(Workers(scheduler, count))
            search = Search(scenario, prune, pool, budget or _CHOICES_MAX, None if budget else _SIZE_MAX)
        tally = OutcomeTally(search, check)
        if isinstance(token, Recorded):
            tally.add(_replayed(search, token))
            return _found(tally, False, f"Only {token.name} was run.")
        sample = cache(partial(_sample, search, tally, seed, budget and (budget + 1) // 2))
        if check is not None and search.is_long:  # Its samples meet a late race long before the search does.
            search.is_in_order = False
            sample()
        if not tally.counterexample:
            for end in search.ends():
                if end is None:  # A round is over.
                    if progress:
                        progress(search.choices, search.choices_max)
                elif tally.add(end) or (not budget and len(tally.outcomes) >= _OUTCOMES_MAX):
                    break

    covered = "Every schedule was covered."
    if not (search.complete or tally.counterexample):
        search.is_in_order = False
        covered = f"{search.coverage()} Beyond that, {sample():,} were sampled by seed {seed}."
    if tally.counterexample is not None:
        covered = "The search stopped at the first objection."
        if not (search.is_in_order or isinstance(tally.counterexample.error, Stalled)):
            tally.shrink()
    return _found(tally, search.complete and tally.counterexample is None, covered)


def _refuse(cause: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(cause, name)


def _with(market: Market | None, settings: Mapping[str, object] | None) -> Market | None:
    return market if settings is None else Scenario.of([], market=market).with_settings(settings).market


def _replayed(search: Searcher, token: Recorded) -> Node:
    end = search.play(partial(scripted, token.choices))
    if Recorded(end.choices).name != token.name:
        raise InputError("this replay token belongs to another input or other settings", "replay")
    return end


def _sample(search: Searcher, tally: OutcomeTally, seed: int, wanted: int | None) -> int:
    """Play schedules drawn at random into the tally, and return how many were played."""
    count = steps = 0
    for pick in islice(samples(seed), wanted or _SAMPLES_MAX):
        end = search.play(pick)
        count, steps = count + 1, steps + end.steps
        if tally.add(end) or not end.choices or (wanted is None and steps >= _SAMPLED_STEPS_MAX):
            break
    return count


def _found(tally: OutcomeTally, complete: bool, covered: str) -> Race:
    if tally.counterexample is not None:
        # Pytest shows what was logged beside a failure, and would cut the table out of a plain `assert`.
        logging.getLogger("finality").warning("%r", tally.counterexample)
    return Race(complete, len(tally.tokens), list(tally.outcomes.values()), tally.counterexample, covered)
