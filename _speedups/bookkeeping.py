"""The part of the ledger that every trade goes through: enter it, book it, and retire it.

This package imports nothing from `core`, so the ledger hands over the classes to build.
"""

from typing import TYPE_CHECKING, Any

from finality._speedups.booking import Postings

if TYPE_CHECKING:
    from finality._speedups import _cython as cython
else:
    try:
        import cython
    except ModuleNotFoundError:
        from finality._speedups import _cython as cython


@cython.final
@cython.cclass
class Bookkeeper:
    journal: list[Any] = cython.declare(list, visibility="public")
    cash_accounts: dict[Any, Any] = cython.declare(dict, visibility="public")
    ledger: Any
    observers: list[Any]
    instruction_class: Any
    transaction_class: Any
    plain_options: Any
    transitions: dict[Any, Any]
    instructions: dict[Any, Any]
    by_ref: dict[Any, Any]
    ended: list[Any]
    shelf: dict[Any, Any]
    open: dict[Any, Any]
    positions: dict[Any, Any]
    cash: dict[Any, Any]

    def __init__(
        self,
        ledger: Any,
        instruction_class: Any,
        transaction_class: Any,
        plain_options: Any,
        transitions: Any,
    ) -> None:
        self.ledger, self.plain_options, self.transitions = ledger, plain_options, transitions
        self.instruction_class, self.transaction_class = instruction_class, transaction_class
        self.journal, self.observers, register = [], ledger.observers, ledger.register
        self.instructions, self.by_ref, self.ended = register.instructions, register.by_ref, register.ended
        self.shelf, self.cash_accounts = register.shelf, ledger.static.cash_accounts
        self.open, self.positions, self.cash = ledger.open, ledger.books.positions, ledger.books.cash

    @cython.ccall
    def apply(self, event: Any) -> Any:
        """Apply the next event, and return the instruction or request that it brought, if any."""
        ledger = self.ledger
        ledger.seq = seq = ledger.seq + 1
        appliers: dict[Any, Any] = ledger.appliers
        made = appliers[type(event)](event)
        for observer in self.observers:
            observer(seq, event)
        return made

    @cython.ccall
    def record(self, event: Any) -> Any:
        """Make something happen: queue the event for the journal, and apply it."""
        self.journal.append(event)
        return self.apply(event)

    def on_traded(self, order: Any) -> Any:
        ledger = self.ledger
        seller = self.admit_trade(ledger.seq, order, None)
        plain = order.delivery is self.plain_options and order.receipt is self.plain_options
        if ledger.links.awaited or not (plain or (_is_untied(order.delivery) and _is_untied(order.receipt))):
            ledger.links.enter(seller)
            ledger.links.enter(seller.transaction.receipt)
        return seller

    @cython.ccall
    def admit_trade(self, id: Any, order: Any, isd: Any) -> Any:
        """Register both sides of a trade, and return the seller's."""
        day, terms = self.ledger.day, order.terms
        isd = isd or terms.isd or day.default_isd(terms.currency, self.ledger.static.calendar)
        seller = self.instruction_class(id, order, order.seller, True, order.delivery, isd, day.now)
        buyer = self.instruction_class(-id, order, order.buyer, False, order.receipt, isd, day.now)
        self.pair(seller, buyer)
        self.instructions[id] = seller
        sides = seller, buyer
        if self.by_ref.setdefault(order.ref, sides) is not sides:
            self.ledger.register.enter(order.ref, sides)
        return seller

    @cython.ccall
    def pair(self, delivery: Any, receipt: Any) -> Any:
        """Make the transaction of two matched sides, on the deliverer's figures."""
        order = delivery.order
        legs = self._legs(order, delivery.account, delivery.options, receipt.account, receipt.options)
        delivery.transaction = receipt.transaction = transaction = self.transaction_class(
            delivery.id,
            delivery,
            receipt,
            order.isin,
            order.terms,
            delivery.isd,
            order.quantity,
            order.amount,
            legs,
        )
        return transaction

    @cython.cfunc
    def _legs(self, order: Any, seller: Any, delivery: Any, buyer: Any, receipt: Any) -> tuple[Any, ...]:
        """Return the balances of the source, the target, the payer and the payee."""
        source = target = payer = payee = None
        terms = order.terms
        if order.quantity:
            isin = order.isin
            source = self._balance(seller, isin, False, delivery.sub_balance)
            target = self._balance(buyer, isin, False, receipt.sub_balance)
        if order.amount:
            currency = terms.currency
            payer = self._balance(self._cash_account(buyer, receipt), currency, True, "AWAS")
            payee = self._balance(self._cash_account(seller, delivery), currency, True, "AWAS")
        return (source, target, payee, payer) if terms.seller_pays else (source, target, payer, payee)

    @cython.cfunc
    def _balance(self, account: Any, asset: Any, cash: cython.bint, sub: str) -> Any:
        book: dict[Any, Any] = self.cash if cash else self.positions
        balances: dict[Any, Any] | None = book.get(account) if sub == "AWAS" else None
        balance = None if balances is None else balances.get(asset)
        return self.ledger.books.named(account, asset, cash, sub) if balance is None else balance

    @cython.cfunc
    def _cash_account(self, account: Any, options: Any) -> Any:
        return options.cash_account or self.cash_accounts.get(account, account)

    def cash_account(self, side: Any) -> Any:
        return self._cash_account(side.account, side.options)

    def record_whole(self, order: Any, booked: Any) -> bool:
        """Record a trade and its booking in full, or neither if a balance is short.

        Its instructions would end as soon as they began, so they are made only if somebody observes.
        """
        legs = self._legs(order, order.seller, order.delivery, order.buyer, order.receipt)
        postings = Postings().settle(legs, order.quantity, order.amount)
        if self.observers:
            if postings.lacking():
                return False
            self.record(order)
            self.record(booked)
            if self._shelve(self.ended[-1]):
                self.ended.pop()
        elif postings.post():
            ledger = self.ledger
            self.journal.append(order)
            self.journal.append(booked)
            self.shelf[order.ref] = ledger.seq + 1
            ledger.seq += 2
            ledger.tally.settled += 1
        else:
            return False
        return True

    @cython.ccall
    def postings(self, parts: Any, movements: Any) -> Any:
        """Return the net effect of a booking on each balance."""
        postings = Postings()
        for part in parts:
            postings.settle(self.instructions[part.transaction].transaction.legs, part.quantity, part.amount)
        for move in movements:
            at = self.ledger.books.at
            postings.move(move.source and at(move.source), move.target and at(move.target), move.size)
        return postings

    def on_booked(self, event: Any) -> None:
        ledger = self.ledger
        if not self.postings(event.parts, event.movements).post():
            ledger.halt("no balance goes below zero")
        for part in event.parts:
            transaction = self.instructions[part.transaction].transaction
            transaction.quantity = quantity = transaction.quantity - part.quantity
            transaction.amount = amount = transaction.amount - part.amount
            transaction.parts += 1
            if quantity < 0 or amount < 0:
                ledger.halt("a part fits the remainder")
            if (quantity or amount) and transaction.fill != "once":
                ledger.note_part(transaction, part.quantity)
            else:
                self.end(transaction, "book-rest")
                ledger.tally.settled += 1
            if transaction.delivery.ties is not None:
                ledger.links.booked(transaction)
        if event.movements:
            ledger.note_movements(event.movements)

    @cython.ccall
    def advance(self, transaction: Any, happening: str) -> None:
        moves: dict[Any, Any] = self.transitions[transaction.status]
        status = moves.get(happening)
        if status is None:
            self.ledger.halt(f"{happening} cannot happen to a transaction that is {transaction.status}")
        transaction.status = status

    @cython.ccall
    def end(self, transaction: Any, happening: str) -> None:
        self.advance(transaction, happening)
        if self.open.pop(transaction.id, None) is not None:
            transaction.reasons, transaction.lacks, transaction.released = ((), ()), (), 0
        self.ended.append(transaction.delivery)

    def retire(self, is_needed: Any) -> Any:
        """Forget what has ended, unless it is still needed. Returns those that stay, and those that go.

        A trade that settled in full is in neither list: it goes to the shelf.
        """
        staying, going = [], []
        for first in self.ended:
            transaction = first.transaction
            alone = first.ties is None and (transaction is None or transaction.fill != "pre-empting")
            if not alone and is_needed(first):
                staying.append(first)
            elif not (alone and self._shelve(first)):
                del self.instructions[first.id]
                self.ledger.register.strike(first, None if transaction is None else transaction.receipt)
                going.append(first)
        self.ended.clear()
        return staying, going

    @cython.cfunc
    def _shelve(self, seller: Any) -> cython.bint:
        """Keep nothing but the id of a trade that settled in full, since its event says the rest."""
        transaction, ref = seller.transaction, seller.order.ref
        sides: tuple[Any, ...] = self.by_ref[ref]
        if len(sides) != 2 or sides[0].order is not sides[1].order or transaction.status != "settled":
            return False
        if self.shelf.setdefault(ref, seller.id) != seller.id:
            return False
        del self.instructions[seller.id], self.by_ref[ref]
        transaction.delivery = transaction.receipt = None  # No cycle is left for the collector.
        return True


@cython.cfunc
def _is_untied(options: Any) -> cython.bint:
    return not (options.links or options.pool or options.reservation)
