"""A user's own SQL, on the tables of `analysis/tables.py`. It can read those, and reach nothing else."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import duckdb

from finality.analysis.tables import NAMES, Tables
from finality.core.model.errors import InputError

_NUMBER = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)")


@contextmanager
def answered(tables: Tables, sql: str) -> Iterator[duckdb.DuckDBPyRelation]:
    """Give the answer, to be read within the block. A fault in the query is an `InputError`."""
    if not isinstance(sql, str):
        raise InputError(f"a {type(sql).__name__} is not text", "sql")
    if re.search(r"[\ud800-\udfff]", sql):
        raise InputError("it has half of a surrogate pair, which is no character", "sql")
    connection = tables.history.connection_for("")
    with _blamed_on_the_query():
        statements = connection.extract_statements(sql)
    if [each.type for each in statements] != [duckdb.StatementType.SELECT]:
        raise InputError(
            "it has to be one SELECT, since a query changes nothing; a PIVOT has to list its values with IN",
            "sql",
        )
    words = set(re.findall(r"\w+", sql.lower()))
    for name in [name for name in NAMES if name in words]:
        tables.named(name).typed(f"all_{name}")[0].create_view(name)
    # Each table has been copied by now, so that not even the history's files have to stay within reach.
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    with _blamed_on_the_query():
        answer = connection.sql(statements[0].query)
        [(name, count)] = Counter(answer.columns).most_common(1)
        if count > 1:
            raise InputError(f"{count} columns are called {name}: give them other names with AS", "sql")
        yield answer


def rows_of(answer: duckdb.DuckDBPyRelation) -> Iterator[list[Any]]:
    """Yield the rows of an answer, for printing. What is no number, date or time comes as text.

    So does a zoned time at first, which DuckDB would need a further library for.
    """
    kinds = list(map(str, answer.types))
    as_text = [not (is_number(kind) or kind in ("BOOLEAN", "DATE")) for kind in kinds]
    cells = [f"#{place}::VARCHAR" if is_text else f"#{place}" for place, is_text in enumerate(as_text, 1)]
    for row in answer.project(", ".join(cells)).iter_rows():
        yield [
            datetime.fromisoformat(cell) if kind.endswith("WITH TIME ZONE") and _is_a_time(cell) else cell
            for cell, kind in zip(row, kinds, strict=True)
        ]


def is_number(kind: object) -> bool:
    return bool(_NUMBER.fullmatch(str(kind)))


def _is_a_time(cell: str | None) -> bool:
    return bool(cell and re.fullmatch(r"\d{4}-\d\d-\d\d [\d:.+]+", cell))


@contextmanager
def _blamed_on_the_query() -> Iterator[None]:
    try:
        yield
    except duckdb.CatalogException as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{cause} The tables are {', '.join(NAMES)}.", "sql") from None
    except duckdb.Error as error:
        raise InputError(str(error), "sql") from None
