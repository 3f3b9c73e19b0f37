"""Business dates and the timetable of a settlement day, in Central European wall time."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Literal, NamedTuple

from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.model.market import Currency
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
    "central-bank-cut-off",
    "fop-cut-off",
    "end-of-day",
]

WINDOWS = {
    "t2s": "08:00-08:30 10:00-10:15 12:00-12:15 14:00-14:15 15:30-16:00",
    "t2s-2017": "08:00-08:15 10:00-10:15 12:00-12:15 14:00-14:15 15:45-16:00",
}
_DAY = timedelta(days=1)
_REIMBURSEMENT_DELAY = timedelta(minutes=30)
_EASTER_CLOSED_FROM = 2019
_OWN_CUT_OFFS = {"DKK": "16:40"}  # For central bank operations.


class Timing(NamedTuple):
    at: datetime
    milestone: Milestone
    business_date: date
    currency: str | None = None


class Calendar:
    """T2S's business day starts the evening before. `always-open` days run midnight to midnight."""

    def __init__(self, settings: Settings, currencies: Iterable[Currency] = ()) -> None:
        self.closes = settings.calendar != "always-open"
        self._read_times(settings)
        self._windows = _windows(settings.partial_windows or WINDOWS.get(settings.calendar, WINDOWS["t2s"]))
        if self.closes and not settings.partial_windows and settings.last_window == "moving":
            self._move_last_window()
        platform = [values.day(day, "closing_days") for day in _words(settings.closing_days)]
        # These two are by currency. None has the platform's closing days, and the default cut-off.
        self._closing_days: dict[str | None, frozenset[date]] = {None: frozenset(platform)}
        cut_offs: dict[str | None, str] = {**_OWN_CUT_OFFS, None: settings.central_bank_cut_off}  # type: ignore[dict-item]
        for currency in currencies:
            self._closing_days[currency.code] = frozenset(currency.closing_days)
            if currency.central_bank_cut_off is not None:
                cut_offs[currency.code] = currency.central_bank_cut_off
        self._central_bank_cut_offs = {
            code: self._after_dvp(offset(text, "central_bank_cut_off")) for code, text in cut_offs.items()
        }
        self._open_days: dict[str | None, dict[date, bool]] = {}
        self._spans: dict[tuple[date, date], int] = {}
        self._timetables: dict[date, list[Timing]] = {}

    def _read_times(self, settings: Settings) -> None:
        self._start_of_day = offset(settings.start_of_day, "start_of_day")
        self._night_cycle = offset(settings.night_cycle, "night_cycle")
        self._weekend_closing = offset(settings.weekend_closing, "weekend_closing")
        self._weekend_opening = offset(settings.weekend_opening, "weekend_opening")
        self._dvp_cut_off = offset(settings.dvp_cut_off, "dvp_cut_off") if self.closes else _DAY
        self._fop_cut_off = offset(settings.fop_cut_off, "fop_cut_off") if self.closes else _DAY
        # Waiting for the gate must not make a trade fail, so an early cut-off takes the gate with it.
        self._gate = min(offset(settings.gate, "gate"), self._dvp_cut_off)
        stated = offset(settings.reimbursement, "reimbursement") if settings.reimbursement else None
        self._reimbursement = self._after_dvp(
            self._dvp_cut_off + _REIMBURSEMENT_DELAY if stated is None else stated
        )
        if not self.closes:
            return
        if not self._weekend_opening < self._dvp_cut_off <= self._fop_cut_off <= self._start_of_day:
            between = f"between {settings.weekend_opening} and {settings.start_of_day}"
            raise InputError(f"the DvP cut-off, then the FoP cut-off, fall {between}", "dvp_cut_off")
        if self._night_cycle < self._start_of_day:
            self._night_cycle += _DAY
        if self._night_cycle > _DAY + min(self._weekend_closing, self._weekend_opening):
            raise InputError("it falls between the start of day and the weekend's closing", "night_cycle")

    def _move_last_window(self) -> None:
        """Have the last window close at the DvP cut-off. The others end when it opens, at the latest."""
        usual_opening, usual_closing = self._windows.pop()
        last = max(self._dvp_cut_off - (usual_closing - usual_opening), self._weekend_opening)
        earlier = [(opens, min(closes, last)) for opens, closes in self._windows if opens < last]
        self._windows = [*earlier, (last, self._dvp_cut_off)]

    def _after_dvp(self, at: timedelta) -> timedelta:
        """Keep a time between the two cut-offs, which settings may have moved."""
        return min(max(at, self._dvp_cut_off), self._fop_cut_off)

    def is_open(self, day: date, currency: str | None = None) -> bool:
        """Say whether `day` is a business day, and if a currency is named whether its cash moves."""
        if not self.closes:
            return True
        known = self._open_days.get(currency)
        if known is None:
            known = self._open_days[currency] = {}
        found = known.get(day)
        if found is None:
            listed = day in self._closing_days.get(currency, ())
            found = known[day] = not (listed or _is_closed(day, currency)) and (
                currency is None or self.is_open(day, None)
            )
        return found

    def closed_currencies(self, day: date) -> tuple[str, ...]:
        """Return the currencies besides euro whose cash does not move on a business day."""
        codes = {"DKK", *[code for code in self._closing_days if code is not None]} - {"EUR"}
        return tuple(sorted([code for code in codes if not self.is_open(day, code)]))

    def following(self, day: date, step: int = 1) -> date:
        """Return the next business day after `day`, or with `step=-1` the one before."""
        day += step * _DAY
        while not self.is_open(day):
            day += step * _DAY
        return day

    def days_between(self, earlier: date, later: date) -> int:
        """Count the business days after `earlier`, up to and including `later`."""
        count = self._spans.get((earlier, later))
        if count is None:
            days = [earlier + _DAY * number for number in range(1, (later - earlier).days + 1)]
            count = self._spans[earlier, later] = len([day for day in days if self.is_open(day, None)])
        return count

    def business_date(self, at: datetime) -> date:
        if self.closes and (not self.is_open(at.date()) or at >= _midnight(at.date()) + self._start_of_day):
            return self.following(at.date())
        return at.date()

    def last_moment(self, named: date) -> datetime:
        """Return a time as it is, and for a date the last moment before the next business day starts.

        A closed day ends with the business day before it. Saturday's is Friday at 18:44:59.999999.
        """
        if isinstance(named, datetime):
            return named
        return self.timetable(self.following(named))[0].at - timedelta.resolution

    def clock_time(self, named: date) -> datetime:
        """Return where the clock stops for a time, or for a date: at its end of day, the last milestone."""
        if isinstance(named, datetime):
            return named
        return self.timetable(named if self.is_open(named) else self.following(named, -1))[-1].at

    def gate(self, day: date) -> datetime:
        """Return when the gated instructions that are due on a day are released."""
        return _midnight(day) + self._gate

    def general_cut_off(self, day: date, with_cash: bool) -> datetime:
        """Return the DvP or the FoP cut-off."""
        return _midnight(day) + (self._dvp_cut_off if with_cash else self._fop_cut_off)

    def cut_off(self, day: date, currency: str | None, type: str) -> datetime:
        """Return the cut-off for a type of transaction. Central bank operations have a later one."""
        if currency is not None and type == "CNCB" and self.closes:
            times = self._central_bank_cut_offs
            return _midnight(day) + times.get(currency, times[None])
        return self.general_cut_off(day, currency is not None)

    def timetable(self, day: date) -> list[Timing]:
        """Return the milestones of one business day, in order. The last is its end."""
        if day not in self._timetables:
            timings = [Timing(at, milestone, day) for at, milestone in self._milestones(day)]
            if self.closes:
                for currency, cut_off in self._central_bank_cut_offs.items():
                    timings.insert(
                        -2, Timing(_midnight(day) + cut_off, "central-bank-cut-off", day, currency)
                    )
            # Stable, so ties keep their order.
            self._timetables[day] = sorted(timings, key=lambda timing: timing.at)
        return self._timetables[day]

    def _milestones(self, day: date) -> list[tuple[datetime, Milestone]]:
        midnight, eve = _midnight(day), _midnight(self.following(day, -1))
        night = eve + self._night_cycle if self.closes else midnight
        milestones: list[tuple[datetime, Milestone]] = [
            (eve + self._start_of_day if self.closes else midnight, "start-of-day"),
            (night, "night-cycle"),
            (night, "window-opening"),  # Sequence X, the last of the night.
            (night, "window-closing"),
        ]
        if midnight - eve > _DAY:
            milestones += [(eve + _DAY + self._weekend_closing, "weekend-closing")]
            milestones += [(midnight + self._weekend_opening, "weekend-opening")]
        for opens, closes in self._windows:
            if opens < self._fop_cut_off:
                milestones += [(midnight + opens, "window-opening")]
                milestones += [(midnight + min(closes, self._fop_cut_off), "window-closing")]
        milestones += [
            (midnight + self._dvp_cut_off, "dvp-cut-off"),
            (midnight + self._reimbursement, "reimbursement"),
            (midnight + self._fop_cut_off, "fop-cut-off"),
            (midnight + self._fop_cut_off, "end-of-day"),
        ]
        return milestones


def is_no_settlement_day(currency: str | None) -> str:
    """Return the words in which a day is refused."""
    return "is not a settlement day" + (f" for {currency}" if currency else "")


def _is_closed(day: date, currency: str | None) -> bool:
    """Say whether the platform, or with a currency that one's payment system, always closes on a day."""
    if currency is not None:
        return day in _holidays(currency, day.year)
    if day.weekday() > 4 or (day.month, day.day) in ((1, 1), (12, 25), (12, 26)):
        return True
    # In March and April, euro closes for Good Friday and Easter Monday alone.
    return day.month in (3, 4) and day.year >= _EASTER_CLOSED_FROM and day in _holidays("EUR", day.year)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time())


@cache
def _holidays(currency: str, year: int) -> frozenset[date]:
    import holidays

    if currency == "EUR":
        return frozenset(holidays.financial_holidays("ECB", years=year))
    if currency != "DKK":
        return frozenset()
    # Danish banks also close on the day after Ascension, on Constitution Day and on the two eves.
    good_friday = min([day for day in _holidays("EUR", year) if day.month > 2], default=date(year, 1, 1))
    banks = good_friday + 42 * _DAY, date(year, 6, 5), date(year, 12, 24), date(year, 12, 31)
    return frozenset((*holidays.country_holidays("DK", years=year), *banks))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;]+", text)


def offset(text: str, field: str) -> timedelta:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise InputError(f"{text!r} is not a time of day such as 16:00", field)
    hours, minutes = text.split(":")
    return timedelta(hours=int(hours), minutes=int(minutes))


def _windows(text: str) -> list[tuple[timedelta, timedelta]]:
    windows: list[tuple[timedelta, timedelta]] = []
    for window in _words(text):
        first, _, last = window.partition("-")
        opens, closes = offset(first, "partial_windows"), offset(last, "partial_windows")
        if closes <= opens or (windows and opens < windows[-1][1]):
            raise InputError(
                f"{window} is empty, or starts before the window ahead of it ends", "partial_windows"
            )
        windows.append((opens, closes))
    return windows
