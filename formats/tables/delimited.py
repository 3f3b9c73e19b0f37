"""CSV and TSV files."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from finality.core.model.errors import InputError
from finality.formats.files import note_input
from finality.formats.tables.grid import HEAD_ROWS, CellBatch, Grid, Misfit, batch_of, tidy

LINE_LENGTH_MAX = 100_000
_BLOCK_LENGTH = 1 << 14  # Small enough for its cells to stay in the processor's cache.
_TOO_LONG = f"a line is longer than {LINE_LENGTH_MAX:,} characters"
_SEPARATORS = ",;\t|"


def bytes_of(path: Path, is_whole: bool) -> bytes:
    """Look at a file's start first, so that one without line ends is refused before it fills the memory."""
    with note_input(path).open("rb") as file:
        start = file.read(8 * LINE_LENGTH_MAX)
    if len(start) - max(start.rfind(b"\n"), start.rfind(b"\r")) > 5 * LINE_LENGTH_MAX:  # Even in UTF-32.
        raise InputError(_TOO_LONG, str(path))
    return path.read_bytes() if is_whole else start


class Delimited(Grid):
    def __init__(self, label: str, text: str, known_columns: Callable[[list[str]], int]) -> None:
        """Take the separator under which one of the first rows names the most known columns."""
        self.label, self._text = label, text.removesuffix("\x1a")  # DOS ends a file with that.
        if "\r" in text:
            self._text = self._text.replace("\r\n", "\n").replace("\r", "\n")
        lines = list(islice(chain.from_iterable(map(io.StringIO, self._blocks(0))), HEAD_ROWS))
        heads = {separator: _first_rows(lines, separator) for separator in _SEPARATORS}
        self._separator = max(heads, key=lambda key: max(map(known_columns, heads[key]), default=0))
        self._head, self._head_lines = heads[self._separator], lines
        self.decimal_point = self._separator == ","

    def head(self) -> list[list[str]]:
        return self._head

    def batches(self, header: int, width: int, misfit: Misfit) -> Iterator[CellBatch]:
        done, blocks = header + 1, self._blocks(sum(map(len, self._head_lines[: header + 1])))
        for block in blocks:
            if columns := self._split(block, width):
                count = len(columns[0])
                yield CellBatch(range(done + 1, done + count + 1), columns)
            else:
                rows, count = self._parse(block, blocks, done)
                yield batch_of(rows, width, misfit)
            done += count

    def _blocks(self, start: int) -> Iterator[str]:
        """Yield the text from `start` on, some whole lines at a time."""
        while start < len(self._text):
            end = self._text.find("\n", start + _BLOCK_LENGTH) + 1 or len(self._text)
            block, start = self._text[start:end].removesuffix("\n"), end
            if len(block) - block.rfind("\n") - 1 > LINE_LENGTH_MAX:
                raise InputError(_TOO_LONG, self.label)
            yield block + "\n"

    def _split(self, block: str, width: int) -> list[list[str]] | None:
        """Cut a block into columns at once, unless it has quotes, empty rows or rows of another width.

        With `csv` for every block, loading half a million plain trades takes at least a quarter longer.
        """
        separator = self._separator
        if '"' in block:
            return None
        # Each line end becomes a cell of its own, so that one slice shows whether all rows are as wide.
        marked = block.replace("\n", f"{separator}\n{separator}")
        cells, count = marked.split(separator), (len(marked) - len(block)) // 2
        cells.pop()
        stride = width + 1
        if len(cells) != count * stride or cells[width::stride].count("\n") != count:
            return None
        columns = [cells[index::stride] for index in range(width)]
        if not block.isascii() or "'" in block or _has_padding(block, separator):
            columns = list(map(tidy, columns))
        return columns if any(map(all, columns)) else None

    def _parse(self, block: str, later: Iterator[str], done: int) -> tuple[list[tuple[int, list[str]]], int]:
        """Return a block's rows and its count of lines. A quoted cell may run on into `later` blocks."""
        rows, count = list[tuple[int, list[str]]](), 0

        def lines() -> Iterator[str]:
            nonlocal count
            for each in chain([block], later):
                count += each.count("\n")
                yield from io.StringIO(each)

        reader = csv.reader(lines(), delimiter=self._separator, skipinitialspace=True, strict=True)
        while not rows or reader.line_num < count:
            number = done + reader.line_num + 1
            try:
                rows.append((number, next(reader)))
            except csv.Error as error:
                cause = f"a quote is not closed, or is followed by more text ({error})"
                raise InputError(cause, f"{self.label}, row {number}") from None
        return rows, count


def _first_rows(lines: list[str], separator: str) -> list[list[str]]:
    """A heading may have line breaks. Its row then stands on its last line, and the others are blank."""
    rows: list[list[str]] = [[] for _ in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in reader:
            rows[reader.line_num - 1] = tidy(cells)
    return rows


def _has_padding(block: str, separator: str) -> bool:
    edge = f"[{separator}\n]"
    if separator != "\t" and "\t" in block:
        return True
    return " " in block and (block[0] == " " or bool(re.search(f" (?:{edge}|(?<={edge} ))", block)))
