"""Rebuild a ledger from a journal, holding no more in memory than a running engine does."""

from finality.core.books import archive, snapshot
from finality.core.books.balances import Books
from finality.core.books.ledger import Ledger
from finality.core.model.errors import InvariantBroken, JournalError
from finality.core.model.events import ClockKind, implied_clock
from finality.journal.archive import Unstored
from finality.journal.follower import NONSENSE, Follower, bring_back, first_ledger
from finality.journal.layout import RUN
from finality.journal.reader import Reader, derived_damage
from finality.journal.writer import Writer

_UNSTORED_MAX = 200_000  # Rows that recovery may hold back, so that as a rule it writes nothing.
_UNSTORED_FIRST = 10_000


class StoredArchive:
    """The journal's own archive, which runs ahead of a follower. What it lacks is kept in `unstored`."""

    def __init__(self, journal: Reader, unstored: Unstored | None = None) -> None:
        self._journal, self._unstored = journal, unstored or Unstored()
        self._unstored_max = _UNSTORED_FIRST
        self.confirmed = 0  # Rows that have been found to agree with the events.

    def add(self, retired: archive.Retired) -> None:
        self.confirmed += len(self._journal.strike_stored(retired))
        self._unstored.add(retired)
        if len(self._unstored.rows.refs) > self._unstored_max:  # An engine may have stored them since.
            lacking = self._unstored.take()
            self._journal.strike_stored(lacking)
            self._unstored.add(lacking)
            self._unstored_max = _UNSTORED_FIRST + 2 * len(lacking.refs)

    def find(self, refs: list[str]) -> dict[int, archive.Ending | None]:
        return self._journal.archived(refs) | self._unstored.find(refs)


def follower_before(journal: Reader, start: int) -> Follower:
    """Return a follower that has not passed the event `start`, from the snapshot if that is early enough."""
    stored = journal.snapshot("ledger", snapshot.VERSION, snapshot.Snapshot) if start > 1 else None
    ledger = restored(journal, stored, Books()) if stored and stored.seq < start else first_ledger(journal)
    return Follower(journal, ledger, StoredArchive(journal))


def recover(journal: Writer, books: Books) -> tuple[Ledger, int]:
    """Return the present ledger, from the latest usable snapshot on, and that snapshot's number or 0.

    Without a snapshot every row of the archive is compared with the events on the way.
    """
    stored = journal.snapshot("ledger", snapshot.VERSION, snapshot.Snapshot)
    archived_count = journal.open_archive(relied_on=stored is not None)
    ledger = first_ledger(journal, books) if stored is None else restored(journal, stored, books)
    ended = StoredArchive(journal, journal.unstored)
    follower = Follower(journal, ledger, ended)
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
    if stored is None and ended.confirmed + len(staying) != archived_count:
        raise derived_damage(journal.name, "its archive has rows that the events do not bear out")
    return ledger, 0 if stored is None else stored.seq


def restored(journal: Reader, stored: snapshot.Snapshot, books: Books) -> Ledger:
    try:
        return snapshot.restore(stored, books)
    except NONSENSE as error:
        raise derived_damage(journal.name, "its snapshot contradicts itself") from error


def recall(journal: Writer, ledger: Ledger, refs: list[str]) -> None:
    """Bring whatever was archived under these references back into the ledger."""
    if found := journal.archived(refs):
        bring_back(journal, ledger, found)


def stored_clock(journal: Reader, ledger: Ledger, has_start: bool) -> ClockKind:
    """Format 1 does not record its kind of clock, so that is told by how it was last used."""
    if journal.format > 1:
        return ledger.clock
    written_by_run = (journal.note("last", int) or 0) >= ledger.seq
    return "simulated" if has_start or written_by_run else implied_clock(ledger.day.now)
