"""Read a journal, checking its hash chain on the way. Reading never changes it."""

import hashlib
import itertools
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Self, TypeVar

import msgspec

from finality.core.books.archive import SETTLED_IN_FULL, Ending, Retired, ref_of
from finality.core.model.errors import InputError, InvariantBroken, JournalError
from finality.core.model.events import AnyEvent
from finality.journal import archive, earlier_formats, layout, paced_json, stores
from finality.journal.address import address_of
from finality.journal.batch import EventRow, as_json
from finality.journal.stores.store import Query, Store

# What comes of stored data that passes its hash, and still makes no sense.
NONSENSE = (InvariantBroken, InputError, LookupError, OverflowError)
_ARCHIVE_PAGE = 1 << 16  # Rows.
_Note = TypeVar("_Note")


class JournalDamaged(JournalError):
    """The chain does not hold from the event `seq` on."""

    def __init__(self, name: str, seq: int, cause: str) -> None:
        super().__init__(f"{name} is damaged at or after event {seq}: {cause}")
        self.seq, self.cause = seq, cause


def derived_damage(name: str, cause: str) -> JournalError:
    """Return the error for damage to something that the events can restore."""
    return JournalError(f"{name} is damaged: {cause}. `finality salvage` rebuilds it from the events")


class Reader:
    def __init__(self, store: Store) -> None:
        """It takes the store over, and closes it if that holds no journal which it could read."""
        self.store, self.name = store, store.name
        self._row: tuple[int, list[bytes]] = (0, [])
        try:
            layout.check_format(self.name, store.format())
        except JournalError:
            store.close()
            raise

    @staticmethod
    def open(path: str | os.PathLike[str]) -> "Reader":
        """Open a journal for reading, beside its writer if it has one."""
        return Reader(stores.for_reading(address_of(path)))

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def blank(self) -> bool:
        return self.store.is_blank()

    @property
    def format(self) -> int:
        return self.store.format()

    def head(self) -> tuple[int, str]:
        """Return the number of the last event, and the hash of the chain up to it."""
        rows = [] if self.blank else self.store.ask(Query.HEAD)
        seq, link = rows[0] if rows else (0, layout.GENESIS.hex())
        if type(seq) is not int or (rows and seq < 1):
            raise JournalError(f"{self.name} is damaged: its last row of events cannot be read")
        return seq, link

    def rows(self, start: int = 1) -> Iterator[tuple[int, bytes]]:
        """Yield each row's first number and its lines, from the run that holds `start`."""
        chain, (last, _) = self.chain_before(start), self.head()
        while chain.seq < last:
            run = self.store.ask(Query.ROWS, chain.seq + 1, chain.seq + layout.RUN)
            for first, count, link, lines in run:
                check_row(self.name, chain, (first, count, link, lines))
                yield first, lines
            if chain.seq < last and (not run or chain.seq % layout.RUN):
                raise JournalDamaged(self.name, chain.seq + 1, "events are missing")

    def chain_before(self, seq: int) -> layout.Chain:
        """Return the chain as it stands before the run that holds an event."""
        start = layout.run_start(seq)
        before = self.store.ask(Query.HASH_BEFORE, start) if start > 1 else []
        return layout.Chain(start - 1, bytes.fromhex(before[0][0]) if before else layout.GENESIS)

    def run(self, seq: int) -> list[bytes]:
        """Return the lines of the run that holds an event, as far as it has been written."""
        start, lines = layout.run_start(seq), list[bytes]()
        for _, row in self.rows(start):
            lines += row.splitlines(keepends=True)
            if len(lines) >= layout.RUN:
                break
        return lines

    def events(self, start: int = 1) -> Iterator[tuple[int, AnyEvent]]:
        """Yield the events from number `start` on. Raises `JournalDamaged` at a break in the chain."""
        return enumerate(itertools.chain.from_iterable(self.event_rows(start)), max(start, 1))

    def event_rows(self, start: int) -> Iterator[list[AnyEvent]]:
        """Yield the events from number `start` on, a stored row of them at a time."""
        for first, lines in self.rows(start):
            if unread := lines.split(b"\n", max(start - first, 0))[-1]:
                yield decode(self.name, first, unread)

    def has(self, seq: int, link: str) -> bool:
        """Say whether this is the journal that once ended at an event with this hash."""
        return 0 < seq <= self.head()[0] and self.chain_at(seq).link.hex() == link

    def chain_at(self, seq: int) -> layout.Chain:
        """Return the chain as it stands after an event."""
        chain = self.chain_before(seq)
        lines = self.run(seq)[: seq - chain.seq]
        chain.add(b"".join(lines), len(lines))
        return chain

    def _has_read(self, seq: int) -> bool:
        first, lines = self._row
        return first <= seq < first + len(lines)

    def event(self, seq: int) -> AnyEvent:
        if not self._has_read(seq):
            self._row = layout.run_start(seq), self.run(seq)
        first, lines = self._row
        if seq >= first + len(lines):
            raise JournalDamaged(self.name, seq, "the archive names an event that is missing")
        return decode(self.name, seq, lines[seq - first])[0]

    def note(self, name: str, kind: type[_Note]) -> _Note | None:
        """Return something kept beside the chain, such as how far a run has got."""
        rows = [] if self.blank else self.store.ask(Query.NOTE, name)
        try:
            return msgspec.json.decode(rows[0][0], type=kind) if rows else None
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise derived_damage(self.name, f"its note {name!r} cannot be read") from None

    def snapshot_rows(self) -> dict[str, int]:
        """Return the event of each snapshot, by its name."""
        rows = {} if self.blank else dict(self.store.ask(Query.SNAPSHOTS))
        self._check_reaches(max(rows.values(), default=0))
        return rows

    def _check_reaches(self, seq: int) -> None:
        if seq > (last := self.head()[0]):
            raise JournalDamaged(self.name, last + 1, "its last events are missing")

    def snapshot(self, name: str, version: int, kind: type[_Note], strict: bool = False) -> _Note | None:
        """Return a snapshot, unless it is of another version. A damaged one is an error only if `strict`."""
        for seq, stored_version, digest, body in self.store.ask(Query.SNAPSHOT, name):
            if type(seq) is int:
                self._check_reaches(seq)
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                if hashlib.sha256(body).digest() == digest:
                    return paced_json.decode(body, kind) if stored_version == version else None
            if strict:
                raise derived_damage(
                    self.name, f"the snapshot of its {name} fails its hash, or cannot be read"
                )
        return None

    def archive_pages(self) -> Iterator[archive.ArchivePage]:
        """Yield the whole archive. A query for each row would wait for the GIL each time."""
        after: str | None = ""
        while after is not None:
            last = next((ref for (ref,) in self.store.ask(Query.REF_AFTER, after, _ARCHIVE_PAGE)), None)
            if last is not None and not (isinstance(last, str) and last > after):
                raise derived_damage(self.name, "its archive is out of order")
            [(numbers, *columns, untyped)] = self.store.ask(Query.ARCHIVE_PAGE, after, last)
            ids = msgspec.json.decode(numbers)
            refs, endings = ((column or b"").split(b"\n") if ids else [] for column in columns)
            if untyped or not len(ids) == len(refs) == len(endings) or set(map(type, ids)) - {int}:
                raise derived_damage(self.name, "a row of its archive cannot be read")
            yield archive.ArchivePage(ids, refs, endings)
            after = last

    def check_archive(self) -> tuple[int, int]:
        """Return the archive's count of rows and its checksum, which has to be the one that was stored."""
        count = total = 0
        for page in self.archive_pages():
            count, total = count + len(page.ids), total + page.checksum()
        is_summed = not earlier_formats.lacks_archive_checksum(self)
        if is_summed and total != (self.note(archive.CHECKSUM, int) or 0):
            raise derived_damage(self.name, "its archive does not match its checksum")
        return count, total

    def archived(self, keys: list[str]) -> dict[int, Ending | None]:
        """Return the ending of everything archived under these keys, by id."""
        found = self.store.ask(Query.ARCHIVED, as_json(keys)) if keys else []
        if refs := archive.for_all_owners(keys):
            found += self.store.ask(Query.ARCHIVED_BY_OWNER, as_json(refs))
        return {seq: self.ending(ending) for seq, ending in found}

    def strike_stored(self, retired: Retired) -> list[int]:
        """Take out of `retired` what the archive has, and return the id of each row. They have to agree."""
        struck = self._stored_among(retired)
        ids = set(struck)
        for rows in archive.further_rows(retired):
            stored = self._stored_among(rows)
            if lacking := ids.intersection(rows.refs).difference(stored):
                raise derived_damage(self.name, f"its archive lacks {ref_of(rows.refs[min(lacking)])}")
            struck += stored
        for id in ids:
            del retired.refs[id]
            retired.endings.pop(id, None)
        retired.further[:] = [row for row in retired.further if row[0] not in ids]
        return struck

    def _stored_among(self, rows: Retired) -> list[int]:
        found = self.store.ask(Query.ARCHIVED_AS, as_json(rows.refs)) if rows.refs else []
        for seq, stored in found:
            ending = rows.endings.get(seq)
            if (stored or ending) and (self.ending(stored) or SETTLED_IN_FULL) != (ending or SETTLED_IN_FULL):
                cause = f"its archive has another ending for {ref_of(rows.refs[seq])} than the events"
                raise derived_damage(self.name, cause)
        return [seq for seq, _ in found]

    def ending(self, stored: bytes | None) -> Ending | None:
        try:
            return None if stored is None else archive.ENDING.decode(stored)
        except (msgspec.DecodeError, UnicodeDecodeError, TypeError):
            raise derived_damage(self.name, "a row of its archive cannot be read") from None


def check_row(name: str, chain: layout.Chain, row: EventRow) -> None:
    """Add a stored row to the chain. Raises `JournalDamaged` unless it belongs there."""
    first, count, link, lines = row
    if first != chain.seq + 1 or type(count) is not int or not count or lines.count(b"\n") != count:
        raise JournalDamaged(name, chain.seq + 1, "events are missing or out of order")
    if chain.add(lines, count) != link:
        raise JournalDamaged(name, first, "the events do not match their hash")


def decode(name: str, seq: int, lines: bytes) -> list[AnyEvent]:
    try:
        return layout.DECODER.decode_lines(lines)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise JournalDamaged(name, seq, f"an event cannot be read: {error}") from None
