"""Try every schedule of a scenario, depth first, but only one of those that cannot differ.

Each schedule is a whole run on the real actors. Two reductions from model checking cut their number.
A sleep set holds the steps that an earlier branch has tried and that nothing since could affect. And
work that shares no balance with the rest is finished first, since its place among the rest is immaterial.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from random import Random
from typing import NamedTuple

from finality.actors.interleaving import Interleaving, Option
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Funded, Limited, Restricted, Traded
from finality.core.model.scenario import Scenario, flatten

# The balances that a step can read or change, as account and asset. None is "perhaps any".
Footprint = frozenset[tuple[str, str]] | None
StepId = tuple[int | None, int | None]  # The pass and the transaction. The next arrival has neither.


class Redundant(Exception):
    """All that could follow from here has been tried in another order."""


class Trial(Interleaving):
    """A schedule that keeps its choices, so that they can be replayed."""

    def __init__(self) -> None:
        self.choices: list[int] = []
        self.steps = 0
        self.recycled = 0  # The steps that were attempts in a pass.
        self.calm_until = 0  # The last event before the arrival that led to the first choice.

    def choose(self, options: Sequence[Option], ledger: Ledger) -> int:
        if not self.choices and len(options) == 1 and not isinstance(options[0].subject, Transaction):
            self.calm_until = ledger.seq
        index = self.decide(options, ledger)
        if len(options) > 1:
            self.choices.append(index)
        self.steps += 1
        self.recycled += options[index].recycling is not None
        return index

    def decide(self, options: Sequence[Option], ledger: Ledger) -> int:
        raise NotImplementedError


class Sample(Trial):
    def __init__(self, random: Random) -> None:
        super().__init__()
        self._random = random

    def decide(self, options: Sequence[Option], ledger: Ledger) -> int:
        return int(self._random.random() * len(options))  # `random` alone is stable across Python versions.


class _Fork(NamedTuple):
    untried: list[int]  # The last is being tried.
    tried: list[int]


class Search:
    """Ask for a `trial`, run it, and `advance`, until that returns False."""

    def __init__(self, scenario: Scenario, prune: bool) -> None:
        market, settings = scenario.market, scenario.market.settings
        # Each of these lets a booking reach balances that its own legs do not name.
        reaching = any(isinstance(command, Restricted | Limited) for command in flatten(scenario.steps))
        self._prune = prune and not (reaching or market.credit_lines or market.csd_links)
        self._forks: list[_Fork] = []
        self._attempt_cost = Fraction(settings.attempt_cost) if settings.policy == "t2s" else Fraction(0)
        self._shortest_timeout = Fraction(settings.timeout_base) + Fraction(settings.timeout_per_transaction)

    def trial(self) -> Trial:
        return _Descent(self._forks, self._prune)

    def advance(self, trial: Trial) -> bool:
        if self._prune and trial.recycled * self._attempt_cost > self._shortest_timeout:
            # All passes spend one stopwatch, so where a timeout is in reach no two are independent.
            self._prune, self._forks = False, []
            return True
        while self._forks and len(self._forks[-1].untried) == 1:
            self._forks.pop()
        if self._forks:
            self._forks[-1].tried.append(self._forks[-1].untried.pop())
        return bool(self._forks)


class _Descent(Trial):
    def __init__(self, forks: list[_Fork], prune: bool) -> None:
        super().__init__()
        self._forks, self._prune = forks, prune
        self._asleep: dict[StepId, Footprint] = {}

    def decide(self, options: Sequence[Option], ledger: Ledger) -> int:
        if self.steps == len(self._forks):
            worthwhile = _one_part(options, ledger) if self._prune else range(len(options))
            awake = [index for index in worthwhile if _step_id(options[index]) not in self._asleep]
            if not awake:
                raise Redundant
            self._forks.append(_Fork(awake[::-1], []))
        fork = self._forks[self.steps]
        chosen = fork.untried[-1]
        if self._prune and (fork.tried or self._asleep):
            self._asleep |= {
                _step_id(options[each]): _footprint(options[each], ledger) for each in fork.tried
            }
            touched = _footprint(options[chosen], ledger)
            self._asleep = {
                step: theirs
                for step, theirs in self._asleep.items()
                if touched is not None and theirs is not None and touched.isdisjoint(theirs)
            }
        return chosen


def _step_id(option: Option) -> StepId:
    if not isinstance(option.subject, Transaction):
        return None, None
    return option.recycling.id if option.recycling else None, option.subject.id


def _footprint(option: Option, ledger: Ledger) -> Footprint:
    subject = option.subject
    if isinstance(subject, Transaction):
        legs = subject.debited + subject.credited
        return None if subject.delivery.linkage else frozenset((leg.account, leg.asset) for leg in legs)
    if isinstance(subject, Funded):
        return frozenset([(subject.account, subject.asset)])
    if not isinstance(subject, Traded) or ledger.links.awaited:
        return None
    balances = set()
    for account, side in ((subject.seller, subject.delivery), (subject.buyer, subject.receipt)):
        if side.links or side.pool:
            return None
        balances.add((account, subject.isin))
        if currency := subject.terms.currency:
            balances.add((ledger.static.cash_account(account, side), currency))
    return frozenset(balances)


def _one_part(options: Sequence[Option], ledger: Ledger) -> Sequence[int]:
    """Return the options that some chain of open transactions connects with the first."""
    everything = range(len(options))
    if len(options) == 1 or not all(isinstance(option.subject, Transaction) for option in options):
        return everything  # What has yet to arrive could connect anything.
    neighbours: dict[tuple[str, str], set[tuple[str, str]]] = defaultdict(set)
    for transaction in ledger.register.open():
        if (footprint := _footprint(Option(transaction), ledger)) is None:
            return everything
        for balance in footprint:
            neighbours[balance] |= footprint
    footprints = [_footprint(option, ledger) for option in options]
    reached = set(footprints[0] or ())
    frontier = list(reached)
    while frontier:
        found = neighbours[frontier.pop()] - reached
        reached |= found
        frontier += found
    return [
        index for index, each in enumerate(footprints) if not (index and each and reached.isdisjoint(each))
    ]
