"""Turn rows into Parquet files. DuckDB does that on a second thread, while the next rows are made."""

import types
import uuid
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, get_args

import msgspec

from finality.analysis.history.database import connect, from_lines, literally, quoted
from finality.analysis.history.rows import Figure, Row

FIGURE = "FIGURE"
_TYPES: dict[Any, str] = {
    int: "BIGINT",
    str: "VARCHAR",
    bool: "BOOLEAN",
    date: "DATE",
    datetime: "TIMESTAMP",
    Figure: FIGURE,
}
_BYTES_AT_ONCE = 1 << 24
# A look-up reads the groups of rows that may have its answer, so they are small.
_COPY = "COPY ({}) TO $file (FORMAT parquet, ROW_GROUP_SIZE 8192, COMPRESSION lz4)"
_encode_lines = msgspec.json.Encoder().encode_lines


@cache
def columns_of(table: type[Row]) -> dict[str, str]:
    """Return the type of each column. What is no plain value is kept as JSON."""

    def kind(hint: Any) -> str:
        return _TYPES.get(get_args(hint)[0] if isinstance(hint, types.UnionType) else hint, "JSON")

    return {field.name: kind(field.type) for field in msgspec.structs.fields(table)}


def name_of(table: type[Row]) -> str:
    return table.__name__.lower()


class Written(msgspec.Struct, frozen=True):
    table: str
    file: Path
    digits: int  # Of its longest figure.


class Parquet:
    """Writes rows as Parquet files, into a folder of drafts that nobody else reads."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._connection = folder, connect()
        self._lines: dict[type[Row], BinaryIO] = {}
        self._longest = 0  # No line is longer.
        self._thread = ThreadPoolExecutor(1, "finality-history")
        self._files: list[Future[Written]] = []

    def add(self, rows: Sequence[Row]) -> None:
        """Take rows of one table."""
        if rows:
            table, lines = type(rows[0]), _encode_lines(rows)
            self._longest = max(self._longest, len(lines))
            if table not in self._lines:
                self._lines[table] = self._new_file().with_suffix(".jsonl").open("wb")
            self._lines[table].write(lines)
            if self._lines[table].tell() >= _BYTES_AT_ONCE:
                self._send(table)

    def finish(self) -> list[Written]:
        for table in list(self._lines):
            self._send(table)
        return [each.result() for each in self._files]

    def merged(self, parts: Sequence[Written]) -> Written:
        file, files = self._new_file(), [literally(each.file) for each in parts]
        copy = _COPY.format("FROM read_parquet($files, hive_partitioning = false)")
        self._connection.execute(copy, {"files": files, "file": str(file)})
        return Written(parts[0].table, file, max(each.digits for each in parts))

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._connection.close()
        for lines in self._lines.values():
            with suppress(OSError):  # Only an error leaves any open, and that one is to be told.
                lines.close()

    def _send(self, table: type[Row]) -> None:
        lines = self._lines.pop(table)
        lines.close()
        self._files.append(self._thread.submit(self._write, table, Path(lines.name)))

    def _write(self, table: type[Row], lines: Path) -> Written:
        file, columns = self._new_file(), columns_of(table)
        kinds = ["VARCHAR" if kind == FIGURE else kind for kind in columns.values()]
        read = from_lines(dict(zip(table.__struct_encode_fields__, kinds, strict=True)), self._longest)
        copy = _COPY.format(f"FROM ({read}) _({', '.join(map(quoted, columns))})")
        self._connection.execute(copy, {"lines": literally(lines), "file": str(file)})
        lines.unlink()
        lengths = [f"max(strlen({quoted(name)}))" for name, kind in columns.items() if kind == FIGURE]
        if not lengths:
            return Written(name_of(table), file, 0)
        longest = f"SELECT greatest({', '.join(lengths)}) FROM read_parquet(?, hive_partitioning = false)"
        [(digits,)] = self._connection.execute(longest, [literally(file)]).fetchall()
        return Written(name_of(table), file, digits)

    def _new_file(self) -> Path:
        return self._folder / f"{uuid.uuid4().hex[:12]}.parquet"
