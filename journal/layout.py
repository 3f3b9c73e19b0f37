"""The stored form of a journal. `docs/journal.md` describes it for other readers."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from finality.core.model.errors import JournalError
from finality.core.model.events import AnyEvent

FILE_NAME = "journal.db"
APPLICATION_ID = int.from_bytes(b"FNLY")
FORMAT = 2
# Where a commit is cut depends on timing, so the chain links fixed runs of events, and no row spans two.
RUN = 1024
GENESIS = bytes(32)

FOREIGN = (sqlite3.Error, OSError, UnicodeDecodeError, MemoryError)  # Errors that need translating.
SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    "CREATE TABLE events (first INTEGER PRIMARY KEY, count INTEGER NOT NULL, hash BLOB NOT NULL, "
    "lines BLOB NOT NULL)",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
    "CREATE TABLE snapshot (name TEXT PRIMARY KEY, seq INTEGER NOT NULL, version INTEGER NOT NULL, "
    "hash BLOB NOT NULL, body BLOB NOT NULL)",
    "CREATE TABLE archive (ref TEXT, seq INTEGER, ending BLOB, PRIMARY KEY (ref, seq)) WITHOUT ROWID",
)
MIGRATION = f"PRAGMA user_version = {FORMAT}"  # Besides that, format 2 needs only the archive's checksum.
# A sync takes twice as long while the write-ahead log grows, so that is kept short and used again.
PRAGMAS = (
    "wal_autocheckpoint = 256",
    "journal_mode = WAL",
    "synchronous = FULL",
    "fullfsync = ON",
    "cache_size = -8192",
    "temp_store = MEMORY",
)

ENCODER = msgspec.json.Encoder()
DECODER: msgspec.json.Decoder[AnyEvent] = msgspec.json.Decoder(AnyEvent)


def run_start(seq: int) -> int:
    return seq - (seq - 1) % RUN


class Chain:
    """The hash chain, from the end of some run on."""

    def __init__(self, seq: int = 0, link: bytes = GENESIS) -> None:
        self.seq, self.link = seq, link  # Of the last event.
        self._hash = hashlib.sha256(link)

    def add(self, lines: bytes, count: int) -> bytes:
        """Take in the next events, which lie within one run, and return the hash after them."""
        self._hash.update(lines)
        self.seq += count
        self.link = self._hash.digest()
        if not self.seq % RUN:
            self._hash = hashlib.sha256(self.link)
        return self.link


@contextmanager
def translated(name: str, doing: str) -> Iterator[None]:
    """Turn SQLite's and the system's errors into one that names the journal."""
    try:
        yield
    except FOREIGN as error:
        raise translation(error, name, doing) from error


def translation(error: BaseException, name: str, doing: str) -> JournalError:
    if isinstance(error, UnicodeDecodeError):  # SQLite's own message quotes the damaged bytes.
        return JournalError(f"{name} is damaged, or is not a journal")
    if isinstance(error, MemoryError):  # What SQLite makes of a damaged length.
        return JournalError(f"{name} is damaged, or memory ran out while it was {doing}")
    damaged = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))
    cause = "is damaged, or is not a journal" if damaged else f"cannot be {doing}"
    return JournalError(f"{name} {cause}: {error}")
