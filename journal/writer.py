"""The one writer of a journal. It can sync one batch on a second thread while the engine settles the next."""

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from finality.core.books.archive import Ending, Retired, ref_of
from finality.core.model.admitted import Event
from finality.core.model.errors import InvariantBroken, JournalError
from finality.core.model.events import AnyEvent
from finality.journal import archive, earlier_formats, layout, paced_json, stores
from finality.journal.address import Address, address_of
from finality.journal.batch import Batch, SnapshotRow
from finality.journal.reader import JournalDamaged, Reader
from finality.journal.stores.sqlite import SqliteWritingStore
from finality.journal.stores.store import JournalUnreachable, Query, Store, WritingStore

_BATCH_BYTES_MAX = 1 << 24  # What a long cascade, or a recovery, may keep from the store.
_SNAPSHOT_BYTES_MAX = 999_000_000  # Neither store takes a row above a billion.
_BEYOND_ANY_REF = "\U0010ffff"


class Writer(Reader):
    """After a write has failed, every later one raises the same error and stores nothing.

    A standby's writer only reads, until it has taken over.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None, create: bool = True, standby: bool = False
    ) -> None:
        given = None if path is None else address_of(path)
        # In full, since the host program may change its directory.
        self.address: Address | None = given.absolute() if isinstance(given, Path) else given
        self.pending: list[Event] = []
        self.unstored = archive.Unstored()  # Left by recovery, to go in with the next events.
        self.written_format = layout.FORMAT
        self._checksum = 0  # Of the archive.
        # References often count upwards, and one beyond the greatest in the archive needs no look-up.
        self._greatest_ref = _BEYOND_ANY_REF
        self._batch = Batch()  # For the next commit.
        self._batch_in_sync = Batch()
        self._syncing: threading.Thread | None = None
        self._has_written = False
        self._fault: BaseException | None = None
        self._second: Store | None = None  # For reading while the writer's own connection syncs.
        self._own: WritingStore | None = None
        if standby and given is not None:
            super().__init__(stores.for_reading(given))
        else:
            self._own = stores.for_writing(given, create)
            super().__init__(self._own)
        try:
            self._chain = self._checked_end()
            if not self.seq and (standby or not create):
                raise JournalError(f"{self.name} is empty: its run never started")
        except BaseException:
            self.store.close()
            raise

    @property
    def standby(self) -> bool:
        return self._own is None

    def take_over(self) -> None:
        """Become the writer in place of any other, which can come back until this one's first commit."""
        own = stores.for_writing(self.address, create=False, deposes=True)
        self.store.close()
        self.store = self._own = own
        try:
            layout.check_format(self.name, self.format)
            self._chain = self._checked_end()
            if earlier_formats.lacks_archive_checksum(self):
                _, self._checksum = self.check_archive()
            else:  # It was checked on opening, and each commit has kept it up since.
                self._checksum = self.note(archive.CHECKSUM, int) or 0
            self._note_greatest_ref()
        except BaseException as error:
            self.give_up(error)
            raise

    def give_up(self, fault: BaseException) -> None:
        """Store nothing from now on, as if a write had failed."""
        self._fault = self._fault or fault

    def open_archive(self, relied_on: bool) -> int:
        """Check the archive, and return its count of rows. Unless it is `relied_on`, it may be empty."""
        self.unstored.take()
        needs_check = relied_on or self.store.ask(Query.GREATEST_REF)[0][0] is not None
        count, self._checksum = self.check_archive() if needs_check else (0, 0)
        if not self.standby:
            self._note_greatest_ref()
        return count

    def _note_greatest_ref(self) -> None:
        self._greatest_ref = self.store.ask(Query.GREATEST_REF)[0][0] or ""

    def _checked_end(self) -> layout.Chain:
        """Return the chain at the last event. A journal always has events, unless it is blank."""
        last, _ = self.head()
        if last:
            return self.chain_at(last)
        if not self.blank:
            raise JournalDamaged(self.name, 1, "its events are missing")
        self._greatest_ref = ""
        return layout.Chain()

    @property
    def seq(self) -> int:
        """Return the number of the last event in the chain."""
        return self._chain.seq

    @property
    def link(self) -> bytes:
        """Return the hash up to that event."""
        return self._chain.link

    def event(self, seq: int) -> AnyEvent:
        if not self._has_read(seq) and seq > self.head()[0]:
            self.write()
        return super().event(seq)

    def chain(self) -> None:
        """Encode the pending events and link them into the hash chain."""
        pending, done = self.pending, 0
        while done < len(pending):
            events = pending[done : done + layout.RUN - self._chain.seq % layout.RUN]
            self.add_lines(layout.ENCODER.encode_lines(events), len(events))
            done += len(events)
        pending.clear()

    def add_lines(self, lines: bytes, count: int) -> None:
        """Add encoded events that lie within one run."""
        first = self._chain.seq + 1
        self._batch.add_events(first, count, self._chain.add(lines, count), lines)
        if self.unstored.rows.refs:
            self.archive(self.unstored.take())
        if self._batch.size > _BATCH_BYTES_MAX:
            self._store_here(commit=False)

    @property
    def batch_size(self) -> int:
        """Return about how many bytes the next commit has."""
        return self._batch.size

    def keep_note(self, name: str, value: object) -> None:
        self._batch.notes[name] = layout.ENCODER.encode(value)

    def keep_snapshot(self, name: str, version: int, state: object) -> None:
        body = paced_json.encode(state)
        if len(body) <= _SNAPSHOT_BYTES_MAX:
            self.archive(self.unstored.take())
            seq = self.seq + len(self.pending)
            self.add_snapshot((name, seq, version, hashlib.sha256(body).digest(), body))

    def add_snapshot(self, row: SnapshotRow) -> None:
        self._batch.snapshots.append(row)

    def archive(self, retired: Retired) -> None:
        """Add rows that the archive does not have."""
        if retired.refs:
            self._checksum += self._batch.add_archived(retired)
            further_keys = [key for _, key in retired.further]
            self._greatest_ref = max(self._greatest_ref, max(retired.refs.values()), *further_keys)
            self.keep_note(archive.CHECKSUM, self._checksum)

    def archived(self, keys: list[str]) -> dict[int, Ending | None]:
        """Return the ending of everything archived under these keys, by id."""
        found = self.unstored.find(keys)
        if not keys or ref_of(min(keys)) > self._greatest_ref:
            return found
        # A retry has to find what is on its way to the disk, too.
        if self._batch.archives_any(keys):
            self.write()
        elif self._batch_in_sync.archives_any(keys):
            self.wait()
        return found | super().archived(keys)

    def write(self) -> None:
        """Hand what is pending to the store, so that it can be read. It counts for nothing until a commit."""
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
        own = self._own
        # Meanwhile this thread reads through a second connection, which sees only what has been committed.
        can_overlap = self._batch and self._has_written and own is not None and own.can_overlap()
        if can_overlap and own is not None and self._second is None:
            with suppress(JournalUnreachable):  # As when the database has no connection to spare.
                self._second = own.second()
        if not can_overlap or self._second is None:
            self.commit()
            then(None)
            return

        def sync() -> None:
            with suppress(BaseException):  # `_store` has kept it.
                self._store(self._batch_in_sync, commit=True)
            then(self._fault)

        self.store = self._second  # Until `wait`, all reading goes through it.
        self._batch, self._batch_in_sync = Batch(), self._batch
        # `start` gives up the GIL until the thread runs, and the thread keeps it until it is in the store.
        self._syncing = threading.Thread(target=sync, name="finality-journal", daemon=True)
        self._syncing.start()

    def wait(self) -> None:
        """Return once no batch is on its way to the disk. Raises if any write has failed."""
        if self._syncing is not None:
            self._syncing.join()
            self._syncing, self.store = None, self._own or self.store
            self._batch_in_sync = Batch()
        if self._fault is not None:
            raise self._fault

    @property
    def watch_seconds(self) -> float | None:
        """Return how long it may be idle before it has to `confirm`, if there is such a limit."""
        return None if self._own is None else self._own.watch_seconds

    def confirm(self) -> None:
        """Raise if it is no longer the writer, which it would otherwise learn only at its next commit."""
        self.wait()
        if self._own is not None:
            try:
                self._own.confirm()
            except JournalError as error:
                self.give_up(error)
                raise

    def _store_here(self, commit: bool) -> None:
        self.wait()
        self._store(self._batch, commit)
        self._batch = Batch()

    def _store(self, batch: Batch, commit: bool) -> None:
        try:
            if self._own is None:
                if batch:
                    raise InvariantBroken("a standby writes nothing")
                return
            if batch and not self._has_written:
                self._stamp(batch)
            self._own.store(batch, commit)
        except BaseException as error:
            self._fault = error
            raise

    def _stamp(self, first: Batch) -> None:
        """Give a new journal its format, or migrate an old one."""
        self._has_written = True
        if self.format < self.written_format:
            first.format = self.written_format
            earlier_formats.migrate(first, self._checksum)

    def view(self) -> Reader:
        """Return a reader of all that has happened so far, for the writer's own thread."""
        self.write()
        return _View(self.store)

    def beside(self) -> Reader:
        """Return a reader of what is committed, for another thread. It waits for a database that is away."""
        if self.address is None and self._own is not None:
            return Reader(self._own.second())
        return Reader(stores.for_reading(self.address or "", waits=True))

    def twin(self) -> Reader:
        """Commit a journal in memory, and return a reader of its pages as they are now, for any thread."""
        if not isinstance(self._own, SqliteWritingStore):
            raise InvariantBroken("a journal in memory is in SQLite")
        self.commit()
        return Reader(self._own.twin())

    def close(self) -> None:
        """Drop what is not committed, and let the next writer in."""
        with suppress(Exception):  # Whoever wrote has been told.
            self.wait()
        if self._second is not None:
            self._second.close()
        (self._own or self.store).close()


class _View(Reader):
    def __init__(self, store: Store) -> None:
        self.store, self.name, self._row = store, store.name, (0, [])

    def close(self) -> None:
        """The store is the writer's."""
