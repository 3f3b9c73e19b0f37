"""Read back the table that a sweep wrote."""

import csv
from decimal import Decimal, InvalidOperation
from pathlib import Path

from finality.analysis.statistics.comparison import RESULTS, Row
from finality.core.errors import InputError

_COLUMNS = ("seed", *RESULTS, "input_hash", "version")
_FIGURE_DIGITS_MAX = 200


def read_sweep(file: Path) -> list[Row]:
    """Only the table as it was written is read. Running the sweep again writes it anew, at no cost."""
    try:
        with file.open(encoding="utf-8-sig", newline="") as stream:
            rows = [_typed(row, f"row {line}") for line, row in enumerate(csv.DictReader(stream), 2)]
        if not rows:
            raise InputError("it has no rows")
    except (InputError, UnicodeError, csv.Error) as error:
        raise InputError(
            f"not as a sweep wrote it ({error}); repeat the sweep to restore it", str(file)
        ) from None
    return rows


def _typed(row: Row, place: str) -> Row:
    if None in row or None in row.values():
        raise InputError("it does not have a cell for each heading", place)
    if missing := [column for column in _COLUMNS if column not in row]:
        raise InputError(f"the column {missing[0]} is missing")
    figures = {
        name: _figure(row[name], f"{place}, {name}") for name, kind in RESULTS.items() if kind is Decimal
    }
    return row | figures | {"seed": row["seed"] or None}


def _figure(text: str, place: str) -> Decimal | None:
    try:
        figure = Decimal(text) if text else None
    except InvalidOperation:
        raise InputError(f"{text[:40]!r} is not a number", place) from None
    if figure is not None and not (figure.is_finite() and abs(figure.adjusted()) < _FIGURE_DIGITS_MAX):
        raise InputError(f"{text[:40]!r} is out of range", place)
    return figure
