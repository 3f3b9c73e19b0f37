"""The one writer of a journal. It can sync one batch on a second thread while the engine settles the next."""

import hashlib
import os
import sqlite3
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import msgspec

from finality.core.books.archive import Archived, Ending
from finality.core.model.admitted import Event
from finality.core.model.errors import JournalError
from finality.journal import layout
from finality.journal.reader import Reader, locate

_ENDING: msgspec.json.Decoder[Ending] = msgspec.json.Decoder(Ending)
_ARCHIVED_MAX = 65_536  # Rows that a recovery may keep from SQLite.

# A whole batch is one statement, which SQLite runs, commits and syncs without once needing the GIL.
# Compiled code holds on to that, so a thread that had to ask for it between statements would starve.
_STORE = "INSERT INTO batch VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
_BATCH = (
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
_Snapshot = tuple[str, int, int, bytes, bytes]


class Writer(Reader):
    """It only reads until the first write, so a journal that fails recovery is left as it was.

    After a write has failed, every later one raises the same error and stores nothing.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.file = None if path is None else locate(path)
        self.pending: list[Event] = []
        self._archived: list[Archived] = []
        self._notes: dict[str, str] = {}
        self._snapshot: _Snapshot | None = None
        self._writing = False
        self._syncing: threading.Thread | None = None
        self._archived_in_sync: list[Archived] = []
        self._fault: BaseException | None = None
        name = str(self.file or "the journal in memory")
        with layout.translated(name, "opened"), ExitStack() as stack:
            if self.file:
                self.file.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(closing(_lock(self.file)))
            self._writer = stack.enter_context(closing(self._connect()))
            self._beside: sqlite3.Connection | None = None  # For reading while the other one syncs.
            super().__init__(self._writer, name)
            self._check_format()
            self.seq, link = self.head()  # Of the last event that has been handed to SQLite.
            self._chain = hashlib.sha256(bytes.fromhex(link))
            if self.seq % layout.RUN:
                *_, (_, _, self._chain) = self.rows(self.seq)
            # References often count upwards, and one beyond the greatest in the archive needs no look-up.
            self._greatest_ref = "" if self.blank else self._query("SELECT max(ref) FROM archive")[0][0] or ""
            self._resources = stack.pop_all()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.file or ":memory:", isolation_level=None, check_same_thread=False)

    def keep_note(self, name: str, value: object) -> None:
        self._notes[name] = layout.ENCODER.encode(value).decode()

    def keep_snapshot(self, name: str, version: int, state: object) -> None:
        body = layout.ENCODER.encode(state)
        self._snapshot = name, self.seq + len(self.pending), version, hashlib.sha256(body).digest(), body

    def archive(self, rows: list[Archived]) -> None:
        if rows:
            self._archived += rows
            self._greatest_ref = max(self._greatest_ref, max([row.ref for row in rows]))
        if len(self._archived) > max(_ARCHIVED_MAX, len(rows)):
            self.write()

    def archived(self, refs: list[str]) -> list[tuple[int, Ending | None]]:
        """Return the number and the ending of everything archived under these references."""
        greatest = self._greatest_ref
        refs = [ref for ref in refs if ref <= greatest] if refs and min(refs) <= greatest else []
        if not refs:
            return []
        if self._archived or self._archived_in_sync:
            # A retry has to find what is on its way to the disk, too.
            wanted = set(refs)
            if not wanted.isdisjoint([row.ref for row in self._archived]):
                self.write()
            elif not wanted.isdisjoint([row.ref for row in self._archived_in_sync]):
                self.wait()
        sql = "SELECT seq, ending FROM json_each(?) AS wanted CROSS JOIN archive ON ref = wanted.value"
        found = dict(self._query(sql, _json(refs)))
        return [(seq, found[seq] and _ENDING.decode(found[seq])) for seq in sorted(found)]

    def unarchived(self, rows: list[Archived]) -> list[Archived]:
        """Return those of these rows that the archive does not have."""
        sql = """SELECT key FROM json_each(?) WHERE NOT EXISTS (
            SELECT 1 FROM archive
            WHERE ref = json_extract(value, '$[0]') AND seq = json_extract(value, '$[1]'))"""
        return [rows[index] for (index,) in self._query(sql, _json(rows))]

    def write(self) -> None:
        """Hand what is pending to SQLite, so that it can be read. It counts for nothing until a commit."""
        self.wait()
        if batch := self._take_batch():
            self._store(batch, commit=False)

    def commit(self) -> None:
        """Make all that is pending durable."""
        self.wait()
        self._store(self._take_batch(), commit=True)

    def start_commit(self, then: Callable[[BaseException | None], None]) -> None:
        """Commit on another thread, which calls `then` once it is durable, or with the error."""
        if self.file is None or (self._syncing is None and self._writer.in_transaction) or not self._writing:
            self.commit()  # No second connection could read what this batch builds on.
            then(None)
            return
        archived, batch = self._archived, self._take_batch()
        self.wait()
        if self._beside is None:
            with layout.translated(self.name, "opened"):
                self._beside = self._connect()

        def sync() -> None:
            with suppress(BaseException):  # `_store` has kept it.
                self._store(batch, commit=True)
            then(self._fault)

        self._connection, self._archived_in_sync = self._beside, archived
        # `start` gives up the GIL until the thread runs, and the thread keeps it until it is inside SQLite.
        self._syncing = threading.Thread(target=sync, name="finality-journal", daemon=True)
        self._syncing.start()

    @property
    def busy(self) -> bool:
        """Say whether a batch is on its way to the disk."""
        return self._syncing is not None and self._syncing.is_alive()

    def wait(self) -> None:
        """Return once no batch is on its way to the disk. Raises if any write has failed."""
        if self._syncing is not None:
            self._syncing.join()
            self._syncing, self._archived_in_sync, self._connection = None, [], self._writer
        if self._fault is not None:
            raise self._fault

    def _take_batch(self) -> tuple[object, ...] | None:
        """Chain the pending events, and return all that is to be stored, as parameters for `_STORE`."""
        if not (self.pending or self._archived or self._notes or self._snapshot):
            return None
        pieces: list[bytes] = []
        rows, done, offset = [], 0, 1
        while done < len(self.pending):
            events = self.pending[done : done + layout.RUN - self.seq % layout.RUN]
            lines = layout.ENCODER.encode_lines(events)
            self._chain.update(lines)
            link = self._chain.digest()
            rows.append((self.seq + 1, len(events), offset, len(lines)))
            pieces += link, lines
            offset += len(link) + len(lines)
            self.seq += len(events)
            done += len(events)
            if not self.seq % layout.RUN:
                self._chain = hashlib.sha256(link)
        batch = _json(rows), b"".join(pieces), _json(self._archived), _json(self._notes)
        snapshot = self._snapshot or (None,) * 5
        self.pending.clear()
        self._archived, self._notes, self._snapshot = [], {}, None
        return *batch, *snapshot

    def _store(self, batch: tuple[object, ...] | None, commit: bool) -> None:
        writer = self._writer
        try:
            with layout.translated(self.name, "written"):
                if batch and not self._writing:
                    self._start()
                if not (commit or writer.in_transaction):
                    writer.execute("BEGIN IMMEDIATE")
                if batch:
                    writer.execute(_STORE, batch)
                if commit and writer.in_transaction:
                    writer.execute("COMMIT")
        except BaseException as error:
            self._fault = error
            raise

    def _start(self) -> None:
        blank, self._writing = self.blank, True
        for pragma in layout.PRAGMAS:
            self._writer.execute(f"PRAGMA {pragma}")
        for statement in ("BEGIN IMMEDIATE", *layout.SCHEMA, *_BATCH) if blank else _BATCH:
            self._writer.execute(statement)

    def view(self) -> Reader:
        """Return a reader of all that has happened so far. It is the only way into a journal in memory."""
        self.write()
        return _View(self._writer, self.name)

    def close(self) -> None:
        """Drop what is not committed, and let the next writer in."""
        with self._resources, suppress(sqlite3.Error):
            with suppress(JournalError):
                self.wait()
            if self._beside is not None:
                self._beside.close()
            self._writer.rollback()
            if self._writing:
                # One plain file can be copied, or read on read-only media. An open reader prevents it.
                self._writer.execute("PRAGMA busy_timeout = 0")
                self._writer.execute("PRAGMA journal_mode = DELETE")


class _View(Reader):
    def close(self) -> None:
        """The connection is the writer's."""


def _json(value: object) -> str:
    return layout.ENCODER.encode(value).decode()


def _lock(file: Path) -> sqlite3.Connection:
    """Take a lock that ends with the process. SQLite's own works on every system, and between threads."""
    lock = sqlite3.connect(f"{file.resolve()}.lock", timeout=0, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorname == "SQLITE_BUSY":
            raise JournalError(f"{file} is in use by another engine, and a journal has one writer") from None
        raise
    return lock
