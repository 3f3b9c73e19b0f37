"""What the queries of this package share.

A rule that depends on few distinct values, such as the calendar or a price, is worked out in Python once
for each of them. A query gets the results as a `lookup`, which is a parameter and never part of its text.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, Protocol

import duckdb
import msgspec

from finality.analysis.history.database import connect, from_lines, literally, quoted, streamed
from finality.core.model.errors import InputError

Columns = Mapping[str, Sequence[object]]  # Some rows of a table. A column that is left out is null.


class FailTables(Protocol):
    """Has `deals`, `parts` and `fails`, in minor units."""

    def stream(self, sql: str, **parameters: object) -> Iterator[Any]: ...


def lookup(name: str, /, **columns: str) -> str:
    """Return a query for the rows in the parameter `name`, which `as_list` has written."""
    cells = [
        f"cells[{at}]::{kind} AS {quoted(column)}" for at, (column, kind) in enumerate(columns.items(), 1)
    ]
    return f"""SELECT {", ".join(cells)} FROM unnest(from_json(${name}, '[["VARCHAR"]]')) _(cells)"""


def half_up_sql(numerator: str, denominator: str) -> str:
    """DuckDB's `/` and `round` would go through a float."""
    return f"(2 * {numerator} + {denominator}) // (2 * {denominator})"


@contextmanager
def exactly() -> Iterator[None]:
    """DuckDB raises an error where an integer overflows, so a figure is exact or refused."""
    try:
        yield
    except (duckdb.OutOfRangeException, duckdb.ConversionException) as error:
        raise InputError(
            "a quantity, an amount, a price or a rate is too long to be counted exactly: "
            "in minor units, their products and sums may have 37 digits"
        ) from error


class Database:
    """The tables of one set of records."""

    def __init__(self) -> None:
        self._connection = connect()

    def run(self, sql: str, **parameters: object) -> None:
        self._connection.execute(sql, parameters)

    def stream(self, sql: str, **parameters: object) -> Iterator[Any]:
        return streamed(self._connection.cursor().execute(sql, parameters))

    def named(self, sql: str) -> list[dict[str, Any]]:
        """Return each row by its columns' names."""
        result = self._connection.execute(sql)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def load(self, table: str, types: Mapping[str, str], batches: Iterable[Columns]) -> None:
        """Make a table. It goes through a file, since DuckDB takes Python's values slowly."""
        # As text, a long figure cannot be taken for a float.
        lists = {name: "VARCHAR[]" if kind == "HUGEINT" else f"{kind}[]" for name, kind in types.items()}
        cells = ", ".join(f"unnest({quoted(name)})::{kind} AS {quoted(name)}" for name, kind in types.items())
        with NamedTemporaryFile(prefix="finality-", delete=False) as file:
            path = Path(file.name)
        try:
            with path.open("wb") as lines:
                longest = max([lines.write(msgspec.json.encode(each) + b"\n") for each in batches], default=0)
            read = from_lines(lists, longest)
            self.run(f"CREATE TABLE {table} AS SELECT {cells} FROM ({read})", lines=literally(path))
        finally:
            path.unlink()

    def load_rows(self, table: str, types: Mapping[str, str], rows: Iterable[Sequence[object]]) -> None:
        columns = list(zip(*rows, strict=True)) or [()] * len(types)
        self.load(table, types, [dict(zip(types, columns, strict=True))])
