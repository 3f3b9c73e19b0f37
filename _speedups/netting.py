"""The search for a set of transactions that can settle together. `core.rules.netting` is its front.

Whether a balance is short, and whether a set is heavier, is decided in exact integers. Floats only
rank the moves to try, and need nothing but the four operations, so runs repeat.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from operator import attrgetter

_WINDOW = 48  # The legs looked at in one step, so that a busy balance costs no more than a quiet one.
_STRIDE = 7919  # A prime, to spread the window over a busy balance.
_CHAIN_MAX = 20  # The changes in one exchange.
_OWN_STEPS = 16  # What each search for a circle may spend before it draws on the common effort.
_DEAD_ENDS_MAX = 32
_IDLE_SWEEPS_MAX = 8
_CHANGE = attrgetter("change")
Effects = tuple[tuple[int, int], ...]  # Pairs of a balance's index and the signed change to it.


class Balance:
    """A balance that could run short. `rough` is `level` in units of its mean debit."""

    def __init__(self, level: int, unit: int) -> None:
        self.level, self.unit = level, unit
        self.rough = self.level / self.unit
        self.short = False
        self.debits: list[Leg] = []
        self.credits: list[Leg] = []
        self.cursor = 0


class Item:
    def __init__(self, weight: int, rough: float) -> None:
        self.weight, self.rough = weight, rough
        self.legs: list[Leg] = []
        self.chosen = False
        self.pinned = False  # The move in hand has settled its fate.


class Leg:
    def __init__(self, item: Item, balance: Balance, change: int) -> None:
        self.item, self.balance, self.change = item, balance, change
        self.rough = self.change / self.balance.unit


def _fits(item: Item) -> bool:
    for leg in item.legs:
        if leg.balance.rough + leg.rough < -1e-6:
            return False
    for leg in item.legs:
        if leg.balance.level + leg.change < 0:
            return False
    return True


def _distress(rough: float) -> float:
    """Say how hard a balance is to mend. Even the least shortfall costs a whole transaction."""
    return 0.3 - rough if rough < -1e-9 else 0.0


def _relief(item: Item) -> float:
    """Return the distress that flipping `item` would end, less what it would cause."""
    relief = 0.0
    sign = -1.0 if item.chosen else 1.0
    for leg in item.legs:
        relief += _distress(leg.balance.rough) - _distress(leg.balance.rough + sign * leg.rough)
    return relief


def _best_last(supplies: list[Leg]) -> list[Item]:
    ranked = [(_relief(leg.item), leg.item.rough, at, leg.item) for at, leg in enumerate(supplies)]
    return [entry[-1] for entry in sorted(ranked)]


def _yield_per_unit(leg: Leg) -> float:
    return leg.item.rough / (1e-12 - leg.rough)


class Search:
    def __init__(
        self,
        effects: Sequence[Effects],
        weights: Sequence[int],
        levels: Mapping[int, int],
        units: Mapping[int, int],
    ) -> None:
        """`levels` and `units` hold only the balances that could run short."""
        balances = {index: Balance(level, units[index]) for index, level in levels.items()}
        heaviest = max(weights)
        self.items = [Item(weight, weight / heaviest) for weight in weights]
        self._connect(effects, balances)
        order = sorted(range(len(weights)), key=weights.__getitem__, reverse=True)
        self.ranked = [self.items[index] for index in order]
        self.shorts: list[Balance] = []  # Every short balance, and some that have been mended since.
        self.total, self.steps, self.seed = 0, 0, 1

    def _connect(self, effects: Sequence[Effects], balances: dict[int, Balance]) -> None:
        for item, changes in zip(self.items, effects, strict=True):
            for index, change in changes:
                if index in balances:
                    balance = balances[index]
                    # Far beyond all the debits, the size of a credit could only overflow a float.
                    leg = Leg(item, balance, min(change, balance.unit << 40))
                    item.legs.append(leg)
                    (balance.debits if change < 0 else balance.credits).append(leg)
        for balance in balances.values():
            balance.debits.sort(key=_yield_per_unit)
            balance.credits.sort(key=_CHANGE)

    def chosen(self) -> list[bool]:
        return [item.chosen for item in self.items]

    def _draw(self, below: int) -> int:
        self.seed = self.seed * 48271 % 2147483647
        return self.seed % below

    def _chance(self) -> float:
        return self._draw(1024) / 1024.0

    def _flip(self, item: Item) -> None:
        item.chosen = not item.chosen
        self.total = self.total + item.weight if item.chosen else self.total - item.weight
        for leg in item.legs:
            balance = leg.balance
            balance.level = balance.level + leg.change if item.chosen else balance.level - leg.change
            balance.rough = balance.level / balance.unit
            was_short = balance.short
            balance.short = balance.level < 0
            if balance.short and not was_short:
                self.shorts.append(balance)

    def _short(self) -> Balance | None:
        while self.shorts:
            balance = self.shorts[-1]
            if balance.short:
                return balance
            self.shorts.pop()
        return None

    def start_from(self, wanted: Sequence[bool]) -> None:
        """Take the `wanted` items, shed some until no balance is short, then add all that fit."""
        for item, want in zip(self.items, wanted, strict=True):
            if item.chosen != want:
                self._flip(item)
            for leg in item.legs:
                leg.balance.cursor = 0
        while (balance := self._short()) is not None:
            self._flip(self._least_missed(balance))
        self._fill()

    def _least_missed(self, balance: Balance) -> Item:
        best = balance.debits[balance.cursor]
        while not best.item.chosen:
            balance.cursor += 1
            best = balance.debits[balance.cursor]
        least = 1e300
        for leg in balance.debits[balance.cursor : balance.cursor + _WINDOW]:
            if leg.item.chosen:
                mended = 1e-12 - max(leg.rough, balance.rough)
                cost = leg.item.rough * (1.0 + max(0.0, mended - _relief(leg.item))) / mended
                if cost < least:
                    best, least = leg, cost
        return best.item

    def _fill(self) -> None:
        """Add whatever fits, heaviest first, and whatever that in turn lets through."""
        for item in self.ranked:
            if not item.chosen and _fits(item):
                self._flip(item)
                self._follow([item])

    def _follow(self, changed: list[Item]) -> None:
        """Add what fits on the balances that `changed` raised, and append it to `changed`."""
        for item in changed:
            for leg in item.legs:
                if (leg.rough > 0) == item.chosen:
                    count = len(leg.balance.debits)
                    first = count - 1 if count <= _WINDOW else self._draw(count)
                    for offset in range(min(count, _WINDOW)):
                        debit = leg.balance.debits[first - offset]
                        if (
                            not debit.item.chosen
                            and leg.balance.rough + debit.rough > -1e-6
                            and _fits(debit.item)
                        ):
                            self._flip(debit.item)
                            changed.append(debit.item)

    def close_circles(self, effort: int, like_for_like: bool) -> None:
        """Try to bring in each item that is left, with the suppliers it needs, and theirs.

        In a simple circle or a back-to-back, each party passes on just what it receives. Following
        only such `like_for_like` supplies finds them among any number of trades of other sizes.
        """
        self.steps = effort
        for item in self.ranked:
            if not item.chosen:
                self._close(item, like_for_like)

    def _close(self, start: Item, like_for_like: bool) -> None:
        item = start
        path: list[Item] = []
        untried: list[list[Item]] = []
        own = _OWN_STEPS
        dead_ends = 0
        while path or not dead_ends:
            if own:
                own -= 1
            elif self.steps > 0 and dead_ends < _DEAD_ENDS_MAX:
                self.steps -= 1
            else:
                break
            self._flip(item)
            path.append(item)
            short = self._short()
            if short is None:
                self._follow(path)
                return
            untried.append(_best_last(self._relays(item) if like_for_like else self._supplies(short)))
            dead_ends += not untried[-1]
            while path and not untried[-1]:
                untried.pop()
                self._flip(path.pop())
            if path:
                item = untried[-1].pop()
        while path:
            self._flip(path.pop())

    def _relays(self, item: Item) -> list[Leg]:
        """Return the credits that equal a debit which `item` left uncovered, for the debit with fewest."""
        fewest: list[Leg] = []
        for leg in item.legs:
            if leg.balance.short:
                first = bisect_left(leg.balance.credits, -leg.change, key=_CHANGE)
                end = bisect_right(leg.balance.credits, -leg.change, first, key=_CHANGE)
                equal = leg.balance.credits[first : min(end, first + _WINDOW)]
                equal = [credit for credit in equal if not credit.item.chosen]
                if equal and (not fewest or len(equal) < len(fewest)):
                    fewest = equal
        return fewest

    def _supplies(self, balance: Balance) -> list[Leg]:
        """Return the credits nearest in size to the shortfall, on the short balance with fewest."""
        for other in self.shorts[-_WINDOW:]:
            if other.short and len(other.credits) < len(balance.credits):
                balance = other
        first = max(0, bisect_left(balance.credits, -balance.level, key=_CHANGE) - _WINDOW // 4)
        return [credit for credit in balance.credits[first : first + _WINDOW] if not credit.item.chosen]

    def exchange(self, effort: int) -> None:
        """Force in one item after another, and keep the outcome unless it loses too much.

        The loss that is tolerated falls to nothing as the effort runs out, as in annealing.
        """
        self.steps = effort
        idle_sweeps = 0
        while self.steps > 0 and idle_sweeps < _IDLE_SWEEPS_MAX:
            left = [item for item in self.items if not item.chosen]
            idle_sweeps += 1
            for _ in left:
                item = left[self._draw(len(left))]
                if (
                    self.steps > 0
                    and not item.chosen
                    and self._force(item, self._chance() * self.steps / effort)
                ):
                    idle_sweeps = 0

    def _force(self, start: Item, slack: float) -> bool:
        """Make one exchange that loses no more than the share `slack` of `start`'s weight, or nothing."""
        item: Item | None = start
        before = self.total
        gain = 0.0
        fear = start.rough * (0.5 + 7 * self._chance())
        changed: list[Item] = []
        while item is not None and len(changed) < _CHAIN_MAX:
            self.steps -= 1
            self._flip(item)
            gain += item.rough if item.chosen else -item.rough
            item.pinned = True
            changed.append(item)
            balance = self._short()
            if balance is None or gain < -2 * start.rough:
                break
            item = self._remedy(balance, fear)
        for item in changed:
            item.pinned = False
        if self._short() is None:
            self._follow(changed)
            if before - self.total <= start.weight * int(slack * 1024) >> 10:
                return True
        while changed:
            self._flip(changed.pop())
        return False

    def _remedy(self, balance: Balance, fear: float) -> Item | None:
        """Return the best debit to drop or credit to add, where distress costs `fear` a unit."""
        best = None
        most = -1e300
        debits = len(balance.debits)
        count = debits + len(balance.credits)
        first = self._draw(count)
        for offset in range(min(count, _WINDOW)):
            at = (first + offset * (1 if count <= _WINDOW else _STRIDE)) % count
            leg = balance.debits[at] if at < debits else balance.credits[at - debits]
            if leg.item.chosen == (at < debits) and not leg.item.pinned:
                worth = -leg.item.rough if leg.item.chosen else leg.item.rough
                score = worth + fear * (_relief(leg.item) + 0.4 * self._chance())
                if score > most:
                    best, most = leg.item, score
        return best
