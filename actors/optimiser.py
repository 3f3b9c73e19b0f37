"""Break gridlock: propose a set that can settle on its net effect, and have the desk book it."""

from collections.abc import Sequence
from typing import Any

from finality.actors.desk import Desk, Members
from finality.actors.office import Office
from finality.core import netting, ordering, provision
from finality.core.events import Attempt
from finality.core.instructions import Transaction
from finality.core.links import settling_with

_OPTIMISATION = Attempt("optimisation")


class Optimiser:
    def __init__(self, office: Office, desk: Desk) -> None:
        self._ledger, self._desk = office.ledger, desk
        self.stale = True  # False once a search has found nothing, until something happens.

    @property
    def worthwhile(self) -> bool:
        ledger = self._ledger
        return self.stale and ledger.static.settings.netting and ledger.day.free_open and len(ledger.open) > 1

    def net(self) -> None:
        """By day, among the best-ranked of those that wait for a balance."""
        if self.worthwhile:
            waiting = [transaction for transaction in self._ledger.open.values() if transaction.lacks]
            most = self._ledger.static.settings.netting_candidates_max
            self._optimise(self._desk.in_order(_fed_by_others(waiting))[:most])

    def night(self) -> None:
        """At night, among all that is due."""
        if self._ledger.static.settings.netting:
            today = self._ledger.day.today
            self._optimise(
                self._desk.in_order(each for each in self._ledger.open.values() if each.isd <= today)
            )

    def _optimise(self, ranked: Sequence[Members]) -> None:
        ledger = self._ledger
        units = [
            members
            for members in ranked
            if self._desk.is_open_for(members) and all(map(_is_nettable, members))
        ]
        index: dict[Any, int] = {}
        candidates = []
        weights = netting.weights([self._merit(members) for members in units])
        for members, weight in zip(units, weights, strict=True):
            due = [provision.due(member) for member in members]
            net = ledger.postings(due, provision.movements_for(ledger, due)).net
            effects = [
                (index.setdefault(each, len(index)), change) for each, change in net.items() if each.bounded
            ]
            candidates.append(netting.Candidate(tuple(effects), weight))
        chosen = (
            self._choose(candidates, [max(balance.amount, 0) for balance in index]) if len(units) > 1 else []
        )
        members = [member for choice in chosen for member in units[choice]]
        # Whatever proposed the set, it is checked here in exact integers.
        parts, movements, lacks = provision.check(ledger, tuple(map(provision.due, members)))
        self.stale = bool(parts and not lacks)
        if self.stale:
            self._desk.book(members, parts, movements, _OPTIMISATION)

    def _merit(self, members: Members) -> tuple[int, int, int]:
        queued = ordering.queued(members, sum([member.amount for member in members]))
        return queued.priority, ordering.age(self._ledger, queued.isd), queued.size

    def _choose(self, candidates: list[netting.Candidate], balances: list[int]) -> list[int]:
        settings = self._ledger.static.settings
        if settings.optimiser == "highs":
            from finality.core.netting_exact import choose_exactly

            return choose_exactly(candidates, balances, settings.optimiser_effort)
        return netting.choose(candidates, balances, settings.optimiser_effort)


def _fed_by_others(waiting: list[Transaction]) -> list[Transaction]:
    """Leave out, cheaply, those short of securities that none of the others would bring in."""
    while True:
        targets = {member.legs[1] for transaction in waiting for member in settling_with(transaction)}
        fed = [
            each for each in waiting if each.lacks[0].place.cash or each.collection or each.legs[0] in targets
        ]
        if 10 * len(fed) > 9 * len(waiting) or not fed:  # The optimiser itself rules out the rest.
            return fed
        waiting = fed


def _is_nettable(transaction: Transaction) -> bool:
    """A conditional delivery first blocks its resources, and a lone restriction takes what it finds."""
    source, _, payer, _ = transaction.legs
    if (source and source.reservations) or (payer and payer.reservations):
        return False  # What comes in to that balance is a reservation's first.
    if transaction.yet_to_block:
        return False
    return not transaction.flexible or transaction.collection is not None
