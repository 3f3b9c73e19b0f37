"""The one writer of a journal. It can sync one batch on a second thread while the engine settles the next."""

import hashlib
import os
import sqlite3
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import msgspec

from finality.core.books.archive import Ending, Retired
from finality.core.model.admitted import Event
from finality.core.model.errors import JournalError
from finality.journal import layout
from finality.journal.batch import PREPARE, Batch, as_json
from finality.journal.reader import Reader, locate

_ENDING: msgspec.json.Decoder[Ending] = msgspec.json.Decoder(Ending)
_BATCH_BYTES_MAX = 1 << 24  # What a long cascade, or a recovery, may keep from SQLite.


class Writer(Reader):
    """It only reads until the first write, so a journal that fails recovery is left as it was.

    After a write has failed, every later one raises the same error and stores nothing.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.file = None if path is None else locate(path)
        self.pending: list[Event] = []
        self._batch = Batch()  # For the next commit.
        self._batch_in_sync = Batch()
        self._syncing: threading.Thread | None = None
        self._writing = False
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
            self.seq, link = self.head()  # Of the last event in the chain.
            self._chain = hashlib.sha256(bytes.fromhex(link))
            if self.seq % layout.RUN:
                *_, (_, _, self._chain) = self.rows(self.seq)
            # References often count upwards, and one beyond the greatest in the archive needs no look-up.
            self._greatest_ref = "" if self.blank else self._query("SELECT max(ref) FROM archive")[0][0] or ""
            self._resources = stack.pop_all()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.file or ":memory:", isolation_level=None, check_same_thread=False)

    def chain(self) -> None:
        """Encode the pending events and link them into the hash chain."""
        done = 0
        while done < len(self.pending):
            events = self.pending[done : done + layout.RUN - self.seq % layout.RUN]
            lines = layout.ENCODER.encode_lines(events)
            self._chain.update(lines)
            link = self._chain.digest()
            self._batch.add_events(self.seq + 1, len(events), link, lines)
            self.seq += len(events)
            done += len(events)
            if not self.seq % layout.RUN:
                self._chain = hashlib.sha256(link)
        self.pending.clear()
        if self._batch.size > _BATCH_BYTES_MAX:
            self._store_here(commit=False)

    @property
    def batch_size(self) -> int:
        """Return about how many bytes the next commit has."""
        return self._batch.size

    def keep_note(self, name: str, value: object) -> None:
        self._batch.notes[name] = as_json(value)

    def keep_snapshot(self, name: str, version: int, state: object) -> None:
        body = layout.ENCODER.encode(state)
        self._batch.snapshot = (
            name,
            self.seq + len(self.pending),
            version,
            hashlib.sha256(body).digest(),
            body,
        )

    def archive(self, retired: Retired) -> None:
        if retired.refs:
            self._batch.add_archived(retired)
            self._greatest_ref = max(self._greatest_ref, max(retired.refs.values()))
            self.chain()

    def archived(self, refs: list[str]) -> list[tuple[int, Ending | None]]:
        """Return the number and the ending of everything archived under these references."""
        greatest = self._greatest_ref
        if not refs or min(refs) > greatest:
            return []
        # A retry has to find what is on its way to the disk, too.
        if self._batch.archives_any(refs):
            self.write()
        elif self._batch_in_sync.archives_any(refs):
            self.wait()
        sql = "SELECT seq, ending FROM json_each(?) AS wanted CROSS JOIN archive ON ref = wanted.value"
        found = dict(self._query(sql, as_json(refs)))
        return [(seq, found[seq] and _ENDING.decode(found[seq])) for seq in sorted(found)]

    def mend_archive(self, retired: Retired) -> None:
        """Archive only what is missing there, so that recovery as a rule writes nothing."""
        sql = "SELECT seq FROM json_each(?) CROSS JOIN archive ON ref = value AND seq = CAST(key AS INT)"
        for (seq,) in self._query(sql, as_json(retired.refs)) if retired.refs else ():
            del retired.refs[seq]
            retired.endings.pop(seq, None)
        self.archive(retired)

    def write(self) -> None:
        """Hand what is pending to SQLite, so that it can be read. It counts for nothing until a commit."""
        self.chain()
        self._store_here(commit=False)

    def commit(self) -> None:
        """Make all that is pending durable."""
        self.chain()
        self._store_here(commit=True)

    def start_commit(self, then: Callable[[BaseException | None], None]) -> None:
        """Commit on another thread, which calls `then` once it is durable, or with the error."""
        self.chain()
        self.wait()
        # Meanwhile this thread reads through a second connection, which sees only a file, and only what
        # has been committed to it.
        if self.file is None or not self._writing or self._writer.in_transaction:
            self.commit()
            then(None)
            return
        if self._beside is None:
            with layout.translated(self.name, "opened"):
                self._beside = self._connect()

        def sync() -> None:
            with suppress(BaseException):  # `_store` has kept it.
                self._store(self._batch_in_sync, commit=True)
            then(self._fault)

        self._connection = self._beside  # Until `wait`, all reading goes through it.
        self._batch, self._batch_in_sync = self._batch_in_sync, self._batch
        # `start` gives up the GIL until the thread runs, and the thread keeps it until it is inside SQLite.
        self._syncing = threading.Thread(target=sync, name="finality-journal", daemon=True)
        self._syncing.start()

    def wait(self) -> None:
        """Return once no batch is on its way to the disk. Raises if any write has failed."""
        if self._syncing is not None:
            self._syncing.join()
            self._syncing, self._connection = None, self._writer
            self._batch_in_sync.clear()
        if self._fault is not None:
            raise self._fault

    def _store_here(self, commit: bool) -> None:
        self.wait()
        self._store(self._batch, commit)
        self._batch.clear()

    def _store(self, batch: Batch, commit: bool) -> None:
        writer = self._writer
        try:
            with layout.translated(self.name, "written"):
                if batch and not self._writing:
                    self._start()
                if batch and not (commit or writer.in_transaction):
                    writer.execute("BEGIN IMMEDIATE")
                if batch:
                    batch.store(writer)
                if commit and writer.in_transaction:
                    writer.execute("COMMIT")
        except BaseException as error:
            self._fault = error
            raise

    def _start(self) -> None:
        blank, self._writing = self.blank, True
        for pragma in layout.PRAGMAS:
            self._writer.execute(f"PRAGMA {pragma}")
        for statement in ("BEGIN IMMEDIATE", *layout.SCHEMA, *PREPARE) if blank else PREPARE:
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
