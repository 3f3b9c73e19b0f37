"""The 95% confidence interval of a mean, by Student's t."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cache
from statistics import mean, stdev
from typing import NamedTuple

_CONFIDENCE = 0.95
_STEP = Decimal("0.000001")


class Interval(NamedTuple):
    mean: Decimal
    low: Decimal
    high: Decimal


def interval(sample: Sequence[Decimal]) -> Interval:
    """It needs two figures or more. Its ends are rounded outwards, so that rounding never excludes zero."""
    centre, count = mean(sample), len(sample)
    margin = Decimal(t_quantile(count - 1)) * stdev(sample) / Decimal(count).sqrt()
    return Interval(
        centre.quantize(_STEP),
        (centre - margin).quantize(_STEP, ROUND_FLOOR),
        (centre + margin).quantize(_STEP, ROUND_CEILING),
    )


@cache
def t_quantile(freedom: int) -> float:
    """Return the bound that Student's t stays within, either way, 95 times in 100."""
    low, high = 0.0, math.pi / 2
    for _ in range(50):  # Each round halves the range, and a float has about that many bits.
        angle = (low + high) / 2
        if _share_within(angle, freedom) < _CONFIDENCE:
            low = angle
        else:
            high = angle
    return math.sqrt(freedom) * math.tan(high)


def _share_within(angle: float, freedom: int) -> float:
    """Return the chance that t is within `sqrt(freedom) * tan(angle)` of zero.

    For whole degrees of freedom that is a finite series in the powers of the angle's cosine.
    """
    is_odd, cosine = freedom % 2, math.cos(angle)
    series, term = 0.0, cosine if is_odd else 1.0
    for power in range(is_odd, freedom - 1, 2):
        series += term
        term *= cosine**2 * (power + 1) / (power + 2)
    share = math.sin(angle) * series
    return (angle + share) * 2 / math.pi if is_odd else share
