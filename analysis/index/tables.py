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
# `first` and `last` bound the events that they are about. Histories are on pages too, and `instructions`
# says where. What has ended is mentioned on pages, and what is open in rows, since those change again.
TABLES = (
    "CREATE TABLE stamp (version TEXT, seq INTEGER, hash TEXT, seal INTEGER)",
    "CREATE TABLE checkpoint (seq INTEGER, body BLOB)",
    "CREATE TABLE moments (at TEXT UNIQUE, seq INTEGER PRIMARY KEY)",
    "CREATE TABLE instructions (id INTEGER PRIMARY KEY, ref TEXT, page INTEGER, start INTEGER)",
    "CREATE TABLE open (id INTEGER, topic TEXT, name TEXT, asset TEXT, until INTEGER, isd INTEGER, "
    "arrival INTEGER)",
    "CREATE INDEX open_by_id ON open (id)",
    "CREATE TABLE pages (number INTEGER PRIMARY KEY, topic TEXT, name TEXT, asset TEXT, first INTEGER, "
    "last INTEGER, body BLOB)",
)
# These are made when they are first needed, since sorting all rows is several times as fast as filing each.
BY_REF = "CREATE INDEX IF NOT EXISTS instructions_by_ref ON instructions (ref)"
INDEXES = (
    BY_REF,
    "CREATE INDEX IF NOT EXISTS open_by_topic ON open (topic, name, asset, until, isd, arrival, id)",
    "CREATE INDEX IF NOT EXISTS pages_by_topic ON pages (topic, name, asset, first, last)",
)
# The histories of those that settled are on these pages in that order, and so are the list of bookings too.
SETTLED, OTHERS = ("settled", "", ""), ("histories", "", "")

_PAGE_BYTES = 15_000
_UNFILLED_BYTES_MAX = 1 << 26  # On all the pages that still have room.
_PAGE_OVERHEAD = 300  # Bytes of memory.
_PAGES_AT_ONCE, _ROWS_AT_ONCE = 64, 4096
_ENTERED = b'["Entered"'  # How a history begins.
_encode = ENCODER.encode


class Unusable(Exception):
    """An index is damaged, of another version or of another journal."""


def line(entry: object) -> bytes:
    """It is JSON, which holds integers of any size."""
    return _encode(entry) + b"\n"


def sealed(lines: bytes | bytearray) -> bytes | bytearray:
    return lines + zlib.crc32(lines).to_bytes(4)


def unsealed(stored: object) -> bytes:
    if not isinstance(stored, bytes) or zlib.crc32(lines := stored[:-4]).to_bytes(4) != stored[-4:]:
        raise Unusable
    return lines


def entries_in(stored: object, kind: Any) -> list[Any]:
    return lines_as(unsealed(stored), kind)


def lines_as(lines: bytes, kind: Any) -> list[Any]:
    return _decoder(kind).decode_lines(lines)


@cache
def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind)


def history_in(stored: object, start: int) -> bytes:
    """Return the lines of the history that begins at a place on a page."""
    lines = unsealed(stored)
    if type(start) is not int or not lines.startswith(_ENTERED, start):
        raise Unusable
    return lines[start : lines.find(b"\n" + _ENTERED, start) + 1 or None]


class Page:
    __slots__ = ("first", "last", "lines", "number")

    def __init__(self, number: int, first: int, last: int) -> None:
        self.number, self.first, self.last, self.lines = number, first, last, bytearray()


class Rows:
    """What the projector has for the tables, until it is stored."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.moments: list[tuple[str, int]] = []
        self.open: list[tuple[int, str, str, str, int, int, int]] = []
        self._instructions: list[tuple[int, str, int, int]] = []
        self._pages: dict[tuple[str, str, str], Page] = {}  # That still have room.
        self._full: list[tuple[object, ...]] = []
        self._unfilled_bytes = 0
        [(self._page_count,)] = connection.execute("SELECT coalesce(max(number), 0) FROM pages")

    def add_entry(self, topic: str, name: str, seq: int, entry: object) -> None:
        self.add((topic, name, ""), seq, seq, entry)

    def add(self, key: tuple[str, str, str], first: int, last: int, entry: object) -> None:
        """Add an entry to the page of a topic, a name and an asset."""
        page, encoded = self._page(key, first, last), _encode(entry)
        page.lines += encoded
        page.lines.append(10)
        self._unfilled_bytes += len(encoded) + 1

    def add_history(
        self, key: tuple[str, str, str], seq: int, id: int, ref: str, lines: bytes | bytearray
    ) -> None:
        page = self._page(key, seq, seq)
        self._instructions.append((id, ref, page.number, len(page.lines)))
        page.lines += lines
        self._unfilled_bytes += len(lines)

    def _page(self, key: tuple[str, str, str], first: int, last: int) -> Page:
        page = self._pages.get(key)
        if page is not None and len(page.lines) < _PAGE_BYTES:
            page.first, page.last = min(page.first, first), max(page.last, last)
            return page
        self._close(key)
        self._page_count += 1
        self._unfilled_bytes += _PAGE_OVERHEAD
        page = self._pages[key] = Page(self._page_count, first, last)
        return page

    def _close(self, key: tuple[str, str, str]) -> None:
        page = self._pages.pop(key, None)
        if page is not None:
            self._unfilled_bytes -= len(page.lines) + _PAGE_OVERHEAD
            self._full.append((page.number, *key, page.first, page.last, sealed(page.lines)))
        if len(self._full) >= _PAGES_AT_ONCE:
            self._store()

    def store_if_due(self) -> None:
        if self._unfilled_bytes > _UNFILLED_BYTES_MAX:
            self.store_all()
        elif len(self.open) + len(self.moments) > _ROWS_AT_ONCE:
            self._store()

    def store_all(self) -> None:
        for key in list(self._pages):
            self._close(key)
        self._store()

    def store_histories(self) -> None:
        """Make sure that all the histories so far can be looked up."""
        self._close(SETTLED)
        self._close(OTHERS)
        self._store()

    def _store(self) -> None:
        tables = (
            ("INSERT OR IGNORE INTO moments VALUES (?, ?)", self.moments),
            ("INSERT INTO open VALUES (?, ?, ?, ?, ?, ?, ?)", self.open),
            ("REPLACE INTO instructions VALUES (?, ?, ?, ?)", self._instructions),
            ("INSERT INTO pages VALUES (?, ?, ?, ?, ?, ?, ?)", self._full),
        )
        for sql, rows in tables:
            if rows:
                self.connection.executemany(sql, rows)
                rows.clear()
