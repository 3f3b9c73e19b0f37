"""Where each transaction waits. Its places follow from the lacks in the ledger, and are never stored."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from finality._speedups.queue import Waiting
from finality.actors.office import Office
from finality.actors.position import Position
from finality.core import ordering, partials, provision
from finality.core.events import Lack
from finality.core.instructions import Transaction


class Queues:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._places: dict[int, tuple[Any, ...]] = {}  # Each actor, followed by the place in its queue.

    def key(self, members: Sequence[Transaction], size: int) -> Any:
        return self._key(ordering.queued(members, size))

    def _key(self, queued: ordering.Queued) -> Any:
        rule = self._office.ordering
        return (rule(queued), queued.sequence) if rule else ordering.t2s_order(queued)

    def join(self, members: Sequence[Transaction]) -> None:
        """Queue a transaction or a set, under its first member, on every balance that it lacks."""
        first, office = members[0], self._office
        before = self.leave(first)
        pre_empting = first.fill == "pre-empting" and first.collection is None
        places: list[Any] = []
        queued = ordering.queued(members, 0)  # Once, since a set may lack as many balances as it has members.
        for lack in first.lacks:
            position: Any = office.ledger.books.at(lack.place)
            size = lack.need if len(members) > 1 else first.amount if position.cash else first.quantity
            key, old = self._key(replace(queued, size=size)), before.get(position)
            # Keeping its place keeps it in the passes that have yet to reach it.
            since = old.since if old and old.key == key else office.passes_started
            waiting = Waiting(key, lack.need, self._part_need(first, lack), first, since)
            position.wait(waiting, pre_empting)
            places += position, waiting
        self._places[first.id] = tuple(places)

    def leave(self, transaction: Transaction) -> dict[Position, Waiting]:
        """Take a transaction out of every queue, and return the places that it had."""
        places = self._places.pop(transaction.id, None)
        if places is None:
            return {}
        had = {places[index]: places[index + 1] for index in range(0, len(places), 2)}
        for position, waiting in had.items():
            position.leave(waiting)
        return had

    def _part_need(self, transaction: Transaction, lack: Lack) -> int:
        ledger = self._office.ledger
        if lack.place.cash or partials.bar(ledger, transaction):
            return lack.need
        spared = provision.due(transaction).quantity - partials.smallest(ledger, transaction)
        return min(lack.need, max(lack.need - spared, 0))
