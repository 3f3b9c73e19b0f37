"""Have Trio run the tasks of one thread in a fixed order, while they call an engine that has a schedule.

Trio shuffles the tasks that are ready, so two that want one lock get it in any order, and no seed could
repeat that. It has no public switch for this. Its run loop has one for Hypothesis, which pytest-trio uses
too: it then sorts the tasks by age and asks a generator to shuffle them. A test fails if Trio drops that.
"""

import threading
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

from trio._core import _run

_THREAD = threading.local()


class _Shuffler:
    """Stands in for Trio's generator, and leaves every other thread to that."""

    def __init__(self, generator: object) -> None:
        self._generator: Any = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def shuffle(self, oldest_first: list[object]) -> None:
        orders: list[FixedOrder] = getattr(_THREAD, "orders", [])
        if not orders:
            self._generator.shuffle(oldest_first)
            return
        for order in orders:
            for task in oldest_first:
                order.number(task)
        oldest_first.reverse()  # Trio takes them from the end.


class FixedOrder:
    def __init__(self) -> None:
        loop: Any = _run
        if not isinstance(loop._r, _Shuffler):
            loop._r, loop._ALLOW_DETERMINISTIC_SCHEDULING = _Shuffler(loop._r), True
        self._numbers: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._next = count()
        self._orders: list[FixedOrder] = vars(_THREAD).setdefault("orders", [])
        self._orders.append(self)

    def number(self, task: object) -> int:
        """Tasks are numbered as they first run."""
        if task not in self._numbers:
            self._numbers[task] = next(self._next)
        return self._numbers[task]

    def close(self) -> None:
        if self in self._orders:
            self._orders.remove(self)
