"""The booking desk. An attempt is one synchronous step, so there are no locks and no half bookings."""

from collections.abc import Iterable, Sequence

from finality._speedups.queue import Waiting
from finality.actors.office import Office
from finality.actors.position import Position
from finality.actors.queues import Queues
from finality.core import provision, reasons
from finality.core.events import (
    FIRST_ATTEMPT,
    Advised,
    Attempt,
    Booked,
    Cancelled,
    Covered,
    Decided,
    Failed,
    Lacking,
    Movement,
    Part,
    Place,
    RequestStatus,
)
from finality.core.instructions import Collection, Instruction, Transaction
from finality.core.lifecycle import FINAL
from finality.core.links import settling_with
from finality.core.orders import Transferred

_FEW_LACKS = 4
RETRY = Attempt("retry")
Members = Sequence[Transaction]


class Desk:
    def __init__(self, office: Office) -> None:
        self._office, self._ledger, self._record = office, office.ledger, office.record
        self.queues = Queues(office)

    def resume(self) -> None:
        """Rebuild the queues from a recovered ledger."""
        ledger = self._ledger
        ledger.links.touched.clear()
        for instruction in (
            *ledger.matching,
            *(side for each in ledger.open.values() for side in each.sides),
        ):
            self._note_obstruction(instruction)
        for transaction in ledger.open.values():
            if transaction.lacks:
                self._queue(settling_with(transaction))

    def attempt(self, transaction: Transaction, attempt: Attempt = FIRST_ATTEMPT) -> None:
        """Settle a transaction with all that is tied to it, or a part of it, or record why not."""
        if transaction.status in FINAL:  # Two passes can select the same transaction.
            return
        ledger = self._ledger
        members = self.eligible(transaction)
        if not members:
            return
        if not self.is_open_for(members):
            self._defer(members)
            return
        if len(members) == 1 and transaction.fill == "in-windows":
            parts, movements, lacks = provision.provide(ledger, transaction, ledger.day.window_open)
        else:
            parts, movements, lacks = provision.provide_together(ledger, members)
        if lacks:
            ids = tuple([member.id for member in members]) if len(members) > 1 else ()
            self._wait(members, Failed(members[0].id, lacks, attempt, ids))
        else:
            self.book(members, parts, movements, attempt)

    def recycle(self, waiting: Waiting, balance: Position, attempt: Attempt) -> None:
        """Attempt what a pass has reached. A set short of many balances is not gone through for each one."""
        first = waiting.item
        debtors = self._debtors(first) if len(first.lacks) > _FEW_LACKS else None
        amount = self._ledger.books.amount
        if (
            debtors
            and balance.amount >= waiting.need
            and any(amount(lack.place) < lack.need for lack in reversed(first.lacks))
        ):
            balance.leave(waiting)
            self._record(Covered(first.id, balance.place, attempt))
            for member in debtors.pop(balance.place):
                self.advise(member, reasons.shortages(self._ledger, member, debtors))
        else:
            self.attempt(first, attempt)

    def _debtors(self, first: Transaction) -> dict[Place, list[Transaction]] | None:
        """Index a set's lacks. That is of no use if a restriction in it can shrink, and change them."""
        collection = first.collection
        if collection and collection.debtors is None:
            members = settling_with(first)
            rigid = not any(member.flexible for member in members)
            collection.debtors = {lack.place: [] for lack in first.lacks if rigid}
            for member in members:
                for place in reasons.debited(self._ledger, member):
                    collection.debtors.get(place, []).append(member)
        return collection.debtors if collection else None

    def eligible(self, transaction: Transaction) -> Members:
        """Return the transaction, or its whole set, unless something other than a balance stops it."""
        if collection := transaction.collection:
            return () if collection.obstructed else settling_with(transaction)
        if causes := reasons.obstacles(self._ledger, transaction):
            self._bar(transaction, causes)
            return ()
        return (transaction,)

    def in_order(self, transactions: Iterable[Transaction]) -> list[Members]:
        """Return those that are eligible, each alone or as its set, by priority, age, size and arrival."""
        units = {transaction.collection or transaction: transaction for transaction in transactions}
        eligible = filter(None, map(self.eligible, units.values()))
        return sorted(
            eligible, key=lambda members: self.queues.key(members, members[0].quantity or members[0].amount)
        )

    def is_open_for(self, members: Members) -> bool:
        for member in members:
            if (
                not self._ledger.day.settles(member.terms.currency)
                and type(member.delivery.order) is not Transferred
            ):
                return False
        return True

    def book(
        self, members: Members, parts: tuple[Part, ...], movements: tuple[Movement, ...], attempt: Attempt
    ) -> None:
        ledger = self._ledger
        waited = [member for member in members if member.id in ledger.open]
        for member in waited:
            self.queues.leave(member)
        self._record(Booked(parts, attempt, movements))
        for member in members:
            if member.status not in FINAL:
                self._go_on(member)
            elif member.receipt is None and member.legs[1] and member.legs[1].sub == "EARM":
                self._offer_collateral(member.delivery)
        for member in waited:
            if member.status in FINAL:
                self._close_requests(member.sides, "denied", "DSET", "it settled before both sides had asked")
        if ledger.links.touched:
            self.reconsider()

    def cancel(self, instruction: Instruction, code: str = "CANI", message: str | None = None) -> None:
        transaction = instruction.transaction
        if transaction:
            self.queues.leave(transaction)
            if transaction.condition:
                self._record(Booked((), RETRY, tuple(provision.give_back(transaction))))
        self._close_requests(instruction.sides, "executed" if code == "CANI" else "expired")
        self._record(Cancelled(instruction.id, code, message))
        self.reconsider()

    def reconsider(self, changed: Iterable[Instruction] = (), arrived: Transaction | None = None) -> None:
        """Look again at instructions that changed, and at those whose links did. Retry what is now free."""
        touched = self._ledger.links.touched
        touched.update((instruction.id, instruction) for instruction in changed)
        live = {id: instruction for id, instruction in touched.items() if not instruction.finished}
        touched.clear()
        for instruction in list(live.values()):
            if newly_stopped := self._note_obstruction(instruction):
                live.update(newly_stopped.members)
        free: dict[object, Transaction] = {}
        for transaction in {each.transaction: None for _, each in sorted(live.items(), key=_by_arrival)}:
            if transaction:
                causes, collection = reasons.obstacles(self._ledger, transaction), transaction.collection
                if causes or (collection and collection.obstructed):
                    self._bar(transaction, causes or [reasons.LINK])
                else:
                    free.setdefault(collection or transaction, transaction)
        first = arrived and free.pop(arrived.collection or arrived, None)
        self._retry(free.values())
        if first:
            self.attempt(first)

    def advise(self, transaction: Transaction, causes: list[reasons.Cause]) -> None:
        """Tell both sides where they stand, if that is news."""
        ledger = self._ledger
        views = reasons.as_seen(ledger, transaction, causes)
        failing = transaction.status == "failing" or ledger.day.is_past(
            transaction.isd, transaction.terms.currency
        )
        if views != transaction.reasons or failing != (transaction.status == "failing"):
            self._record(Advised(transaction.id, *views, failing))

    def _retry(self, transactions: Iterable[Transaction]) -> None:
        self._office.sent.extend([(members[0], RETRY) for members in self.in_order(transactions)])

    def _note_obstruction(self, instruction: Instruction) -> Collection | None:
        """Note whether an instruction stops its set. Returns the set if nothing else stopped it before."""
        collection = instruction.ties.collection if instruction.ties else None
        if collection is None:
            return None
        transaction, was_clear = instruction.transaction, not collection.obstructed
        ids = [side.id for side in transaction.sides] if transaction else [instruction.id]
        if transaction is None or reasons.obstacles(self._ledger, transaction):
            collection.obstructed.update(ids)
            return collection if was_clear else None
        collection.obstructed.difference_update(ids)
        return None

    def _bar(self, transaction: Transaction, causes: list[reasons.Cause]) -> None:
        self._unqueue(transaction)
        self.advise(transaction, causes)

    def _unqueue(self, transaction: Transaction) -> None:
        if transaction.lacks:
            self.queues.leave(transaction)
            self._record(Lacking(transaction.id))

    def _queue(self, members: Members) -> None:
        self.queues.join(members)
        if collection := members[0].collection:
            collection.debtors = None

    def _wait(self, members: Members, event: Failed | Lacking) -> None:
        for member in members[1:]:
            self._unqueue(member)
        self._record(event)
        self._queue(members)
        short = {lack.place for lack in event.lacks}
        for member in members:
            self.advise(member, reasons.shortages(self._ledger, member, short))

    def _defer(self, members: Members) -> None:
        """Nothing can book now. Keep a shortage as the reason only for as long as it is true."""
        lacks = provision.lacks_in_full(self._ledger, members) if members[0].lacks else ()
        if lacks:
            self._wait(members, Lacking(members[0].id, lacks))
            return
        for member in members:
            waits_itself = not self.is_open_for((member,))
            self._bar(member, [reasons.closed(self._ledger, member) if waits_itself else reasons.LINK])

    def _go_on(self, transaction: Transaction) -> None:
        """Queue what a booking left over."""
        if self.eligible(transaction):
            if lacks := provision.lacks_in_full(self._ledger, (transaction,)):
                self._wait((transaction,), Lacking(transaction.id, lacks))
            else:
                self._retry((transaction,))

    def _offer_collateral(self, earmark: Instruction) -> None:
        """Newly earmarked securities may secure credit for purchases that wait for cash."""
        if self._ledger.static.credit_lines:
            buying = (
                each
                for each in self._ledger.open.values()
                if each.lacks and each.payer.account == earmark.account
            )
            self._retry(buying)

    def _close_requests(
        self,
        sides: Iterable[Instruction],
        status: RequestStatus,
        code: str | None = None,
        message: str | None = None,
    ) -> None:
        for side in sides:
            if side.cancellation:
                self._record(Decided(side.cancellation.id, side.id, status, code, message))


def _by_arrival(item: tuple[int, Instruction]) -> int:
    return abs(item[0])
