"""Random draws that repeat.

Each cause has streams of its own, so two markets that differ in one option share all their other draws,
and can be compared in pairs. Only `random()` is used: it is the one method whose sequence Python promises.
"""

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from random import Random
from typing import Generic, TypeVar

Draw = Callable[[], float]  # From 0 up to 1.
_Choice = TypeVar("_Choice")


def stream(seed: int, cause: str, number: int = 0) -> Draw:
    """Return the draws for a cause on one day, or of one trade."""
    return Random(f"{seed} {cause} {number}").random


class Weighted(Generic[_Choice]):
    def __init__(self, weights: Mapping[_Choice, float]) -> None:
        *sums, total = accumulate(weights.values())
        self._choices, self._bounds = list(weights), [each / total for each in sums]

    def draw(self, draw: Draw) -> _Choice:
        return self._choices[bisect(self._bounds, draw())]

    def draw_many(self, draw: Draw, count: int) -> list[_Choice]:
        choices, bounds = self._choices, self._bounds
        return [choices[bisect(bounds, draw())] for _ in range(count)]


def skewed(ranked: Sequence[_Choice]) -> Weighted[_Choice]:
    """Zipf's law: the second is half as busy as the first, and the third a third."""
    return Weighted({choice: 1 / rank for rank, choice in enumerate(ranked, 1)})


def struck(draw: Draw, count: int, share: float) -> list[int]:
    """Return the numbers below `count` that a cause strikes. A greater share strikes those, and more."""
    return [number for number in range(count) if draw() < share] if share else []
