"""The transactions that wait on one balance, in recycling order.

It is a treap in which each node knows the least need beneath it, so a pass reaches the next
transaction that a balance could satisfy in logarithmic time, and copies and sorts nothing.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from finality._speedups import _cython as cython
else:
    try:
        import cython
    except ModuleNotFoundError:
        from finality._speedups import _cython as cython


@cython.final
@cython.cclass
class Waiting:
    """A place in the queue. A balance below `need`, or in a window `part_need`, cannot help `item`."""

    key: Any = cython.declare(object, visibility="readonly")
    need: Any = cython.declare(object, visibility="readonly")
    part_need: Any = cython.declare(object, visibility="readonly")
    item: Any = cython.declare(object, visibility="readonly")
    since: Any = cython.declare(object, visibility="readonly")
    queue: WaitQueue | None
    least: Any
    part_least: Any
    size: cython.Py_ssize_t
    weight: cython.longlong
    left: Waiting | None
    right: Waiting | None

    def __init__(self, key: object, need: object, part_need: object, item: object, since: object) -> None:
        self.key = key
        self.need = self.least = need
        self.part_need = self.part_least = part_need
        self.item = item
        self.since = since
        self.size = 1
        self.queue = self.left = self.right = None

    def leave(self) -> None:
        if self.queue is not None:
            self.queue.root = _without(self.queue.root, self)
        self.queue = self.left = self.right = None


@cython.cfunc
def _refreshed(node: Waiting) -> Waiting:
    node.size = 1
    node.least = node.need
    node.part_least = node.part_need
    if node.left is not None:
        _absorb(node, node.left)
    if node.right is not None:
        _absorb(node, node.right)
    return node


@cython.cfunc
def _absorb(node: Waiting, child: Waiting) -> None:
    node.size += child.size
    if child.least < node.least:
        node.least = child.least
    if child.part_least < node.part_least:
        node.part_least = child.part_least


@cython.cfunc
def _with(node: Waiting | None, new: Waiting) -> Waiting:
    if node is None:
        return new
    child: Waiting
    _absorb(node, new)
    if new.key < node.key:
        child = node.left = _with(node.left, new)
        if child.weight > node.weight:
            node.left = child.right
            child.right = _refreshed(node)
            return _refreshed(child)
    else:
        child = node.right = _with(node.right, new)
        if child.weight > node.weight:
            node.right = child.left
            child.left = _refreshed(node)
            return _refreshed(child)
    return node


@cython.cfunc
def _joined(left: Waiting | None, right: Waiting | None) -> Waiting | None:
    if left is None:
        return right
    if right is None:
        return left
    if left.weight > right.weight:
        left.right = _joined(left.right, right)
        return _refreshed(left)
    right.left = _joined(left, right.left)
    return _refreshed(right)


@cython.cfunc
def _without(node: Waiting | None, old: Waiting) -> Waiting | None:
    if node is None:
        raise KeyError(old.key)
    if node is old:
        return _joined(node.left, node.right)
    if old.key < node.key:
        node.left = _without(node.left, old)
    else:
        node.right = _without(node.right, old)
    return _refreshed(node)


@cython.cfunc
def _first(node: Waiting | None, after: Any, available: Any, window: cython.bint) -> Waiting | None:
    if node is None or (available is not None and (node.part_least if window else node.least) > available):
        return None
    if after is not None and node.key <= after:
        return _first(node.right, after, available, window)
    found: Waiting | None = _first(node.left, after, available, window)
    if found is not None:
        return found
    if available is None or (node.part_need if window else node.need) <= available:
        return node
    return _first(node.right, None, available, window)


@cython.final
@cython.cclass
class WaitQueue:
    root: Waiting | None
    draw: cython.longlong

    def __init__(self) -> None:
        self.root = None
        self.draw = 1

    def __len__(self) -> int:
        return 0 if self.root is None else self.root.size

    def add(self, waiting: Waiting) -> None:
        # Weights only balance the tree, and never show in a result, so any scramble serves.
        self.draw = self.draw * 48271 % 2147483647
        waiting.weight, waiting.queue = self.draw, self
        self.root = _with(self.root, waiting)

    def first(self, after: Any, available: Any = None, window: cython.bint = False) -> Waiting | None:
        """Return the first past the key `after` whose need `available` meets. None lifts either bound."""
        return _first(self.root, after, available, window)

    def count_to(self, key: Any) -> int:
        """Count the places up to and including `key`."""
        count: cython.Py_ssize_t = 0
        node: Waiting | None = self.root
        while node is not None:
            if key < node.key:
                node = node.left
            else:
                count += 1 if node.left is None else 1 + node.left.size
                node = node.right
        return count
