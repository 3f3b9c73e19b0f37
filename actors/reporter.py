"""The reporter: it subscribes to the position actors and to the ledger's events, and sends statements.

It costs nothing until the first statement is wanted. It then catches up by one replay of the
journal, and does the same after a restart.
"""

from datetime import datetime

from finality.actors.position import Positions
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import ReportAsked, Subscribed
from finality.core.statements.statements import Statements
from finality.journal.reader import Reader
from finality.journal.replay import Replay
from finality.journal.writer import Writer

_NOTE = "subscribed"


class Reporter:
    def __init__(self, ledger: Ledger, positions: Positions, journal: Writer) -> None:
        self._ledger, self._positions, self._journal = ledger, positions, journal
        self._statements: Statements | None = None
        self._struck = self._ledger.day.now  # Times of day up to this one are dealt with.
        self._subscribed = bool(journal.note(_NOTE))

    @property
    def statements(self) -> Statements:
        if self._statements is None:
            self._statements, _ = replayed(self._journal.view())
            self._statements.follow(self._ledger)
            self._positions.subscribe(self._statements.balance_changed)
        return self._statements

    def handle(self, command: ReportAsked | Subscribed) -> int:
        """Send a statement now, or record a subscription. Returns the number of the command's own event."""
        statements = self.statements
        self._ledger.record(command)
        seq = self._ledger.seq
        if isinstance(command, ReportAsked):
            self._ledger.record(
                statements.draw_up(command.kind, command.account, command.mode, command.recipient)
            )
        elif not self._subscribed:
            self._subscribed = True
            self._journal.keep_note(_NOTE, True)
        self._struck = self._ledger.day.now
        return seq

    def next_time(self) -> datetime | None:
        """Return when a subscription by time of day next falls due."""
        if not self._subscribed:
            return None
        return self.statements.subscriptions.next_time(self._struck, self._ledger.static.calendar)

    def strike(self) -> None:
        """Send the statements that are due at this time of day."""
        self._struck = self._ledger.day.now
        self.send_due(f"{self._struck:%H:%M}")

    def send_due(self, when: str) -> None:
        """Send the statements that are due at a time of day, or once a milestone's own work is done."""
        for wanted in self.statements.subscriptions.due(when) if self._subscribed else ():
            statement = self.statements.draw_up(wanted.kind, wanted.account, wanted.mode, wanted.recipient)
            if statement.items or wanted.send_empty:
                self._ledger.record(statement)


def replayed(reader: Reader) -> tuple[Statements, Ledger]:
    """Return the statements and the ledger as they stand at the end of a journal."""
    positions = Positions()
    replay = Replay(reader, positions.books)
    statements = Statements(replay.ledger)
    positions.subscribe(statements.balance_changed)
    return statements, replay.finish()
