"""Rebuild a ledger from a journal."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import msgspec

from finality.core import snapshot
from finality.core.books import Books
from finality.core.errors import JournalError
from finality.core.events import AnyEvent, Opened
from finality.core.ledger import Ledger
from finality.core.orders import Timed, refs_in
from finality.journal.layout import RUN
from finality.journal.reader import Reader


class Replay:
    """A journal's history, one event at a time. Each is yielded just after `ledger` has taken it in."""

    def __init__(self, reader: Reader, books: Books | None = None) -> None:
        self.reader = reader
        self._events = reader.events()
        opened = next(self._events, (0, None))[1]
        if not isinstance(opened, Opened):
            raise JournalError(f"{reader.name} is empty: its run never started")
        self.ledger = Ledger(opened, books)

    def __iter__(self) -> Iterator[tuple[int, AnyEvent]]:
        for seq, event in self._events:
            self.ledger.apply(event)
            yield seq, event

    def ahead(self) -> Iterator[tuple[int, AnyEvent]]:
        """Yield each event just before `ledger` takes it in. Leaving the loop leaves that one out."""
        for seq, event in self._events:
            yield seq, event
            self.ledger.apply(event)

    def finish(self, until: datetime | None = None) -> Ledger:
        """Return the ledger at the end, or after all that happened up to and at `until`."""
        for _, event in self.ahead():
            if until and type(event) is Timed and event.at > until:
                break
        return self.ledger


def recover(reader: Reader, books: Books) -> tuple[Ledger, int]:
    """Return the present ledger, from the latest snapshot on, and that snapshot's number or 0."""
    stored = reader.snapshot("ledger", snapshot.VERSION)
    if stored is None:
        return Replay(reader, books).finish(), 0
    ledger = snapshot.restore(msgspec.json.decode(stored, type=snapshot.Snapshot), books)
    taken_at = ledger.seq
    for events in _batches(event for _, event in reader.events(taken_at + 1)):
        recall(reader, ledger, refs_in(events), taken_at)  # The archive runs ahead of the snapshot.
        for event in events:
            ledger.apply(event)
    return ledger, taken_at


def recall(reader: Reader, ledger: Ledger, refs: Sequence[str], ended_by: int | None = None) -> None:
    """Bring whatever was archived under these references back into the ledger."""
    register = ledger.register
    for seq, ending in reader.archived(refs):
        known = seq in register.instructions or seq in register.requests
        if not known and (ended_by is None or seq <= ended_by):
            snapshot.recall(ledger, seq, ending, reader.event)


def unshelve(reader: Reader, ledger: Ledger, refs: Sequence[str]) -> None:
    """Do the same for what has left the ledger, but is not yet in the archive."""
    for ref in refs:
        if seq := ledger.register.shelf.pop(ref, None):
            snapshot.recall(ledger, seq, None, reader.event)


def _batches(events: Iterable[AnyEvent]) -> Iterator[list[AnyEvent]]:
    batch: list[AnyEvent] = []
    for event in events:
        batch.append(event)
        if len(batch) == RUN:
            yield batch
            batch = []
    yield batch
