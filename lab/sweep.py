"""Run markets under several settings, ordering rules and schedule seeds, and tabulate the statistics."""

import hashlib
import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import msgspec

from finality import __version__
from finality._run import Source, input_hash, run
from finality.actors.schedules.lanes import LANES_MAX
from finality.analysis.csdr.details import Details
from finality.analysis.statistics.comparison import (
    ASSUMED_RATE,
    MARKET_SEED,
    Row,
    changed_settings,
    figures,
    typed,
)
from finality.analysis.statistics.differences import Sweep
from finality.analysis.statistics.summary import statistics
from finality.core.model import values
from finality.core.model.commands import Command
from finality.core.model.errors import InputError
from finality.core.rules.ordering import Ordering
from finality.core.scenario import Scenario
from finality.formats import files
from finality.formats.csdr.details_file import Given, read_details
from finality.formats.load import load
from finality.formats.sweep_table import write_sweep
from finality.lab.generate import CASH_RATE, OPTIONS
from finality.lab.replicas import Recipe, recipe_of, with_assumed_cash_rate
from finality.lab.workers import Workers, ship, unship

RUNS_MAX = 100_000
_BASE = "base"
_CUT_SHORT = (
    "`until` cuts off the fails that are still open then. That biases a comparison of variants whose trades "
    "fall due on different days, such as two cycles."
)
_FINISHED = "finished"  # A folder with a file for each run.


_Markets = Mapping[str, Source | Sequence[Command]]


class _Case(NamedTuple):
    """One market under one choice of the varied values."""

    variant: Row
    settings: str
    shipped: bytes  # A scenario, or the recipe of a replica.
    digest: str
    origin: Row  # Which input it is.


class _Job(NamedTuple):
    key: str  # A digest of all that its figures depend on.
    case: _Case
    variant: Row
    ordering: bytes
    seed: int | None
    schedule: str | None


def sweep(
    source: Source | None = None,
    vary: Mapping[str, Sequence[object]] | None = None,
    *,
    markets: Mapping[str, Source | Sequence[Command]] | None = None,
    orderings: Mapping[str, Ordering | None] | None = None,
    seeds: int | None = None,
    lanes: int | None = None,
    replicas: int | None = None,
    details: Given = None,
    settings: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    warn: Callable[[str], None] = warnings.warn,
    **reading: Any,
) -> Sweep:
    """Return a row for each combination of `vary`'s values, the `markets`, the `orderings` and the seeds.

    `markets` names others to compare with the `source`, which is then called `base`. Each is an input of
    its own, or a list of steps to add to the source.
    An ordering of None is T2S's own. `seeds=N` runs the schedules `seed:1` to `seed:N` in place of the
    default one, or with `lanes` those seeds on that many booking lanes. With `out` the table is written
    there, and runs that it already holds are not repeated. `scheduler` is the address of a Dask cluster,
    and `reading` is passed on to `load`. `details` has the prices and rates that penalties need.

    With `replicas=N` the source is a generated market, and each variant runs on those of its next N seeds.
    `vary` then takes the generator's options too, and the list that is returned has `differences`.
    """
    vary = {} if vary is None else values.mapping(vary, "vary")
    fixed = {} if settings is None else values.mapping(settings, "settings")
    for name, rule in ({} if orderings is None else values.mapping(orderings, "orderings")).items():
        values.check_function(rule, f"orderings, {name}")
    values.check_function(progress, "progress")
    values.check_function(warn, "warn")
    if out is not None:
        values.check_file(out, "out")
    if unknown := reading.keys() - inspect.signature(load).parameters.keys():
        raise InputError("neither `sweep` nor `load` has such an argument", min(unknown))
    numbers: Sequence[int | None] = (
        [None] if seeds is None else range(1, values.whole(seeds, range(1, RUNS_MAX + 1), "seeds") + 1)
    )
    if lanes is not None:
        lanes, numbers = values.whole(lanes, range(1, LANES_MAX + 1), "lanes"), numbers if seeds else [1]
    kind = "seed" if lanes is None else f"lanes:{lanes}"
    schedules = {seed: f"{kind}:{seed}" if seed else None for seed in numbers}
    known, named = read_details(details), _named(source, markets)
    origin: Row = {"version": __version__}
    if replicas is not None:
        if values.whole(replicas, range(1, RUNS_MAX + 1), "replicas") == 1:
            raise InputError("one market gives no interval: ask for 2 or more", "replicas")
        if "seed" in fixed:
            raise InputError("the replicas follow the seed of the generated market", "settings, seed")
        if reading.get("until") is not None:
            warn(_CUT_SHORT)
        if "EUR" not in known.cash_rates:
            known = with_assumed_cash_rate(known)
            origin[ASSUMED_RATE] = CASH_RATE
    _check(vary, fixed, len(numbers) * len(orderings or [None]) * len(named) * (replicas or 1))

    cases: list[_Case] = []
    warned: set[str] = set()

    def warn_once(scenario: Scenario) -> None:
        for warning in [each for each in scenario.warnings if each not in warned]:
            warned.add(warning)
            warn(warning)

    for name, market in named.items():
        label = {"market": name} if markets else {}
        try:
            whole, steps = _with_added_steps(market, source)
            if replicas is None:
                _refuse_generator_options(vary, fixed)
                found = _cases(partial(_scenario, whole, steps, fixed, reading), vary, warn_once)
            else:
                recipe = recipe_of(whole, fixed, reading)._replace(steps=steps)
                # All markets take the seeds of the first, or they could not be paired.
                first = cases[0].origin[MARKET_SEED] if cases else recipe.options["seed"] + 1
                found = _replicated_cases(recipe, vary, range(first, first + replicas))
            cases += [case._replace(variant=label | case.variant) for case in found]
        except InputError as error:
            raise error if market is source else error.within(f"market {name}") from None
    jobs = list(_jobs(cases, orderings, schedules, known))

    store = None if out is None else Path(out, _FINISHED)
    results = _recalled(store, jobs) if store else {}
    waiting = {
        job.key: (job.case.shipped, job.ordering, job.schedule, known)
        for job in jobs
        if job.key not in results
    }
    total = len({job.key for job in jobs})
    with Workers(scheduler, workers) as pool:
        for key, result in pool.completed(_measure if replicas is None else _measure_replica, waiting):
            results[key] = result
            if store:
                files.write(store / f"{key}.json", result)
            if progress:
                progress(len(results), total)

    if lanes:
        origin["lanes"] = lanes
    rows = Sweep(
        {**job.variant, "seed": job.seed, **_decoded(results[job.key]), "settings": job.case.settings}
        | job.case.origin
        | origin
        for job in jobs
    )
    if out is not None:
        write_sweep(rows, Path(out))
    return rows


def _check(vary: Mapping[str, Sequence[object]], fixed: Mapping[str, object], runs: int) -> None:
    for name, choices in vary.items():
        if isinstance(choices, str) or not isinstance(choices, Sequence) or not choices:
            raise InputError("give a list of values", f"vary, {name}")
        if name in fixed:
            raise InputError("it is both set and varied", f"vary, {name}")
        runs *= len(choices)
    if runs > RUNS_MAX:
        raise InputError(f"that makes {runs:,} runs, and the limit is {RUNS_MAX:,}", "vary")


def _refuse_generator_options(vary: Mapping[str, object], fixed: Mapping[str, object]) -> None:
    for place, names in (("vary", vary), ("settings", fixed)):
        if options := names.keys() & set(OPTIONS):
            cause = "it is an option of the generator, which only replicas can vary or set"
            raise InputError(cause, f"{place}, {min(options)}")


def _named(source: Source | None, markets: _Markets | None) -> _Markets:
    if not (markets is None or isinstance(markets, Mapping)):
        raise InputError("give a mapping of names to markets", "markets")
    if source is None and not markets:
        raise InputError("give a source, or markets")
    if source is not None and _BASE in (markets or {}):
        raise InputError(f"{_BASE!r} is the name of the source", "markets")
    named = ({} if source is None else {_BASE: source}) | dict(markets or {})
    return {values.name(name, "markets"): market for name, market in named.items()}


def _with_added_steps(
    market: Source | Sequence[Command], source: Source | None
) -> tuple[Source, Sequence[Command]]:
    """Return a market's input, and the steps to add to that."""
    if isinstance(market, str | os.PathLike | Mapping | Scenario):
        return market, ()
    if source is None:
        raise InputError("give a path, tables or a Scenario, or a source for the steps to be added to")
    return source, list(values.listed(market, "commands", "steps"))


def _scenario(
    source: Source,
    steps: Sequence[Command],
    fixed: Mapping[str, object],
    reading: Mapping[str, Any],
    changes: Mapping[str, object],
) -> Scenario:
    """Read the source anew for each variant: the end of a run from tables depends on the calendar."""
    if not isinstance(source, Scenario):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # `warn` is told each once.
            scenario = load(source, settings={**fixed, **changes}, **reading)
    elif reading:
        raise InputError("a Scenario has been read already", ", ".join(reading))
    else:
        scenario = source.with_settings({**fixed, **changes})
    return scenario.with_steps(steps) if steps else scenario


def _cases(
    scenario_with: Callable[[Mapping[str, object]], Scenario],
    vary: Mapping[str, Sequence[object]],
    warn: Callable[[Scenario], None],
) -> Iterator[_Case]:
    base = scenario_with({})
    warn(base)
    origin, seen = {"input_hash": input_hash(base)}, list[Row]()
    for choices in product(*vary.values()):
        scenario = scenario_with(dict(zip(vary, choices, strict=True)))
        settings, shipped = scenario.market.settings, ship(scenario)
        variant = {name: getattr(settings, name) for name in vary}
        _note_variant(variant, choices, seen)
        yield _Case(variant, changed_settings(settings), shipped, hashlib.sha256(shipped).hexdigest(), origin)


def _replicated_cases(base: Recipe, vary: Mapping[str, Sequence[object]], seeds: range) -> Iterator[_Case]:
    if "seed" in vary:
        raise InputError("the replicas have their own seeds, the same for each variant", "vary, seed")
    seen: list[Row] = []
    for choices in product(*vary.values()):
        recipe = base.changed(dict(zip(vary, choices, strict=True)))
        settings = recipe.trial().market.settings
        variant = {
            name: recipe.options[name] if name in OPTIONS else getattr(settings, name) for name in vary
        }
        _note_variant(variant, choices, seen)
        changed = changed_settings(settings)
        for seed in seeds:
            replica = recipe.changed({"seed": seed})
            # The settings count as they were read, so `yes` resumes what `true` began.
            digest = repr((sorted(replica.options.items()), changed, _stated(replica.reading), replica.steps))
            yield _Case(variant, changed, cloudpickle.dumps(replica), digest, {MARKET_SEED: seed})


def _stated(reading: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The command passes every argument, and a program only those that it needs."""
    return sorted((name, value) for name, value in reading.items() if value)


def _note_variant(variant: Row, choices: Sequence[object], seen: list[Row]) -> None:
    if variant in seen:
        raise InputError(f"{', '.join(map(str, choices))} repeats an earlier value", "vary")
    seen.append(variant)


def _jobs(
    cases: Sequence[_Case],
    orderings: Mapping[str, Ordering | None] | None,
    schedules: Mapping[int | None, str | None],
    details: Details,
) -> Iterator[_Job]:
    rules = [({"ordering": name}, rule) for name, rule in (orderings or {}).items()] or [({}, None)]
    packed = [(named, cloudpickle.dumps(rule), _source_of(rule)) for named, rule in rules]
    priced = hashlib.sha256(msgspec.json.encode(details)).hexdigest()
    for case, (named, pickled, text), (seed, schedule) in product(cases, packed, schedules.items()):
        key = hashlib.sha256(repr((__version__, case.digest, pickled, text, schedule, priced)).encode())
        yield _Job(key.hexdigest(), case, case.variant | named, pickled, seed, schedule)


def _source_of(rule: Ordering | None) -> str:
    """A function from a module is pickled by name alone, so an edit to it would go unnoticed."""
    with suppress(OSError, TypeError):
        return inspect.getsource(rule) if rule else ""
    return ""


def _measure(shipped: bytes, ordering: bytes, schedule: str | None, details: Details) -> bytes:
    return msgspec.json.encode(_figures(unship(shipped), ordering, schedule, details))


def _measure_replica(recipe: bytes, ordering: bytes, schedule: str | None, details: Details) -> bytes:
    scenario = cloudpickle.loads(recipe).scenario()
    found = _figures(scenario, ordering, schedule, details)
    return msgspec.json.encode(found | {"input_hash": input_hash(scenario)})


def _figures(scenario: Scenario, ordering: bytes, schedule: str | None, details: Details) -> Row:
    result = run(scenario, schedule=schedule, ordering=cloudpickle.loads(ordering))
    return figures(statistics(result, details=details))


def _decoded(result: bytes) -> Row:
    return typed(msgspec.json.decode(result, type=Row))


def _recalled(store: Path, jobs: Sequence[_Job]) -> dict[str, bytes]:
    store.mkdir(parents=True, exist_ok=True)
    results = {}
    for job in jobs:
        # A file that has been damaged is a run still to do.
        with suppress(FileNotFoundError, msgspec.DecodeError, ValueError):
            result = (store / f"{job.key}.json").read_bytes()
            _decoded(result)
            results[job.key] = result
    return results
