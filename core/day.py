"""Where the settlement day stands: the time, the business date and what may settle."""

from datetime import date, datetime

import msgspec

from finality.core.calendar import Calendar, Entry, Milestone

# What each milestone opens or shuts: settlement against payment, free settlement, partial settlement.
_GATES: dict[Milestone, dict[str, bool]] = {
    "night-cycle": {"paid_open": True, "free_open": True},
    "window-opening": {"window_open": True},
    "window-closing": {"window_open": False},
    "weekend-closing": {"paid_open": False, "free_open": False},
    "weekend-opening": {"paid_open": True, "free_open": True},
    "dvp-cut-off": {"paid_open": False, "paid_over": True},
    "fop-cut-off": {"free_open": False, "free_over": True},
    "start-of-day": {"paid_over": False, "free_over": False},
}


class Day(msgspec.Struct):
    now: datetime
    today: date  # The business date.
    reached: int = 0  # How many of today's milestones have passed.
    paid_open: bool = False
    free_open: bool = False
    window_open: bool = False
    paid_over: bool = False
    free_over: bool = False
    euro_open: bool = True
    parts_in_window: dict[int, int] = {}  # A struct copies an empty default.

    def reach(self, milestone: Milestone, business_date: date, calendar: Calendar) -> None:
        if milestone == "start-of-day":
            self.today, self.reached = business_date, 0
            self.euro_open = calendar.is_open(business_date, "EUR")
        self.reached += 1
        if milestone == "window-closing":
            self.parts_in_window.clear()
        for gate, state in _GATES.get(milestone, {}).items():
            setattr(self, gate, state)

    def next_milestone(self, calendar: Calendar) -> Entry:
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
        return isd < self.today or (isd == self.today and (self.paid_over if currency else self.free_over))

    def default_isd(self, currency: str | None, calendar: Calendar) -> date:
        isd = self.today
        while not (self.euro_open or calendar.is_open(isd, currency)):
            isd = calendar.following(isd)
        return isd
