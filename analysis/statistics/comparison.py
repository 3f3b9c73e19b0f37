"""The table of a sweep: a row for each run, and the spread of each variant's figures across seeds."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import takewhile
from typing import Any, NamedTuple

import msgspec

from finality.analysis.statistics.measures import DEFINITIONS, OF_LANES, TOTALS
from finality.analysis.statistics.summary import Statistics
from finality.core.model.settings import Settings, departures

Row = dict[str, Any]  # What was varied, then `seed`, the `figures`, `settings`, `input_hash` and `version`.
MARKET_SEED = "market_seed"  # With replicas, the column that says which market a run was of.
ASSUMED_RATE = "assumed_cash_rate"  # With replicas, unless the user gave one.
_FIGURES = ("", "_numerator", "_denominator")
_NUMBERS = [name + figure for name in DEFINITIONS for figure in _FIGURES]


class Spread(NamedTuple):
    mean: Decimal
    least: Decimal
    most: Decimal


def figures(statistics: Statistics) -> Row:
    """Return each measure with its numerator and denominator, and what they are of."""
    row: Row = {}
    for name, measure in statistics.measures.items():
        row.update(zip((name + figure for figure in _FIGURES), (measure.value, *measure), strict=True))
    return row | {"currency": statistics.currency, "journal_hash": statistics.journal_hash}


def typed(stored: Row) -> Row:
    """Restore the decimals that JSON turned into text. Raises `ValueError` unless every figure is there."""
    numbers = {name: stored.get(name, "") for name in _NUMBERS}
    try:
        return stored | msgspec.convert(numbers, dict[str, int | Decimal | None])
    except msgspec.ValidationError as error:
        raise ValueError(error) from None


def with_later_measures(stored: Row) -> Row:
    """Fill in what a sweep of an earlier release lacks: the totals, and before 0.2.0 the lanes' measures."""
    columns = [name + figure for name in (*OF_LANES, *TOTALS) for figure in _FIGURES]
    return stored | {column: stored.get(column) for column in columns}


def changed_settings(settings: Settings) -> str:
    """Return the settings that differ from the defaults, as JSON."""
    return msgspec.json.encode(departures(settings)).decode()


def varied(rows: Sequence[Row]) -> list[str]:
    return list(takewhile(lambda column: column != "seed", rows[0]))


def variants(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Group the rows under names such as `policy=strict, netting=false`."""
    groups, names = dict[str, list[Row]](), varied(rows)
    for row in rows:
        label = ", ".join(f"{name}={_spelled(row[name])}" for name in names)
        groups.setdefault(label or "as given", []).append(row)
    return groups


def spread(rows: Sequence[Mapping[str, Any]], column: str) -> Spread | None:
    found = [Decimal(row[column]) for row in rows if row[column] is not None]
    if column == "penalty_amount" and len(found) < len(rows):
        return None  # The runs whose amount is known are those with the fewest kinds of fail.
    return Spread(sum(found, Decimal()) / len(found), min(found), max(found)) if found else None


def _spelled(value: object) -> str:
    return {"True": "true", "False": "false"}.get(str(value), str(value))
