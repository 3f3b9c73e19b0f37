"""The reporter: it subscribes to the position actors, and sends statements of holdings."""

from datetime import datetime

from finality.actors.office import Office
from finality.core.calendar import Milestone
from finality.core.orders import ReportAsked, Subscribed
from finality.journal.writer import Writer


class Reporter:
    def __init__(self, office: Office, journal: Writer) -> None:
        self._office, self._journal = office, journal

    def handle(self, order: ReportAsked | Subscribed) -> int:
        """Send a statement now, or record a subscription. Returns the number of the event."""
        raise NotImplementedError

    def reached(self, milestone: Milestone) -> None:
        """Send the statements that are due once a milestone's own work is done."""

    def next_time(self) -> datetime | None:
        """Return when a subscription by time of day next falls due."""
        return None

    def strike(self) -> None:
        """Send the statements that are due at this time of day."""

    def keep_snapshot(self) -> None:
        """Store the reporter's state beside the ledger's."""
