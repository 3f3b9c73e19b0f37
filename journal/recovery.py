"""Rebuild a ledger from a journal, holding no more in memory than a running engine does."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from finality.core.books import archive, replay, snapshot
from finality.core.books.balances import Books
from finality.core.books.instructions import ref_in
from finality.core.books.ledger import Ledger
from finality.core.model import references
from finality.core.model.admitted import Admitted, Event
from finality.core.model.errors import InvariantBroken, JournalError
from finality.core.model.events import AnyEvent, ClockKind, implied_clock
from finality.journal.archive import Unstored
from finality.journal.layout import RUN
from finality.journal.reader import Reader, derived_damage
from finality.journal.replay import NONSENSE, Replay, misfit
from finality.journal.writer import Writer

_UNSTORED_MAX = 200_000  # Rows that recovery may hold back, so that as a rule it writes nothing.


class Follower:
    """Takes a ledger through the stored events. What ends leaves it, and the archive runs ahead of it."""

    def __init__(
        self,
        journal: Reader,
        ledger: Ledger,
        unstored: Unstored,
        then: Callable[[AnyEvent], None] | None = None,
    ) -> None:
        """`then` is called with each event, once the ledger has taken it in."""
        self._then = then
        self._journal, self.ledger, self._unstored = journal, ledger, unstored
        self._events: Iterator[tuple[int, AnyEvent]] = iter(())
        self._swept_at = ledger.seq
        self.confirmed = 0  # Rows of the archive that have been found to agree with the events.

    def advance(self, most: int) -> bool:
        """Apply up to so many of the next events, and say whether there were any."""
        ledger, events = self.ledger, [event for _, event in islice(self._events, most)]
        if not events:
            self._events = self._journal.events(ledger.seq + 1)
            events = [event for _, event in islice(self._events, most)]
        try:
            # The events of one command may name what has just ended, so a sweep only comes before the next.
            arrivals = (index for index, event in enumerate(events) if isinstance(event, Admitted))
            cut = next(arrivals, None) if ledger.seq - self._swept_at >= RUN else None
            if cut is not None:
                self._apply(events[:cut])
                self.drop(archive.sweep(ledger))
            self._apply(events[cut:])
        except NONSENSE as error:
            raise misfit(self._journal, ledger, error) from error
        return bool(events)

    def _apply(self, events: list[AnyEvent]) -> None:
        # They were accepted, so only the references that they name matter, and not their own.
        refs = refs_named(self._journal, self.ledger, events, own=False)
        _recall(self._journal, self.ledger, self._journal.archived(refs) | self._unstored.find(refs))
        for event in events:
            replay.apply(self.ledger, event)
            if self._then is not None:
                self._then(event)

    def drop(self, retired: archive.Retired) -> None:
        self.ledger.links.touched.clear()  # That is work for the desk, which did it at the time.
        self._swept_at = self.ledger.seq
        self.confirmed += len(self._journal.strike_stored(retired))
        self._unstored.add(retired)


def recover(journal: Writer, books: Books) -> tuple[Ledger, int]:
    """Return the present ledger, from the latest usable snapshot on, and that snapshot's number or 0.

    Without a snapshot every row of the archive is compared with the events on the way.
    """
    stored = journal.snapshot("ledger", snapshot.VERSION, snapshot.Snapshot)
    archived_count = journal.open_archive(relied_on=stored is not None)
    ledger = Replay(journal, books).ledger if stored is None else restored(journal, stored, books)
    follower = Follower(journal, ledger, journal.unstored)
    while follower.advance(RUN):
        if len(journal.unstored.rows.refs) > _UNSTORED_MAX:
            journal.archive(journal.unstored.take())
            journal.write()
    try:
        ledger.books.check_conservation()
    except InvariantBroken as error:
        raise JournalError(f"{journal.name} is damaged: it is not so that {error}") from error
    follower.drop(archive.retire(ledger, archive.Retired()))
    # What has to stay in memory may have been archived by the engine that wrote the journal.
    staying = journal.strike_stored(archive.ended(ledger))
    ledger.register.recalled.update(staying)
    if stored is None and follower.confirmed + len(staying) != archived_count:
        raise derived_damage(journal.name, "its archive has rows that the events do not bear out")
    return ledger, 0 if stored is None else stored.seq


def restored(journal: Reader, stored: snapshot.Snapshot, books: Books) -> Ledger:
    try:
        return snapshot.restore(stored, books)
    except NONSENSE as error:
        raise derived_damage(journal.name, "its snapshot contradicts itself") from error


def refs_named(journal: Reader, ledger: Ledger, events: Iterable[Event], own: bool) -> list[str]:
    """Return the references under which the archive would have what these events name, or with `own` bear."""
    refs, platforms = archive.refs_in(events, own)
    for ref in platforms:
        id = abs(references.id_of(ref) or 0)
        if 0 < id <= ledger.seq and ledger.register.find(id) is None:
            refs.append(ref_in(journal.event(id)))
    return refs


def recall(journal: Writer, ledger: Ledger, refs: list[str]) -> None:
    """Bring whatever was archived under these references back into the ledger."""
    if found := journal.archived(refs):
        _recall(journal, ledger, found)


def _recall(journal: Reader, ledger: Ledger, found: dict[int, archive.Ending | None]) -> None:
    register = ledger.register
    for seq in sorted(found):
        if seq <= ledger.seq and register.find(seq) is None and seq not in register.requests:
            try:
                archive.recall(ledger, seq, found[seq], journal.event)
            except NONSENSE as error:
                raise derived_damage(journal.name, f"its archive misnames event {seq}") from error


def stored_clock(journal: Reader, ledger: Ledger, has_start: bool) -> ClockKind:
    """Format 1 does not record its kind of clock, so that is told by how it was last used."""
    if journal.format > 1:
        return ledger.clock
    written_by_run = (journal.note("last", int) or 0) >= ledger.seq
    return "simulated" if has_start or written_by_run else implied_clock(ledger.day.now)
