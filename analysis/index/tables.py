"""The index's tables, and the rows on their way into them.

A row costs SQLite several times as much as a line of JSON costs us, so most of it is lines on pages.
Each is encoded at once, while what it describes is still in the processor's cache.
"""

import sqlite3
import zlib
from functools import cache
from typing import Any

import msgspec

from finality.journal.layout import ENCODER

# A page holds the entries on one topic, such as `waits`, for the whole market or for one name and asset.
# `first` and `last` bound the events that they are about. An instruction that has ended is mentioned
# on pages. One that is open has rows in `open`, since those have to change again.
TABLES = (
    "CREATE TABLE stamp (version TEXT, seq INTEGER, hash TEXT, seal INTEGER)",
    "CREATE TABLE checkpoint (seq INTEGER, body BLOB)",
    "CREATE TABLE moments (at TEXT UNIQUE, seq INTEGER PRIMARY KEY)",
    "CREATE TABLE instructions (id INTEGER, ref TEXT, ended INTEGER, body BLOB)",
    "CREATE TABLE open (id INTEGER, topic TEXT, name TEXT, asset TEXT, until INTEGER, isd INTEGER, "
    "arrival INTEGER)",
    "CREATE TABLE pages (topic TEXT, name TEXT, asset TEXT, first INTEGER, last INTEGER, body BLOB)",
)
# These are made when they are first needed, since sorting all rows is several times as fast as filing each.
LOOK_UPS = (
    "CREATE UNIQUE INDEX IF NOT EXISTS instructions_by_id ON instructions (id)",
    "CREATE INDEX IF NOT EXISTS instructions_by_ref ON instructions (ref, id)",
    "CREATE INDEX IF NOT EXISTS open_by_id ON open (id)",
)
INDEXES = (
    *LOOK_UPS,
    "CREATE INDEX IF NOT EXISTS open_by_topic ON open (topic, name, asset, until, isd, arrival, id)",
    "CREATE INDEX IF NOT EXISTS pages_by_topic ON pages (topic, name, asset, first, last)",
)

_PAGE_BYTES = 1 << 16
_UNFILLED_BYTES_MAX = 1 << 25  # On all the pages that still have room.
_PAGE_OVERHEAD = 300  # Bytes of memory.
_encode_into = ENCODER.encode_into


class Unusable(Exception):
    """An index is damaged, of another version or of another journal."""


def add_line(lines: bytearray, entry: object) -> None:
    """It is JSON, which holds integers of any size."""
    _encode_into(entry, lines, -1)
    lines.append(10)


def sealed(lines: bytearray) -> bytearray:
    """Add the checksum, after which nothing more may be."""
    lines += zlib.crc32(lines).to_bytes(4)
    return lines


def unsealed(stored: object) -> bytes:
    if not isinstance(stored, bytes) or zlib.crc32(lines := stored[:-4]).to_bytes(4) != stored[-4:]:
        raise Unusable
    return lines


def entries_in(stored: object, kind: Any) -> list[Any]:
    return _decoder(kind).decode_lines(unsealed(stored))


@cache
def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind)


class Page:
    __slots__ = ("first", "last", "lines")

    def __init__(self, first: int, last: int) -> None:
        self.first, self.last, self.lines = first, last, bytearray()


class Rows:
    """The projector adds to these lists, and `store` empties them."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.moments: list[tuple[str, int]] = []
        self.instructions: list[tuple[int, str, int, bytearray]] = []
        self.open: list[tuple[int, str, str, str, int, int, int]] = []
        self._pages: dict[tuple[str, str, str], Page] = {}
        self._unfilled_bytes = 0

    def add_entry(self, topic: str, name: str, seq: int, entry: object) -> None:
        self.add((topic, name, ""), seq, seq, entry)

    def add(self, key: tuple[str, str, str], first: int, last: int, entry: object) -> None:
        """Add an entry to the page of a topic, a name and an asset."""
        page = self._pages.get(key)
        if page is None:
            page = self._pages[key] = Page(first, last)
            self._unfilled_bytes += _PAGE_OVERHEAD
        page.first, page.last = min(page.first, first), max(page.last, last)
        before = len(page.lines)
        add_line(page.lines, entry)
        self._unfilled_bytes += len(page.lines) - before
        if len(page.lines) >= _PAGE_BYTES:
            self._unfilled_bytes -= len(page.lines) + _PAGE_OVERHEAD
            self._store_pages({key: self._pages.pop(key)})

    def _store_pages(self, pages: dict[tuple[str, str, str], Page]) -> None:
        rows = [(*key, page.first, page.last, sealed(page.lines)) for key, page in pages.items()]
        self.connection.executemany("INSERT INTO pages VALUES (?, ?, ?, ?, ?, ?)", rows)

    def store(self, whole: bool) -> None:
        """Unless it is to store the `whole`, it keeps the pages that still have room."""
        write = self.connection.executemany
        write("INSERT OR IGNORE INTO moments VALUES (?, ?)", self.moments)
        write("REPLACE INTO instructions VALUES (?, ?, ?, ?)", self.instructions)
        write("INSERT INTO open VALUES (?, ?, ?, ?, ?, ?, ?)", self.open)
        for rows in (self.moments, self.instructions, self.open):
            rows.clear()
        if whole or self._unfilled_bytes > _UNFILLED_BYTES_MAX:
            self._store_pages(self._pages)
            self._pages, self._unfilled_bytes = {}, 0
