"""A journal in a SQLite file, or in memory.

The file is in WAL mode also while it is closed. To change the mode, SQLite needs the file to itself, and so
an engine would have to wait for every reader that came before it, such as a backup.
"""

import os
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

from finality.core.model.errors import JournalError
from finality.journal import files, layout
from finality.journal.address import refuse_an_input
from finality.journal.batch import Batch, EventRow
from finality.journal.locks import Locks
from finality.journal.stores.store import JournalUnreachable, Query, Store, WritingStore

OLDEST_SQLITE = (3, 35, 0)
SCHEMA = (
    f"PRAGMA application_id = {layout.APPLICATION_ID}",
    "CREATE TABLE events (first INTEGER PRIMARY KEY, count INTEGER NOT NULL, hash BLOB NOT NULL, "
    "lines BLOB NOT NULL)",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
    "CREATE TABLE snapshot (name TEXT PRIMARY KEY, seq INTEGER NOT NULL, version INTEGER NOT NULL, "
    "hash BLOB NOT NULL, body BLOB NOT NULL)",
    "CREATE TABLE archive (ref TEXT, seq INTEGER, ending BLOB, PRIMARY KEY (ref, seq)) WITHOUT ROWID",
)
ROW = "SELECT first, count, hash, coalesce(CAST(lines AS BLOB), x'') FROM events"
LOG_BYTES_KEPT = 1 << 24  # After a large commit or a long reader, the write-ahead log is cut back to this.
_PATIENCE = 60  # Seconds that a writer waits for another program's lock.
_ROWS_AT_ONCE = 4096  # A statement takes 32,766 values.
# A sync takes twice as long while the write-ahead log grows, so that is kept short and used again.
_PRAGMAS = (
    "wal_autocheckpoint = 256",
    f"journal_size_limit = {LOG_BYTES_KEPT}",
    "synchronous = FULL",
    "fullfsync = ON",
    "cache_size = -8192",
    "temp_store = MEMORY",
)
# Damage can give a column any type, which is why they are cast. Every blob sorts after every text.
_QUERIES = {
    Query.HEAD: "SELECT first + count - 1, lower(hex(hash)) FROM events ORDER BY first DESC LIMIT 1",
    Query.ROWS: f"{ROW} WHERE first BETWEEN ? AND ? ORDER BY first",
    Query.HASH_BEFORE: "SELECT hex(hash) FROM events WHERE first < ? ORDER BY first DESC LIMIT 1",
    Query.NOTE: "SELECT coalesce(CAST(value AS BLOB), x'') FROM notes WHERE name = ?",
    Query.SNAPSHOT: "SELECT seq, version, hash, coalesce(CAST(body AS BLOB), x'') FROM snapshot "
    "WHERE name = ?",
    Query.SNAPSHOTS: "SELECT CAST(name AS TEXT), CAST(seq AS INTEGER) FROM snapshot WHERE name NOT NULL",
    Query.GREATEST_REF: "SELECT max(ref) FROM archive",
    Query.REF_AFTER: "SELECT ref FROM archive WHERE ref > ? ORDER BY ref LIMIT 1 OFFSET ?",
    Query.ARCHIVE_PAGE: "SELECT json_group_array(seq), CAST(group_concat(ref, char(10)) AS BLOB), "
    "CAST(group_concat(coalesce(ending, ''), char(10)) AS BLOB), total(typeof(ref) != 'text') "
    "FROM archive WHERE ref > ? AND ref <= coalesce(?, x'ffffffff')",
    Query.ARCHIVED: "SELECT seq, ending FROM json_each(?) AS wanted CROSS JOIN archive ON ref = wanted.value",
    Query.ARCHIVED_BY_OWNER: "SELECT seq, ending FROM json_each(?) CROSS JOIN archive "
    "ON ref >= value || char(9) AND ref < value || char(10)",
    Query.ARCHIVED_AS: "SELECT seq, ending FROM json_each(?) "
    "CROSS JOIN archive ON ref = value AND seq = CAST(key AS INT)",
}
_SEQ_COLUMNS = {Query.ROWS: 0, Query.SNAPSHOT: 0, Query.SNAPSHOTS: 1}  # Where an answer has its event.
_STORE_BARE_KEYS = "INSERT INTO archive SELECT value, CAST(key AS INTEGER), NULL FROM json_each(?)"
_STORE_ENDED_KEYS = """INSERT INTO archive SELECT substr(value, instr(value, ']') + 1), CAST(key AS INTEGER),
    CAST(substr(value, 1, instr(value, ']')) AS BLOB) FROM json_each(?)"""


def check_library() -> None:
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(":memory:")) as probe:
        if sqlite3.sqlite_version_info >= OLDEST_SQLITE and probe.execute("SELECT json('1')"):
            return
    oldest = ".".join(map(str, OLDEST_SQLITE))
    needed = f"finality needs SQLite {oldest} or later with its JSON functions"
    raise JournalError(f"{needed}, and this Python has {sqlite3.sqlite_version}")


class SqliteStore(Store):
    def __init__(
        self,
        connection: sqlite3.Connection,
        name: str,
        file: Path | None = None,
        turn: AbstractContextManager[Any] | None = None,
    ) -> None:
        """`turn` is the lock of another store that uses the same connection."""
        self.name, self._connection, self._file = name, connection, file
        self._turn = turn or threading.RLock()

    def execute(self, sql: str, *parameters: object) -> list[Any]:
        with self._turn, layout.translated(self.name, "read"):
            return self._connection.execute(sql, parameters).fetchall()

    def ask(self, query: Query, *parameters: object) -> list[Any]:
        return self.execute(_QUERIES[query], *parameters)

    def is_blank(self) -> bool:
        return not self.execute("SELECT 1 FROM sqlite_master LIMIT 1")

    def format(self) -> int:
        if self.is_blank():
            return 0
        if self.execute("PRAGMA application_id")[0][0] != layout.APPLICATION_ID:
            raise JournalError(f"{self.name} is a database, but not a finality journal")
        return int(self.execute("PRAGMA user_version")[0][0])

    def fault_of_structure(self) -> str | None:
        [(verdict,), *_] = self.execute("PRAGMA quick_check(1)")
        return None if verdict == "ok" else f"SQLite finds fault with it: {' '.join(str(verdict).split())}"

    @contextmanager
    def at_one_moment(self) -> Iterator[None]:
        with self._turn:
            self.execute("SAVEPOINT moment")
            try:
                yield
            finally:
                with suppress(JournalError):  # An error may have ended it already.
                    self.execute("RELEASE moment")

    def access(self) -> files.Access | None:
        with layout.translated(self.name, "read"):
            return None if self._file is None else files.Access.of(self._file)

    def close(self) -> None:
        self._connection.close()


class SqliteReadingStore(SqliteStore):
    """It needs no right to write, and leaves no file behind."""

    def __init__(self, file: Path) -> None:
        check_library()
        refuse_an_input(file)
        if not file.is_file():
            why = "" if file.parent.is_dir() else f": the folder {file.parent} does not exist"
            raise JournalError(f"there is no journal at {file}{why}")
        self._real = file.resolve()  # SQLite keeps the log beside the file that a link leads to.
        self._unlocked_at: tuple[int, int] | None = None  # The `_state`, if it reads without locks.
        with layout.translated(str(file), "read"):
            super().__init__(self._connect(), str(file), self._real)

    def _state(self) -> tuple[int, int]:
        """Return the size of the log, and when the file was last written."""
        log_size = 0
        with suppress(FileNotFoundError):
            log_size = os.stat(f"{self._real}-wal").st_size
        return log_size, self._real.stat().st_mtime_ns

    def _connect(self) -> sqlite3.Connection:
        log_size, _ = state = self._state()
        self._unlocked_at = None
        if log_size:  # It is a writer's, alive or killed, and is left as it is.
            how = "mode=ro"
        elif os.access(self._real, os.W_OK) and os.access(self._real.parent, os.W_OK):
            how = "mode=rw"  # To delete the empty log that reading makes, and to undo a change of mode.
        else:  # It could make no log, or only one that no writer could use.
            how, self._unlocked_at = "immutable=1&mode=ro", state
        uri = f"{self._real.as_uri()}?{how}"
        connection = sqlite3.connect(uri, uri=True, timeout=_PATIENCE, check_same_thread=False)
        connection.execute("PRAGMA query_only = ON")
        return connection

    def execute(self, sql: str, *parameters: object) -> list[Any]:
        if self._unlocked_at is not None:
            with self._turn, layout.translated(self.name, "read"):
                self._notice_a_writer(self._unlocked_at)
        return super().execute(sql, *parameters)

    def _notice_a_writer(self, before: tuple[int, int]) -> None:
        """Without locks, SQLite would take the file to be as it was."""
        now = self._state()
        if now != before and not self._connection.in_transaction:
            self._connection.close()
            self._connection = self._connect()
        elif now[1] != before[1]:
            raise JournalUnreachable(f"{self.name} was opened and changed while it was read: try again")


class SqliteWritingStore(SqliteStore, WritingStore):
    def __init__(self, file: Path | None, create: bool) -> None:
        check_library()
        name = "the journal in memory" if file is None else str(file)
        self._file = file and file.absolute()  # The host program may change its directory.
        self._locks: Locks | None = None
        self._has_started = False
        # The last row of events that was added, and the last that was committed.
        self.added: EventRow | None = None
        self.committed: EventRow | None = None
        with layout.translated(name, "opened"), ExitStack() as stack:
            if file and (file.is_file() or not create):
                refuse_an_input(file)
            if not (create or (self._file and self._file.is_file())):
                raise JournalError(f"there is no journal {f'at {self._file}' if file else 'without a path'}")
            if self._file:
                files.create(self._file.resolve(), None)
                self._locks = stack.enter_context(closing(Locks(self._file)))
            super().__init__(stack.enter_context(closing(self._connect())), name, self._file)
            self._guard_log()
            self._resources = stack.pop_all()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(
            self._file or ":memory:", timeout=_PATIENCE, isolation_level=None, check_same_thread=False
        )

    def _guard_log(self) -> None:
        self.is_blank()  # Reading opens the log, if there is one.
        if self._locks and self.execute("PRAGMA journal_mode")[0][0] == "wal":
            self._locks.guard_log()

    def store(self, batch: Batch, commit: bool) -> None:
        if not (batch or (commit and self._has_something_to_complete())):
            return
        try:
            with self._turn:
                self._write(batch, commit)
            if commit and self._locks:
                self._locks.check_log()
        except layout.FOREIGN as error:
            raise layout.translation(error, self.name, "written") from error

    def _has_something_to_complete(self) -> bool:
        """A file that is not yet in WAL mode gets there as the engine opens, and not at a command's cost."""
        return self._connection.in_transaction if self._has_started else not self.is_blank()

    def _write(self, batch: Batch, commit: bool) -> None:
        connection = self._connection
        if not self._has_started:
            self._start()
        # Most small commits have only events. One statement is then a transaction of its own.
        has_more = batch.bare_keys or batch.ended_keys or batch.notes or batch.snapshots or batch.format
        if (has_more or len(batch.events) > _ROWS_AT_ONCE or not commit) and not connection.in_transaction:
            connection.execute("BEGIN IMMEDIATE")
        if batch.events:
            self._insert("INSERT INTO events", batch.events)
            self.added = batch.events[-1]
        if batch.bare_keys:
            connection.execute(_STORE_BARE_KEYS, [batch.bare_keys.as_json()])
        if batch.ended_keys:
            connection.execute(_STORE_ENDED_KEYS, [batch.ended_keys.as_json()])
        if batch.notes:
            self._insert("REPLACE INTO notes", list(batch.notes.items()))
        if batch.snapshots:
            self._insert("REPLACE INTO snapshot", batch.snapshots)
        if batch.format:
            connection.execute(f"PRAGMA user_version = {batch.format:d}")
        if commit and connection.in_transaction:
            connection.execute("COMMIT")
        if commit:
            self.committed = self.added

    def _insert(self, into: str, rows: Sequence[tuple[object, ...]]) -> None:
        """`executemany` would wait for the GIL after each row, while the engine settles the next batch."""
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            self._connection.execute(_with_values(into, len(some[0]), len(some)), [*chain(*some)])

    def _start(self) -> None:
        """Get ready to write. It also makes a new journal's tables."""
        is_new, self._has_started = self.is_blank(), True
        for pragma in (*_PRAGMAS, "journal_mode = WAL"):
            self._connection.execute(f"PRAGMA {pragma}")
        self._guard_log()
        if is_new:
            for statement in ("BEGIN IMMEDIATE", *SCHEMA):
                self._connection.execute(statement)

    def confirm(self) -> None:
        with layout.translated(self.name, "written"):
            if self._locks:
                self._locks.check_log()

    def can_overlap(self) -> bool:
        return self._file is not None and self._has_started and not self._connection.in_transaction

    def second(self) -> Store:
        if self._file is None:
            return _Shared(self)
        with layout.translated(self.name, "opened"):
            return SqliteStore(self._connect(), self.name, self._file)

    def twin(self) -> Store:
        """Return a store in memory with what this one has now. It is called between two commits."""
        twin = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        with self._turn, layout.translated(self.name, "read"):
            self._connection.backup(twin)
        return SqliteStore(twin, self.name)

    def close(self) -> None:
        with self._resources, suppress(sqlite3.Error):
            self._connection.rollback()
            if self._locks is not None:
                self._locks.release_log()
            if self._has_started:  # So that the file has all, even if an idle reader keeps the log open.
                self._connection.execute("PRAGMA busy_timeout = 0")
                self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


@lru_cache
def _with_values(into: str, width: int, count: int) -> str:
    return f"{into} VALUES " + ",".join([f"({','.join('?' * width)})"] * count)


class _Shared(SqliteStore):
    """A journal in memory has only its writer's connection, so this hides the events not yet committed.

    It holds the connection for one query at a time, and a commit waits no longer than that.
    """

    def __init__(self, writer: SqliteWritingStore) -> None:
        super().__init__(writer._connection, writer.name, turn=writer._turn)
        self._writer = writer

    def ask(self, query: Query, *parameters: object) -> list[Any]:
        with self._turn:
            rows, committed = super().ask(query, *parameters), self._writer.committed
        first, count, link, _ = committed or (1, 0, layout.GENESIS, b"")
        last = first + count - 1
        if query is Query.HEAD:
            return [(last, link.hex())] if last else []
        if query in _SEQ_COLUMNS:
            return [row for row in rows if row[_SEQ_COLUMNS[query]] <= last]
        return rows

    def has_uncommitted(self) -> bool:
        with self._turn:
            return self._connection.in_transaction

    def fault_of_structure(self) -> None:
        """No disk can have damaged it, and the check would hold up the writer from first page to last."""

    def close(self) -> None:
        """The connection is the writer's."""
