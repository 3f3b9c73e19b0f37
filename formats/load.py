"""Read a job for the engine from a scenario file, a folder of tables, a workbook or data frames."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from finality.core.model import values
from finality.core.model.admitted import Timed
from finality.core.model.errors import InputError
from finality.core.model.settings import chosen_settings
from finality.core.model.static_data import StaticData
from finality.core.scenario import Scenario
from finality.core.starting import started_at
from finality.formats.files import as_input_error

Source = str | PathLike[str] | Mapping[str, Any]
_SCENARIO_SUFFIXES = (".yaml", ".yml", ".json")


def load(
    source: Source,
    *,
    settings: Mapping[str, object] | None = None,
    start: date | str | None = None,
    until: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    keep: Sequence[str] = (),
) -> Scenario:
    """Read and check `source`. Raises `InputError` with the place and cause of every fault.

    `settings` override those of the source, and `until` is the date or time at which the run ends.
    Nothing settles before `start`, and what was due earlier is carried in as matched in time.
    For tables, `columns` maps your column names to fields, and `decimal` (`.` or `,`) and
    `date_order` (`dmy`, `mdy` or `ymd`) say how to read what a column leaves ambiguous.
    `keep` names columns of your own, in trades or instructions, to be carried through to `table`.
    What it leaves out or doubts is issued through `warnings`, and kept in the scenario.
    """
    chosen = chosen_settings(settings)
    values.optional_name(encoding, "encoding")
    begins = None if start is None else values.moment(start, "start")

    def started(scenario: Scenario, is_of_tables: bool) -> Scenario:
        if begins is None:
            return _warned_of(scenario)
        ends = values.optional_day_or_moment(until, "until")
        if ends is not None and StaticData(scenario.market).calendar.clock_time(ends) < begins:
            raise InputError(f"it is before the start, {begins}", "until")
        return _warned_of(started_at(scenario, begins, runs_to_the_close=is_of_tables and until is None))

    try:
        if not isinstance(source, Mapping):
            if not isinstance(source, str | PathLike):
                raise InputError(
                    f"a {type(source).__name__} is neither a path nor a mapping of names to tables"
                )
            values.check_file(source, "source")
            source = Path(source)
            source.stat()
            if source.suffix.lower() in _SCENARIO_SUFFIXES and not source.is_dir():
                from finality.formats.scenario_file import ScenarioFile

                if keep:
                    raise InputError("only tables have columns to keep", "keep")
                return started(ScenarioFile(source, encoding).scenario(settings or {}, until), False)
        from finality.formats.tables.hints import Hints
        from finality.formats.tables.run import MarketTables

        hints = Hints.of(columns, decimal, date_order, encoding, keep)
        return started(MarketTables(source, hints).scenario(chosen, until), True)
    except OSError as error:
        raise as_input_error(error) from None


def _warned_of(scenario: Scenario) -> Scenario:
    scenario = scenario.with_warnings()
    for warning in scenario.warnings:
        warnings.warn(warning, stacklevel=4)
    return scenario


def check_has_steps(scenario: Scenario, source: Source) -> None:
    """Balances alone can be loaded, to be served or added to. To run them is surely a mistake."""
    is_written = not isinstance(source, Mapping) and Path(source).suffix.lower() in _SCENARIO_SUFFIXES
    if not (scenario.expect or any(is_written or not isinstance(step, Timed) for step in scenario.steps)):
        place = "" if isinstance(source, Mapping) else str(source)
        raise InputError("there is nothing to settle: no trade, instruction or other step arrives", place)
