"""Business dates and the timetable of a settlement day, in Central European wall time."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Literal, NamedTuple

from finality.core.model.errors import InputError
from finality.core.model.settings import Settings

Milestone = Literal[
    "start-of-day",
    "night-cycle",
    "window-opening",
    "window-closing",
    "weekend-closing",
    "weekend-opening",
    "dvp-cut-off",
    "reimbursement",
    "fop-cut-off",
    "end-of-day",
]

WINDOWS = {
    "t2s": "08:00-08:30 10:00-10:15 12:00-12:15 14:00-14:15 15:30-16:00",
    "t2s-2017": "08:00-08:15 10:00-10:15 12:00-12:15 14:00-14:15 15:45-16:00",
}
_DAY = timedelta(days=1)
_START_OF_DAY = timedelta(hours=18, minutes=45)
_NIGHT_CYCLE = timedelta(hours=20)
_WEEKEND_EDGE = timedelta(hours=2, minutes=30)
_REIMBURSEMENT_DELAY = timedelta(minutes=30)


class Timing(NamedTuple):
    at: datetime
    milestone: Milestone
    business_date: date


class Calendar:
    """T2S's business day starts at 18:45 the evening before. `always-open` days run midnight to midnight."""

    def __init__(self, settings: Settings) -> None:
        self.closes = settings.calendar != "always-open"
        self._dvp_cut_off = _offset(settings.dvp_cut_off, "dvp_cut_off") if self.closes else _DAY
        self._fop_cut_off = _offset(settings.fop_cut_off, "fop_cut_off") if self.closes else _DAY
        if self.closes and not _WEEKEND_EDGE < self._dvp_cut_off <= self._fop_cut_off <= _START_OF_DAY:
            raise InputError(
                "the DvP cut-off, then the FoP cut-off, fall between 02:30 and 18:45", "dvp_cut_off"
            )
        self._windows = _windows(settings.partial_windows or WINDOWS.get(settings.calendar, WINDOWS["t2s"]))
        self._business_days: dict[date, bool] = {}
        self._euro_days: dict[date, bool] = {}
        self._timetables: dict[date, list[Timing]] = {}

    def is_open(self, day: date, currency: str | None = None) -> bool:
        """Say whether `day` is a business day, and if a currency is named whether its cash moves."""
        if not self.closes:
            return True
        known = self._euro_days if currency == "EUR" else self._business_days
        found = known.get(day)
        if found is None:
            found = known[day] = _is_open(day, currency)
        return found

    def following(self, day: date, step: int = 1) -> date:
        """Return the next business day after `day`, or with `step=-1` the one before."""
        day += step * _DAY
        while not self.is_open(day):
            day += step * _DAY
        return day

    def days_between(self, earlier: date, later: date) -> int:
        """Count the business days after `earlier`, up to and including `later`."""
        return _days_between(earlier, later) if self.closes else max((later - earlier).days, 0)

    def business_date(self, at: datetime) -> date:
        if self.closes and (not self.is_open(at.date()) or at >= _midnight(at.date()) + _START_OF_DAY):
            return self.following(at.date())
        return at.date()

    def cut_off(self, day: date, with_cash: bool) -> datetime:
        return _midnight(day) + (self._dvp_cut_off if with_cash else self._fop_cut_off)

    def timetable(self, day: date) -> list[Timing]:
        """Return the milestones of one business day, in order. The last is its end."""
        if day not in self._timetables:
            self._timetables[day] = [Timing(at, milestone, day) for at, milestone in self._milestones(day)]
        return self._timetables[day]

    def _milestones(self, day: date) -> list[tuple[datetime, Milestone]]:
        midnight, eve = _midnight(day), _midnight(self.following(day, -1))
        night = eve + _NIGHT_CYCLE if self.closes else midnight
        milestones: list[tuple[datetime, Milestone]] = [
            (eve + _START_OF_DAY if self.closes else midnight, "start-of-day"),
            (night, "night-cycle"),
            (night, "window-opening"),  # Sequence X, the last of the night.
            (night, "window-closing"),
        ]
        if midnight - eve > _DAY:
            milestones += [(eve + _DAY + _WEEKEND_EDGE, "weekend-closing")]
            milestones += [(midnight + _WEEKEND_EDGE, "weekend-opening")]
        for opens, closes in self._windows:
            if opens < self._fop_cut_off:
                milestones += [(midnight + opens, "window-opening")]
                milestones += [(midnight + min(closes, self._fop_cut_off), "window-closing")]
        milestones += [
            (midnight + self._dvp_cut_off, "dvp-cut-off"),
            (midnight + min(self._dvp_cut_off + _REIMBURSEMENT_DELAY, self._fop_cut_off), "reimbursement"),
            (midnight + self._fop_cut_off, "fop-cut-off"),
            (midnight + self._fop_cut_off, "end-of-day"),
        ]
        return sorted(milestones, key=lambda entry: entry[0])  # Stable, so ties keep the order above.


def _is_open(day: date, currency: str | None) -> bool:
    if day.weekday() > 4 or (day.month, day.day) in ((1, 1), (12, 25), (12, 26)):
        return False
    return currency != "EUR" or day not in _euro_holidays(day.year)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time())


@cache
def _euro_holidays(year: int) -> frozenset[date]:
    import holidays

    return frozenset(holidays.financial_holidays("ECB", years=year))


@cache
def _days_between(earlier: date, later: date) -> int:
    return sum(_is_open(earlier + _DAY * days, None) for days in range(1, (later - earlier).days + 1))


def _offset(text: str, field: str) -> timedelta:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise InputError(f"{text!r} is not a time of day such as 16:00", field)
    hours, minutes = text.split(":")
    return timedelta(hours=int(hours), minutes=int(minutes))


def _windows(text: str) -> list[tuple[timedelta, timedelta]]:
    windows: list[tuple[timedelta, timedelta]] = []
    for window in re.findall(r"[^\s,;]+", text):
        first, _, last = window.partition("-")
        opens, closes = _offset(first, "partial_windows"), _offset(last, "partial_windows")
        if closes <= opens or (windows and opens < windows[-1][1]):
            raise InputError(
                f"{window} is empty, or starts before the window ahead of it ends", "partial_windows"
            )
        windows.append((opens, closes))
    return windows
