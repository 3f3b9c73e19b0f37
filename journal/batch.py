"""The rows that one commit stores."""

import msgspec

from finality.core.books.archive import Retired
from finality.journal import archive
from finality.journal.layout import ENCODER

# Of events: the first one's number, their count, the hash, the lines.
EventRow = tuple[int, int, bytes, bytes]
SnapshotRow = tuple[str, int, int, bytes, bytes]  # Its name, its event, its version, its hash, its body.
_ARCHIVE_ROW_BYTES = 24  # As a rule.


class ArchiveRows:
    """Rows for the archive, as JSON, which a store reads without the GIL.

    They are encoded as they come. Kept as objects until the commit, they would leave the processor's cache,
    and slow every later allocation.
    """

    def __init__(self) -> None:
        self._objects: list[bytes] = []
        self._read = 0  # How many of the objects `unread` has given.

    def __bool__(self) -> bool:
        return bool(self._objects)

    def add(self, rows: dict[int, str]) -> None:
        if rows:
            self._objects.append(ENCODER.encode(rows))

    def unread(self) -> list[str]:
        """Return the text of each row that has come since the last call."""
        objects, self._read = self._objects[self._read :], len(self._objects)
        return [text for each in objects for text in msgspec.json.decode(each).values()]

    def as_json(self) -> str:
        """Return one object of the rows by id. An id that has several rows is repeated."""
        return (b"{%b}" % b",".join([each[1:-1] for each in self._objects])).decode()


class Batch:
    def __init__(self) -> None:
        self.events: list[EventRow] = []
        self.bare_keys, self.ended_keys = ArchiveRows(), ArchiveRows()  # As `archive.stored_rows` has them.
        self.notes: dict[str, bytes] = {}
        self.snapshots: list[SnapshotRow] = []
        self.format: int | None = None  # If the journal has a new one from this commit on.
        self.size = 0  # Of its events and its rows for the archive, in bytes.
        self._keys: set[str] = set()  # Filled only on demand, since most batches are never asked.

    def __bool__(self) -> bool:
        return bool(self.size or self.notes or self.snapshots)

    def add_events(self, first: int, count: int, link: bytes, lines: bytes) -> None:
        self.events.append((first, count, link, lines))
        self.size += len(lines)

    def add_archived(self, retired: Retired) -> int:
        """Add rows for the archive, and return their checksum."""
        checksum = 0
        for rows in (retired, *archive.further_rows(retired)):
            bare, ended = archive.stored_rows(rows)
            self.bare_keys.add(bare)
            self.ended_keys.add(ended)
            self.size += _ARCHIVE_ROW_BYTES * len(rows.refs)
            checksum += archive.checksum(bare) + archive.checksum(ended)
        return checksum

    def archives_any(self, keys: list[str]) -> bool:
        added = self.bare_keys.unread() + [text.partition("]")[2] for text in self.ended_keys.unread()]
        self._keys.update(added)
        if "\t" in "".join(added):
            self._keys.update(*map(archive.answering, added))
        return not self._keys.isdisjoint(keys)


def as_json(value: object) -> str:
    return ENCODER.encode(value).decode()
