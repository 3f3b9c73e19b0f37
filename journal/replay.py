"""Go through a journal's whole history, with every instruction kept in memory."""

from collections.abc import Iterator
from datetime import datetime

from finality.core.books.balances import Books
from finality.core.books.ledger import Ledger
from finality.core.books.replay import apply
from finality.core.model.admitted import Timed
from finality.core.model.errors import JournalError
from finality.core.model.events import AnyEvent, Opened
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
            apply(self.ledger, event)
            yield seq, event

    def ahead(self) -> Iterator[tuple[int, AnyEvent]]:
        """Yield each event just before `ledger` takes it in. Leaving the loop leaves that one out."""
        for seq, event in self._events:
            yield seq, event
            apply(self.ledger, event)

    def finish(self, until: datetime | None = None) -> Ledger:
        """Return the ledger at the end, or after all that happened up to and at `until`."""
        for _, event in self.ahead():
            if until and type(event) is Timed and event.at > until:
                break
        return self.ledger
