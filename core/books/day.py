"""Where the settlement day stands: the time, the business date and what may settle."""

from datetime import date, datetime

from finality.core.model.calendar import Calendar, Milestone, Timing


class Day:
    def __init__(self, now: datetime, today: date) -> None:
        self.now = now
        self.today = today  # The business date.
        self.reached = 0  # How many of today's milestones have passed.
        # Settlement against payment, and free of payment: whether each is open, and whether it is cut off.
        self.paid_open = self.free_open = False
        self.paid_over = self.free_over = False
        self.window_open = False  # For partial settlement.
        self.euro_open = True
        self.parts_in_window: dict[int, int] = {}  # By transaction.

    def reach(self, milestone: Milestone, business_date: date, calendar: Calendar) -> None:
        if milestone == "start-of-day":
            self.today, self.reached = business_date, 0
            self.euro_open = calendar.is_open(business_date, "EUR")
            self.paid_over = self.free_over = False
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
        elif milestone == "fop-cut-off":
            self.free_open, self.free_over = False, True
        self.reached += 1

    def next_milestone(self, calendar: Calendar) -> Timing:
        timetable = calendar.timetable(self.today)
        if self.reached < len(timetable):
            return timetable[self.reached]
        return calendar.timetable(calendar.following(self.today))[0]

    def settles(self, currency: str | None) -> bool:
        """Say whether something paid in `currency`, or with None something free, may settle now."""
        if currency is None:
            return self.free_open
        return self.paid_open and (self.euro_open or currency != "EUR")

    def is_past(self, isd: date, currency: str | None) -> bool:
        """Say whether the cut-off of `isd` has passed."""
        if isd == self.today:
            return self.free_over if currency is None else self.paid_over
        return isd < self.today

    def default_isd(self, currency: str | None, calendar: Calendar) -> date:
        isd = self.today
        while not (self.euro_open or calendar.is_open(isd, currency)):
            isd = calendar.following(isd)
        return isd
