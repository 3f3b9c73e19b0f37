"""A plain model of an instruction's whole life. It imports nothing from the engine.

Where the order is open it lets the engine choose, and judges each booking that it is shown.
It knows free deliveries of one security, outside the partial windows.
"""

from collections import Counter
from dataclasses import dataclass, field


@dataclass(eq=False)
class Item:
    source: tuple
    target: tuple
    left: int
    fill: str = "whole"  # Or "once", or "reserve".
    matched: bool = True
    with_: set = field(default_factory=set)
    after: set = field(default_factory=set)
    pool: tuple | None = None
    holds: set = field(default_factory=set)
    asked_to_cancel: set = field(default_factory=set)
    status: str = "open"
    booked: bool = False


class Referee:
    def __init__(self):
        self.balances = Counter()
        self.items = {}
        self.blocked = set()

    def members(self, pool):
        return [ref for ref, item in self.items.items() if item.pool == pool and item.status != "cancelled"]

    def request(self, kind, ref, sides):
        item = self.items.get(ref)
        if item is None or item.status != "open":
            return
        if kind == "hold":
            item.holds |= sides if item.source[0] != item.target[0] else set()  # Not a restriction.
        elif kind == "release":
            item.holds -= sides
        else:
            item.asked_to_cancel |= sides
            if item.asked_to_cancel >= {item.source[0], item.target[0]} or not item.matched:
                item.status = "cancelled"
                item.with_ &= set(self.items)  # Its links to what has not arrived go with it.

    def together(self, ref):
        """Return the references that settle with this one, whether or not they have arrived."""
        found = [ref]
        for each in found:
            if (item := self.items.get(each)) and not item.booked:
                tied = item.with_ | {other for other, it in self.items.items() if each in it.with_}
                tied |= set(self.members(item.pool)) if item.pool and item.status == "open" else set()
                found += tied - set(found)
        return set(found)

    def is_free(self, refs):
        for ref in refs:
            item = self.items.get(ref)
            if item is None or item.status != "open" or item.holds or not item.matched:
                return False
            if {item.source[0], item.target[0]} & self.blocked:
                return False
            if item.pool and not item.booked and len(self.members(item.pool)) < item.pool[1]:
                return False
            if any(
                each not in self.items or self.items[each].status != "settled" for each in item.after - refs
            ):
                return False
        return True

    def net(self, sizes):
        after = Counter(self.balances)
        for ref, size in sizes.items():
            after[self.items[ref].source] -= size
            after[self.items[ref].target] += size
        return after

    def book(self, sizes):
        """Judge one booking, given as the size of each reference in it."""
        for ref, size in sizes.items():
            item = self.items[ref]
            assert self.together(ref) <= set(sizes), f"{ref} settled without its set"
            assert self.is_free(self.together(ref)), f"{ref} settled while something stopped it"
            assert size == item.left or (item.fill != "whole" and size < item.left), f"{ref} settled in part"
        self.balances = self.net(sizes)
        assert min(self.balances.values()) >= 0
        for ref, size in sizes.items():
            item = self.items[ref]
            item.left -= size
            item.booked = True
            if item.left:
                assert self.balances[item.source] == 0 or len(sizes) > 1, f"{ref} left some behind"
            if item.fill == "once" or not item.left:
                item.status = "settled"

    def could_settle(self):
        sets = (self.together(ref) for ref, item in self.items.items() if item.status == "open")
        sizes = ({ref: self.items[ref].left for ref in refs} for refs in sets if self.is_free(refs))
        return [sorted(each) for each in sizes if min(self.net(each).values()) >= 0]
