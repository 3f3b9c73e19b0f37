"""How long passes take, and how long a transaction waits for its attempt. Only booking lanes take time."""

from bisect import bisect
from collections import defaultdict
from datetime import datetime, timedelta

from finality.core.books.ledger import Ledger
from finality.core.model import admitted, events


class Timing:
    """Give it each event just after the ledger has taken it in."""

    def __init__(self, ledger: Ledger) -> None:
        self._day = ledger.day
        self.is_known = False
        self.in_passes = self.waited = timedelta()
        self.attempts = 0
        # These hold what has happened since the engine was last idle.
        self._passes: dict[int, tuple[events.Place, datetime]] = {}
        self._latest: dict[int, datetime] = {}  # Of each pass: its start, or else its latest attempt.
        self._passes_on: dict[events.Place, list[int]] = defaultdict(list)
        self._attempted: dict[int, int] = {}  # The event of each transaction's latest attempt.

    def follow(self, seq: int, event: admitted.Event) -> None:
        if type(event) is events.Booked and event.parts:
            self._attempt(seq, event.parts[0].transaction, event.attempt)
        elif type(event) is events.Failed or type(event) is events.Covered:
            self._attempt(seq, event.transaction, event.attempt)
        elif type(event) is events.PassStarted:
            self._passes[seq], self._latest[seq] = (event.place, self._day.now), self._day.now
            self._passes_on[event.place].append(seq)
        elif type(event) is admitted.Timed and event.busy:
            self.is_known = True
        elif type(event) is admitted.Timed:
            for recent in (self._passes, self._latest, self._passes_on, self._attempted):
                recent.clear()

    def _attempt(self, seq: int, transaction: int, attempt: events.Attempt) -> None:
        """A wait runs from the first credit since the last attempt, so a restarted pass does not hide it."""
        last, self._attempted[transaction] = self._attempted.get(transaction, 0), seq
        if (own := attempt.recycling) is None:
            return
        now, on_balance = self._day.now, self._passes_on[self._passes[own][0]]
        since = on_balance[bisect(on_balance, last)] if last < own else own
        self.waited += now - self._passes[since][1]
        self.attempts += 1
        self.in_passes += now - self._latest[own]
        self._latest[own] = now
