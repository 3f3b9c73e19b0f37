"""Keep a set of tables up to date with a journal, in a folder that several processes share.

A shelf is some Parquet files, which never change, and a catalogue that lists them with the last event that
they tell of and its hash. Whoever extends it holds its lock, and replaces the catalogue last. So a reader
needs no lock, and a crash leaves the shelf as it was. A shelf that cannot be trusted is built anew.
"""

import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

import msgspec

from finality.analysis.history import rows
from finality.analysis.history.folder import HistoryFolder
from finality.analysis.history.parquet import Parquet, Written
from finality.analysis.stored import Progress
from finality.journal import files
from finality.journal.reader import Reader

_SMALL_BYTES, _SMALL_FILES_MAX = 1 << 20, 7


class File(msgspec.Struct, frozen=True):
    table: str
    name: str
    digits: int
    size: int
    changed: int  # The system sets this time at any write. Only if it has moved is the file read through.
    checksum: int


class Catalogue(msgspec.Struct, frozen=True):
    seq: int = 0
    journal_hash: str = ""
    files: tuple[File, ...] = ()


class Shelf(msgspec.Struct, frozen=True):
    """`fill` adds the rows of the events after one number and up to another. It may have to begin at 0."""

    name: str
    tables: tuple[type[rows.Row], ...]
    fill: Callable[[Reader, HistoryFolder, Parquet, int, int, Progress | None], None]
    is_incremental: bool = True

    def reaching(
        self,
        head: tuple[int, str],
        journal: Reader,
        folder: HistoryFolder,
        progress: Progress | None,
        distrusted: Catalogue | None = None,
    ) -> Catalogue:
        """Return its catalogue, once that has the events up to `head`."""
        found = self._catalogue(head, journal, folder, distrusted)
        if found.seq >= head[0] > 0:
            return found
        with _locked(folder, f"{self.name}.lock"):
            found = self._catalogue(head, journal, folder, distrusted)  # Another may have done it meanwhile.
            return found if found.seq >= head[0] > 0 else self._extend(found, head, journal, folder, progress)

    def _catalogue(
        self, head: tuple[int, str], journal: Reader, folder: HistoryFolder, distrusted: Catalogue | None
    ) -> Catalogue:
        found = folder.read(f"{self.name}.json", Catalogue, journal)
        if found is None or found == distrusted or not (self.is_incremental or found.seq == head[0]):
            return Catalogue()
        is_intact = all(_is_intact(folder.path / each.name, each) for each in found.files)
        return found if is_intact else Catalogue()

    def _extend(
        self,
        old: Catalogue,
        head: tuple[int, str],
        journal: Reader,
        folder: HistoryFolder,
        progress: Progress | None,
    ) -> Catalogue:
        drafts = folder.path / f".{self.name}"
        shutil.rmtree(drafts, ignore_errors=True)  # What a crash has left.
        drafts.mkdir(0o700)
        try:
            with closing(Parquet(drafts)) as parquet:
                self.fill(journal, folder, parquet, old.seq, head[0], progress)
                listed = [*old.files, *(self._shelved(each, folder) for each in parquet.finish())]
                for table in {each.table for each in listed}:
                    latest = [each for each in reversed(listed) if each.table == table]
                    small = list(takewhile(lambda each: each.size < _SMALL_BYTES, latest))[::-1]
                    if len(small) > _SMALL_FILES_MAX:
                        parts = [Written(table, folder.path / each.name, each.digits) for each in small]
                        listed = [each for each in listed if each not in small]
                        listed.append(self._shelved(parquet.merged(parts), folder))
        finally:
            shutil.rmtree(drafts, ignore_errors=True)
        new = Catalogue(*head, tuple(listed))
        folder.keep(f"{self.name}.json", new, head)
        for file in set(folder.path.glob(f"{self.name}-*")) - {folder.path / each.name for each in listed}:
            with suppress(OSError):  # Windows keeps what a reader has open. It goes the next time.
                file.unlink()
        return new

    def _shelved(self, written: Written, folder: HistoryFolder) -> File:
        folder.share(written.file)
        file = written.file.replace(folder.path / f"{self.name}-{written.table}-{written.file.name}")
        files.sync(file)
        found = file.stat()
        checksum = zlib.crc32(file.read_bytes())
        return File(written.table, file.name, written.digits, found.st_size, found.st_ctime_ns, checksum)


def _is_intact(file: Path, listed: File) -> bool:
    try:
        found = file.stat()
        changed = max(found.st_ctime_ns, found.st_mtime_ns)
        is_untouched = found.st_size == listed.size and changed == listed.changed
        return is_untouched or zlib.crc32(file.read_bytes()) == listed.checksum
    except OSError:
        return False


@contextmanager
def _locked(folder: HistoryFolder, name: str) -> Iterator[None]:
    """Wait for whoever is doing the same work. SQLite's lock holds on every system, also between threads."""
    file = folder.path / name
    with closing(sqlite3.connect(file, timeout=0.5, isolation_level=None)) as lock:
        folder.share(file)
        while not lock.in_transaction:
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorname != "SQLITE_BUSY":
                    raise
        yield
