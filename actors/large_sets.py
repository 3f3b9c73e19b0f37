"""Short cuts for a large linked set that waits, so that a change to one member costs no look at the rest.

Each method says whether it has dealt with the change. If not, the desk goes through the whole set.
"""

from finality.actors import position
from finality.actors.waiting import Queues
from finality.core.books.instructions import Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Attempt
from finality.core.rules import reasons, sets


class LargeSets:
    def __init__(self, ledger: Ledger, queues: Queues) -> None:
        self._ledger, self._queues = ledger, queues

    def stays_short(self, shortage: Shortage, attempt: Attempt) -> bool:
        """If a set has one balance made up and still lacks another, only strike that one off."""
        first, balance = shortage.transaction, shortage.balance
        needs = sets.needs_of(self._ledger, first.collection, 0)
        if needs is None or needs.is_obstructed or not needs.is_short_beyond(shortage):
            return False
        position.actor_of(balance).leave(needs.short.pop(balance))
        self._ledger.cover(first, balance, attempt)
        self._queues.advise_of_shortages(needs.debtors.get(balance, []), needs.short)
        return True

    def join(self, member: Transaction) -> bool:
        """If a new member leaves a large set as it was, say so without going through it."""
        ledger, collection = self._ledger, member.collection
        if collection is not None and sets.is_deferred(ledger, collection, len(member.sides)):
            self._queues.put_off([member])
            return True
        needs = sets.needs_of(ledger, collection, len(member.sides)) if sets.is_large(collection) else None
        revision = None if needs is None else needs.revised_for(member)
        if collection is None or needs is None or revision is None or needs.band != collection.memo.band:
            return False
        voided, shortages = revision
        for balance in voided:
            position.actor_of(balance).leave(needs.short.pop(balance))
        ledger.join(needs.first, member.id, voided, shortages)
        for shortage in shortages:
            needs.short[shortage.balance] = shortage
            self._queues.place(shortage, collection.memo.band, shortage.need, None)
        collection.memo.note_up_to_date()
        for balance in [*voided, *[each.balance for each in shortages]]:
            if (balance in voided) != (balance in needs.short):
                self._queues.advise_of_shortages(needs.debtors.get(balance, []), needs.short)
        self._queues.advise_of_shortages([member], needs.short)
        return True

    def keeps_its_place(self, transaction: Transaction) -> bool:
        """Say whether a large set that waits has the same rank as before a member's priority was amended."""
        collection = transaction.collection
        if collection is not None and sets.is_deferred(self._ledger, collection, 0):
            return True
        needs = sets.needs_of(self._ledger, collection, 0) if sets.is_large(collection) else None
        if collection is None or needs is None:
            return False
        needs.rank(transaction)
        return needs.band == collection.memo.band

    def waits_on_in_spite_of_hold(self, member: Transaction) -> bool:
        """Tell only the member of its hold or release, if its set is large and short anyway.

        The set stays in its queues until something else happens to it.
        """
        ledger, collection = self._ledger, member.collection
        needs = sets.needs_of(ledger, collection, 0) if sets.is_large(collection) else None
        if needs is None or member.released or member.terms.administrator or not needs.is_sure_to_fail():
            return False
        self._queues.note_obstruction(member.delivery)
        self._queues.advise(
            member, reasons.obstacles(ledger, member) or reasons.shortages(ledger, member, needs.short)
        )
        return True
