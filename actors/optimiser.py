"""Break gridlock: propose a set that can settle on its net effect, and have the desk book it."""

from finality._speedups.booking import Bookable
from finality._speedups.netting import Effects
from finality._speedups.pacing import paced
from finality.actors import position
from finality.actors.desk import Desk
from finality.actors.waiting import Members
from finality.core.books import links
from finality.core.books.balances import Balance
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Attempt
from finality.core.rules import netting, ordering, provision

_OPTIMISATION = Attempt("optimisation")


class Optimiser:
    def __init__(self, ledger: Ledger, desk: Desk) -> None:
        self._ledger, self._desk = ledger, desk
        self.stale = True  # False once a search has found nothing, until something happens.

    def is_worthwhile(self) -> bool:
        ledger = self._ledger
        return (
            self.stale
            and ledger.day.free_open
            and ledger.register.open_count > 1
            and ledger.static.settings.netting
        )

    def net(self) -> None:
        """Net the best-ranked of the transactions that wait for a balance, by day."""
        if self.is_worthwhile():
            waiting = self._ledger.register.waiting()
            most = self._ledger.static.settings.netting_candidates_max
            self._optimise(self._desk.in_order(_fed_by_others(waiting))[:most])

    def night(self) -> None:
        """Net all the transactions that are due, at night."""
        if self._ledger.static.settings.netting:
            due = self._ledger.register.due(self._ledger.day.today)
            self._optimise(self._desk.in_order(due))

    def gate(self, released: list[Transaction]) -> None:
        """Net the transactions that the gate has released."""
        if self._ledger.static.settings.netting:
            self._optimise(self._desk.in_order(released))
            self.stale = True  # What is left may yet settle with others that wait.

    def _optimise(self, ranked: list[Members]) -> None:
        ledger = self._ledger
        units, effects = [], []
        index: dict[Bookable, int] = {}
        for members in paced(ranked):
            if self._desk.queues.is_open_for(members) and _are_nettable(members):
                units.append(members)
                effects.append(self._effects(members, index))
        chosen = self._choose(units, effects, [each.amount for each in index]) if len(units) > 1 else []
        self.stale = False
        if chosen:
            members = [member for choice in chosen for member in units[choice]]
            booking = provision.in_full(ledger, members)  # Whatever proposed the set, this check is exact.
            if booking.shortages is None:
                self.stale = True
                self._desk.book(members, booking, _OPTIMISATION)

    def _effects(self, members: Members, index: dict[Bookable, int]) -> Effects:
        """Return the net effect on each balance that has a bound, which `index` numbers."""
        effects = []
        for effect in provision.unchecked(self._ledger, members).effects().effects:
            if effect.balance.bounded:
                change = -effect.size if effect.is_debit else effect.size
                effects.append((index.setdefault(effect.balance, len(index)), change))
        return tuple(effects)

    def _merit(self, members: Members) -> tuple[int, int, int]:
        band, value = ordering.band(members), 0
        for member in members:
            value += member.amount
        return ordering.priority_in(band), ordering.age(self._ledger, band), value

    def _choose(self, units: list[Members], effects: list[Effects], balances: list[int]) -> list[int]:
        settings, solve = self._ledger.static.settings, netting.heuristic
        if settings.optimiser == "highs":
            from finality.core.rules.netting_exact import exact

            solve = exact

        def weigh(rivals: list[int]) -> list[int]:
            return netting.weights([self._merit(units[at]) for at in paced(rivals)])

        return netting.choose(effects, balances, weigh, settings.optimiser_effort, solve)


def _fed_by_others(waiting: list[Transaction]) -> list[Transaction]:
    """Leave out, cheaply, the transactions that lack securities which none of the others would bring in."""
    while True:
        targets: set[Balance | None] = set()
        for transaction in paced(waiting):
            targets.add(transaction.target)
            if transaction.delivery.linkage is not None:
                targets.update([member.target for member in links.settling_with(transaction)])
        fed = [each for each in waiting if each.source in targets or _has_other_hope(each)]
        if 10 * len(fed) > 9 * len(waiting) or not fed:  # The optimiser itself rules out the rest.
            return fed
        waiting = fed


def _has_other_hope(transaction: Transaction) -> bool:
    lacks_only_cash = transaction.shortage is not None and transaction.shortage.balance.cash
    return lacks_only_cash or (
        transaction.delivery.linkage is not None and transaction.collection is not None
    )


def _are_nettable(members: Members) -> bool:
    """A conditional delivery first blocks its resources, and a lone restriction takes what it finds."""
    for member in members:
        if _is_pre_empted(member.source) or _is_pre_empted(member.payer) or provision.is_yet_to_block(member):
            return False
        if member.receipt is None and member.flexible and member.collection is None:
            return False
    return True


def _is_pre_empted(balance: Balance | None) -> bool:
    return balance is not None and position.actor_of(balance).is_pre_empted()
