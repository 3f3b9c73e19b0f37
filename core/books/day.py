"""Where the settlement day stands: the time, the business date and what may settle."""

from datetime import date, datetime

from finality.core.model.admitted import Terms
from finality.core.model.calendar import Calendar, Timing
from finality.core.model.events import Reached

FREE = Terms("FOP", None)  # Terms that are free of payment, and so have the last cut-off of the day.


class Day:
    def __init__(self, now: datetime, today: date) -> None:
        self.now = now
        self.today = today  # The business date.
        self.reached = 0  # How many of today's milestones have passed.
        # Settlement against payment, and free of payment: whether each is open, and whether it is cut off.
        self.paid_open = self.free_open = False
        self.paid_over = self.free_over = False
        # Whether central bank operations are cut off, by currency. None stands for every other currency.
        self.central_banks_over: dict[str | None, bool] = {}
        self.window_open = False  # For partial settlement.
        self.suspended: str | None = None  # Why nothing settles, whatever the time.
        self.closed: frozenset[str] = frozenset()  # The currencies that do not settle today.
        self.parts_in_window: dict[int, int] = {}  # By transaction.

    def reach(self, reached: Reached, calendar: Calendar) -> None:
        milestone = reached.milestone
        if milestone == "start-of-day":
            self._begin(reached, calendar)
        elif milestone in ("night-cycle", "weekend-opening"):
            self.paid_open = self.free_open = True
        elif milestone == "weekend-closing":
            self.paid_open = self.free_open = False
        elif milestone == "window-opening":
            self.window_open = True
        elif milestone == "window-closing":
            self.window_open = False
            self.parts_in_window.clear()
        elif milestone == "dvp-cut-off":
            self.paid_open, self.paid_over = False, True
        elif milestone == "central-bank-cut-off":
            self.central_banks_over[reached.currency] = True
        elif milestone == "fop-cut-off":
            self.free_open, self.free_over = False, True
        # The timetable that a journal was written under may have had other milestones than today's has.
        ahead = [(each.milestone, each.currency) for each in calendar.timetable(self.today)[self.reached :]]
        if (milestone, reached.currency) in ahead:
            self.reached += ahead.index((milestone, reached.currency)) + 1

    def _begin(self, reached: Reached, calendar: Calendar) -> None:
        self.today, self.reached = reached.business_date, 0
        self.closed = frozenset(
            reached.closed if calendar.is_open(self.today, "EUR") else (*reached.closed, "EUR")
        )
        self.paid_over = self.free_over = False
        cut_offs = [
            each for each in calendar.timetable(self.today) if each.milestone == "central-bank-cut-off"
        ]
        self.central_banks_over = {each.currency: False for each in cut_offs}

    def next_milestone(self, calendar: Calendar) -> Timing:
        timetable = calendar.timetable(self.today)
        if self.reached < len(timetable):
            return timetable[self.reached]
        return calendar.timetable(calendar.following(self.today))[0]

    def settles(self, terms: Terms) -> bool:
        """Say whether something on these terms may settle now."""
        if self.suspended is not None:
            return False
        if terms.currency is None:
            return self.free_open
        if self.closed and terms.currency in self.closed:
            return False
        return self.paid_open or (self.free_open and not self.is_over(terms))

    def is_over(self, terms: Terms) -> bool:
        """Say whether today's cut-off for these terms has passed."""
        if terms.currency is None or not self.paid_over:
            return self.free_over
        if terms.type != "CNCB" or self.free_over or not self.central_banks_over:
            return True
        return self.central_banks_over[terms.currency if terms.currency in self.central_banks_over else None]

    def is_past(self, isd: date, terms: Terms) -> bool:
        """Say whether the cut-off of `isd` has passed."""
        return self.is_over(terms) if isd == self.today else isd < self.today

    def default_isd(self, currency: str | None, calendar: Calendar) -> date:
        if not (self.closed and currency in self.closed):
            return self.today
        isd = calendar.following(self.today)
        while not calendar.is_open(isd, currency):
            isd = calendar.following(isd)
        return isd


def reached_at(timing: Timing, calendar: Calendar) -> Reached:
    closed = calendar.closed_currencies(timing.business_date) if timing.milestone == "start-of-day" else ()
    return Reached(timing.milestone, timing.business_date, timing.currency, closed)
