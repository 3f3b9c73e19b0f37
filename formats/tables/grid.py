"""Cells as text, a batch of rows at a time, whatever held them."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

HEAD_ROWS = 50  # The header is looked for among these.
BATCH_ROWS = 2000
MERGED_NUMBER = "a number is merged over several rows, and may be their total; unmerge them"
_GUARDED = re.compile(r"""="(.*)"|'(.*?)'?""")  # So a spreadsheet is told to keep `0042` as text.
Misfit = Callable[[int, int], None]  # Told the number and the width of a row that does not fit the header.


class StoredValue(str):
    """A number or a date that was stored as one. A point in it is certainly a decimal point."""


class Shown(StoredValue):
    """A number whose format has the code or the sign of a currency."""

    sign: str


class SpoiltCell(str):
    """Stands for a cell that has no trustworthy value, and says why."""


class CoveredCell(SpoiltCell):
    """Stands for a cell that a merged one covers. Above the data it is simply blank."""


class Merged(str):
    """Text that was merged down from a row above."""


class CellBatch(NamedTuple):
    numbers: Sequence[int]  # Of the rows, as the user's editor shows them.
    columns: list[list[str]]


class Grid(ABC):
    """A file, sheet or frame. It can be read more than once."""

    label: str
    typed = False  # Whether cells may be `StoredValue`, `Merged` or `SpoiltCell`.
    serial_zero = datetime(1899, 12, 30)  # The day that a spreadsheet's serial numbers count from.
    decimal_point = False  # Whether the form itself suggests that a point is a decimal point.

    @abstractmethod
    def head(self) -> list[list[str]]:
        """Return the first rows."""

    @abstractmethod
    def batches(self, header: int, width: int, misfit: Misfit) -> Iterator[CellBatch]:
        """Yield the rows below `head()[header]`, without the empty ones."""


def batch_of(rows: Iterable[tuple[int, list[str]]], width: int, misfit: Misfit) -> CellBatch:
    numbers, kept = [], []
    for number, cells in rows:
        if not "".join(cells).strip():
            continue
        if len(cells) < width or "".join(cells[width:]).strip():
            misfit(number, len(cells))
        else:
            numbers.append(number)
            kept.append(cells)
    return CellBatch(numbers, [tidy(list(column)) for column in zip(*kept, strict=False)][:width])


def tidy(cells: list[str]) -> list[str]:
    """Remove outer spaces and the guards of text, and make one kind of each space and accent."""
    joined = "".join(cells)
    if not joined.isascii():
        cells = [
            cell if cell.isascii() else type(cell)(unicodedata.normalize("NFC", cell).replace("\xa0", " "))
            for cell in cells
        ]
    stripped = list(map(str.strip, cells))
    if "'" in joined or '="' in joined:
        stripped = [(m[1] or m[2] or "").strip() if (m := _GUARDED.fullmatch(c)) else c for c in stripped]
    if stripped == cells:
        return cells
    return [cell if cell == bare else bare for cell, bare in zip(cells, stripped, strict=True)]


def text_of(cell: object) -> str:
    """Write a typed cell. The missing values of pandas and Arrow are blank."""
    if isinstance(cell, str):
        return cell if isinstance(cell, SpoiltCell | Merged | Shown) else str(cell)
    if isinstance(cell, bytes):  # Some writers of Parquet do not mark their text as such.
        return cell.decode(errors="surrogateescape")
    if isinstance(cell, float):
        return _float_text(float(cell))
    if isinstance(cell, Decimal) or type(cell) in (int, date, datetime):
        return StoredValue(cell)
    if isinstance(cell, list | tuple):
        entries = list(map(text_of, cell))
        return (StoredValue if StoredValue in map(type, entries) else str)(";".join(entries))
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return ""
    if type(cell).__name__ == "datetime64":  # In nanoseconds, `tolist` would give a number.
        return text_of(cell.astype("datetime64[us]").tolist())  # type: ignore[attr-defined]
    if not isinstance(cell, date | int) and hasattr(cell, "tolist"):  # From NumPy.
        return text_of(cell.tolist())
    return str(cell)


def _float_text(number: float) -> str:
    if number != number:
        return ""
    if abs(number) >= 1e15:
        return SpoiltCell(f"{number:g} is too large to be exact as a float; store it as text")
    # Fifteen digits, as a spreadsheet shows, drop the noise of binary arithmetic. Cents are always kept.
    text = f"{number:.15g}" if abs(number) < 1e13 else repr(number).removesuffix(".0")
    return StoredValue(text)
