"""The time of a generated market. A day is a count of business days from the first trade date, and a
tick a count of ten minutes on those days, so a delay is a sum and its text is looked up.
"""

from datetime import date

from finality.core.model import values
from finality.core.model.calendar import Calendar
from finality.core.model.settings import Settings
from finality.lab.generate.chance import Draw
from finality.lab.generate.options import Options

HOUR = 6
DAY = 24 * HOUR
OFFICE_HOURS = range(7 * HOUR, 18 * HOUR)  # They outlast the DvP cut-off, so that moving it matters.
DELAY_DAYS_MAX = 10  # Nothing comes more days than this after the last ISD.
_LAST_ARRIVAL = 18 * HOUR + 3  # After the cut-offs, and before the next business day starts.
_TIMES = [f"{hour:02}:{minute:02}" for hour in range(24) for minute in range(0, 60, 10)]


class Ticks:
    def __init__(self, options: Options) -> None:
        count = options.days + options.cycle + DELAY_DAYS_MAX
        dates = _settlement_days(date.fromisoformat(options.start), count)
        values.day(dates[-1], "start")  # It has to end within the years that the engine takes.
        self.dates = [day.isoformat() for day in dates]
        self.texts = [f"{day} {time}" for day in self.dates for time in _TIMES]  # By tick.
        self.isds = []  # By trade day.
        for day in range(options.days):
            has_moved = options.t1_from is not None and self.dates[day] >= options.t1_from
            self.isds.append(day + (min(options.cycle, 1) if has_moved else options.cycle))
        self.end = len(self.texts) if options.run_off else max(self.isds) * DAY + _LAST_ARRIVAL


def during(hours: range, day: int, draw: Draw) -> int:
    """Return a tick in those hours of a day."""
    return day * DAY + hours[int(draw() * len(hours))]


def _settlement_days(start: date, count: int) -> list[date]:
    calendar, days, day = Calendar(Settings()), list[date](), start
    while len(days) < count:
        if calendar.is_open(day, "EUR"):
            days.append(day)
        day = calendar.following(day)
    return days
