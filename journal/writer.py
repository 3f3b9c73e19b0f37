"""The one writer of a journal. What `commit` has returned from is synced to disk."""

import hashlib
import os
import sqlite3
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from finality.core.errors import JournalError
from finality.core.orders import Event
from finality.core.snapshot import Retired
from finality.journal import layout
from finality.journal.reader import Reader, locate


class Writer(Reader):
    """It only reads until the first `write`, so a journal that fails recovery is left as it was."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.file = None if path is None else locate(path)
        self.pending: list[Event] = []
        self._writing = False
        name = str(self.file or "the journal in memory")
        with layout.translated(name, "opened"), ExitStack() as stack:
            if self.file:
                self.file.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(closing(_lock(self.file)))
            connection = sqlite3.connect(
                self.file or ":memory:", isolation_level=None, check_same_thread=False
            )
            super().__init__(stack.enter_context(closing(connection)), name)
            self._check_format()
            self.seq, link = self.head()
            self._chain = hashlib.sha256(bytes.fromhex(link))
            if self.seq % layout.RUN:
                *_, (_, _, self._chain) = self.rows(self.seq)
            self._resources = stack.pop_all()

    def write(self) -> None:
        """Hand the pending events to SQLite. They count for nothing until `commit`."""
        rows, done = [], 0
        while done < len(self.pending):
            events = self.pending[done : done + layout.RUN - self.seq % layout.RUN]
            lines = layout.ENCODER.encode_lines(events)
            self._chain.update(lines)
            rows.append((self.seq + 1, len(events), self._chain.digest(), lines))
            self.seq += len(events)
            done += len(events)
            if not self.seq % layout.RUN:
                self._chain = hashlib.sha256(self._chain.digest())
        self.pending.clear()
        if rows:
            self._change("INSERT INTO events VALUES (?, ?, ?, ?)", rows)

    def commit(self) -> None:
        self.write()
        if self._connection.in_transaction:
            with layout.translated(self.name, "written"):
                self._connection.execute("COMMIT")

    def event(self, seq: int) -> Any:
        return self.pending[seq - self.seq - 1] if seq > self.seq else super().event(seq)

    def keep_note(self, name: str, value: object) -> None:
        self._change("REPLACE INTO notes VALUES (?, ?)", [(name, layout.ENCODER.encode(value))])

    def keep_snapshot(self, name: str, version: int, state: object) -> None:
        body = layout.ENCODER.encode(state)
        row = name, self.seq + len(self.pending), version, hashlib.sha256(body).digest(), body
        self._change("REPLACE INTO snapshot VALUES (?, ?, ?, ?, ?)", [row])

    def archive(self, retired: Retired) -> None:
        in_full = layout.ENCODER.encode(retired.in_full).decode()
        self._change("REPLACE INTO archive SELECT key, value, NULL FROM json_each(?)", [(in_full,)])
        rows = [(ref, seq, ending and layout.ENCODER.encode(ending)) for ref, seq, ending in retired.others]
        self._change("REPLACE INTO archive VALUES (?, ?, ?)", rows)

    def _change(self, sql: str, rows: Sequence[tuple[object, ...]]) -> None:
        with layout.translated(self.name, "written"):
            if not self._writing:
                self._start()
            if not self._connection.in_transaction:
                self._connection.execute("BEGIN IMMEDIATE")
            self._connection.executemany(sql, rows)

    def _start(self) -> None:
        blank, self._writing = self.blank, True
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON", "cache_size = -65536"):
            self._connection.execute(f"PRAGMA {pragma}")
        for statement in ("BEGIN IMMEDIATE", *layout.SCHEMA) if blank else ():
            self._connection.execute(statement)

    def view(self) -> Reader:
        """Return a reader on this connection, which is the only way into a journal in memory."""
        return _View(self._connection, self.name)

    def close(self) -> None:
        """Drop what is not committed, and let the next writer in."""
        with self._resources, suppress(sqlite3.Error):
            self._connection.rollback()
            if self._writing:
                # One plain file can be copied, or read on read-only media. An open reader prevents it.
                self._connection.execute("PRAGMA busy_timeout = 0")
                self._connection.execute("PRAGMA journal_mode = DELETE")


class _View(Reader):
    def close(self) -> None:
        """The connection is the writer's."""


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
