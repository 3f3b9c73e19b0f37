"""Choose the heaviest set of transactions whose net effect leaves no balance below zero.

A candidate is something that settles whole or not at all. Most are easy: they could never settle, or they
take only from balances that cannot run out. The rest fall into contests that share no scarce balance. Each
contest is weighed and searched by itself, so what a firm gets does not depend on strangers' trades.

The problem is NP-hard, so the search is a heuristic. A step tries one candidate in or out. Beyond steps in
proportion to `effort`, the time is near linear in the number of candidates.
"""

from collections.abc import Callable, Collection, Sequence
from heapq import heapify, heappop
from itertools import groupby

from finality._speedups.netting import Effects, Search
from finality._speedups.pacing import give_way, paced, paced_sorted

AGE_MAX = 3  # T2S tells apart ages of 0, 1, 2, and 3 or more days.
_COUNT_WEIGHT = 1000  # What a transaction weighs for being one, and again for being of the mean value.
_STEPS_PER_CANDIDATE_MAX = 100  # A small contest is not worth the whole effort.
_HASTY_STEPS = 5  # An exchange looks at few legs, so this many of its steps count as one.
_TRIAL_HEAT, _FULL_HEAT = 3.0, 9.0  # About how many light candidates one exchange may lose at first.


class Contest:
    """Candidates that compete. They are numbered afresh, and have only their effects on scarce balances."""

    def __init__(self, effects: list[Effects], weights: list[int], levels: dict[int, int]) -> None:
        self.effects, self.weights, self.levels = effects, weights, levels
        debits: dict[int, list[int]] = {balance: [] for balance in levels}
        for changes in paced(effects):
            for balance, change in changes:
                if change < 0:
                    debits[balance].append(-change)
        self.mean_debits = {balance: sum(sizes) // len(sizes) for balance, sizes in debits.items()}

    def improve(self, proposal: Collection[int], effort: int) -> list[int]:
        """Cut `proposal` down to a set that can settle, close the circles that this broke, and exchange."""
        count, proposed = len(self.effects), set(proposal)
        effort = min(effort, _STEPS_PER_CANDIDATE_MAX * count)
        search = Search(self.effects, self.weights, self.levels, self.mean_debits)
        search.start_from([at in proposed for at in range(count)])
        search.close_circles(effort // 4, like_for_like=True)
        search.close_circles(min(effort // 8, count), like_for_like=False)
        # The more candidates are left out, the more tries each needs. Where few are, or where a short and
        # cool trial gains nothing, a long search would gain next to nothing.
        left = len(search.left_out())
        steps = _HASTY_STEPS * min(effort, _STEPS_PER_CANDIDATE_MAX * count // 2, left * (left + 50))
        if search.anneal(steps // 8, _TRIAL_HEAT):
            search.anneal(steps, _FULL_HEAT)
        search.close_circles(0, like_for_like=True)
        return search.chosen()


def heuristic(contest: Contest, effort: int) -> list[int]:
    return contest.improve(range(len(contest.effects)), effort)


def choose(
    effects: list[Effects],
    balances: Sequence[int],
    weigh: Callable[[list[int]], list[int]],
    effort: int,
    solve: Callable[[Contest, int], list[int]] = heuristic,
) -> list[int]:
    """Return the sorted indices of a heavy set that can settle together.

    A candidate has at most one effect on each balance. `weigh` is given the candidates of one contest.
    A balance that is already below zero counts as empty: the set takes nothing from it, net.
    """
    levels = [max(level, 0) for level in balances]
    hopeful = _hopeful(effects, levels)
    chosen, scarce = _uncontested(effects, hopeful, levels)
    contested = sorted(set(hopeful).difference(chosen))
    for rivals in _connected(effects, contested, scarce):
        own = [tuple([effect for effect in effects[at] if effect[0] in scarce]) for at in paced(rivals)]
        own_levels = {balance: scarce[balance] for changes in paced(own) for balance, _ in changes}
        share = effort * len(rivals) // len(contested)
        chosen += [rivals[at] for at in solve(Contest(own, weigh(rivals), own_levels), share)]
    return paced_sorted(chosen)


def weights(items: Sequence[tuple[int, int, int]]) -> list[int]:
    """Weigh transactions, each given as its priority (1 is highest), its age in days and its value.

    One transaction outweighs all those of lower priority together, and any younger one of its own
    priority. Among equals, half the weight goes by count and half by value.
    """
    value_total = sum(value for _, _, value in items) or 1
    ranks = [(-priority, min(max(age, 0), AGE_MAX)) for priority, age, _ in paced(items)]
    found = [_COUNT_WEIGHT + _COUNT_WEIGHT * len(items) * value // value_total for _, _, value in items]
    below = 0
    for _, peers in groupby(
        paced_sorted(list(range(len(items))), ranks.__getitem__), lambda at: ranks[at][0]
    ):
        scale, younger = below // _COUNT_WEIGHT + 1, 0
        for _, coevals in groupby(peers, ranks.__getitem__):
            floor = younger
            for at in paced(coevals):
                found[at] = floor + scale * found[at]
                younger = max(younger, found[at])
                below += found[at]
    return found


def _hopeful(effects: list[Effects], levels: list[int]) -> list[int]:
    """Rule out, again and again, whatever takes more than a balance could hold at best."""
    ceilings = list(levels)
    debits: dict[int, list[tuple[int, int]]] = {}
    for at in range(len(effects)):
        give_way()
        for balance, change in effects[at]:
            if change > 0:
                ceilings[balance] += change
            elif -change > levels[balance]:
                debits.setdefault(balance, []).append((change, at))
    for largest_first in debits.values():
        heapify(largest_first)
    alive = [True] * len(effects)
    lowered = list(debits)
    while lowered:
        balance = lowered.pop()
        largest_first = debits[balance]
        while largest_first and ceilings[balance] + largest_first[0][0] < 0:
            give_way()
            _, at = heappop(largest_first)
            if alive[at]:
                alive[at] = False
                for credited, change in effects[at]:
                    if change > 0 and credited in debits:
                        ceilings[credited] -= change
                        lowered.append(credited)
    return [at for at in range(len(effects)) if alive[at]]


def _uncontested(
    effects: list[Effects], hopeful: list[int], levels: list[int]
) -> tuple[list[int], dict[int, int]]:
    """Take, again and again, whatever debits only balances that could bear all their debits at once.

    Returns those candidates, and the levels that they leave on the balances that are still scarce.
    """
    levels, wanted = list(levels), [0] * len(levels)
    for at in paced(hopeful):
        for balance, change in effects[at]:
            if change < 0:
                wanted[balance] -= change
    debtors: dict[int, list[int]] = {}  # The candidates that debit each scarce balance.
    doubts = [0] * len(effects)  # How many scarce balances each candidate debits.
    for at in paced(hopeful):
        for balance, change in effects[at]:
            if change < 0 and wanted[balance] > levels[balance]:
                debtors.setdefault(balance, []).append(at)
                doubts[at] += 1
    taken = [at for at in hopeful if not doubts[at]]
    for at in paced(taken):  # It grows as it is read.
        for balance, change in effects[at]:
            if change > 0 and balance in debtors:
                levels[balance] += change
                if levels[balance] >= wanted[balance]:
                    for debtor in debtors.pop(balance):
                        doubts[debtor] -= 1
                        if not doubts[debtor]:
                            taken.append(debtor)
    return taken, {balance: levels[balance] for balance in debtors}


def _connected(effects: list[Effects], contested: list[int], scarce: dict[int, int]) -> list[list[int]]:
    """Return the groups of candidates that scarce balances join, each in order."""
    users: dict[int, list[int]] = {balance: [] for balance in scarce}
    for at in paced(contested):
        for balance, _ in effects[at]:
            if balance in users:
                users[balance].append(at)
    groups, seen = [], set()
    for first in contested:
        if first not in seen:
            group = [first]
            seen.add(first)
            for at in paced(group):  # It grows as it is read.
                for balance, _ in effects[at]:
                    if balance in users:
                        joined = [other for other in users.pop(balance) if other not in seen]
                        seen.update(joined)
                        group += joined
            groups.append(paced_sorted(group))
    return groups
