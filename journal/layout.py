"""The stored form of a journal. `docs/journal.md` describes it for other readers.

Besides `events`, which is the record, there are three tables:

- `snapshot`: What was open at some event, so that a restart replays only the rest, and the same for the
  statements' baselines. One that is of another version or fails its own hash is passed over.
- `archive` (`ref`, `seq`, `ending`): The finished commands that have left memory, for retries, links and
  queries. The first two to bear a reference are listed under that. A later one has a row for each of its
  `owners`, whose name follows the reference and a tab.
- `notes`: The archive's checksum: the sum of each row's CRC-32 of `ending` and `ref`, started from `seq`. The
  input's hash and the progress of `finality run`, and your own columns.
"""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from finality.core.model.errors import JournalError
from finality.core.model.events import AnyEvent

FILE_NAME = "journal.db"
APPLICATION_ID = int.from_bytes(b"FNLY")
FORMAT = 3
# Where a commit is cut depends on timing, so the chain links fixed runs of events, and no row spans two.
RUN = 1024
GENESIS = bytes(32)

FOREIGN = (sqlite3.Error, OSError, UnicodeDecodeError, MemoryError)  # Errors that need translating.
# The notes that a run keeps beside its events. The archive's checksum is a note too.
RUN_NOTES = ("input", "progress", "last")

ENCODER = msgspec.json.Encoder()
DECODER: msgspec.json.Decoder[AnyEvent] = msgspec.json.Decoder(AnyEvent)


class NewerFormat(JournalError):
    """The journal is sound, for all that is known, but a later release wrote it."""


def check_format(name: str, format: int) -> None:
    if format > FORMAT:
        raise NewerFormat(f"{name} has the newer format {format}, and this finality reads up to {FORMAT}")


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
