"""How much cash each account needs, and by when, so that nothing fails for the lack of it."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

from finality.analysis.csdr.reference import Reference
from finality.core.model.admitted import Funded
from finality.core.model.events import Place
from finality.core.model.numbers import to_minor
from finality.lab.forecast.stage import Stage
from finality.lab.forecast.trial import Plan, Trial

_NOTICE = timedelta(hours=1)  # Before the cut-off, so that the last partial window can use what comes.


class TopUp(NamedTuple):
    place: Place
    size: int
    by: datetime


class Ladder(NamedTuple):
    credits: list[TopUp]
    # Each day's closing balance if every purchase settled and no cash were added. It may be negative.
    closing: dict[Place, dict[date, int]]


def deadline(stage: Stage, day: date) -> datetime:
    return max(stage.static.calendar.general_cut_off(day, True) - _NOTICE, stage.book.as_of)


def plan_of(credits: list[TopUp]) -> Plan:
    return [(by, Funded(place.account, place.asset, place.cash, size)) for place, size, by in credits]


def ladder(stage: Stage, reference: Reference, base: Trial, plan: Plan = ()) -> Ladder:
    """Return the cash to pay in, so that nothing fails for the lack of it. `base` was tried with `plan`.

    With netting it may be enough to pay in what each day ends short by. If a trial shows that trades still
    fail, the need is the lowest that the balance falls to during the day.
    """
    short = list(dict.fromkeys(_short_of_cash(base)))
    if not short:
        return Ladder([], base.closing)
    plenty = {place: stage.turnover[place.asset] for place in short}
    at_once = plan_of([TopUp(*each, stage.book.as_of) for each in plenty.items()])
    rich = Trial(stage, reference, [*plan, *at_once], watches_cash=True)
    closing, lowest = (
        {
            place: {day: size - plenty.get(place, 0) for day, size in days.items()}
            for place, days in each.items()
        }
        for each in (rich.closing, rich.lowest)
    )
    lines = {place: _credit_line(stage, place) for place in short}
    # Collateral decides how much of a line can be drawn, so smaller shares of it are tried in turn.
    most = 4 if any(lines.values()) else 0
    for quarters in range(most, -1, -1):
        credits = [each for at in short for each in _steps(stage, at, closing[at], lines[at] * quarters // 4)]
        if not _short_of_cash(Trial(stage, reference, [*plan, *plan_of(credits)])):
            return Ladder(credits, closing)
    return Ladder([each for at in short for each in _steps(stage, at, lowest.get(at, {}), 0)], closing)


def _credit_line(stage: Stage, place: Place) -> int:
    line = stage.static.credit_lines.get((place.account, place.asset))
    return 0 if line is None else to_minor(line.limit, stage.static.money(place.asset).decimals, "limit")


def _short_of_cash(trial: Trial) -> list[Place]:
    return [each.short_of for each in trial.misses if each.short_of is not None and each.short_of.cash]


def _steps(stage: Stage, place: Place, balances: dict[date, int], drawn: int) -> list[TopUp]:
    credits, given = [], drawn
    for day, balance in sorted(balances.items()):
        if balance + given < 0:
            credits.append(TopUp(place, -balance - given, deadline(stage, day)))
            given = -balance
    return credits
