"""The queue of the transactions that wait on one balance, in recycling order.

It is a treap in which each node knows the least need beneath it, so a pass reaches the next
transaction that a balance could satisfy in logarithmic time, and copies and sorts nothing.
"""

from __future__ import annotations


class Waiting:
    """A place in a queue. The lowest `band` goes first, then the largest `size`, then the lowest `sequence`.

    A balance below `need`, or in a partial settlement window below `part_need`, is of no use to it.
    """

    __slots__ = (
        "band", "count", "least", "left", "need", "part_least", "part_need", "right", "sequence", "size",
    )  # fmt: skip

    def __init__(self, need: int) -> None:
        self.band = self.size = self.sequence = 0
        self.need = self.part_need = need
        # The queue keeps the fields below, which describe the subtree that starts at this node.
        self.count = 0  # Zero outside a queue.
        self.least = self.part_least = need
        self.left: Waiting | None = None
        self.right: Waiting | None = None

    def __lt__(self, other: Waiting) -> bool:
        return precedes(self, other)


def precedes(first: Waiting, second: Waiting) -> bool:
    if first.band != second.band:
        return first.band < second.band
    if first.size != second.size:
        return first.size > second.size
    return first.sequence < second.sequence


class WaitQueue:
    __slots__ = ("_root",)

    def __init__(self) -> None:
        self._root: Waiting | None = None

    def count(self) -> int:
        return 0 if self._root is None else self._root.count

    def add(self, waiting: Waiting) -> None:
        self._root = _with(self._root, _refreshed(waiting))

    def remove(self, waiting: Waiting) -> None:
        self._root = _without(self._root, waiting)
        waiting.count = 0
        waiting.left = waiting.right = None

    def holds(self, waiting: Waiting) -> bool:
        node = self._root
        while node is not None and node is not waiting:
            node = node.left if precedes(waiting, node) else node.right
        return node is not None

    def first(self, after: Waiting | None, available: int | None, window: bool) -> Waiting | None:
        """Return the first past `after` whose need `available` meets. None lifts either bound."""
        return _first(self._root, after, available, window)

    def count_to(self, waiting: Waiting) -> int:
        """Count the places up to and including this one, which may have left the queue."""
        count = 0
        node = self._root
        while node is not None:
            if precedes(waiting, node):
                node = node.left
            else:
                count += 1 if node.left is None else 1 + node.left.count
                node = node.right
        return count


def _weight(node: Waiting) -> int:
    """Weights only balance the tree, and never show in a result, so any scramble serves."""
    scrambled = node.sequence % 2147483647 * 950706376 % 2147483647
    return scrambled * scrambled % 2147483647


def _refreshed(node: Waiting) -> Waiting:
    node.count = 1
    node.least = node.need
    node.part_least = node.part_need
    if node.left is not None:
        _absorb(node, node.left)
    if node.right is not None:
        _absorb(node, node.right)
    return node


def _absorb(node: Waiting, child: Waiting) -> None:
    node.count += child.count
    if child.least < node.least:
        node.least = child.least
    if child.part_least < node.part_least:
        node.part_least = child.part_least


def _with(node: Waiting | None, new: Waiting) -> Waiting:
    if node is None:
        return new
    _absorb(node, new)
    if precedes(new, node):
        child = node.left = _with(node.left, new)
        if child is new and _weight(child) > _weight(node):
            node.left = child.right
            child.right = _refreshed(node)
            return _refreshed(child)
    else:
        child = node.right = _with(node.right, new)
        if child is new and _weight(child) > _weight(node):
            node.right = child.left
            child.left = _refreshed(node)
            return _refreshed(child)
    return node


def _joined(left: Waiting | None, right: Waiting | None) -> Waiting | None:
    if left is None:
        return right
    if right is None:
        return left
    if _weight(left) > _weight(right):
        left.right = _joined(left.right, right)
        return _refreshed(left)
    right.left = _joined(left, right.left)
    return _refreshed(right)


def _without(node: Waiting | None, old: Waiting) -> Waiting | None:
    if node is None:
        raise KeyError(old.sequence)
    if node is old:
        return _joined(node.left, node.right)
    if precedes(old, node):
        node.left = _without(node.left, old)
    else:
        node.right = _without(node.right, old)
    return _refreshed(node)


def _first(
    node: Waiting | None, after: Waiting | None, available: int | None, window: bool
) -> Waiting | None:
    if node is None or (available is not None and (node.part_least if window else node.least) > available):
        return None
    if after is not None and not precedes(after, node):
        return _first(node.right, after, available, window)
    found = _first(node.left, after, available, window)
    if found is not None:
        return found
    if available is None or (node.part_need if window else node.need) <= available:
        return node
    return _first(node.right, None, available, window)
