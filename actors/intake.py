"""Take in one order: tell a retry from a conflict, validate, match, and hand it to the desk."""

from collections.abc import Callable
from functools import partial
from typing import Any

from finality._speedups.arrivals import Arrivals
from finality.actors.desk import Desk
from finality.actors.maintenance import Maintenance
from finality.actors.office import Office
from finality.core import orders, realignment, reasons, validation
from finality.core.events import Alleged, Booked, Decided, Matched, Part, Rejected, Repeated
from finality.core.instructions import Instruction, Transaction
from finality.core.validation import Refusal

# The number of the event that accepted an order, or the event that says why nothing changed.
Outcome = int | Rejected | Repeated | Decided


class Intake:
    def __init__(self, office: Office, desk: Desk) -> None:
        self._ledger, self._record, self._desk = office.ledger, office.record, desk
        self.arrivals = Arrivals(office, desk.attempt, orders.Traded, Booked, Part)
        self._maintenance = Maintenance(office, desk)
        self.handlers: dict[type, Callable[[Any], Outcome]] = {
            orders.Traded: partial(self._accept, validation.check_trade),
            orders.Instructed: partial(self._accept, validation.check_instruction),
            orders.Restricted: partial(self._accept, validation.check_restriction),
            orders.Transferred: partial(self._accept, validation.check_transfer),
            orders.Funded: self._fund,
            orders.Requested: self._request,
            orders.Blocked: self._block,
            orders.Limited: self._accepted,
            orders.Unreadable: lambda order: self.reject(order, Refusal(order.code, order.message)),
        }

    def reject(self, order: orders.Order, refusal: Refusal) -> Rejected:
        rejected = Rejected(order, *refusal)
        self._record(rejected)
        return rejected

    def _seen_before(self, order: Any) -> Outcome | None:
        """The same party, reference and content is a retry. Other content under it is a conflict."""
        register = self._ledger.register
        if order.ref not in register.by_ref:
            return None
        for account in (order.seller, order.buyer) if type(order) is orders.Traded else (order.account,):
            if earlier := register.of_party(order.ref, account):
                if earlier.order != order:
                    message = f"the reference {order.ref} is already in use for something else"
                    return self.reject(order, Refusal("REFE", message))
                repeated = Repeated(order.ref, abs(earlier.id))
                self._record(repeated)
                return repeated
        return None

    def _accept(self, check: Callable[[Any, Any], Refusal | None], order: Any) -> Outcome:
        if outcome := self._seen_before(order):
            return outcome
        if refusal := check(self._ledger, order):
            return self.reject(order, refusal)
        instruction: Instruction = self._record(order)
        transaction = instruction.transaction or self._match(instruction)
        if transaction and self._ledger.static.market.csd_links and not self._is_routable(transaction):
            self._desk.cancel(instruction, "CANS", "no chain of CSD links leads to the issuer")
        elif self._ledger.links.touched:
            self._desk.reconsider((instruction,), arrived=transaction)
        elif transaction:
            if type(order) is orders.Traded and self._is_routine(transaction):
                self.arrivals.clear(order, self._ledger.static.listing(order.isin))
            self._desk.attempt(transaction)
        return instruction.id

    def _is_routine(self, transaction: Transaction) -> bool:
        """Say whether any trade of this one's shape would need nothing but its own two debits."""
        ledger = self._ledger
        by_particulars = (
            ledger.blocked_accounts or ledger.blocked_securities or ledger.limits or ledger.links.awaited
        )
        if (
            by_particulars
            or ledger.static.market.csd_links
            or transaction.delivery.ties
            or transaction.terms.administrator
        ):
            return False
        return not reasons.obstacles(ledger, transaction) and self._desk.is_open_for((transaction,))

    def _match(self, instruction: Instruction) -> Transaction | None:
        matching = self._ledger.matching
        other = matching.counterpart(instruction)
        if other is None:
            if matching.allegement_time(instruction) <= self._ledger.day.now:
                self._record(Alleged(instruction.id))
            return None
        delivery, receipt = (instruction, other) if instruction.delivers else (other, instruction)
        transaction: Transaction = self._record(Matched(delivery.id, receipt.id))
        return transaction

    def _is_routable(self, transaction: Transaction) -> bool:
        seller, buyer = transaction.delivery.account, transaction.sides[-1].account
        return not transaction.quantity or realignment.is_routable(
            self._ledger.static, seller, buyer, transaction.isin or ""
        )

    def _fund(self, order: orders.Funded) -> Outcome:
        if outcome := self._seen_before(order):
            return outcome
        if refusal := validation.check_funding(self._ledger, order):
            return self.reject(order, refusal)
        seq = self._accepted(order)
        if self._ledger.static.market.csd_links and not order.cash:
            seller, buyer = (None, order.account) if order.size > 0 else (order.account, None)
            static, size = self._ledger.static, abs(order.size)
            if legs := tuple(realignment.realign(static, seller, buyer, order.asset, size, None)):
                self._record(Booked((), movements=legs))
        return seq

    def _request(self, order: orders.Requested) -> Outcome:
        outcome = self._seen_before(order) or self._maintenance.handle(order)
        return self.reject(order, outcome) if isinstance(outcome, Refusal) else outcome

    def _block(self, order: orders.Blocked) -> Outcome:
        seq = self._accepted(order)
        self._desk.reconsider(
            each.delivery
            for each in self._ledger.open.values()
            if (order.isin and order.isin == each.isin) or order.account in reasons.accounts_of(each)
        )
        return seq

    def _accepted(self, order: orders.Order) -> int:
        self._record(order)
        return self._ledger.seq
