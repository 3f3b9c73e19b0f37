"""Ask a journal's history. It answers as of one event, and so stays true while others extend the files."""

import os
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from typing import Any, TypeVar

import duckdb
import msgspec

from finality.analysis.history import rows
from finality.analysis.history.database import Connection, connect, literally, quoted, streamed
from finality.analysis.history.folder import HistoryFolder
from finality.analysis.history.parquet import FIGURE, columns_of, name_of
from finality.analysis.history.shelf import Catalogue, Shelf
from finality.analysis.history.views import MACROS, VIEWS
from finality.analysis.stored import Progress, Stored, checked_run, private_place
from finality.core.model import values
from finality.core.model.errors import JournalError
from finality.core.model.events import AnyEvent
from finality.journal.address import Address, address_of
from finality.journal.files import PRIVATE
from finality.journal.reader import Reader

_Answer = TypeVar("_Answer")
_FAULTS = (OSError, sqlite3.Error, duckdb.IOException)
_DIGITS_MAX = 27  # A sum of such figures fits in 128 bits. Longer ones take a slower type without a limit.


def _shelf(name: str, *tables: type[rows.Row], is_incremental: bool = True) -> Shelf:
    def fill(*arguments: Any) -> None:  # Filling needs Trio, which is slow to import.
        getattr(import_module("finality.analysis.history.filling"), f"fill_{name}")(*arguments)

    return Shelf(name, tables, fill, is_incremental)


# Each is filled when a query first names one of its tables.
_FACTS = _shelf(
    "facts",
    *(rows.Accepted, rows.Matches, rows.States, rows.Parts, rows.Fails, rows.Decisions),
    *(rows.Amounts, rows.Mentions, rows.Ties, rows.Derivations, rows.Moments, rows.Conditions, rows.Reports),
)
_SHELVES = (
    _FACTS,
    _shelf("postings", rows.Legs),
    _shelf("findings", rows.Overtakings, rows.Passes, rows.Audits, is_incremental=False),
)
_STORED = {name_of(table): (shelf, table) for shelf in _SHELVES for table in shelf.tables}


def history_of(source: Stored, progress: Progress | None = None) -> "History":
    """Return the history of a run, or of the journal in a folder, with all the events so far."""
    values.check_function(progress, "progress")
    if isinstance(source, str | os.PathLike):
        values.check_path(source, "source")
        address = address_of(source)
        return History(partial(Reader.open, address), address, progress)
    return checked_run(source)._history(progress)


class History:
    """The tables of a journal's events up to `seq`. The journal is open only while tables are filled."""

    def __init__(
        self,
        open_journal: Callable[[], Reader],
        address: Address | None,
        progress: Progress | None,
        head: tuple[int, str] | None = None,
    ) -> None:
        """`head` is the last event that counts, with its hash. Without an `address` nothing is kept."""
        self.open_journal, self._address, self._progress = open_journal, address, progress
        self._shelved: dict[Shelf, tuple[HistoryFolder, Catalogue]] = {}
        self._defined: set[str] = set()
        self._lock = threading.RLock()
        self._connection = connect()
        self._connection.execute(MACROS)
        self._connection.execute("SET parquet_metadata_cache = true")
        with open_journal() as journal:
            self.seq, self.journal_hash = head or journal.head()
            self._open(_FACTS, journal)

    def rows(self, sql: str, **parameters: object) -> list[Any]:
        """Answer a query on the stored tables and the views. Damage that comes to light is mended."""
        with self._lock:
            return self._mending(lambda: self.connection_for(sql).execute(sql, parameters).fetchall())

    def stream(self, sql: str, **parameters: object) -> Iterator[Any]:
        """Answer a query as `rows` does, for more rows than memory may hold."""
        with self._lock:
            return streamed(self._mending(lambda: self._cursor(sql).execute(sql, parameters)))

    def connection_for(self, sql: str) -> Connection:
        """Return the connection, once it has each table and view that some text names."""
        with self._lock:
            for name in set(re.findall(r"(?<![.\w])\w+", sql)) - self._defined:
                if name in VIEWS:
                    self.connection_for(VIEWS[name]).execute(f"CREATE VIEW {name} AS {VIEWS[name]}")
                    self._defined.add(name)
                elif name in _STORED:
                    self._define(name)
        return self._connection

    @cached_property
    def conditions(self) -> list[tuple[int, AnyEvent]]:
        """The opening, the milestones, corporate actions, and changes of static data, blocks and limits."""
        found = self.rows("SELECT seq, event FROM conditions ORDER BY seq")
        decoder = msgspec.json.Decoder(AnyEvent)
        return [(seq, decoder.decode(event)) for seq, event in found]

    def _cursor(self, sql: str) -> Connection:
        return self.connection_for(sql).cursor()

    def _mending(self, ask: Callable[[], _Answer]) -> _Answer:
        """Ask, and if a file cannot be read, open the shelves again and retry.

        Another process may have merged the file away. If two retries fail too, the shelves are built anew.
        """
        for attempt in range(3):
            try:
                return ask()
            except (duckdb.IOException, duckdb.InvalidInputException):
                with self.open_journal() as journal:
                    for shelf, (_, read) in list(self._shelved.items()):
                        self._open(shelf, journal, distrusted=read if attempt == 2 else None)
                for name in self._defined.intersection(_STORED):
                    self._define(name)
        return ask()

    def _open(self, shelf: Shelf, journal: Reader, distrusted: Catalogue | None = None) -> None:
        head = self.seq, self.journal_hash
        if self._shelved and not journal.has(*head):
            raise JournalError(f"{journal.name} was replaced while it was being read")
        if self._address is not None:
            with suppress(*_FAULTS):
                folder = HistoryFolder.of(journal, self._address)
                self._shelved[shelf] = (
                    folder,
                    shelf.reaching(head, journal, folder, self._progress, distrusted),
                )
                return
        try:
            folder = self._temporary
            self._shelved[shelf] = folder, shelf.reaching(head, journal, folder, self._progress, distrusted)
        except _FAULTS as error:
            raise JournalError(f"the history of {journal.name} cannot be written: {error}") from error

    @cached_property
    def _temporary(self) -> HistoryFolder:
        return HistoryFolder(private_place(self).parent, PRIVATE)

    def _define(self, name: str) -> None:
        shelf, table = _STORED[name]
        if shelf not in self._shelved:
            with self.open_journal() as journal:
                self._open(shelf, journal)
        folder, catalogue = self._shelved[shelf]
        figure = "BIGNUM" if any(each.digits > _DIGITS_MAX for each in catalogue.files) else "HUGEINT"
        types = {
            quoted(column): {FIGURE: figure, "JSON": "VARCHAR"}.get(kind, kind)
            for column, kind in columns_of(table).items()
        }
        connection = self._connection
        if files := [literally(folder.path / each.name) for each in catalogue.files if each.table == name]:
            columns = ", ".join(f"{column}::{kind} AS {column}" for column, kind in types.items())
            stored = connection.read_parquet(files, hive_partitioning=False)
            found = stored.filter(f"seq <= {self.seq}").project(columns)
        else:
            columns = ", ".join(f"NULL::{kind} AS {column}" for column, kind in types.items())
            found = connection.sql(f"SELECT {columns} LIMIT 0")
        found.create_view(name)
        self._defined.add(name)
