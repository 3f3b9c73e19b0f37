"""What one commit stores, gathered in the form that one SQLite statement takes."""

import sqlite3
from io import BytesIO

from finality.core.books.archive import Archived
from finality.journal.layout import ENCODER

# SQLite runs, commits and syncs one statement without once needing the GIL. Compiled code holds on to
# that, so a thread that had to ask for it between statements would starve.
_STORE = "INSERT INTO batch VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
_STORE_ROW = "INSERT INTO events VALUES (?, ?, ?, ?)"
PREPARE = (
    "CREATE TEMP VIEW batch (rows, bytes, archived, notes, name, seq, version, hash, body) "
    "AS SELECT 0, 0, 0, 0, 0, 0, 0, 0, 0",
    """CREATE TEMP TRIGGER store INSTEAD OF INSERT ON batch BEGIN
        INSERT INTO events SELECT
            json_extract(value, '$[0]'), json_extract(value, '$[1]'),
            substr(NEW.bytes, json_extract(value, '$[2]'), 32),
            substr(NEW.bytes, json_extract(value, '$[2]') + 32, json_extract(value, '$[3]'))
        FROM json_each(NEW.rows);
        REPLACE INTO archive SELECT
            json_extract(value, '$[0]'), json_extract(value, '$[1]'),
            CAST(json_extract(value, '$[2]') AS BLOB)
        FROM json_each(NEW.archived);
        REPLACE INTO notes SELECT key, CAST(value AS BLOB) FROM json_each(NEW.notes);
        REPLACE INTO snapshot SELECT NEW.name, NEW.seq, NEW.version, NEW.hash, NEW.body
        WHERE NEW.name NOTNULL;
    END""",
)


class Batch:
    def __init__(self) -> None:
        self._bytes = BytesIO()  # Each row's hash, and then its lines.
        self.clear()

    def clear(self) -> None:
        """Start again in the same memory, since megabytes of fresh pages are slow to get."""
        self._bytes.seek(0)
        self.size = 0  # Of its events and its rows for the archive, in bytes.
        self.notes: dict[str, str] = {}
        self.snapshot: tuple[str, int, int, bytes, bytes] | None = None
        self._rows: list[tuple[int, int, int, int]] = []
        self._archived: list[bytes] = []
        self._refs: set[str] = set()
        self._refs_unindexed: list[str] = []  # Most batches are never asked.

    def __bool__(self) -> bool:
        return bool(self.size or self.notes or self.snapshot)

    def add_events(self, first: int, count: int, link: bytes, lines: bytes) -> None:
        self._rows.append((first, count, self._bytes.tell() + 1, len(lines)))
        self._bytes.write(link)
        self._bytes.write(lines)
        self.size += len(lines)

    def add_archived(self, rows: list[Archived], refs: list[str]) -> None:
        self._archived.append(ENCODER.encode(rows)[1:-1])
        self._refs_unindexed += refs
        self.size += len(self._archived[-1])

    def archives_any(self, refs: list[str]) -> bool:
        self._refs.update(self._refs_unindexed)
        self._refs_unindexed.clear()
        return not self._refs.isdisjoint(refs)

    def store(self, connection: sqlite3.Connection) -> None:
        with self._bytes.getbuffer() as memory, memory[: self._bytes.tell()] as used:
            if len(self._rows) == 1 and not (self._archived or self.notes or self.snapshot):
                # The trigger would add half to the time of a lone command's commit.
                first, count, _, _ = self._rows[0]
                connection.execute(_STORE_ROW, (first, count, bytes(used[:32]), bytes(used[32:])))
                return
            rows, notes, snapshot = as_json(self._rows), as_json(self.notes), self.snapshot or (None,) * 5
            archived = (b"[%b]" % b",".join(self._archived)).decode()
            connection.execute(_STORE, (rows, used, archived, notes, *snapshot))


def as_json(value: object) -> str:
    return ENCODER.encode(value).decode()
