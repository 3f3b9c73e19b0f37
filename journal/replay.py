"""Go through a journal's whole history, with every instruction kept in memory."""

from collections.abc import Iterator
from datetime import datetime

from finality.core.books.balances import Books
from finality.core.books.ledger import Ledger
from finality.core.books.replay import apply
from finality.core.model.admitted import Timed
from finality.core.model.errors import InputError, InvariantBroken, JournalError
from finality.core.model.events import AnyEvent, Opened
from finality.journal.reader import JournalDamaged, Reader

# What comes of stored data that passes its hash, and still makes no sense.
NONSENSE = (InvariantBroken, InputError, LookupError, OverflowError)


class Replay:
    """A journal's history, one event at a time. Each is yielded just after `ledger` has taken it in."""

    def __init__(self, reader: Reader, books: Books | None = None) -> None:
        self.reader = reader
        self._events = reader.events()
        self.ledger = opened_ledger(reader, next(self._events, (0, None))[1], books)

    def __iter__(self) -> Iterator[tuple[int, AnyEvent]]:
        for seq, event in self._events:
            self._apply(event)
            yield seq, event

    def further(self) -> Iterator[tuple[int, AnyEvent]]:
        """Go on with the events that have been committed since."""
        if self.reader.head()[0] > self.ledger.seq:
            self._events = self.reader.events(self.ledger.seq + 1)
            yield from self

    def ahead(self) -> Iterator[tuple[int, AnyEvent]]:
        """Yield each event just before `ledger` takes it in. Leaving the loop leaves that one out."""
        for seq, event in self._events:
            yield seq, event
            self._apply(event)

    def _apply(self, event: AnyEvent) -> None:
        try:
            apply(self.ledger, event)
        except NONSENSE as error:
            raise misfit(self.reader, self.ledger, error) from error

    def finish(self, until: datetime | None = None) -> Ledger:
        """Return the ledger at the end, or after all that happened up to and at `until`."""
        for _, event in self.ahead():
            if until and type(event) is Timed and event.at > until:
                break
        return self.ledger


def opened_ledger(reader: Reader, first: AnyEvent | None, books: Books | None = None) -> Ledger:
    if first is None:
        raise JournalError(f"{reader.name} is empty: its run never started")
    if not isinstance(first, Opened):
        raise JournalDamaged(reader.name, 1, "it does not begin with the opening of a market")
    try:
        return Ledger(first, books)
    except NONSENSE as error:
        raise JournalDamaged(reader.name, 1, f"its market cannot be used ({error})") from error


def misfit(reader: Reader, ledger: Ledger, error: Exception) -> JournalDamaged:
    """Return the error for an event that a ledger could not take in."""
    return JournalDamaged(reader.name, ledger.seq + 1, f"an event does not fit those before it ({error})")
