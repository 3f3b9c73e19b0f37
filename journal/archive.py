"""The archive's rows: how they are stored, summed, and held in memory until they are stored.

The hash chain does not cover the archive, and a row that went missing would let a command in twice.
So each commit also stores the sum of a CRC of every row, which does not depend on their order.
"""

from collections.abc import Iterator
from operator import add
from typing import NamedTuple
from zlib import crc32

import msgspec

from finality.core.books.archive import Ending, Retired, key_of, ref_of
from finality.journal.layout import ENCODER

CHECKSUM = "archive"  # The name of its note.
ENDING: msgspec.json.Decoder[Ending] = msgspec.json.Decoder(Ending)


class ArchivePage(NamedTuple):
    """Stored rows, column by column. An ending is empty where there is none."""

    ids: list[int]
    refs: list[bytes]
    endings: list[bytes]

    def checksum(self) -> int:
        return sum(map(crc32, map(add, self.endings, self.refs), self.ids))


def stored_rows(retired: Retired) -> tuple[dict[int, str], dict[int, str]]:
    """Return by id the first keys that have no ending, and then the others, each after its ending in JSON.

    An ending is a flat array, so a store finds where the key begins by the first `]`.
    """
    if not retired.endings:
        return retired.refs, {}
    ids, bare = retired.endings, retired.refs.copy()
    endings = ENCODER.encode_lines(ids.values()).decode().split("\n")[:-1]
    return bare, dict(zip(ids, map(add, endings, map(bare.pop, ids)), strict=True))


def further_rows(retired: Retired) -> Iterator[Retired]:
    """Yield the rows under further keys, in sets that each have an id at most once."""
    further = retired.further
    while further:
        rows, later = Retired(), []
        for id, key in further:
            if rows.refs.setdefault(id, key) != key:
                later.append((id, key))
        rows.endings.update({id: retired.endings[id] for id in rows.refs if id in retired.endings})
        yield rows
        further = later


def for_all_owners(keys: list[str]) -> list[str]:
    """Return the references that are asked for under any owner's name."""
    return [ref_of(key) for key in keys if key[-1] == "\n"]


def answering(key: str) -> list[str]:
    """Return the keys that a row is found under: its own, and if it has an owner that for all owners."""
    return [key, key_of(ref_of(key), None)] if "\t" in key else [key]


def checksum(rows: dict[int, str]) -> int:
    """The sum of some `stored_rows` comes to the same as that of an `ArchivePage` with them."""
    return sum(map(crc32, map(str.encode, rows.values()), rows))


class Unstored:
    """Rows that have left a ledger's memory, and that the stored archive lacks."""

    def __init__(self) -> None:
        self.rows = Retired()
        self._ids: dict[str, list[int]] = {}

    def add(self, retired: Retired) -> None:
        self.rows.refs.update(retired.refs)
        self.rows.endings.update(retired.endings)
        self.rows.further.extend(retired.further)
        for id, own in retired.rows():
            for key in answering(own):
                self._ids.setdefault(key, []).append(id)

    def find(self, keys: list[str]) -> dict[int, Ending | None]:
        if not self._ids:
            return {}
        return {id: self.rows.endings.get(id) for key in keys for id in self._ids.get(key, ())}

    def take(self) -> Retired:
        rows, self.rows, self._ids = self.rows, Retired(), {}
        return rows
