"""The booking desk. An attempt is one synchronous step, so there are no locks and no half bookings.

An attempt takes a transaction with all that must settle with it, and asks the rules whether anything but a
balance stops them, and then whether the balances suffice. It ends in one booking, or they go to wait
(`waiting.py`). A booking credits balances, whose actors start the next passes. What changes by other means,
such as a release or a new link, is `reconsider`ed, and whatever that frees is sent back for an attempt.
"""

from collections.abc import Iterable

from finality._speedups.pacing import give_way, paced, paced_sorted
from finality._speedups.queue import Waiting
from finality.actors import position, waiting
from finality.actors.backlog import Backlog
from finality.actors.large_sets import LargeSets
from finality.actors.waiting import Members, Queues
from finality.core.books import links
from finality.core.books.balances import COLLATERAL, Balance
from finality.core.books.booking import Proposal
from finality.core.books.instructions import Collection, Instruction, Shortage, Transaction
from finality.core.corporate import barring
from finality.core.model.admitted import Transferred
from finality.core.model.events import FIRST_ATTEMPT, Attempt, Progressed, RequestStatus
from finality.core.model.lifecycle import FINAL
from finality.core.rules import collateral, format1, movements, ordering, partials, provision, reasons

_FEW_SHORTAGES = 4
RETRY = Attempt("retry")
_PRE_EMPTION = Attempt("pre-emption")


class _Ranked(Waiting):
    """Members that are put in order outside any queue."""

    __slots__ = ("members",)

    def __init__(self, members: Members) -> None:
        Waiting.__init__(self, 0)
        self.members = members


class Desk:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog, self._ledger = backlog, backlog.ledger
        self.queues = Queues(backlog)
        self.large_sets = LargeSets(backlog.ledger, self.queues)

    def resume(self) -> None:
        """Rebuild the queues from a recovered ledger."""
        ledger = self._ledger
        ledger.links.touched.clear()
        for instruction in paced(ledger.register.instructions):
            if not instruction.finished:
                self.queues.note_obstruction(instruction)
        for transaction in paced(ledger.register.open()):
            self.queues.resume_at_gate(transaction)
        for transaction in paced(ledger.register.waiting()):
            self.queues.queue(links.settling_with(transaction), {})
            if transaction.terms.administrator and format1.waits_for_nothing(transaction):
                self._backlog.send(transaction, RETRY)
            if transaction.delivery.linkage is not None:
                format1.note_unheeded(transaction)

    def attempt(self, transaction: Transaction, attempt: Attempt) -> None:
        """Settle a transaction with all that is linked to it, or a part of it, or record why not."""
        if transaction.status in FINAL:  # Two passes can select the same transaction.
            return
        ledger = self._ledger
        members = self.eligible(transaction)
        if members is None:
            return
        if not self.queues.is_open_for(members):
            self._defer(members)
            return
        if len(members) == 1 and transaction.fill == "in-windows":
            booking = provision.provide(ledger, transaction, ledger.day.window_open)
        else:
            booking = provision.provide_together(ledger, members)
        is_transfer = transaction.receipt is None and type(transaction.delivery.command) is Transferred
        if is_transfer and booking.shortages is None and not booking.amount:
            self.cancel(transaction.delivery, "CANS", "nothing is there")
        elif booking.shortages is None:
            self.book(members, booking, attempt)
        elif is_transfer:
            ledger.fail(transaction, booking.shortages, attempt, ())
            self.cancel(transaction.delivery, "CANS", "the whole amount is not there")
        else:
            self.queues.wait(members, booking.shortages, attempt)

    def attempt_first(self, transaction: Transaction) -> None:
        """Attempt what has just arrived. If attempts take time it waits its turn, unless it is a transfer."""
        if self._backlog.attempts_take_time and type(transaction.delivery.command) is not Transferred:
            self._backlog.send(transaction, FIRST_ATTEMPT)
        else:
            self.attempt(transaction, FIRST_ATTEMPT)

    def pre_empt(self, reservation: Transaction) -> None:
        self.attempt(reservation, _PRE_EMPTION)

    def recycle(self, shortage: Shortage, attempt: Attempt) -> None:
        """Attempt what a pass has reached."""
        first = shortage.transaction
        if not (_has_many_shortages(first) and self.large_sets.stays_short(shortage, attempt)):
            self.attempt(first, attempt)

    def eligible(self, transaction: Transaction) -> Members | None:
        """Return the transaction, or its whole set, unless something other than a balance stops it."""
        linkage = transaction.delivery.linkage
        if linkage is not None and linkage.collection is not None:
            if not linkage.collection.obstructed:
                return links.settling_with(transaction)
            self.queues.stop_held_set(linkage.collection)
            return None
        causes = reasons.obstacles(self._ledger, transaction)
        if causes:
            self.queues.stop(transaction, causes)
            return None
        return [transaction]

    def in_order(self, transactions: Iterable[Transaction]) -> list[Members]:
        """Return the eligible transactions, each alone or as its set, by priority, age, size and arrival."""
        ranked = []
        seen: set[Collection | Transaction] = set()
        for transaction in transactions:
            give_way()
            unit = (
                transaction if transaction.delivery.linkage is None else transaction.collection or transaction
            )
            members = None if unit in seen else self.eligible(transaction)
            seen.add(unit)
            if members is not None:
                first, place = members[0], _Ranked(members)
                size = first.quantity or first.amount
                ordering.rank(place, first, ordering.band(members), size, self._backlog.ordering)
                ranked.append(place)
        return [place.members for place in (paced(paced_sorted(ranked)) if len(ranked) > 1 else ranked)]

    def book(self, members: Members, booking: Proposal, attempt: Attempt) -> None:
        ledger = self._ledger
        for member in members:
            if len(members) > 1:  # Netting can settle all that waits in one booking.
                give_way()
            waiting.leave(member)
        ledger.book(booking, attempt)
        for member in members:
            if member.status not in FINAL:
                self._go_on(member)
        if ledger.static.credit_lines:
            self._follow_collateral(booking)
        if ledger.register.cancellations:
            for member in members:
                if member.status in FINAL:
                    self._close_requests(
                        member.sides, "denied", "DSET", "it settled before both sides had asked"
                    )
        if ledger.closed_securities:
            self._end_exchanges(members)
        if ledger.links.touched:
            self.reconsider([], None)

    def _end_exchanges(self, booked: Members) -> None:
        """Once holders have the new securities of a split, trades in its ISIN may settle again."""
        ledger = self._ledger
        for action in barring.exchanged_by(ledger, booked):
            ledger.progress(Progressed(action.ref, "exchanged"))
            self.reconsider(
                [each.delivery for each in ledger.register.open() if each.isin == action.isin], None
            )

    def cancel(self, instruction: Instruction, code: str, message: str | None) -> None:
        transaction = instruction.transaction
        if transaction is not None:
            if (collection := transaction.collection) is not None and collection.obstructed:
                self.queues.stop_held_set(collection)
            waiting.leave(transaction)
            freed = (
                movements.give_back(self._ledger, transaction, for_good=True) if transaction.condition else ()
            )
            if legs := list(freed):
                self._ledger.book(movements.alone(self._ledger, legs), RETRY)
        self._close_requests(instruction.sides, "executed" if code == "CANI" else "expired", None, None)
        self._ledger.cancel(instruction, code, message)
        self.reconsider([], None)

    def reconsider(self, changed: list[Instruction], arrived: Transaction | None) -> None:
        """Look again at instructions that changed, and at those whose links did. Retry what is now free."""
        touched = self._ledger.links.touched
        for instruction in changed:
            touched[instruction.id] = instruction
        live = {instruction.id: instruction for instruction in touched.values() if not instruction.finished}
        touched.clear()
        clear = [each for each in _collections(live.values()) if not each.obstructed or each.memo.is_queued]
        for instruction in live.values():
            give_way()
            self._end_barred_release(instruction.transaction)
            self.queues.note_obstruction(instruction)
        for collection in clear:
            if collection.obstructed:  # All its members have to leave their queues.
                live.update(collection.members)
        free: dict[Collection | Transaction, Transaction] = {}
        for transaction in dict.fromkeys([live[id].transaction for id in sorted(live, key=_arrival)]):
            give_way()
            if transaction is not None:
                causes, own = reasons.obstacles(self._ledger, transaction), transaction.collection
                if causes or (own is not None and own.obstructed):
                    self.queues.stop(transaction, causes or reasons.LINKED)
                else:
                    free.setdefault(own or transaction, transaction)
        first = None if arrived is None else free.pop(arrived.collection or arrived, None)
        self._retry(free.values())
        if first is not None and arrived is not None and not self.large_sets.join(arrived):
            self.attempt_first(first)

    def _end_barred_release(self, transaction: Transaction | None) -> None:
        """A partial release ends with what would have kept it from beginning. The rest is on hold again."""
        if transaction is None or not transaction.released or transaction.receipt is None:
            return
        if transaction.receipt.options.hold or partials.release_bar(self._ledger, transaction):
            self._ledger.hold(transaction.delivery, True, 0, "party")

    def _retry(self, transactions: Iterable[Transaction]) -> None:
        for members in self.in_order(transactions):
            give_way()
            self._backlog.send(members[0], RETRY)

    def _defer(self, members: Members) -> None:
        """Nothing can book now. Keep a shortage as the reason only for as long as it is true."""
        first = members[0]
        shortages = None if first.shortage is None else provision.in_full(self._ledger, members).shortages
        if shortages is not None:
            self.queues.wait(members, shortages, None)
        else:
            self.queues.put_off(members)

    def _go_on(self, transaction: Transaction) -> None:
        """Queue what a booking left over."""
        if self.eligible(transaction) is not None:
            shortages = provision.in_full(self._ledger, [transaction]).shortages
            if shortages is None:
                self._retry([transaction])
            else:
                self.queues.wait([transaction], shortages, None)

    def _follow_collateral(self, booking: Proposal) -> None:
        """Retry what a booking's earmarks may secure, and what its pledges may be freed for."""
        for member, quantity, _ in booking.shares():
            if quantity and member.target is not None and member.target.sub != "AWAS":
                self.offer_collateral(member.target)
        for move in booking.movements:
            if move.source and move.target and move.target.sub == COLLATERAL:
                self._retry(position.actor_of(self._ledger.books.at(move.source)).waiting())
            elif move.source and move.operation is not None:  # The line has room again.
                position.actor_of(self._ledger.books.at(move.source)).recycle(self._backlog)

    def offer_collateral(self, earmarked: Balance) -> None:
        """More that is earmarked starts a pass over what waits for its holder's cash, as a credit does."""
        holder, served = earmarked.account, collateral.served_by(self._ledger, earmarked)
        own = self._ledger.static.directory.cash_accounts.get(holder, holder)
        linked = [cash for cash in served if cash.account == own]
        for cash in linked:
            position.actor_of(cash).recycle(self._backlog)
        if not linked:  # The holder's purchases may name a cash account themselves.
            for cash in served:
                self._retry(
                    [each for each in position.actor_of(cash).waiting() if each.paying_side.account == holder]
                )

    def retry_secured(self) -> None:
        """New prices or credit lines may let what waits for cash raise it."""
        for account, currency in self._ledger.static.credit_lines:
            cash = self._ledger.books.find(account, currency, True, "AWAS")
            if cash is not None:
                self._retry(position.actor_of(cash).waiting())

    def _close_requests(
        self, sides: Iterable[Instruction], status: RequestStatus, code: str | None, message: str | None
    ) -> None:
        for side in sides:
            request = self._ledger.register.cancellations.get(side.id)
            if request is not None:
                self._ledger.decide(request, side, status, code, message)


def _collections(among: Iterable[Instruction]) -> set[Collection]:
    return {each.linkage.collection for each in among if each.linkage and each.linkage.collection}


def _arrival(id: int) -> int:
    return abs(id)  # The buyer's side of a trade arrived with the seller's.


def _has_many_shortages(transaction: Transaction) -> bool:
    first = transaction.shortage
    return first is not None and first.others is not None and 1 + len(first.others) > _FEW_SHORTAGES
