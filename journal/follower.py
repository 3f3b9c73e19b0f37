"""Take a ledger through stored events, holding no more in memory than a running engine does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from finality.core import replay
from finality.core.books import archive
from finality.core.books.balances import Books
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Admitted
from finality.core.model.errors import JournalError
from finality.core.model.events import AnyEvent, Opened
from finality.journal.layout import RUN
from finality.journal.reader import NONSENSE, JournalDamaged, Reader
from finality.journal.recall import Recall

SWEEP_AFTER = RUN  # Events, at the least.


class Archive(Protocol):
    """Where what has ended goes, and is found again by its key."""

    def add(self, retired: archive.Retired) -> None: ...

    def find(self, keys: list[str]) -> dict[int, archive.Ending | None]: ...


class Follower:
    """What ends leaves its ledger for an archive, and comes back when a later event names it."""

    def __init__(self, journal: Reader, ledger: Ledger, ended: Archive) -> None:
        self.journal, self.ledger, self._ended = journal, ledger, ended
        self.recall = Recall(journal, ledger, ended.find)
        self._rows: Iterator[list[AnyEvent]] = iter(())
        self._unread: list[AnyEvent] = []
        self._swept_at = ledger.seq

    def advance(self, most: int, then: Callable[[AnyEvent], None] | None = None) -> bool:
        """Apply at most `most` events, and say whether there were any. `then` is called after each."""
        events = self.next_events(most)
        with fitting(self.journal, self.ledger):
            for event in events:
                replay.apply(self.ledger, event)
                if then is not None:
                    then(event)
        return bool(events)

    def next_events(self, most: int) -> list[AnyEvent]:
        """Return at most `most` events, with the ledger ready for them. The caller has to apply them all."""
        ledger = self.ledger
        if not self._unread:
            self._unread = next(self._rows, [])
        if not self._unread:
            self._rows = self.journal.event_rows(ledger.seq + 1)
            self._unread = next(self._rows, [])
        if self._unread and ledger.seq - self._swept_at >= SWEEP_AFTER:
            # The events of one command may name what has just ended, so a sweep only comes before the next.
            arrivals = (index for index, event in enumerate(self._unread) if isinstance(event, Admitted))
            if cut := next(arrivals, most):
                most = min(most, cut)
            else:
                self.drop(archive.sweep(ledger))
        events = self._unread[:most]
        with fitting(self.journal, ledger):
            self._recall_for(events)
        del self._unread[:most]  # Only now, so that it can try again if the journal could not be reached.
        return events

    def forget_unread(self) -> None:
        """Drop what it has read ahead."""
        self._rows, self._unread = iter(()), []

    def _recall_for(self, events: list[AnyEvent]) -> None:
        """Recall what the events name.

        They were accepted, so nothing else that bears their references matters.
        """
        self.recall.mentioned_in(events, own=False)

    def drop(self, retired: archive.Retired) -> None:
        self.ledger.links.touched.clear()  # That is work for the desk, which did it at the time.
        self._swept_at = self.ledger.seq
        self._ended.add(retired)


def first_ledger(journal: Reader, books: Books | None = None) -> Ledger:
    """Return the ledger as it stands after a journal's first event."""
    _, first = next(journal.events(), (0, None))
    if first is None:
        raise JournalError(f"{journal.name} is empty: its run never started")
    if not isinstance(first, Opened):
        raise JournalDamaged(journal.name, 1, "it does not begin with the opening of a market")
    try:
        return Ledger(first, books)
    except NONSENSE as error:
        raise JournalDamaged(journal.name, 1, f"its market cannot be used ({error})") from error


@contextmanager
def fitting(journal: Reader, ledger: Ledger) -> Iterator[None]:
    """Name the event that a ledger cannot take in."""
    try:
        yield
    except NONSENSE as error:
        cause = f"an event does not fit those before it ({error})"
        raise JournalDamaged(journal.name, ledger.seq + 1, cause) from error
