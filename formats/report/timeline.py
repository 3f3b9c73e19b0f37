"""Lay timelines out as tables. A long one wraps like a line of music, so that it never has to be scrolled."""

import re
from decimal import Decimal
from math import ceil
from typing import NamedTuple

from finality.analysis.timeline import PASSES, Moment, Timeline, Track
from finality.formats.report.rendering import render

_CHARACTERS_IN_A_COLUMN = 7  # When there are as many columns as the page allows.


class Panel(NamedTuple):
    heading: str
    sentence: str
    timeline: Timeline
    pivot: str  # What the marked booking did, in a word or two.
    command: str = ""


class Stave(NamedTuple):
    moments: list[Moment]
    times: list[str]  # Blank while the clock stands still.
    rows: dict[Track, range]  # With the columns in which a pass is under way.
    columns: int


def timeline_page(title: str, subtitle: str, panels: list[Panel]) -> str:
    return render("timeline.html", title=title, subtitle=subtitle, panels=panels, staves=_staves, fill=_fill)


def _staves(timeline: Timeline, columns_max: int) -> list[Stave]:
    moments = timeline.moments
    if not moments:
        return []
    columns = _columns(moments, columns_max)
    marked: dict[Track, list[int]] = {}
    for index, moment in enumerate(moments):
        for row in moment.marks:
            marked.setdefault(row, []).append(index)
    times, staves = _times(moments), []
    for start in range(0, len(moments), columns):
        end, rows = start + columns, {}
        for row, indices in sorted(marked.items()):
            if row.section == PASSES and indices[0] < end and indices[-1] >= start:
                rows[row] = range(indices[0] - start, indices[-1] - start + 1)
            elif any(start <= index < end for index in indices):
                rows[row] = range(0)
        staves.append(Stave(moments[start:end], times[start:end], rows, columns))
    return staves


def _columns(moments: list[Moment], most: int) -> int:
    """Have fewer for long figures and references, which should not break, and fill the staves evenly."""
    longest = 0
    for moment in moments:
        texts = [*moment.levels.values(), *(mark.title for mark in moment.marks.values())]
        longest = max(longest, *(len(word) for text in texts for word in re.split("[ -]", text)))
    fitting = min(most, max(2, most * _CHARACTERS_IN_A_COLUMN // longest))
    return ceil(len(moments) / ceil(len(moments) / fitting))


def _times(moments: list[Moment]) -> list[str]:
    """Give only what has changed: the day, the time, or the fraction of a second."""
    labels, previous = [], None
    for moment in moments:
        now = moment.time
        fraction = f".{now:%f}"[:5] if now.microsecond else ""
        if previous is None or previous.date() != now.date():
            labels.append(f"{now.day} {now:%b %H:%M:%S} {fraction}")
        elif previous.replace(microsecond=0) != now.replace(microsecond=0):
            labels.append(f"{now:%H:%M:%S} {fraction}")
        else:
            labels.append("" if previous == now else fraction)
        previous = now
    return labels


def _fill(timeline: Timeline, balance: str, moment: Moment) -> int:
    """Return the height of a balance's bar, in per cent of its highest."""
    highest = max(Decimal(each.levels.get(balance, 0)) for each in timeline.moments)
    return ceil(100 * max(Decimal(moment.levels.get(balance, 0)), Decimal(0)) / highest) if highest > 0 else 0
