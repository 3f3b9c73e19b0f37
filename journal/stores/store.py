"""What a journal asks of its store. A store moves rows, and `Reader` checks what they say."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from enum import Enum, auto
from typing import Any

from finality.core.model.errors import JournalError
from finality.journal.batch import Batch
from finality.journal.files import Access


class Query(Enum):
    """Each has its parameters, and then the columns of its answer. Many values are passed as JSON."""

    HEAD = auto()  # -> The last event's number, and its hash in hexadecimal.
    ROWS = auto()  # The least and the greatest `first` -> first, count, hash, lines.
    HASH_BEFORE = auto()  # An event -> The hash of the last row that begins before it, in hexadecimal.
    NOTE = auto()  # A name -> The value.
    SNAPSHOT = auto()  # A name -> seq, version, hash, body.
    SNAPSHOTS = auto()  # -> The name and the seq of each.
    GREATEST_REF = auto()  # -> The archive's greatest key, or null.
    REF_AFTER = auto()  # A key and a count -> The key that lies that many rows further on in the archive.
    # After one reference, up to another or null -> One row: the ids as JSON, the references and the endings
    # a line each, and a count of the references that are not text.
    ARCHIVE_PAGE = auto()
    ARCHIVED = auto()  # A list of keys -> seq, ending.
    ARCHIVED_BY_OWNER = auto()  # A list of references -> seq, ending, of their rows under any owner.
    ARCHIVED_AS = auto()  # Keys by id -> seq, ending.


class JournalUnreachable(JournalError):
    """The store does not answer now, and may do so later."""


class Store(ABC):
    """One connection to a journal. Whatever goes wrong is a `JournalError`."""

    name: str  # For messages, so it has no password in it.

    @abstractmethod
    def ask(self, query: Query, *parameters: object) -> list[Any]: ...

    @abstractmethod
    def is_blank(self) -> bool:
        """Say whether nothing was ever committed, as after a crash during the first write."""

    @abstractmethod
    def format(self) -> int:
        """Return the journal's format, or 0 if it is blank."""

    @abstractmethod
    def fault_of_structure(self) -> str | None:
        """Have the store check its own structure, parts of which only a writer would touch."""

    @abstractmethod
    def at_one_moment(self) -> AbstractContextManager[None]:
        """Within this, all that is read is as of one commit, whatever a writer adds meanwhile."""

    @abstractmethod
    def access(self) -> Access | None:
        """Return who may read a file that tells what the journal does. None leaves that to the umask."""

    def has_uncommitted(self) -> bool:
        """Say whether the archive that it shows may be ahead of the events that it shows."""
        return False

    def lag_seconds(self) -> float:
        """Return how far behind its primary the head that it last read was. Any thread may ask, at once."""
        return 0.0

    @abstractmethod
    def close(self) -> None: ...


class WritingStore(Store):
    """The connection of the one writer. Closing it drops what is not committed, and lets the next one in."""

    watch_seconds: float | None = None  # How often an idle writer has to `confirm` that it still is one.

    @abstractmethod
    def store(self, batch: Batch, commit: bool) -> None:
        """Add a batch, which may be empty. With `commit`, all that has been added is then durable.

        The first commit, even of nothing, completes the opening. Until then the journal is left as it was.
        """

    @abstractmethod
    def confirm(self) -> None:
        """Raise `JournalError` if it could no longer commit."""

    @abstractmethod
    def can_overlap(self) -> bool:
        """Say whether a second connection would see all that has been added so far."""

    @abstractmethod
    def second(self) -> Store:
        """Return a connection for reading on another thread."""
