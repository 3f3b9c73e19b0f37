"""An archive in a temporary file, for a replay that may not rely on the journal's own."""

import sqlite3
import weakref
from typing import Any

from finality.core.books.archive import Ending, Retired
from finality.journal import layout
from finality.journal.archive import ENDING
from finality.journal.batch import as_json

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    PRAGMA cache_size = -32768;
    CREATE TABLE ended (id INTEGER PRIMARY KEY, ref TEXT, ending BLOB, owed INTEGER DEFAULT 0);
    CREATE INDEX by_ref ON ended (ref);
    BEGIN;
"""


class ScratchArchive:
    """A row can be marked as `owed`: the journal's archive has to have it too."""

    def __init__(self) -> None:
        self._connection: sqlite3.Connection | None = None  # A short journal never needs one.

    def add(self, retired: Retired) -> None:
        if not retired.refs:
            return
        endings = {id: layout.ENCODER.encode(ending) for id, ending in retired.endings.items()}
        rows = [(id, ref, endings.get(id)) for id, ref in retired.refs.items()]
        with layout.translated("a temporary file", "written"):
            if self._connection is None:
                self._connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
                weakref.finalize(self, self._connection.close)
                self._connection.executescript(_SCHEMA)
            self._connection.executemany("INSERT OR IGNORE INTO ended VALUES (?, ?, ?, 0)", rows)

    def find(self, refs: list[str]) -> dict[int, Ending | None]:
        sql = "SELECT ended.id, ending FROM json_each(?) CROSS JOIN ended ON ref = value"
        return {id: ending and ENDING.decode(ending) for id, ending in self._query(sql, refs)}

    def owe_all_but(self, ids: list[int]) -> None:
        self._query("UPDATE ended SET owed = 1 WHERE id NOT IN (SELECT value FROM json_each(?))", ids)

    def tick_off(self, ids: list[int]) -> dict[int, tuple[str, Ending | None]]:
        """Return the reference and the ending of those that it has. They are no longer owed."""
        wanted = "id IN (SELECT value FROM json_each(?))"
        self._query(f"UPDATE ended SET owed = 0 WHERE owed AND {wanted}", ids)
        rows = self._query(f"SELECT id, ref, ending FROM ended WHERE {wanted}", ids)
        return {id: (ref, ending and ENDING.decode(ending)) for id, ref, ending in rows}

    def first_owed(self) -> str | None:
        return next((ref for (ref,) in self._query("SELECT ref FROM ended WHERE owed LIMIT 1")), None)

    def _query(self, sql: str, *lists: object) -> list[Any]:
        if self._connection is None:
            return []
        with layout.translated("a temporary file", "read"):
            return self._connection.execute(sql, list(map(as_json, lists))).fetchall()
