"""What one commit stores, gathered in the form that one SQLite statement takes."""

import sqlite3
from io import BytesIO

from finality.core.books.archive import Retired
from finality.journal import archive
from finality.journal.layout import ENCODER

# SQLite runs, commits and syncs one statement without once needing the GIL. Compiled code holds on to
# that, so a thread that had to ask for it between statements would starve.
_STORE = "INSERT INTO batch VALUES (?, ?, ?, ?, ?)"
_STORE_ROW = "INSERT INTO events VALUES (?, ?, ?, ?)"
PREPARE = (
    "CREATE TEMP VIEW batch (rows, bytes, refs, endings, notes) AS SELECT 0, 0, 0, 0, 0",
    """CREATE TEMP TRIGGER store INSTEAD OF INSERT ON batch BEGIN
        INSERT INTO events SELECT
            json_extract(value, '$[0]'), json_extract(value, '$[1]'),
            substr(NEW.bytes, json_extract(value, '$[2]'), 32),
            substr(NEW.bytes, json_extract(value, '$[2]') + 32, json_extract(value, '$[3]'))
        FROM json_each(NEW.rows);
        INSERT INTO archive SELECT value, CAST(key AS INTEGER), NULL FROM json_each(NEW.refs);
        INSERT INTO archive SELECT substr(value, instr(value, ']') + 1), CAST(key AS INTEGER),
            CAST(substr(value, 1, instr(value, ']')) AS BLOB)
        FROM json_each(NEW.endings);
        REPLACE INTO notes SELECT key, CAST(value AS BLOB) FROM json_each(NEW.notes);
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
        self.statements: list[tuple[str, tuple[object, ...]]] = []  # For what is rare, such as a snapshot.
        self._rows: list[tuple[int, int, int, int]] = []
        # For the archive, as the members of two JSON objects by id. SQLite is slow to read nested JSON.
        self._plain_refs: list[bytes] = []
        self._endings: list[bytes] = []  # Each is an ending, up to its bracket, and then the reference.
        self._refs: set[str] = set()
        self._refs_unindexed: list[str] = []  # Most batches are never asked.

    def __bool__(self) -> bool:
        return bool(self.size or self.notes or self.statements)

    def add_events(self, first: int, count: int, link: bytes, lines: bytes) -> None:
        self._rows.append((first, count, self._bytes.tell() + 1, len(lines)))
        self._last_row = first, count, link, lines
        self._bytes.write(link)
        self._bytes.write(lines)
        self.size += len(lines)

    def add_archived(self, retired: Retired) -> int:
        """Add rows for the archive, and return their checksum."""
        self._refs_unindexed += retired.refs.values()
        total = 0
        for members, texts in zip((self._plain_refs, self._endings), archive.texts_of(retired), strict=True):
            if texts:
                members.append(ENCODER.encode(texts)[1:-1])
                self.size += len(members[-1])
                total += archive.checksum(map(str.encode, texts.values()), texts)
        return total

    def archives_any(self, refs: list[str]) -> bool:
        self._refs.update(self._refs_unindexed)
        self._refs_unindexed.clear()
        return not self._refs.isdisjoint(refs)

    def store(self, connection: sqlite3.Connection) -> None:
        for statement in self.statements:
            connection.execute(*statement)
        if len(self._rows) == 1 and not (self._plain_refs or self._endings or self.notes):
            connection.execute(_STORE_ROW, self._last_row)  # The trigger would add half to a lone commit.
            return
        with self._bytes.getbuffer() as memory, memory[: self._bytes.tell()] as used:
            rows, notes = as_json(self._rows), as_json(self.notes)
            refs, endings = (
                (b"{%b}" % b",".join(each)).decode() for each in (self._plain_refs, self._endings)
            )
            connection.execute(_STORE, (rows, used, refs, endings, notes))


def as_json(value: object) -> str:
    return ENCODER.encode(value).decode()
