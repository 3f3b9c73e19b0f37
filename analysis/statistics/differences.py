"""Compare each variant of a sweep with the first, market by market.

Markets differ from each other far more than variants do. So a difference is taken within each market, and
the interval is that of the mean of those. Runs of one market under several schedules are no independent
evidence, and count as one figure: their mean.
"""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from statistics import mean
from typing import NamedTuple

from finality.analysis.statistics.comparison import MARKET_SEED, Row, variants
from finality.analysis.statistics.intervals import interval
from finality.analysis.statistics.measures import DEFINITIONS


class Difference(NamedTuple):
    """A variant's figure less that of the first variant, with the ends of its 95% interval."""

    variant: str
    measure: str
    mean: Decimal
    low: Decimal
    high: Decimal

    @property
    def is_clear(self) -> bool:
        return self.low > 0 or self.high < 0

    @property
    def is_nil(self) -> bool:
        """Say whether the two agreed in every market."""
        return self.low == self.high == 0


class Sweep(list[Row]):
    """A sweep's rows, one for each run."""

    @property
    def differences(self) -> list[Row]:
        """Return `variant measure mean low high` for each paired difference. Only replicas give any."""
        return [each._asdict() for each in paired_differences(self)]


def replicas_in(rows: Sequence[Row]) -> int:
    return len({row[MARKET_SEED] for row in rows if MARKET_SEED in row})


def paired_differences(rows: Sequence[Row]) -> list[Difference]:
    if replicas_in(rows) < 2:
        return []
    (_, first), *others = variants(rows).items()
    baselines = {measure: _by_market(first, measure) for measure in DEFINITIONS}
    found = []
    for variant, runs in others:
        for measure, before in baselines.items():
            after = _by_market(runs, measure)
            if before and before.keys() == after.keys():
                gaps = [after[seed] - before[seed] for seed in before]
                found.append(Difference(variant, measure, *interval(gaps)))
    return found


def _by_market(runs: Sequence[Row], measure: str) -> dict[int, Decimal]:
    """Return nothing if any run lacks the figure, since the markets that have it are no fair sample."""
    figures = defaultdict(list)
    for run in runs:
        if run[measure] is None:
            return {}
        figures[run[MARKET_SEED]].append(Decimal(run[measure]))
    return {seed: mean(each) for seed, each in figures.items()}
