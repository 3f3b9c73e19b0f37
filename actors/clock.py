"""The engine's own Trio clock. It measures elapsed time, which is apart from the time of day."""

import math
import time

import trio

NANOSECONDS = 10**9


class Clock(trio.abc.Clock):
    """Simulated, it moves only by the set cost of each attempt, so a run is the same on any machine."""

    def __init__(self, real: bool) -> None:
        self.real = real
        self._spent_ns = 0

    def now_ns(self) -> int:
        return time.monotonic_ns() if self.real else self._spent_ns

    def spend(self, cost_ns: int) -> None:
        self._spent_ns += cost_ns

    def start_clock(self) -> None:
        pass

    def current_time(self) -> float:
        return self.now_ns() / NANOSECONDS

    def deadline_to_sleep_time(self, deadline: float) -> float:
        ahead = deadline - self.current_time()
        return ahead if self.real or ahead <= 0 else math.inf  # Sleeping does not move simulated time.
