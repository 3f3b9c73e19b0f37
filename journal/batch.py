"""The rows that one commit stores."""

from finality.core.books.archive import Retired
from finality.journal import archive
from finality.journal.layout import ENCODER

# Of events: the first one's number, their count, the hash, the lines.
EventRow = tuple[int, int, bytes, bytes]
SnapshotRow = tuple[str, int, int, bytes, bytes]  # Its name, its event, its version, its hash, its body.
_ARCHIVE_ROW_BYTES = 24  # As a rule.


class Batch:
    def __init__(self) -> None:
        self.events: list[EventRow] = []
        # SQLite gets the archive's rows as JSON, which it reads without the GIL. Most have no ending, and
        # go as one object of keys by id. That takes a sixth off the time of 150,000 trades in PostgreSQL.
        self.bare_keys: dict[int, str] = {}
        self.other_archived: list[archive.ArchiveRow] = []
        self.notes: dict[str, bytes] = {}
        self.snapshots: list[SnapshotRow] = []
        self.format: int | None = None  # If the journal has a new one from this commit on.
        self.size = 0  # Of its events and its rows for the archive, in bytes.
        self._keys: set[str] = set()
        self._unindexed: list[Retired] = []  # Not yet in `_keys`, since most batches are never searched.

    def __bool__(self) -> bool:
        return bool(self.size or self.notes or self.snapshots)

    def add_events(self, first: int, count: int, link: bytes, lines: bytes) -> None:
        self.events.append((first, count, link, lines))
        self.size += len(lines)

    def add_archived(self, retired: Retired) -> int:
        """Add rows for the archive, and return their checksum."""
        bare, others = archive.stored_rows(retired)
        if not self.bare_keys.keys().isdisjoint(bare.keys()):  # An object has room for one key of each id.
            bare, others = {}, others + [(key, id, None) for id, key in bare.items()]
        self.bare_keys.update(bare)
        self.other_archived += others
        self._unindexed.append(retired)
        self.size += _ARCHIVE_ROW_BYTES * (len(bare) + len(others))
        return archive.checksum(bare, others)

    def archives_any(self, keys: list[str]) -> bool:
        while self._unindexed:
            retired = self._unindexed.pop()
            added = [*retired.refs.values(), *[key for _, key in retired.further]]
            self._keys.update(added)
            if "\t" in "".join(added):
                self._keys.update(*map(archive.answering, added))
        return not self._keys.isdisjoint(keys)


def as_json(value: object) -> str:
    return ENCODER.encode(value).decode()
