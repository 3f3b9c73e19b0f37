"""Where each transaction that cannot settle waits, and what its parties are told of why.

One that is short waits in the queue of every balance that it is short of, and a set under its first member.
One that anything else stops, such as a hold or a closed day, is in no queue until that changes.
Those that wait for today's gate are listed, so that the timetable has a gate only on a day that needs one.
"""

from collections.abc import Container

from finality._speedups.pacing import give_way
from finality.actors import position
from finality.actors.backlog import Backlog
from finality.core.books import instructions
from finality.core.books.balances import Balance
from finality.core.books.instructions import Collection, Instruction, Shortage, Transaction
from finality.core.model.admitted import Transferred
from finality.core.model.events import Attempt
from finality.core.model.lifecycle import FINAL
from finality.core.rules import collateral, ordering, provision, reasons

Members = list[Transaction]  # A transaction alone, or a set that settles all or none, oldest first.


class Queues:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog, self._ledger = backlog, backlog.ledger
        self._at_gate: dict[Transaction, None] = {}

    def wait(self, members: Members, shortages: list[Shortage], attempt: Attempt | None) -> None:
        """Record what the members are short of, after an attempt or without one, and queue them for it."""
        ledger, first = self._ledger, members[0]
        for index in range(1, len(members)):
            self.unqueue(members[index])
        if first.delivery.linkage is not None:
            shortages = provision.as_awaited(members, shortages)
        if ledger.pledges:
            shortages = collateral.as_awaited(ledger, shortages)
        former = {old.balance: old for old in instructions.shortages_of(first) if old.count}
        leave(first)
        if attempt is None:
            ledger.lack(first, shortages)
        else:
            ids = tuple([member.id for member in members]) if len(members) > 1 else ()
            ledger.fail(first, shortages, attempt, ids)
        self.queue(members, former)
        lacking = {shortage.balance for shortage in shortages}
        self.advise_of_shortages(
            members, collateral.as_advised(ledger, lacking) if ledger.pledges else lacking
        )

    def queue(self, members: Members, former: dict[Balance, Shortage]) -> None:
        """Queue a transaction, or a set under its first member, on every balance that it is short of."""
        first, band = members[0], ordering.band(members)
        for shortage in instructions.shortages_of(first):
            remaining = first.amount if shortage.balance.cash else first.quantity
            self.place(
                shortage, band, shortage.need if len(members) > 1 else remaining, former.get(shortage.balance)
            )
        if first.delivery.linkage is not None and (collection := first.collection) is not None:
            collection.memo.note_queued(first, band)

    def place(self, shortage: Shortage, band: int, size: int, old: Shortage | None) -> None:
        first, backlog = shortage.transaction, self._backlog
        ordering.rank(shortage, first, band, size, backlog.ordering)
        shortage.part_need = provision.part_need(self._ledger, first, shortage)
        # Keeping its place keeps it in the passes that have yet to reach it.
        shortage.since = backlog.passes_started
        if old is not None and not (old < shortage or shortage < old):
            shortage.since = old.since
        position.actor_of(shortage.balance).join(shortage, first.receipt is None and first.pre_empts)

    def stop(self, transaction: Transaction, causes: reasons.Causes) -> None:
        """Something other than a balance is in the way, so it has no place in any queue."""
        self.unqueue(transaction)
        self.advise(transaction, causes)

    def unqueue(self, transaction: Transaction) -> None:
        if transaction.shortage is not None:
            leave(transaction)
            self._ledger.lack(transaction, [])

    def put_off(self, members: Members) -> None:
        if members[0].delivery.linkage is not None and (collection := members[0].collection) is not None:
            collection.memo.note_put_off(self._ledger.day.today, self._ledger.day.reached)
        for member in members:
            waits_itself = not self.is_open_for([member])
            self.stop(member, reasons.closed(self._ledger, member) if waits_itself else reasons.LINKED)

    def stop_held_set(self, collection: Collection) -> None:
        """Take a set out of the queues in which it has stayed in spite of a hold."""
        if collection.memo.is_queued:
            for member in dict.fromkeys([each.transaction for each in collection.members.values()]):
                if member is not None:
                    self.stop(member, reasons.obstacles(self._ledger, member) or reasons.LINKED)

    def note_obstruction(self, instruction: Instruction) -> None:
        """Note whether an instruction stops its set."""
        collection = None if instruction.linkage is None else instruction.linkage.collection
        if collection is None:
            return
        transaction, ids = instruction.transaction, [side.id for side in instruction.sides]
        if transaction is None or reasons.obstacles(self._ledger, transaction):
            collection.obstructed.update(ids)
            collection.memo.note_obstructed()
        else:
            collection.obstructed.difference_update(ids)

    def advise_of_shortages(self, members: Members, lacking: Container[Balance]) -> None:
        for member in members:
            if len(members) > 1:
                give_way()
            self.advise(member, reasons.shortages(self._ledger, member, lacking))

    def advise(self, transaction: Transaction, causes: reasons.Causes) -> None:
        """Tell both sides where they stand, if that is news."""
        ledger = self._ledger
        if causes & reasons.GATED:
            self._at_gate[transaction] = None
        views = reasons.as_seen(ledger, transaction, causes)
        was_failing = transaction.status == "failing"
        failing = was_failing or ledger.day.is_past(transaction.delivery.isd, transaction.terms)
        rule, is_news = None, failing != was_failing or views != transaction.reasons
        if transaction.delivery.linkage is not None:
            rule = reasons.pool_rule(ledger, transaction) if "LINK" in views[0] else None
            is_news = is_news or rule != transaction.rule
        if is_news:
            ledger.advise(transaction, views, failing, rule)

    def resume_at_gate(self, transaction: Transaction) -> None:
        """List a recovered transaction as waiting for the gate, if its parties were last told so."""
        is_due_today = transaction.delivery.isd == self._ledger.day.today
        if is_due_today and reasons.is_gated(transaction) and "FUTU" in transaction.reasons[0]:
            self._at_gate[transaction] = None

    def is_gate_awaited(self) -> bool:
        while self._at_gate:
            latest, _ = self._at_gate.popitem()
            if latest.status not in FINAL:  # Those that were cancelled meanwhile are dropped.
                self._at_gate[latest] = None
                return True
        return False

    def leave_gate(self) -> list[Transaction]:
        """Return the open transactions that have waited for the gate, and empty the list."""
        waited, self._at_gate = self._at_gate, {}
        return [each for each in waited if each.status not in FINAL]

    def is_open_for(self, members: Members) -> bool:
        """Say whether the day lets them settle now. Liquidity can be transferred at any time."""
        day = self._ledger.day
        for member in members:
            if not day.settles(member.terms) and (
                day.suspended or type(member.delivery.command) is not Transferred
            ):
                return False
        return True


def leave(transaction: Transaction) -> None:
    if transaction.shortage is not None:
        for shortage in instructions.shortages_of(transaction):
            position.actor_of(shortage.balance).leave(shortage)
