from datetime import date, datetime

import pytest

from finality.core.model.calendar import Calendar
from finality.core.model.errors import InputError
from finality.core.model.settings import Settings

pytestmark = pytest.mark.one_build
T2S = Calendar(Settings())


def times(calendar, day, milestone):
    return [f"{entry.at:%d %H:%M}" for entry in calendar.timetable(day) if entry.milestone == milestone]


@pytest.mark.parametrize(
    ("at", "day"),
    [("2026-03-02 18:44", 2), ("2026-03-02 18:45", 3), ("2026-03-06 18:45", 9), ("2026-03-08 12:00", 9)],
)
def test_the_business_day_starts_at_a_quarter_to_seven_the_evening_before(at, day):
    assert T2S.business_date(datetime.fromisoformat(at)) == date(2026, 3, day)


def test_may_day_closes_only_euro_cash():
    day = date(2026, 5, 1)
    assert T2S.is_open(day)
    assert not T2S.is_open(day, "EUR")


def test_christmas_and_weekends_do_not_count():
    assert T2S.following(date(2025, 12, 24)) == date(2025, 12, 29)
    assert T2S.days_between(date(2025, 12, 24), date(2026, 1, 2)) == 4


def test_mondays_timetable_starts_on_friday():
    monday = date(2026, 3, 9)
    windows = ["06 20:00", "09 08:00", "09 10:00", "09 12:00", "09 14:00", "09 15:30"]
    assert times(T2S, monday, "window-opening") == windows
    assert times(T2S, monday, "dvp-cut-off") == ["09 16:00"]
    assert T2S.timetable(monday)[-1][:2] == (datetime(2026, 3, 9, 18), "end-of-day")


def test_an_always_open_day_runs_from_midnight_to_midnight():
    calendar, sunday = Calendar(Settings(calendar="always-open")), date(2026, 3, 8)
    assert calendar.business_date(datetime(2026, 3, 8, 23)) == sunday
    assert times(calendar, sunday, "end-of-day") == ["09 00:00"]


@pytest.mark.parametrize(
    "setting",
    [{"dvp_cut_off": "4pm"}, {"dvp_cut_off": "18:30"}, {"partial_windows": "08:00-09:00 08:30-10:00"}],
)
def test_an_impossible_timetable_is_refused(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))}"):
        Calendar(Settings(**setting))
