"""Excel workbooks. Only in `.xlsx` and `.xlsm` can we see the cells that do not mean what they store.

A number formatted as `0000` keeps its zeros, and a serial date counts from 1900 or as its workbook says. A
formula that was never calculated is refused, also where a library stored a zero for it. A name or a date that
is merged down a column holds for each row, and any other merge in the data is refused.

These limits keep a small file from taking all memory:

- A workbook may unpack to 100 times its size or 32 MiB, whichever is more, but to 1 GiB at most.
- The rectangle around a sheet's data may have 20 times the filled cells or 2 million, whichever is more, but
  30 million at most.
- Long texts, counted for each cell that has them, may come to 10 times the sheet's size or 64 MiB.
- There may be 1,000 sheets, 100,000 styles, and a million tags and attributes in the lists of those.
- The list of texts may have 4 tags for each byte of the file or a million, whichever is more.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from finality.core.model.errors import InputError
from finality.core.model.extras import require
from finality.formats.files import note_input
from finality.formats.tables import xlsx
from finality.formats.tables.grid import MERGED_NUMBER, CoveredCell, Grid, Merged, Shown, SpoiltCell, text_of
from finality.formats.tables.typed import RowGrid

_CHECKED = (".xlsx", ".xlsm")
WORKBOOKS = (*_CHECKED, ".xlsb", ".xls", ".ods")
_OF_ZIP = (NotImplementedError, RuntimeError, EOFError, UnicodeError)  # Odd compression or a password.
_DAMAGE = (BadZipFile, ParseError, KeyError, zlib.error, *_OF_ZIP)
_Range = tuple[tuple[int, int], tuple[int, int]]  # The first row and column, and the last.


class Workbook:
    def __init__(self, path: Path, warnings: list[str]) -> None:
        if path.suffix.lower() not in _CHECKED:
            cause = (
                f"in {path.suffix}, an error such as #N/A or an uncalculated formula would pass for a blank"
            )
            raise InputError(f"{cause}; save it as .xlsx or CSV", str(path))
        self._path, self._calamine = path, require("python_calamine", "tables")
        with self._reading(str(path)), note_input(path).open("rb") as file:
            self._xlsx = xlsx.Xlsx(path)
            self._book = self._calamine.CalamineWorkbook.from_filelike(file)
        self.sheets: list[str] = self._book.sheet_names
        if self._xlsx.is_calculated_by_hand:
            warnings.append(f"{path}: it is set to be calculated by hand, so its formulas may be out of date")

    def label(self, sheet: str) -> str:
        return f"{self._path}, sheet {sheet}"

    def grids(self, sheets: list[str]) -> dict[str, Grid]:
        return {sheet: self.grid(sheet) for sheet in sheets}

    def grid(self, sheet: str) -> Grid:
        with self._reading(self.label(sheet)):
            broken, formats = self._xlsx.inspect(sheet)
            cells = self._book.get_sheet_by_name(sheet, load_merged_cells=True)
            rows = cells.to_python(skip_empty_area=False)
            _mark(rows, broken)
            _unmerge(rows, cells.merged_cell_ranges or [])
        for (row, column), format in formats.items():
            if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
                rows[row][column] = _formatted(text_of(rows[row][column]), format)
        grid = RowGrid(self.label(sheet), rows)
        grid.serial_zero = self._xlsx.serial_zero
        return grid

    @contextmanager
    def _reading(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise error.within(place) from None
        except BaseException as error:
            is_panic = type(error).__name__ == "PanicException"  # Calamine is Rust, and does not export it.
            if not (is_panic or isinstance(error, (self._calamine.CalamineError, *_DAMAGE))):
                raise
            raise InputError(f"it cannot be read as a workbook ({error}); save it as .xlsx", place) from None


def _formatted(number: str, format: str) -> str:
    """`format` is the zeros that pad a number, or a currency."""
    if isinstance(number, SpoiltCell) or format.isdigit():
        return str(number).zfill(len(format)) if number.isdigit() else number
    shown = Shown(number)
    shown.sign = format
    return shown


def _mark(rows: list[list[Any]], broken: dict[tuple[int, int], str]) -> None:
    """A cell without a value may lie outside the rectangle of those that have one."""
    if not broken:
        return
    height = max(len(rows), *(row + 1 for row, _ in broken))
    width = max(len(rows[0]) if rows else 0, *(column + 1 for _, column in broken))
    xlsx.check_area(height, width, sum(map(len, rows)) + len(broken))
    rows += [[] for _ in range(height - len(rows))]
    for cells in rows:
        cells += [""] * (width - len(cells))
    for (row, column), content in broken.items():
        rows[row][column] = SpoiltCell(f"the cell holds {content}")


def _unmerge(rows: list[list[Any]], ranges: list[_Range]) -> None:
    """Text or a date that is merged down a column holds for each row. A number might be their total."""
    room = sum(map(len, rows))
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] == "":
            continue
        value, columns = rows[top][left], range(left, min(right + 1, len(rows[top])))
        covered = rows[top : bottom + 1]
        room -= len(covered) * len(columns)
        if room < 0:
            raise InputError("its merged cells overlap")
        across = CoveredCell("it is merged with the cell to its left; unmerge them")
        below = value
        if isinstance(value, int | float):
            below = CoveredCell(MERGED_NUMBER)
        elif type(value) is str:
            below = Merged(value.strip())
        for at, row in enumerate(covered):
            row[columns.start : columns.stop] = [across] * len(columns)
            row[left] = below if at else value
