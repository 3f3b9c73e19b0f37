"""Elapsed time, which the protection timeout follows. It is apart from the time of day."""

import time
from decimal import Decimal

from finality.core.numbers import Number
from finality.core.settings import Settings


class Stopwatch:
    """Simulated, it moves only by the set cost of each attempt, so a run is the same on any machine."""

    def __init__(self, settings: Settings, real: bool) -> None:
        self._real = real
        self._spent_ns = 0
        self._base_ns = _nanoseconds(settings.timeout_base)
        self._allowance_ns = _nanoseconds(settings.timeout_per_transaction)
        self._cost_ns = _nanoseconds(settings.attempt_cost)

    def elapsed(self) -> int:
        return time.monotonic_ns() if self._real else self._spent_ns

    def spend(self, attempts: int) -> None:
        self._spent_ns += attempts * self._cost_ns

    def deadline(self, selected: int) -> int:
        return self.elapsed() + self._base_ns + selected * self._allowance_ns


def _nanoseconds(seconds: Number) -> int:
    numerator, denominator = Decimal(seconds).as_integer_ratio()
    return numerator * 10**9 // denominator
