"""The transactions that wait on one balance, in recycling order.

It is a treap in which each node knows the least need beneath it, so a pass reaches the next
transaction that a balance could satisfy in logarithmic time, and copies and sorts nothing.
"""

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
    """A place in the queue. A balance below `need` can change nothing for `item`."""

    key: Any = cython.declare(object, visibility="readonly")
    need: Any = cython.declare(object, visibility="readonly")
    item: Any = cython.declare(object, visibility="readonly")
    since: Any = cython.declare(object, visibility="readonly")
    least: Any
    size: cython.Py_ssize_t
    weight: cython.longlong
    left: "Waiting"
    right: "Waiting"

    def __init__(self, key: object, need: object, item: object, since: object) -> None:
        self.key = key
        self.need = self.least = need
        self.item = item
        self.since = since
        self.size = 1
        self.left = self.right = _NONE


# Compiled, a child is a pointer that may be None, which `Waiting | None` would turn into a plain object.
_NONE: Any = None


@cython.cfunc
def _refreshed(node: Waiting) -> Waiting:
    node.size = 1
    node.least = node.need
    if node.left is not None:
        node.size += node.left.size
        node.least = min(node.least, node.left.least)
    if node.right is not None:
        node.size += node.right.size
        node.least = min(node.least, node.right.least)
    return node


@cython.cfunc
def _with(node: Waiting, new: Waiting) -> Waiting:
    if node is None:
        return new
    child: Waiting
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
    return _refreshed(node)


@cython.cfunc
def _joined(left: Waiting, right: Waiting) -> Waiting:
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
def _without(node: Waiting, old: Waiting) -> Waiting:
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
def _first(node: Waiting, after: Any, available: Any) -> Any:
    if node is None or (available is not None and node.least > available):
        return None
    if after is not None and node.key <= after:
        return _first(node.right, after, available)
    found = _first(node.left, after, available)
    if found is not None:
        return found
    if available is None or node.need <= available:
        return node
    return _first(node.right, None, available)


@cython.final
@cython.cclass
class WaitQueue:
    root: Waiting
    draw: cython.longlong

    def __init__(self) -> None:
        self.root = _NONE
        self.draw = 1

    def __len__(self) -> int:
        return 0 if self.root is None else self.root.size

    def add(self, waiting: Waiting) -> None:
        # Weights only balance the tree, and never show in a result, so any scramble serves.
        self.draw = self.draw * 48271 % 2147483647
        waiting.weight = self.draw
        self.root = _with(self.root, waiting)

    def remove(self, waiting: Waiting) -> None:
        self.root = _without(self.root, waiting)
        waiting.left = waiting.right = _NONE

    def first(self, after: Any, available: Any) -> "Waiting | None":
        """Return the first past the key `after` whose need `available` meets. None lifts either bound."""
        found: Waiting | None = _first(self.root, after, available)
        return found

    def count_to(self, key: Any) -> int:
        """Count the places up to and including `key`."""
        count: cython.Py_ssize_t = 0
        node: Waiting = self.root
        while node is not None:
            if key < node.key:
                node = node.left
            else:
                count += 1 if node.left is None else 1 + node.left.size
                node = node.right
        return count
