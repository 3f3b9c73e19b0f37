"""The page of a run, and that of a sweep. Importing this needs the extra `report`."""

from collections import Counter
from collections.abc import Sequence

from finality.analysis.statistics import comparison
from finality.analysis.statistics.differences import paired_differences, replicas_in
from finality.analysis.statistics.measures import TOTALS
from finality.analysis.statistics.summary import Statistics
from finality.analysis.worklist import StillFailing
from finality.formats.report import charts, findings
from finality.formats.report.rendering import render

_LISTED_MAX = 8
_DELAY_MAX = 4  # Longer ones share a row.
_CHARTED = (
    *("count_on_isd", "value_on_isd", "race_inversions", "aged_race_inversions"),
    *("aged_fails", "value_by_end", "delay", "peak_liquidity", "attempt_wait", *TOTALS),
)


def run_page(statistics: Statistics, failing: StillFailing) -> str:
    delays = Counter[str]()
    for days, count in sorted(statistics.delays.items()):
        late = f"{_DELAY_MAX} or more" if days >= _DELAY_MAX else str(days)
        delays[f"{late} {'day' if days == 1 else 'days'} late" if days else "On the ISD"] += count
    return render(
        "run.html",
        charts=charts,
        run=statistics,
        failing=failing,
        settings=comparison.changed_settings(statistics.settings),
        delays=list(delays.items()),
        accounts=statistics.blocking_accounts.most_common(_LISTED_MAX),
        securities=statistics.blocking_securities.most_common(_LISTED_MAX),
    )


def sweep_page(rows: Sequence[comparison.Row]) -> str:
    shown, differences = findings.measures_to_show(rows), paired_differences(rows)
    if differences:
        moved = {each.measure for each in differences if not each.is_nil}
        drawings = {name: charts.intervals(name, differences) for name in _CHARTED if name in moved}
    else:
        groups = comparison.variants(rows)
        drawings = {name: charts.across_seeds(name, groups) for name in _CHARTED if name in shown}
    return render(
        "sweep.html",
        rows=rows,
        groups=comparison.variants(rows),
        varied=comparison.varied(rows),
        spread=comparison.spread,
        replicas=replicas_in(rows),
        findings=findings.findings(rows),
        caveat=findings.caveat(rows),
        unpriced=findings.UNPRICED if findings.lacks_prices(rows) else "",
        drawings=drawings,
        shown=shown,
    )
