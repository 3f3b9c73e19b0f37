"""Charts, drawn with Altair and rendered to SVG here, so that a page needs no script."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from finality.analysis.outlook import Closing
from finality.analysis.statistics.comparison import Row, spread
from finality.analysis.statistics.differences import Difference
from finality.analysis.statistics.measures import DEFINITIONS
from finality.analysis.statistics.summary import Statistics
from finality.core.model.calendar import Calendar
from finality.core.model.extras import require

alt, _converter = require("altair", "report"), require("vl_convert", "report")

# The page's legends use the same colours: see style.css.
_BLUE, _AMBER, _RED, _GREY, _WINDOW, _INK = "#1f5fa8", "#c77a0a", "#c0262d", "#8796a8", "#dcefe3", "#4a5565"
_AGE_COLOURS = ("#bcd3ec", "#7fabd9", "#3f7cbf", "#12335c")
_AGES = ("On the ISD", "1 day", "2 days", "3 or more")
_WIDE, _HALF, _NARROW = 1000, 470, 320
_TIMELINE_ROWS_MAX = 12
_MINUTE, _DAY_MINUTES = timedelta(minutes=1), 24 * 60
_AXES = {
    "share": (100, "Per cent"),
    "days": (1, "Business days"),
    "ms": (1, "Milliseconds"),
    "count": (1, "Number"),
    "money": (1, "Amount"),
}
_Moments = Counter[tuple[date, datetime]]


class Drawing(NamedTuple):
    """Scaling one picture down would make its text too small, so a page holds two and shows one."""

    wide: str
    narrow: str


def _drawn(chart_at: Callable[[int], Any], wide: int) -> Drawing:
    def svg(width: int) -> str:
        chart = (
            chart_at(width)
            .properties(width=width, autosize=alt.AutoSizeParams(type="fit-x", contains="padding"))
            .configure(font="Helvetica, Arial, sans-serif", background="transparent")
            .configure_view(stroke=None)
            .configure_axis(labelFontSize=12, labelColor=_INK, titleColor=_INK, titleFontWeight="normal")
            .configure_axisX(titleFontSize=12, grid=False, domainColor=_GREY, tickColor=_GREY)
            .configure_axisY(domain=False, ticks=False, labelPadding=8, gridColor="#e9edf2")
            .configure_legend(labelFontSize=12, labelColor=_INK)
            .configure_mark(aria=False)
        )
        # Checking against the schema takes longer than drawing.
        return str(_converter.vegalite_to_svg(chart.to_dict(validate=False), allowed_base_urls=[]))

    return Drawing(svg(wide), svg(_NARROW))


def _chart(rows: Sequence[dict[str, Any]]) -> Any:
    return alt.Chart({"values": rows})


class _BusinessDay:
    """An axis of minutes from midnight. The evening before is negative."""

    def __init__(self, statistics: Statistics) -> None:
        timetable = Calendar(statistics.settings).timetable(statistics.last_day)
        self.start = -(-_minutes(timetable[0].at) % _DAY_MINUTES)
        midnight = datetime.combine(statistics.last_day, time())
        self._milestones = [((entry.at - midnight) // _MINUTE, entry.milestone) for entry in timetable]

    def minute(self, at: datetime) -> int:
        return (_minutes(at) - self.start) % _DAY_MINUTES + self.start

    def _times(self, milestone: str) -> list[int]:
        return [minute for minute, name in self._milestones if name == milestone and minute >= 0]

    def x(self, width: int) -> Any:
        step = 360 if width == _NARROW else 120
        ticks = [
            minute
            for minute in range(-_DAY_MINUTES, _DAY_MINUTES + 1, step)
            if 0 <= minute - self.start <= _DAY_MINUTES
        ]
        axis = alt.Axis(values=ticks, labelExpr="utcFormat(datum.value * 60000, '%H:%M')", labelFlush=False)
        scale = alt.Scale(domain=[self.start, self.start + _DAY_MINUTES], nice=False)
        return alt.X("minute:Q", title=None, axis=axis, scale=scale)

    def backdrop(self, width: int) -> Any:
        """Return the partial settlement windows and the cut-offs."""
        spans = zip(self._times("window-opening"), self._times("window-closing"), strict=True)
        windows = _chart([{"minute": opens, "closes": closes} for opens, closes in spans])
        names: dict[int, list[str]] = {}
        for name in ("DvP", "FoP"):
            names.setdefault(self._times(f"{name.lower()}-cut-off")[0], []).append(name)
        cut_offs = _chart([{"minute": minute, "name": ", ".join(each)} for minute, each in names.items()])
        return (
            windows.mark_rect(color=_WINDOW).encode(self.x(width), x2="closes:Q")
            + cut_offs.mark_rule(color=_INK, strokeDash=[3, 3]).encode(self.x(width))
            + cut_offs.mark_text(y=-10, color=_INK, fontSize=10 if width == _NARROW else 12).encode(
                self.x(width), text="name:N"
            )
        )


def _minutes(at: datetime) -> int:
    return at.hour * 60 + at.minute


def through_the_day(statistics: Statistics) -> Drawing:
    day = _BusinessDay(statistics)

    def cumulative(moments: _Moments) -> Iterator[dict[str, float]]:
        counts, so_far, total = Counter({day.start: 0, day.start + _DAY_MINUTES: 0}), 0, moments.total()
        for (_, at), count in moments.items():
            counts[day.minute(at)] += count
        if not total:
            return
        for minute in sorted(counts):
            so_far += counts[minute]
            yield {"minute": minute, "share": so_far / total}

    settled, parts = (_chart(list(cumulative(each))) for each in (statistics.settled, statistics.parts))
    y = alt.Y("share:Q", title=None, axis=alt.Axis(format="%", tickCount=4), scale=alt.Scale(domain=[0, 1]))
    return _drawn(
        lambda width: (
            day.backdrop(width)
            + parts.mark_line(interpolate="step-after", color=_AMBER, strokeWidth=1.5).encode(day.x(width), y)
            + settled.mark_line(interpolate="step-after", color=_BLUE, strokeWidth=2.5).encode(
                day.x(width), y
            )
        ).properties(height=230),
        _WIDE,
    )


def timeline(statistics: Statistics) -> Drawing:
    day = _BusinessDay(statistics)
    dates = sorted({today for today, _ in statistics.passes + statistics.inversions})
    stride = -(-len(dates) // _TIMELINE_ROWS_MAX)
    prefix, form = ("from ", "%d %b %y") if stride > 1 else ("", "%d %b")
    row_of = {today: index // stride for index, today in enumerate(dates)}
    labels = [prefix + today.strftime(form).lstrip("0") for today in dates[::stride]]

    def chart_at(width: int) -> Any:
        slot = 60 if width == _NARROW else 30

        def cells(moments: _Moments) -> Any:
            counts = Counter[tuple[int, int]]()
            for (today, at), count in moments.items():
                counts[row_of[today], day.minute(at) // slot * slot] += count
            most = max(counts.values(), default=1)
            rows = [
                {"row": labels[row], "minute": minute + slot / 2, "weight": count / most}
                for (row, minute), count in counts.items()
            ]
            y = alt.Y("row:N", title=None, scale=alt.Scale(domain=labels))
            return _chart(rows).encode(day.x(width), y)

        def sized(least: int, most: int) -> Any:
            return alt.Size("weight:Q", legend=None, scale=alt.Scale(domain=[0, 1], range=[least, most]))

        passes = cells(statistics.passes).mark_circle(color=_BLUE, opacity=0.7, yOffset=-3)
        mark = {"shape": "triangle-up", "filled": True, "yOffset": 11, "opacity": 1}
        layers = (
            day.backdrop(width)
            + passes.encode(size=sized(8, 130))
            + cells(statistics.inversions).mark_point(color=_GREY, **mark).encode(size=sized(24, 90))
            + cells(statistics.races).mark_point(color=_RED, size=60, **mark)
        )
        return layers.resolve_scale(size="independent").properties(height=38 * len(labels))

    return _drawn(chart_at, _WIDE)


def fails(statistics: Statistics) -> Drawing:
    counts, totals = Counter[tuple[str, int]](), Counter[str]()
    for (reason, age), days in statistics.fails.items():
        totals[reason] += days
        counts[reason, min(age, len(_AGES) - 1)] += days
    rows = [
        {"reason": f"{why}|{totals[why]:,}", "age": _AGES[age], "rank": age, "days": days}
        for (why, age), days in counts.items()
    ]
    name_over_total = alt.Axis(labelExpr="split(datum.value, '|')", labelOffset=-6)
    legend = alt.Legend(orient="bottom", title=None, columnPadding=12, symbolType="square", columns=2)
    chart = (
        _chart(rows)
        .mark_bar(size=22)
        .encode(
            alt.X("days:Q", title="Fail-days", axis=alt.Axis(tickCount=4, tickMinStep=1, format=",d")),
            alt.Y("reason:N", title=None, sort="-x", axis=name_over_total),
            alt.Color("age:N", scale=alt.Scale(domain=_AGES, range=_AGE_COLOURS), legend=legend),
            alt.Order("rank:Q"),
        )
        .properties(height=alt.Step(36))
    )
    return _drawn(lambda width: chart, _HALF)


def cash_ladder(rungs: Sequence[Closing]) -> Drawing:
    rows = [{"day": f"{each.date:%a} {each.date.day}", "balance": f"{each.balance:f}"} for each in rungs]
    colour = alt.condition("datum.balance < 0", alt.value("#c2410c"), alt.value("#2563eb"))
    chart = (
        _chart(rows)
        .mark_bar()
        .encode(
            alt.X("day:N", title=None, sort=None, axis=alt.Axis(labelAngle=0, labelOverlap=True)),
            alt.Y("balance:Q", title=None, axis=alt.Axis(tickCount=4, format=",.0f")),
            color=colour,
        )
        .properties(height=180)
    )
    return _drawn(lambda width: chart, _HALF)


def across_seeds(name: str, groups: dict[str, list[Row]]) -> Drawing:
    """Draw a measure: for each variant a dot for each distinct figure, and a tick at the mean."""
    scale, title = _AXES[DEFINITIONS[name].unit]
    dots, means = list[dict[str, Any]](), list[dict[str, Any]]()
    for label, runs in groups.items():
        if found := spread(runs, name):
            figures = {float(run[name]) * scale for run in runs if run[name] is not None}
            dots += [{"variant": label, "figure": figure} for figure in sorted(figures)]
            means.append({"variant": label, "figure": float(found.mean) * scale})
    least, most = min(dot["figure"] for dot in dots), max(dot["figure"] for dot in dots)
    margin = (most - least) / 10 or 1
    domain = alt.Scale(domain=[max(least - margin, 0), most + margin], nice=False, zero=False)
    x = alt.X("figure:Q", title=title, scale=domain, axis=_figures_axis(name))
    return _by_variant(
        [each["variant"] for each in means],
        lambda y: (
            _chart(dots).mark_circle(color=_BLUE, opacity=0.45, size=70, yOffset=8).encode(x, y)
            + _chart(means).mark_tick(color=_AMBER, thickness=3, size=18, opacity=1, yOffset=8).encode(x, y)
        ),
    )


def intervals(name: str, differences: Sequence[Difference]) -> Drawing:
    """Draw a measure: for each variant its difference from the first, and the interval around that."""
    scale, title = _AXES[DEFINITIONS[name].unit]
    rows: list[dict[str, Any]] = [
        {"variant": each.variant, "colour": _BLUE if each.is_clear else _GREY}
        | {end: float(getattr(each, end)) * scale for end in ("mean", "low", "high")}
        for each in differences
        if each.measure == name
    ]
    least, most = min(0, *[row["low"] for row in rows]), max(0, *[row["high"] for row in rows])
    margin = (most - least) / 10
    along = {
        "title": "Percentage points" if scale == 100 else title,
        "scale": alt.Scale(domain=[least - margin, most + margin], nice=False),
        "axis": _figures_axis(name),
    }
    colour, chart = alt.Color("colour:N", scale=None), _chart(rows)
    zero = _chart([{"mean": 0}]).mark_rule(color=_INK, strokeDash=[3, 3]).encode(alt.X("mean:Q", **along))
    return _by_variant(
        [row["variant"] for row in rows],
        lambda y: (
            zero
            + chart.mark_rule(strokeWidth=3, yOffset=8).encode(
                alt.X("low:Q", **along), y, colour, x2="high:Q"
            )
            + chart.mark_circle(size=110, opacity=1, yOffset=8).encode(alt.X("mean:Q", **along), y, colour)
        ),
    )


def _figures_axis(name: str) -> Any:
    if DEFINITIONS[name].unit != "money":
        return alt.Axis(tickCount=4, format="~f", labelFlush=False)
    # In full, millions would run into each other. To a banker 10^9 is no "G".
    short = (
        "abs(datum.value) < 1000 ? format(datum.value, '~f') : replace(format(datum.value, '~s'), 'G', 'bn')"
    )
    return alt.Axis(tickCount=4, labelExpr=short, labelFlush=False)


def _by_variant(variants: list[str], marks: Callable[[Any], Any]) -> Drawing:
    """Draw a row for each. A name goes above its row, where it has the whole width."""
    y = alt.Y("variant:N", scale=alt.Scale(domain=variants), axis=None)
    names = _chart([{"variant": each} for each in variants])
    return _drawn(
        lambda width: (
            names.mark_rule(color="#e9edf2", yOffset=8).encode(y)
            + names.mark_text(x=0, align="left", dy=-9, color=_INK, fontSize=12, limit=width - 12).encode(
                y, text="variant:N"
            )
            + marks(y)
        ).properties(height=42 * len(variants)),
        _HALF,
    )
