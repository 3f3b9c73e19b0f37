"""A list that can grow beyond memory, for a command that has to go through many rows more than once."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Generic, TypeVar

_Row = TypeVar("_Row")


class Spool(Generic[_Row]):
    def __init__(self, held_max: int = 8192) -> None:
        self._held_max, self._held = held_max, list[_Row]()
        self._file: IO[bytes] | None = None  # It has no name, so nobody else can have written to it.
        self._starts: list[int] = []

    def append(self, row: _Row) -> None:
        self._held.append(row)
        if len(self._held) >= self._held_max:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115  # It is closed with the spool.
                weakref.finalize(self, self._file.close)
            self._starts.append(self._file.seek(0, 2))
            pickle.dump(self._held, self._file)
            self._held = []

    def __iter__(self) -> Iterator[_Row]:
        for start in self._starts:
            if self._file is not None:
                self._file.seek(start)
                yield from pickle.load(self._file)
        yield from self._held
