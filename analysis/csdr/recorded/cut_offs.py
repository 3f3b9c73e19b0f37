"""The cut-offs by which records are judged: the calendar's, but for those that were moved on some day."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import NamedTuple

from finality.core.model.calendar import Calendar


class MovedDay(NamedTuple):
    """The cut-offs of one business day that were not at their usual time."""

    dvp: datetime | None = None
    central_bank: datetime | None = None
    fop: datetime | None = None


Moved = Mapping[date, MovedDay]


def night_cycle_of(calendar: Calendar, day: date) -> datetime:
    """Return when a business day's settlement begins."""
    return next(each.at for each in calendar.timetable(day) if each.milestone == "night-cycle")


class CutOffs:
    def __init__(self, calendar: Calendar, moved: Moved) -> None:
        self.calendar, self.moved = calendar, moved

    def of(self, day: date, currency: str | None, type: str = "TRAD") -> datetime:
        """The later cut-offs of a day never come before its DvP cut-off, so they are postponed with it."""
        usual, moved = self.calendar.cut_off(day, currency, type), self.moved.get(day)
        if moved is None:
            return usual
        if currency is not None and type != "CNCB":
            return moved.dvp or usual
        own = moved.fop if currency is None else moved.central_bank
        return own or max(usual, moved.dvp or usual)

    def business_date(self, at: datetime) -> date:
        """A day whose cut-offs were postponed lasts until the last of them, even past midnight."""
        usual = self.calendar.business_date(at)
        if self.moved:
            for day in (at.date() - timedelta(days=1), at.date()):
                if any(cut_off and at < cut_off for cut_off in self.moved.get(day, ())):
                    return min(day, usual)
        return usual

    def last_moment(self, named: date) -> datetime:
        """Return a time as it is, and for a date the end of that business day, postponed or not."""
        if isinstance(named, datetime):
            return named
        day = named if self.calendar.is_open(named) else self.calendar.following(named, -1)
        return max([self.calendar.last_moment(day), *filter(None, self.moved.get(day, ()))])

    def first_after(self, at: datetime, currency: str | None, type: str) -> date:
        """Return the business day whose cut-off is the first after a moment."""
        day = self.business_date(at)
        return day if at < self.of(day, currency, type) else self.calendar.following(day)
