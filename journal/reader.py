"""Read a journal, checking its hash chain on the way. Reading never changes it."""

import hashlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import msgspec

from finality.core.model.errors import JournalError
from finality.core.model.events import AnyEvent
from finality.journal import layout


class JournalDamaged(JournalError):
    """The chain does not hold from the event `seq` on."""

    def __init__(self, name: str, seq: int, cause: str) -> None:
        super().__init__(f"{name} is damaged at or after event {seq}: {cause}")
        self.seq = seq


def locate(path: str | os.PathLike[str]) -> Path:
    """Return the journal's file, given it or the folder of a run."""
    given = Path(path)
    return (
        given
        if given.is_file() or (given.suffix == ".db" and not given.is_dir())
        else given / layout.FILE_NAME
    )


class Reader:
    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self.name = name
        self._connection = connection
        self._row: tuple[int, list[bytes]] = (0, [])

    @staticmethod
    def open(path: str | os.PathLike[str]) -> "Reader":
        """Open a journal for reading, beside its writer if it has one."""
        file = locate(path)
        if not file.is_file():
            raise JournalError(f"there is no journal at {file}")
        with layout.translated(str(file), "read"):
            uri = f"{file.absolute().as_uri()}?mode=ro"
            reader = Reader(sqlite3.connect(uri, uri=True, check_same_thread=False), str(file))
        try:
            reader._check_format()
        except JournalError:
            reader.close()
            raise
        return reader

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        with layout.translated(self.name, "read"):
            return self._connection.execute(sql, parameters).fetchall()

    @property
    def blank(self) -> bool:
        """Say whether nothing was ever committed, as after a crash during the first write."""
        return not self._query("SELECT 1 FROM sqlite_master LIMIT 1")

    def _check_format(self) -> None:
        if self.blank:
            return
        if self._query("PRAGMA application_id")[0][0] != layout.APPLICATION_ID:
            raise JournalError(f"{self.name} is a database, but not a finality journal")
        if (version := self._query("PRAGMA user_version")[0][0]) > layout.FORMAT:
            raise JournalError(
                f"{self.name} has the newer format {version}, and this finality reads up to {layout.FORMAT}"
            )

    def head(self) -> tuple[int, str]:
        """Return the number of the last event, and the hash of the chain up to it."""
        sql = "SELECT first + count - 1, lower(hex(hash)) FROM events ORDER BY first DESC LIMIT 1"
        rows = [] if self.blank else self._query(sql)
        return (rows[0][0], rows[0][1]) if rows else (0, layout.GENESIS.hex())

    def rows(self, start: int = 1) -> Iterator[tuple[int, bytes, Any]]:
        """Yield each row's first number, its lines and the running hash, from the run that holds `start`."""
        expected, (last, _) = layout.run_start(start), self.head()
        before = (
            self._query("SELECT hash FROM events WHERE first < ? ORDER BY first DESC LIMIT 1", expected)
            if last
            else []
        )
        link = bytes(before[0][0]) if before else layout.GENESIS
        sql = "SELECT first, count, hash, CAST(lines AS BLOB) FROM events "
        sql += "WHERE first BETWEEN ? AND ? ORDER BY first"
        while expected <= last:
            chain = hashlib.sha256(link)
            run = self._query(sql, expected, expected + layout.RUN - 1)
            for first, count, link, lines in run:
                chain.update(lines)
                if first != expected or lines.count(b"\n") != count:
                    raise JournalDamaged(self.name, expected, "events are missing or out of order")
                if chain.digest() != link:
                    raise JournalDamaged(self.name, first, "the events do not match their hash")
                expected += count
                yield first, lines, chain
            if expected <= last and (not run or expected != layout.run_start(expected)):
                raise JournalDamaged(self.name, expected, "events are missing")

    def events(self, start: int = 1) -> Iterator[tuple[int, AnyEvent]]:
        """Yield the events from number `start` on. Raises `JournalDamaged` at a break in the chain."""
        for first, lines, _ in self.rows(start):
            skip = max(start - first, 0)
            yield from enumerate(self._decode(first, lines.split(b"\n", skip)[-1]), first + skip)

    def event(self, seq: int) -> AnyEvent:
        first, lines = self._row
        if not first <= seq < first + len(lines):
            start = layout.run_start(seq)
            whole = b"".join(row[1] for row in _until(self.rows(start), start + layout.RUN))
            first, lines = self._row = start, whole.splitlines()
        if seq >= first + len(lines):
            raise JournalDamaged(self.name, seq, "the archive names an event that is missing")
        return self._decode(seq, lines[seq - first])[0]

    def _decode(self, seq: int, lines: bytes) -> list[AnyEvent]:
        try:
            return layout.DECODER.decode_lines(lines)
        except msgspec.DecodeError as error:
            raise JournalDamaged(self.name, seq, f"an event cannot be read: {error}") from None

    def note(self, name: str) -> Any:
        """Return something kept beside the chain, such as how far a run has got."""
        rows = [] if self.blank else self._query("SELECT value FROM notes WHERE name = ?", name)
        return msgspec.json.decode(rows[0][0]) if rows else None

    def snapshot(self, name: str, version: int) -> bytes | None:
        """Return a part of the latest snapshot, unless it is of another version or fails its hash."""
        sql = "SELECT seq, hash, CAST(body AS BLOB) FROM snapshot WHERE name = ? AND version = ?"
        for seq, digest, body in self._query(sql, name, version):
            if seq > (last := self.head()[0]):
                raise JournalDamaged(self.name, last + 1, "its last events are missing")
            if hashlib.sha256(body).digest() == digest:
                return bytes(body)
        return None


def _until(rows: Iterator[tuple[int, bytes, Any]], end: int) -> Iterator[tuple[int, bytes, Any]]:
    for row in rows:
        yield row
        if row[0] + row[1].count(b"\n") >= end:
            return
