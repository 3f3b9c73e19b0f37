"""Tables whose cells have types: sheets, Parquet files, data frames and plain rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from finality.core.model.errors import InputError
from finality.core.model.extras import require
from finality.formats.files import note_input
from finality.formats.tables.grid import (
    BATCH_ROWS,
    HEAD_ROWS,
    CellBatch,
    CoveredCell,
    Grid,
    Misfit,
    SpoiltCell,
    batch_of,
    text_of,
    tidy,
)

_NARROW_FLOATS = ("float", "float32")  # As Arrow and as the others name them.


class RowGrid(Grid):
    """Rows of cells, with the header among the first."""

    typed = True

    def __init__(self, label: str, rows: Sequence[Sequence[object]]) -> None:
        self.label, self._rows = label, rows

    def head(self) -> list[list[str]]:
        rows = self._rows[:HEAD_ROWS]
        return [tidy(["" if type(cell) is CoveredCell else text_of(cell) for cell in row]) for row in rows]

    def batches(self, header: int, width: int, misfit: Misfit) -> Iterator[CellBatch]:
        for first in range(header + 1, len(self._rows), BATCH_ROWS):
            rows = (list(map(text_of, row)) for row in self._rows[first : first + BATCH_ROWS])
            yield batch_of(enumerate(rows, first + 1), width, misfit)


class ColumnGrid(Grid):
    """Named columns. Their rows count from one, as there is no header row."""

    typed = decimal_point = True

    def __init__(self, label: str, names: Iterable[object], columns: Sequence[Any]) -> None:
        self.label, self._names, self._columns = label, tidy(list(map(str, names))), columns
        if len(set(map(len, columns))) > 1:
            raise InputError("its columns differ in length", label)

    def head(self) -> list[list[str]]:
        return [self._names]

    def batches(self, header: int, width: int, misfit: Misfit) -> Iterator[CellBatch]:
        for first in range(0, len(self._columns[0]), BATCH_ROWS):
            columns = [self._slice(position, first) for position in range(width)]
            numbers = range(first + 1, first + len(columns[0]) + 1)
            if any(map(all, columns)):
                yield CellBatch(numbers, columns)
            else:
                rows = map(list, zip(*columns, strict=True))
                yield batch_of(zip(numbers, rows, strict=True), width, misfit)

    def _slice(self, position: int, first: int) -> list[str]:
        try:
            return _texts(self._columns[position][first : first + BATCH_ROWS])
        except (OverflowError, ValueError, LookupError) as error:  # A far date, or an unknown time zone.
            place = f"{self.label}, column {self._names[position]}"
            raise InputError(f"a value cannot be read: {error}", place) from None


def _texts(cells: Any) -> list[str]:
    if getattr(getattr(cells, "type", None), "unit", None) == "ns":  # Arrow needs pandas to give those.
        arrow = require("pyarrow", "tables")
        is_a_time = arrow.types.is_timestamp(cells.type)
        cells = cells.cast(arrow.timestamp("us", cells.type.tz) if is_a_time else arrow.string(), safe=False)
    is_narrow = str(getattr(cells, "type", None) or getattr(cells, "dtype", "")).lower() in _NARROW_FLOATS
    cells = getattr(cells, "to_pylist", getattr(cells, "tolist", lambda: list(cells)))()
    if is_narrow:
        cells = list(map(_widened, cells))
    return tidy(cells if set(map(type, cells)) == {str} else list(map(text_of, cells)))


def _widened(cell: object) -> object:
    """Round a float of 32 bits to the seven digits that it really has."""
    if not isinstance(cell, float):
        return cell
    if abs(cell) >= 100_000:
        return SpoiltCell(f"{cell:g} is too large to be exact as a 32-bit float; store it as a decimal")
    return float(f"{cell:.7g}")


def parquet_grid(path: Path) -> Grid:
    arrow, parquet = require("pyarrow", "tables"), require("pyarrow.parquet", "tables")
    try:
        with note_input(path).open("rb") as file:
            return frame_grid(str(path), parquet.ParquetFile(file).read())
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"it cannot be read as Parquet: {error}", str(path)) from None


def frame_grid(label: str, frame: Any) -> Grid:
    """Wrap a pandas, Polars or Arrow table, a mapping of columns, or rows as mappings or lists."""
    if hasattr(frame, "column_names"):
        frame = frame.flatten() if hasattr(frame, "flatten") else frame  # A struct may hide a field.
        return ColumnGrid(label, frame.column_names, frame.columns)
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
        return ColumnGrid(
            label, frame.columns, [column.reset_index(drop=True) for _, column in frame.items()]
        )
    if hasattr(frame, "get_columns"):
        return ColumnGrid(label, frame.columns, frame.get_columns())
    if isinstance(frame, Mapping):
        if all(map(_is_series, frame.values())):
            return ColumnGrid(label, frame, [list(column) for column in frame.values()])
    elif _is_series(frame):
        rows = [row._asdict() if hasattr(row, "_asdict") else row for row in frame]
        if all(isinstance(row, Mapping) for row in rows):
            names = dict.fromkeys(name for row in rows for name in row)
            return ColumnGrid(label, names, [[row.get(name) for row in rows] for name in names])
        if all(isinstance(row, list | tuple) for row in rows):
            return RowGrid(label, rows)
    raise InputError("a table is a data frame, a mapping of columns or a list of rows", label)


def _is_series(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
