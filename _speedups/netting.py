"""The search for a set of transactions that can settle together. `core.rules.netting` is its front.

Whether a balance is short, and whether a set is heavier, is decided in exact integers. Floats only
steer the moves to try, and need nothing but the four operations, so runs repeat.

An item is a candidate, and a leg is its effect on one balance. Items, legs and balances are numbers
that index flat arrays: the search jumps about, and as objects they would not fit the processor's cache.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

from finality._speedups.pacing import give_way, paced, paced_sorted

_WINDOW = 48  # The legs looked at in one step, so that a busy balance costs no more than a quiet one.
_REMEDY_WINDOW = 16  # Many hasty exchanges find more than a few careful ones.
_STRIDE = 7919  # A prime, to spread that window over a busy balance.
_CHAIN_MAX = 120  # The changes in one exchange.
_PEER_RATIO = 16  # An item this many times lighter than another counts as of lower rank.
_OWN_STEPS = 16  # What each search for a circle may spend before it draws on the common effort.
_DEAD_ENDS_MAX = 32
_NONE = -1
Effects = tuple[tuple[int, int], ...]  # Pairs of a balance's index and the signed change to it.


def _distress(rough: float) -> float:
    """Say how hard a balance is to mend. Even the least shortfall costs a whole transaction."""
    return 2.5 - rough if rough < -1e-9 else 0.0


class Levels:
    """The exact level of each balance: in machine integers if all sums fit, and else in Python's."""

    def __init__(self, levels: list[int], units: list[int], changes: list[int]) -> None:
        # Below this bound a division of machine integers also rounds just as Python's does.
        self._large = sum(map(abs, paced(changes))) + max(levels, default=0) >= 1 << 53
        self._levels, self._units, self._changes = levels, units, changes
        give_way()
        self._small_levels = array("q", [0] if self._large else levels)
        self._small_units = array("q", [0] if self._large else units)
        self._small_changes = array("q", [0] if self._large else changes)

    def of(self, balance: int) -> int:
        return self._levels[balance] if self._large else self._small_levels[balance]

    def bears(self, leg: int, balance: int) -> bool:
        if self._large:
            return self._levels[balance] + self._changes[leg] >= 0
        return self._small_levels[balance] + self._small_changes[leg] >= 0

    def move(self, leg: int, balance: int, on: bool) -> float:
        """Apply a leg or take it back, and return the new level in units. Its sign is exact."""
        if self._large:
            self._levels[balance] += self._changes[leg] if on else -self._changes[leg]
            rough = self._levels[balance] / self._units[balance]
            return min(rough, -1e-300) if self._levels[balance] < 0 else rough
        self._small_levels[balance] += self._small_changes[leg] if on else -self._small_changes[leg]
        return self._small_levels[balance] / self._small_units[balance]


class Search:
    def __init__(
        self,
        effects: Sequence[Effects],
        weights: Sequence[int],
        levels: Mapping[int, int],
        units: Mapping[int, int],
    ) -> None:
        """`levels` and `units` hold only the balances that could run short. A unit is the mean debit."""
        self._weights, self._heaviest = list(weights), max(weights)
        self._worth = array("d", [weight / self._heaviest for weight in weights])
        rising = paced_sorted(list(self._worth))
        self._lightest_peer = array(
            "d", [rising[bisect_left(rising, worth / _PEER_RATIO)] for worth in paced(self._worth)]
        )
        self._chosen = bytearray(len(weights))
        self._pinned = bytearray(len(weights))  # The items that the current exchange may not flip again.
        self._ranked = sorted(range(len(weights)), key=weights.__getitem__, reverse=True)
        self._units = [units[index] for index in levels]
        self._rough = array("d", [levels[index] / units[index] for index in levels])
        self._shorts, self._short_count = array("i", [0]) * len(levels), 0
        self._place = array("i", [_NONE]) * len(levels)  # The index of each balance in `_shorts`.
        self._add_legs(effects, {index: balance for balance, index in enumerate(levels)})
        self._sort_legs()
        self._levels = Levels(list(levels.values()), self._units, self._changes)
        self._steps, self._seed = 0, 1

    def _add_legs(self, effects: Sequence[Effects], balances: dict[int, int]) -> None:
        """Number the legs item by item."""
        first_legs, items, ends, sizes = [0], [], [], []
        self._changes: list[int] = []
        for item, changes in paced(enumerate(effects)):
            for index, change in changes:
                if (balance := balances.get(index)) is not None:
                    # Far beyond all the debits, the size of a credit could only overflow a float.
                    self._changes.append(min(change, self._units[balance] << 40))
                    sizes.append(self._changes[-1] / self._units[balance])
                    items.append(item)
                    ends.append(balance)
            first_legs.append(len(items))
        self._first_leg, self._item, self._balance = (
            array("i", first_legs),
            array("i", items),
            array("i", ends),
        )
        self._size = array("d", sizes)  # In units.

    def _sort_legs(self) -> None:
        """List each balance's debits by what they yield for a unit, and then its credits by size."""
        debits: list[list[tuple[float, int]]] = [[] for _ in self._units]
        credits: list[list[tuple[int, int]]] = [[] for _ in self._units]
        for leg in range(len(self._changes)):
            give_way()
            if self._changes[leg] < 0:
                debits[self._balance[leg]].append(
                    (self._worth[self._item[leg]] / (1e-12 - self._size[leg]), leg)
                )
            else:
                credits[self._balance[leg]].append((self._changes[leg], leg))
        listed: list[int] = []
        first_debits, first_credits = [0], []
        for own_debits, own_credits in paced(zip(debits, credits, strict=True)):
            listed += [leg for _, leg in paced_sorted(own_debits)]
            first_credits.append(len(listed))
            listed += [leg for _, leg in paced_sorted(own_credits)]
            first_debits.append(len(listed))
        self._listed, self._listed_changes = array("i", listed), [self._changes[leg] for leg in paced(listed)]
        self._first_debit, self._first_credit = array("i", first_debits), array("i", first_credits)

    def chosen(self) -> list[int]:
        return [item for item in range(len(self._weights)) if self._chosen[item]]

    def left_out(self) -> list[int]:
        return [item for item in range(len(self._weights)) if not self._chosen[item]]

    def _draw(self, below: int) -> int:
        self._seed = self._seed * 48271 % 2147483647
        return self._seed % below

    def _chance(self) -> float:
        self._seed = self._seed * 48271 % 2147483647
        return self._seed % 1024 / 1024.0

    def _fits(self, item: int) -> bool:
        for leg in range(self._first_leg[item], self._first_leg[item + 1]):
            if self._rough[self._balance[leg]] + self._size[leg] < -1e-6:
                return False
        for leg in range(self._first_leg[item], self._first_leg[item + 1]):
            if not self._levels.bears(leg, self._balance[leg]):
                return False
        return True

    def _relief(self, item: int) -> float:
        """Return the distress that flipping `item` would end, less what it would cause."""
        relief, sign = 0.0, -1.0 if self._chosen[item] else 1.0
        for leg in range(self._first_leg[item], self._first_leg[item + 1]):
            rough = self._rough[self._balance[leg]]
            relief += _distress(rough) - _distress(rough + sign * self._size[leg])
        return relief

    def _flip(self, item: int) -> None:
        self._chosen[item] = chosen = not self._chosen[item]
        for leg in range(self._first_leg[item], self._first_leg[item + 1]):
            balance = self._balance[leg]
            self._rough[balance] = rough = self._levels.move(leg, balance, chosen)
            if (rough < 0) != (self._place[balance] != _NONE):
                self._toggle_short(balance)

    def _toggle_short(self, balance: int) -> None:
        place = self._place[balance]
        if place == _NONE:
            self._shorts[self._short_count], self._place[balance] = balance, self._short_count
            self._short_count += 1
        else:
            self._short_count -= 1
            last = self._shorts[self._short_count]
            self._shorts[place], self._place[last] = last, place
            self._place[balance] = _NONE

    def start_from(self, wanted: Sequence[int]) -> None:
        """Take the `wanted` items, shed some until no balance is short, then add all that fit."""
        for item in range(len(self._weights)):
            give_way()
            if self._chosen[item] != wanted[item]:
                self._flip(item)
        cursors = list(self._first_debit)  # For each balance: no debit before this index is still chosen.
        while self._short_count:
            give_way()
            balance = self._shorts[self._short_count - 1]
            at = cursors[balance]
            while not self._chosen[self._item[self._listed[at]]]:
                at += 1
            cursors[balance] = at
            self._flip(self._least_missed(balance, at))
        for item in paced(self._ranked):
            if not self._chosen[item] and self._fits(item):
                self._flip(item)
                self._follow([item])

    def _least_missed(self, balance: int, start: int) -> int:
        best, least = self._item[self._listed[start]], 1e300
        for at in range(start, min(start + _WINDOW, self._first_credit[balance])):
            leg = self._listed[at]
            item = self._item[leg]
            if self._chosen[item]:
                mended = 1e-12 - max(self._size[leg], self._rough[balance])
                cost = self._worth[item] * (1.0 + max(0.0, mended - self._relief(item))) / mended
                if cost < least:
                    best, least = item, cost
        return best

    def _follow(self, changed: list[int]) -> None:
        """Add what fits on the balances that `changed` raised, and append it to `changed`."""
        for item in changed:
            give_way()
            for leg in range(self._first_leg[item], self._first_leg[item + 1]):
                if (self._size[leg] > 0) == self._chosen[item]:
                    self._fill(self._balance[leg], changed)

    def _fill(self, balance: int, changed: list[int]) -> None:
        start = self._first_debit[balance]
        count = self._first_credit[balance] - start
        first = count - 1 if count <= _WINDOW else self._draw(count)
        for offset in range(min(count, _WINDOW)):
            debit = self._listed[start + first - offset + (count if offset > first else 0)]
            item = self._item[debit]
            if (
                not (self._chosen[item] or self._pinned[item])
                and self._rough[balance] + self._size[debit] > -1e-6
                and self._fits(item)
            ):
                self._flip(item)
                changed.append(item)

    def close_circles(self, effort: int, like_for_like: bool) -> None:
        """Try to bring in each item that is left, with the suppliers it needs, and theirs.

        In a simple circle or a back-to-back, each party passes on just what it receives. Following
        only such `like_for_like` supplies finds them among any number of trades of other sizes.
        """
        self._steps = effort
        for item in paced(self._ranked):
            if not self._chosen[item]:
                self._close(item, like_for_like)

    def _close(self, item: int, like_for_like: bool) -> None:
        path: list[int] = []
        untried: list[list[int]] = []
        own, dead_ends = _OWN_STEPS, 0
        while path or not dead_ends:
            give_way()
            if own:
                own -= 1
            elif self._steps > 0 and dead_ends < _DEAD_ENDS_MAX:
                self._steps -= 1
            else:
                break
            self._flip(item)
            path.append(item)
            if not self._short_count:
                self._follow(path)
                return
            untried.append(self._best_last(self._relays(item) if like_for_like else self._supplies()))
            dead_ends += not untried[-1]
            while path and not untried[-1]:
                untried.pop()
                self._flip(path.pop())
            if path:
                item = untried[-1].pop()
        while path:
            self._flip(path.pop())

    def _best_last(self, items: list[int]) -> list[int]:
        ranked = [(self._relief(item), self._worth[item], at, item) for at, item in enumerate(items)]
        return [item for _, _, _, item in sorted(ranked)]

    def _unchosen(self, start: int, end: int) -> list[int]:
        """Return the unchosen items among at most `_WINDOW` of the listed legs from `start` to `end`."""
        items = []
        for at in range(start, min(end, start + _WINDOW)):
            if not self._chosen[self._item[self._listed[at]]]:
                items.append(self._item[self._listed[at]])
        return items

    def _relays(self, item: int) -> list[int]:
        """Return the items whose credit equals a debit that `item` left uncovered.

        Of several such debits it takes the one with the fewest such items.
        """
        fewest: list[int] = []
        for leg in range(self._first_leg[item], self._first_leg[item + 1]):
            balance = self._balance[leg]
            if self._place[balance] != _NONE:
                size, end = -self._changes[leg], self._first_debit[balance + 1]
                first = bisect_left(self._listed_changes, size, self._first_credit[balance], end)
                equal = self._unchosen(first, bisect_right(self._listed_changes, size, first, end))
                if equal and (not fewest or len(equal) < len(fewest)):
                    fewest = equal
        return fewest

    def _supplies(self) -> list[int]:
        """Return the unchosen items whose credits are nearest to the shortfall of the hardest balance."""
        balance = self._hardest()
        start, end = self._first_credit[balance], self._first_debit[balance + 1]
        nearest = bisect_left(self._listed_changes, -self._levels.of(balance), start, end)
        return self._unchosen(max(start, nearest - _WINDOW // 4), end)

    def _hardest(self) -> int:
        """Return the short balance with the most distress for each leg that could mend it.

        A quiet balance leaves little choice, and what mends it often mends a busy one too: the next
        trade of a chain brings both the securities and the cash.
        """
        hardest, most = _NONE, -1.0
        for place in range(max(0, self._short_count - _WINDOW), self._short_count):
            balance = self._shorts[place]
            legs = self._first_debit[balance + 1] - self._first_debit[balance]
            hardship = _distress(self._rough[balance]) / legs
            if hardship >= most:
                hardest, most = balance, hardship
        return hardest

    def anneal(self, effort: int, heat: float) -> bool:
        """Make exchanges around the items that are left, keep the heaviest set seen, and say if it gained.

        A heavier set often differs by whole chains and circles, so the way to it leads through lighter
        ones. The loss that an exchange may make starts at `heat` and falls to nothing with the effort.
        """
        best, best_gain, gain = bytes(self._chosen), 0, 0
        self._steps = effort
        while self._steps > 0 and (left := self.left_out()):
            for item in paced(left):
                share = self._steps / effort
                if share > 0 and not self._chosen[item]:
                    gain += self._exchange(item, heat * share * share)
                    neighbour = self._neighbour(item)
                    if self._chosen[neighbour] and neighbour != item:
                        gain += self._exchange(neighbour, heat * share * share)
            if gain > best_gain:
                best, best_gain = bytes(self._chosen), gain
        self.start_from(best)
        return best_gain > 0

    def _neighbour(self, item: int) -> int:
        """Draw one of the items that share a balance with `item`."""
        leg = self._first_leg[item] + self._draw(self._first_leg[item + 1] - self._first_leg[item])
        start, end = self._first_debit[self._balance[leg]], self._first_debit[self._balance[leg] + 1]
        return self._item[self._listed[start + self._draw(end - start)]]

    def _exchange(self, start: int, heat: float) -> int:
        """Flip `start`, mend one short balance after another, add what then fits, and return the gain.

        It is all undone if a balance stays short, or if it loses more than a random share of `heat` times
        the lightest peer of `start`. So an item of low rank does not displace one of high rank.
        """
        tolerated = heat * self._lightest_peer[start] * self._chance()
        changed = self._force(start, tolerated)
        gain = 0
        if not self._short_count:
            self._follow(changed)
            for item in changed:
                gain += self._weights[item] if self._chosen[item] else -self._weights[item]
        self._steps -= len(changed)
        failed = self._short_count > 0 or gain / self._heaviest < -tolerated
        for item in reversed(changed):
            self._pinned[item] = False
            if failed:
                self._flip(item)
        return 0 if failed else gain

    def _force(self, start: int, tolerated: float) -> list[int]:
        """Flip and pin `start` and its remedies, until no balance is short or there is little hope."""
        fear = (self._worth[start] + 2 * self._lightest_peer[start]) * (0.6 + 4 * self._chance())
        item, allowance = start, tolerated + 1.2 * self._worth[start]
        changed: list[int] = []
        while item != _NONE:
            self._flip(item)
            self._pinned[item] = True
            changed.append(item)
            allowance += self._worth[item] if self._chosen[item] else -self._worth[item]
            if not self._short_count or allowance < 0 or len(changed) == _CHAIN_MAX:
                break
            item = self._remedy(self._hardest(), fear)
        return changed

    def _remedy(self, balance: int, fear: float) -> int:
        """Return the best debit's item to drop or credit's item to add. Distress costs `fear` a unit."""
        best, most = _NONE, -1e300
        start = self._first_debit[balance]
        debits, count = self._first_credit[balance] - start, self._first_debit[balance + 1] - start
        at, stride = 0, 1
        if count > _REMEDY_WINDOW:
            at, stride = self._draw(count), _STRIDE % count
        for _step in range(min(count, _REMEDY_WINDOW)):
            item = self._item[self._listed[start + at]]
            if self._chosen[item] == (at < debits) and not self._pinned[item]:
                # An item of far higher rank is left out for a reason, and must not win every time.
                worth = -self._worth[item] if self._chosen[item] else min(self._worth[item], fear)
                score = worth + fear * (self._relief(item) + 6 * self._chance())
                if score > most:
                    best, most = item, score
            at += stride if at + stride < count else stride - count
        return best
