"""Let the host's other threads run during long work.

The interpreter hands the GIL to a waiting thread every few milliseconds (`sys.setswitchinterval`), but
only while it runs Python code. A compiled loop, or one call of `sorted`, keeps the GIL until it ends.
This module is therefore never compiled: each time that compiled code passes through it, the interpreter
has its chance to switch. That costs some tens of nanoseconds, and changes no result.

Any loop over all that is open goes through `paced`, or calls `give_way`.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_SORTED_AT_ONCE_MAX = 8192


def give_way() -> None:
    """Let a waiting thread take the GIL. The body is empty, since the call itself allows the switch."""


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the items, and give way before each."""
    for item in items:  # noqa: UP028  With `yield from` the interpreter does not look for waiting threads.
        yield item


def paced_sorted(items: list[_Item], key: Callable[[_Item], Any] | None = None) -> list[_Item]:
    """Return what `sorted` would. It sorts each half first, since `sorted` merges two runs in linear time."""
    if len(items) > _SORTED_AT_ONCE_MAX:
        middle = len(items) // 2
        items = paced_sorted(items[:middle], key) + paced_sorted(items[middle:], key)
    return sorted(items, key=key)  # type: ignore[type-var, arg-type]
