"""Make a sound journal of a damaged one: copy the events that hold, and derive all else from them anew."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import takewhile
from pathlib import Path

import msgspec

from finality.core.books import snapshot
from finality.core.books.balances import Books
from finality.core.books.instructions import ref_in
from finality.core.model import values
from finality.core.model.admitted import Admitted
from finality.core.model.errors import InputError, JournalError
from finality.core.model.events import Acted, Redefined, Rejected, Reopened, Repeated, Started
from finality.core.scenario import KEPT
from finality.journal import files, layout
from finality.journal.address import is_url, locate
from finality.journal.layout import NewerFormat
from finality.journal.reader import JournalDamaged, Reader, check_row, decode
from finality.journal.recovery import Recovery, stored_clock
from finality.journal.snapshots import Keeper
from finality.journal.stores import sqlite
from finality.journal.stores.store import Query
from finality.journal.writer import Writer

LEFT_BEHIND = "left-behind.jsonl"
# The engine is idle before each of these, unless a schedule has let a command in early.
_BEGINNINGS = Admitted | Acted | Rejected | Repeated | Started | Redefined | Reopened
_ROW = f"{sqlite.ROW} WHERE first"


class Salvage(msgspec.Struct, frozen=True):
    """What `salvage` copied, and what it left behind."""

    events: int
    journal_hash: str
    damage: str | None  # Why it stopped before the end.
    left_behind: int | None  # Events. None if the end of the journal cannot be read.
    refs: list[str]  # Of the commands among those that could still be read. No hash vouches for them.


def salvage(source: str | os.PathLike[str], out: str | os.PathLike[str]) -> Salvage:
    """Copy a journal's events up to the first damage into a new journal at `out`. The source is only read.

    The lines that are left behind, as far as they can be read, are kept beside the new journal.
    """
    values.check_path(source, "source")
    values.check_path(out, "out")
    sqlite.check_library()
    file, target = None if is_url(source) else locate(source), locate(out)
    if not (file is None or file.is_file()):
        raise JournalError(f"there is no journal at {file}")
    if target.exists():
        raise InputError(f"{target} exists, and would be overwritten", "out")
    with layout.translated(str(target), "written"):
        access = files.PRIVATE if file is None else files.Access.of(file)
        files.make_folder(target.parent)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            done = _salvage_file(file, Path(scratch)) if file else _salvage_database(source, Path(scratch))
            for made, name in ((LEFT_BEHIND, LEFT_BEHIND), (layout.FILE_NAME, target.name)):
                if Path(scratch, made).exists():
                    access.give(Path(scratch, made))
                    files.sync(Path(scratch, made))
                    Path(scratch, made).replace(target.with_name(name))
        files.sync(target.parent)
    return done


def _salvage_file(file: Path, scratch: Path) -> Salvage:
    try:
        return _salvage_copy(file, scratch, new_head=False)
    except JournalError as first:
        try:
            return _salvage_copy(file, scratch, new_head=not isinstance(first, NewerFormat))
        except JournalError:
            raise first from None


def _salvage_database(url: str | os.PathLike[str], scratch: Path) -> Salvage:
    """Put its rows in a file as they stand, and salvage that."""
    copy = scratch / "damaged.db"
    with Reader.open(url) as source, source.store.at_one_moment(), closing(sqlite3.connect(copy)) as file:
        for statement in (*sqlite.SCHEMA, f"PRAGMA user_version = {source.format}"):
            file.execute(statement)
        for first in range(1, source.head()[0] + 1, layout.RUN):
            rows = source.store.ask(Query.ROWS, first, first + layout.RUN - 1)
            file.executemany("INSERT INTO events VALUES (?, ?, ?, ?)", rows)
        if not source.blank:
            for name in (*layout.RUN_NOTES, KEPT):
                values = source.store.ask(Query.NOTE, name)
                file.executemany("INSERT INTO notes VALUES (?, ?)", [(name, value) for (value,) in values])
        file.commit()
    with closing(_Wreck(copy, source.name)) as wreck:
        return _salvage(wreck, scratch)


def _salvage_copy(file: Path, scratch: Path, new_head: bool) -> Salvage:
    """Work on a copy, since even a reader changes the files beside a database."""
    copy = scratch / f"damaged-{new_head}.db"
    for suffix in ("", "-wal", "-journal"):
        if os.path.exists(f"{file}{suffix}"):
            shutil.copyfile(f"{file}{suffix}", f"{copy}{suffix}")
    if new_head:
        _replace_first_page(copy)
    with closing(_Wreck(copy, str(file))) as wreck:
        return _salvage(wreck, scratch)


def _replace_first_page(copy: Path) -> None:
    """Replace a damaged first page. That page says only where the tables begin, as in every journal."""
    model = copy.with_name("model.db")
    with closing(sqlite3.connect(model)) as fresh:
        for statement in (*sqlite.SCHEMA, f"PRAGMA user_version = {layout.FORMAT}"):
            fresh.execute(statement)
        page = bytearray(model.read_bytes()[: fresh.execute("PRAGMA page_size").fetchone()[0]])
    page[28:32] = bytes(4)  # Without a count of pages, SQLite goes by the size of the file.
    with open(copy, "r+b") as file:
        file.write(page)


class _Wreck(Reader):
    """A reader for which each row fails alone."""

    def __init__(self, copy: Path, name: str) -> None:
        store = sqlite.SqliteStore(sqlite3.connect(copy), name)
        self._query = store.execute
        with suppress(JournalError):
            self._query("PRAGMA writable_schema = ON")  # SQLite then reads a file that has been cut short.
        super().__init__(store)
        self.damage: JournalError | None = None

    def sound_rows(self) -> Iterator[tuple[int, bytes]]:
        """Yield the rows up to the first that breaks the chain, and note that as the `damage`."""
        chain = layout.Chain()
        try:
            while row := self._query(f"{_ROW} = ?", chain.seq + 1):
                check_row(self.name, chain, row[0])
                decode(self.name, row[0][0], row[0][3])
                yield row[0][0], row[0][3]
            if max(self.head()[0], self.known_end()) > chain.seq:
                raise JournalDamaged(self.name, chain.seq + 1, "events are missing")
        except JournalError as error:
            self.damage = error

    def known_end(self) -> int:
        """Return the latest event that anything in the file speaks of."""
        ends = [0]
        for sql in (
            "SELECT first + count - 1 FROM events ORDER BY first DESC LIMIT 1",
            "SELECT max(seq) FROM snapshot",
            "SELECT CAST(value AS INTEGER) FROM notes WHERE name = 'last'",
        ):
            with suppress(JournalError):
                ends += [end for (end,) in self._query(sql) if type(end) is int]
        return max(ends)

    def has_readable_end(self) -> bool:
        try:
            return self.head()[0] > 0
        except JournalError:
            return False

    def lines_after(self, seq: int) -> Iterator[tuple[int, bytes]]:
        """Yield the later lines, unchecked. Where a page cannot be read, it tries again further on."""
        after, stride, end = layout.run_start(seq + 1) - 1, 1, self.known_end()
        while True:
            try:
                rows = self._query(f"{_ROW} > ? ORDER BY first LIMIT 1", after)
            except JournalError:
                if after > end:
                    return
                after, stride = after + stride, 2 * stride
                continue
            if not rows or rows[0][0] <= after:
                return
            after, stride = rows[0][0], 1
            yield from (each for each in enumerate(rows[0][3].splitlines(), after) if each[0] > seq)


def _salvage(wreck: _Wreck, scratch: Path) -> Salvage:
    last = 0
    for first, lines in wreck.sound_rows():
        last = first + lines.count(b"\n") - 1
    damage = wreck.damage
    while True:
        last = _end_of_command(wreck, last) if damage else last
        if not last:
            raise JournalError(f"nothing can be salvaged: {damage or f'{wreck.name} is empty'}")
        try:
            journal_hash = _copy(wreck, last, scratch / layout.FILE_NAME, whole=damage is None)
            break
        except JournalDamaged as error:  # The chain holds, but an event makes no sense.
            damage, last = JournalDamaged(wreck.name, error.seq, error.cause), min(error.seq, last) - 1
    if damage is None:
        return Salvage(last, journal_hash, None, 0, [])
    count, refs = 0, list[str]()
    with open(scratch / LEFT_BEHIND, "wb") as kept:
        for _, line in wreck.lines_after(last):
            kept.write(line + b"\n")
            count += 1
            with suppress(JournalError):
                refs += filter(None, map(ref_in, decode(wreck.name, last, line)))
    left_behind = max(count, wreck.known_end() - last) if wreck.has_readable_end() else None
    return Salvage(last, journal_hash, str(damage), left_behind, refs)


def _end_of_command(wreck: _Wreck, last: int) -> int:
    """Return the latest event up to `last` that ends a command's work, so that none is kept by half."""
    seq, line = next(wreck.lines_after(last), (0, b""))
    # A row ends where a command does, unless a run ends there. The next line may tell better.
    complete = last % layout.RUN != 0 or wreck.known_end() == last
    with suppress(JournalError, IndexError):
        if seq == last + 1:
            complete = isinstance(decode(wreck.name, seq, line)[0], _BEGINNINGS)
    if complete:
        return _without_acted(wreck, last)
    began = 1
    for first, lines in takewhile(lambda row: row[0] <= last, wreck.sound_rows()):
        for seq, event in enumerate(decode(wreck.name, first, lines), first):
            if seq <= last and isinstance(event, _BEGINNINGS):
                began = seq
    return _without_acted(wreck, began - 1)


def _without_acted(wreck: _Wreck, last: int) -> int:
    """Return `last`, or the event before if `last` is an `Acted`.

    Without its command, an `Acted` would be taken to be about the next command.
    """
    _, line = next(wreck.lines_after(last - 1)) if last else (0, b"")
    return last - 1 if line and type(decode(wreck.name, last, line)[0]) is Acted else last


def _copy(wreck: _Wreck, last: int, target: Path, whole: bool) -> str:
    target.unlink(missing_ok=True)
    with closing(Writer(target)) as journal:
        for first, row in takewhile(lambda row: row[0] <= last, wreck.sound_rows()):
            lines = row.splitlines(keepends=True)[: last + 1 - first]
            journal.add_lines(b"".join(lines), len(lines))
        if whole:  # A run that has lost events cannot be resumed.
            for name in layout.RUN_NOTES:
                with suppress(JournalError):
                    if (value := wreck.note(name, object)) is not None:
                        journal.keep_note(name, value)
        with suppress(JournalError):
            if (kept := wreck.note(KEPT, object)) is not None:
                journal.keep_note(KEPT, kept)
        journal.commit()
        ledger = Recovery(journal, Books()).ledger
        with suppress(JournalError):
            if (clock := stored_clock(wreck, ledger, False)) != ledger.clock:
                ledger.journal = journal.pending
                ledger.reopen(Reopened(clock, ledger.ordering))
        Keeper(journal).keep(snapshot.capture(ledger, ledger.register.instructions))
        journal.commit()
        return journal.head()[1]
