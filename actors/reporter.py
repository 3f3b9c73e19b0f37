"""The reporter: it subscribes to the position actors and to the ledger's facts, and sends statements.

It costs nothing until the first statement is wanted. It then catches up from its own snapshot, on a
second ledger. That goes a little at a time, so that commands are settled in between.

Memory holds the day's postings, and an account's earlier ones until each of its recipients has been sent
them. If the journal has subscriptions, the reporter catches up while the engine opens.
"""

from datetime import datetime

from finality.actors.position import Actors
from finality.core.books import snapshot
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import ReportAsked, Subscribed
from finality.core.statements.statements import ReporterSnapshot, Statements
from finality.journal.follower import Follower, first_ledger
from finality.journal.reader import Reader
from finality.journal.recovery import StoredArchive, restored
from finality.journal.writer import Writer

SLICE = 256  # Events to catch up with, or bookings to file, at a time.
# A snapshot holds the day's bookings. With more than this many none is taken, and the last snapshot stays,
# which is a day old at most.
_SAVED_BOOKINGS_MAX = 100_000


class CatchUp:
    """Statements on a ledger of their own, which follows a journal from a snapshot or from its start."""

    def __init__(self, journal: Reader, stored: ReporterSnapshot | None) -> None:
        positions = Actors()
        books = positions.books
        ledger = first_ledger(journal, books) if stored is None else restored(journal, stored.ledger, books)
        self.statements = Statements(ledger)
        if stored is not None:
            self.statements.restore(stored.statements)
        positions.subscribe(self.statements.balance_changed)
        self.archive = StoredArchive(journal)
        self.follower = Follower(journal, ledger, self.archive)


class Reporter:
    def __init__(self, ledger: Ledger, positions: Actors, journal: Writer) -> None:
        self._ledger, self._positions, self._journal = ledger, positions, journal
        self._statements: Statements | None = None
        self._catch_up: CatchUp | None = None
        self._prepared_at: int | None = None  # The last event at the previous slice, while more are to come.
        self._struck = self._ledger.day.now  # Times of day up to this one are dealt with.

    def send_from_now(self) -> None:
        """Skip the times of day until now, whose statements were the earlier engine's to send."""
        self._struck = self._ledger.day.now

    def follow_from_the_start(self) -> None:
        """On a new ledger there is nothing to catch up with, and the journal is then never read."""
        self._statements = Statements(self._ledger)
        self._positions.subscribe(self._statements.balance_changed)

    @property
    def statements(self) -> Statements:
        while self._statements is None:
            self._advance(SLICE)
        return self._statements

    def prepare(self, kind: str = "holdings") -> bool:
        """Do a slice of the work that a statement needs first, and say whether that was the last."""
        seq = self._ledger.seq
        most = SLICE + min(2 * (seq - (self._prepared_at or seq)), 128 * SLICE)  # To gain on a busy engine.
        if self._statements is None:
            self._advance(most)
        ready = self._statements is not None and not self._statements.prepare(kind, most)
        self._prepared_at = None if ready else seq
        return ready

    def _advance(self, most: int) -> None:
        catch_up, self._catch_up = self._catch_up, None  # After an error it starts afresh.
        if catch_up is None or catch_up.follower.ledger.seq + most >= self._journal.head()[0]:
            self._journal.write()
        if catch_up is None:
            stored = self._journal.snapshot("statements", snapshot.VERSION, ReporterSnapshot)
            catch_up = CatchUp(self._journal, stored)
        follower, goal = catch_up.follower, min(catch_up.follower.ledger.seq + most, self._ledger.seq)
        while follower.ledger.seq < goal and follower.advance(goal - follower.ledger.seq):
            pass
        if follower.ledger.seq != self._ledger.seq:
            self._catch_up = catch_up
            return
        self._statements = catch_up.statements
        self._statements.follow(self._ledger)
        self._positions.subscribe(self._statements.balance_changed)

    def keep_snapshot(self, ledger: snapshot.Snapshot) -> None:
        if self._statements is not None and self._statements.bookings_today <= _SAVED_BOOKINGS_MAX:
            state = ReporterSnapshot(ledger, self._statements.save())
            self._journal.keep_snapshot("statements", snapshot.VERSION, state)

    def handle(self, command: ReportAsked | Subscribed) -> None:
        """Send a statement now, or record a subscription."""
        ledger, statements = self._ledger, self.statements
        if isinstance(command, ReportAsked):
            ledger.execute(command)
            ledger.record(statements.draw_up(command.kind, command.account, command.mode, command.recipient))
        else:
            self._struck = ledger.day.now
            ledger.subscribe(command)

    def next_time(self) -> datetime | None:
        """Return when a subscription by time of day next falls due."""
        if not self._ledger.subscribed:
            return None
        return self.statements.subscriptions.next_time(self._struck, self._ledger.static.calendar)

    def strike(self, at: datetime) -> None:
        """Send the statements that are due at a time of day."""
        self._struck = at
        self.send_due(f"{at:%H:%M}")

    def send_due(self, when: str) -> None:
        """Send the statements that are due at a time of day, or once a milestone's own work is done."""
        if not self._ledger.subscribed:
            return
        for wanted in self.statements.subscriptions.due(when):
            statement = self.statements.draw_up(wanted.kind, wanted.account, wanted.mode, wanted.recipient)
            if statement.items or wanted.send_empty:
                self._ledger.record(statement)
