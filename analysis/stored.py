"""Reach a journal from whatever a user has at hand: a folder, a file or the result of a run."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from finality.journal.reader import Reader

Progress = Callable[[int, int], None]  # Called with the events read, and the number in all.
_Event = TypeVar("_Event")
_PROGRESS_EVERY = 8192


class Run(Protocol):
    def _reader(self) -> Reader: ...


Stored = Run | str | os.PathLike[str]


def open_journal(source: Stored) -> Reader:
    return Reader.open(source) if isinstance(source, str | os.PathLike) else source._reader()


def with_progress(
    events: Iterable[tuple[int, _Event]], reader: Reader, progress: Progress | None
) -> Iterator[tuple[int, _Event]]:
    last = reader.head()[0]
    for numbered in events:
        yield numbered
        if progress and (numbered[0] == last or not numbered[0] % _PROGRESS_EVERY):
            progress(numbered[0], last)
