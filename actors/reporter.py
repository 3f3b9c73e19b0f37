"""The reporter: it subscribes to the position actors and to the ledger's events, and sends statements.

It costs nothing until the first statement is wanted. It then catches up by one replay of the
journal, and does the same after a restart.
"""

from datetime import datetime

from finality.actors.office import Office
from finality.core.calendar import Milestone
from finality.core.orders import ReportAsked, Subscribed
from finality.core.statements.statements import Statements
from finality.journal.replay import Replay
from finality.journal.writer import Writer

_NOTE = "subscribed"


class Reporter:
    def __init__(self, office: Office, journal: Writer) -> None:
        self._office, self._ledger, self._journal = office, office.ledger, journal
        self._statements: Statements | None = None
        self._struck = self._ledger.day.now  # Times of day up to this one are dealt with.
        self._subscribed = bool(journal.note(_NOTE))

    @property
    def statements(self) -> Statements:
        if self._statements is None:
            self._journal.write()
            replay = Replay(self._journal.view())
            statements = Statements(replay.ledger)
            replay.finish()
            statements.follow(self._ledger)
            self._statements = statements
        return self._statements

    def handle(self, order: ReportAsked | Subscribed) -> int:
        """Send a statement now, or record a subscription. Returns the number of the order's own event."""
        statements = self.statements
        self._office.record(order)
        seq = self._ledger.seq
        if isinstance(order, ReportAsked):
            self._office.record(statements.draw_up(order.kind, order.account, order.mode, order.recipient))
        elif not self._subscribed:
            self._subscribed = True
            self._journal.keep_note(_NOTE, True)
        self._struck = self._ledger.day.now
        return seq

    def reached(self, milestone: Milestone) -> None:
        """Send the statements that are due once a milestone's own work is done."""
        self._send(milestone)

    def next_time(self) -> datetime | None:
        """Return when a subscription by time of day next falls due."""
        if not self._subscribed:
            return None
        return self.statements.subscriptions.next_time(self._struck, self._ledger.static.calendar)

    def strike(self) -> None:
        """Send the statements that are due at this time of day."""
        self._struck = self._ledger.day.now
        self._send(f"{self._struck:%H:%M}")

    def _send(self, when: str) -> None:
        for wanted in self.statements.subscriptions.due(when) if self._subscribed else ():
            statement = self.statements.draw_up(wanted.kind, wanted.account, wanted.mode, wanted.recipient)
            if statement.items or wanted.send_empty:
                self._office.record(statement)
