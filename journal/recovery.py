"""Rebuild the present ledger from a journal, holding no more in memory than a running engine does."""

import msgspec

from finality.core.books import archive, replay, snapshot
from finality.core.books.balances import Books
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Admitted
from finality.core.model.events import AnyEvent
from finality.journal.layout import RUN
from finality.journal.replay import Replay
from finality.journal.writer import Writer


def recover(journal: Writer, books: Books) -> tuple[Ledger, int]:
    """Return the present ledger, from the latest usable snapshot on, and that snapshot's number or 0."""
    stored = journal.snapshot("ledger", snapshot.VERSION)
    if stored is None:
        ledger, taken_at = Replay(journal, books).ledger, 0
    else:
        ledger = snapshot.restore(msgspec.json.decode(stored, type=snapshot.Snapshot), books)
        taken_at = ledger.seq
    events: list[AnyEvent] = []
    swept_at = ledger.seq
    for seq, event in journal.events(ledger.seq + 1):
        # The events of one command may name what has just ended, so a sweep only comes before the next.
        if seq - swept_at > RUN and isinstance(event, Admitted):
            _apply(journal, ledger, events)
            _sweep(journal, ledger)
            swept_at = ledger.seq
        elif len(events) > 2 * RUN:
            _apply(journal, ledger, events)
        events.append(event)
    _apply(journal, ledger, events)
    _sweep(journal, ledger)
    return ledger, taken_at


def _apply(journal: Writer, ledger: Ledger, events: list[AnyEvent]) -> None:
    """Apply these events, and empty the list."""
    # They were accepted, so only the references that they name matter, and not their own.
    recall(journal, ledger, archive.refs_in(events, own=False))
    for event in events:
        replay.apply(ledger, event)
    events.clear()


def _sweep(journal: Writer, ledger: Ledger) -> None:
    ledger.links.touched.clear()  # That is work for the desk, which did it at the time.
    journal.mend_archive(archive.sweep(ledger))


def recall(journal: Writer, ledger: Ledger, refs: list[str]) -> None:
    """Bring whatever was archived under these references back into the ledger."""
    register = ledger.register
    for seq, ending in journal.archived(refs):
        # During recovery the archive runs ahead of the ledger.
        if seq <= ledger.seq and register.find(seq) is None and seq not in register.requests:
            archive.recall(ledger, seq, ending, journal.event)
