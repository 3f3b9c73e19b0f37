"""The legs that the engine adds to a booking, for reservations, conditions, limits and realignment."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from finality.core.books.balances import CONDITIONAL, Balance, headroom_of
from finality.core.books.booking import Booking, Share
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Movement, Place
from finality.core.rules.realignment import realign

# What one booking has taken so far from each reservation, and from each reserved balance.
Drawn = dict[Transaction | Place, int]


def may_have(ledger: Ledger, transaction: Transaction) -> bool:
    """Say whether anything could add a leg to this transaction's own. For most, nothing can."""
    if transaction.delivery.linkage is not None or transaction.condition is not None:
        return True
    return len(ledger.limits) > 0 or len(ledger.static.csd_links) > 0


def of_shares(ledger: Ledger, shares: list[Share]) -> Iterator[Movement]:
    """Yield the legs that go with a booking, beyond the securities and the cash themselves."""
    drawn: Drawn = {}
    for transaction, quantity, amount in shares:
        if transaction.receipt is None or not may_have(ledger, transaction):
            continue
        if transaction.delivery.linkage is not None:
            # What a conditional delivery has blocked was drawn then.
            blocked_quantity, blocked_amount = _blocked(transaction) if transaction.condition else (0, 0)
            yield from _draws(
                ledger, transaction, quantity - blocked_quantity, amount - blocked_amount, drawn
            )
        if transaction.condition:
            yield from give_back(ledger, transaction)
        if ledger.limits and amount:
            used = headroom(ledger, transaction, transaction.paying_side)
            refilled = headroom(ledger, transaction, transaction.paid_side)
            if used or refilled:
                yield Movement("headroom", used, refilled, amount, transaction.id)
        if ledger.static.csd_links and quantity:
            seller, buyer, isin = transaction.delivery.account, transaction.receipt.account, transaction.isin
            yield from realign(ledger.static, seller, buyer, isin or "", quantity, transaction.id)


def alone(ledger: Ledger, movements: Iterable[Movement]) -> Booking:
    """Return a booking that has these movements, and settles nothing."""
    booking = Booking()
    booking.add_movements(ledger.books, movements)
    return booking


def headroom(ledger: Ledger, transaction: Transaction, side: Instruction) -> Place | None:
    cash_account = ledger.static.cash_account(side.account, side.options)
    place = headroom_of(side.account, cash_account, transaction.terms.currency or "")
    return place if place in ledger.limits else None


def _draws(
    ledger: Ledger, transaction: Transaction, quantity: int, amount: int, drawn: Drawn
) -> Iterator[Movement]:
    yield from _draw(ledger, transaction.delivery, transaction.source, quantity, drawn)
    yield from _draw(ledger, transaction.paying_side, transaction.payer, amount, drawn)


def _draw(
    ledger: Ledger, side: Instruction, debited: Balance | None, size: int, drawn: Drawn
) -> Iterator[Movement]:
    """Use a reservation first."""
    named = None if side.linkage is None else side.linkage.reservation
    reservation = None if named is None else named.transaction
    if reservation is None or debited is None:
        return
    place = replace(debited.place, sub="RESE")
    if reservation.credited[0].place != place:
        return
    undrawn = reservation.undrawn - drawn.get(reservation, 0)
    if size := min(size, undrawn, ledger.books.amount(place) - drawn.get(place, 0)):
        drawn[reservation], drawn[place] = drawn.get(reservation, 0) + size, drawn.get(place, 0) + size
        yield Movement("reservation", place, debited.place, size, reservation.id)


def _blocked(transaction: Transaction) -> tuple[int, int]:
    """Return the quantity and the amount that a conditional delivery blocks."""
    blocks = transaction.terms.blocks
    quantity = 0 if blocks == "cash" else transaction.quantity
    return quantity, 0 if blocks == "securities" else transaction.amount


def to_block(ledger: Ledger, transaction: Transaction) -> Iterator[Movement]:
    """Yield the movements that set a conditional delivery's resources aside, in full."""
    quantity, amount = _blocked(transaction)
    yield from _draws(ledger, transaction, quantity, amount, {})
    for balance, size in _to_set_aside(transaction):
        yield Movement(
            "condition", balance.place, replace(balance.place, sub=CONDITIONAL), size, transaction.id
        )


def _to_set_aside(transaction: Transaction) -> list[tuple[Balance, int]]:
    legs = zip((transaction.source, transaction.payer), _blocked(transaction), strict=True)
    return [(balance, size) for balance, size in legs if balance is not None and size]


def give_back(ledger: Ledger, transaction: Transaction) -> Iterator[Movement]:
    """Yield the movements that free what was set aside.

    In a journal of format 1 another delivery may have taken some of it, and then the rest is freed.
    """
    for balance, size in _to_set_aside(transaction):
        aside = replace(balance.place, sub=CONDITIONAL)
        if there := min(size, ledger.books.amount(aside)):
            yield Movement("condition", aside, balance.place, there, transaction.id)
