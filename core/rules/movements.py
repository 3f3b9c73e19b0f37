"""The legs that the engine adds to a booking, for restrictions, conditions, limits and realignment."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from finality.core.books.balances import CONDITIONAL, Balance, headroom_of
from finality.core.books.booking import Proposal, ProposedShare
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.restrictions import balances_of
from finality.core.model.events import Movement, Place
from finality.core.model.sub_balances import has_references
from finality.core.rules.realignment import realign

Drawn = dict[Balance, int]  # What one booking has taken so far under each restriction reference.


def may_have(ledger: Ledger, transaction: Transaction) -> bool:
    """Say whether anything could add a leg to this transaction's own. For most, nothing can."""
    if transaction.delivery.linkage is not None or transaction.condition is not None:
        return True
    return len(ledger.limits) > 0 or len(ledger.static.csd_links) > 0


def of_shares(ledger: Ledger, shares: list[ProposedShare]) -> Iterator[Movement]:
    """Yield the legs that go with a booking, beyond the securities and the cash themselves."""
    drawn: Drawn = {}
    for transaction, quantity, amount in shares:
        if not may_have(ledger, transaction):
            continue
        if transaction.receipt is None:
            if has_references(transaction.debited[0].sub):  # A decrease.
                yield from _draws(ledger, transaction, quantity, amount, drawn)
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


def alone(ledger: Ledger, movements: Iterable[Movement]) -> Proposal:
    """Return a booking that has these movements, and settles nothing."""
    booking = Proposal()
    booking.add_movements(ledger.books, movements)
    return booking


def headroom(ledger: Ledger, transaction: Transaction, side: Instruction) -> Place | None:
    cash_account = ledger.static.directory.cash_account(side.account, side.options)
    place = headroom_of(side.account, cash_account, transaction.terms.currency or "")
    return place if place in ledger.limits else None


def _draws(
    ledger: Ledger, transaction: Transaction, quantity: int, amount: int, drawn: Drawn
) -> Iterator[Movement]:
    yield from _draw(transaction.delivery, transaction.source, quantity, drawn)
    yield from _draw(transaction.paying_side, transaction.payer, amount, drawn)


def _draw(side: Instruction, debited: Balance | None, size: int, drawn: Drawn) -> Iterator[Movement]:
    """Use the restrictions that a side names, in their order (UDFS 3.6.1.13.3).

    If it debits their own position, they have to cover it all. Otherwise that position makes up the rest.
    """
    named = named_for(side, debited)
    for setup in named:
        position, remaining = balances_of(setup)
        is_last_resort = position is debited and setup is named[-1]
        if used := size if is_last_resort else max(min(size, remaining.amount - drawn.get(remaining, 0)), 0):
            size, drawn[remaining] = size - used, drawn.get(remaining, 0) + used
            if position is debited:
                yield Movement("reference", remaining.place, None, used, setup.id)
            elif debited is not None:
                yield Movement("reservation", position.place, debited.place, used, setup.id)


def named_for(side: Instruction, debited: Balance | None) -> list[Instruction]:
    """Return the restrictions that a side names on the account and in the asset of a balance."""
    if debited is None or side.linkage is None:
        return []
    positions = [(setup, balances_of(setup)[0]) for setup in side.linkage.restrictions]
    return [
        setup for setup, each in positions if (each.account, each.asset) == (debited.account, debited.asset)
    ]


def references_debited(transaction: Transaction) -> list[Balance]:
    """Return what remains under each reference that is all that a transaction may take."""
    source = transaction.debited[0]
    named = [balances_of(setup) for setup in named_for(transaction.delivery, source)]
    return [remaining for position, remaining in named if position is source]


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


def give_back(ledger: Ledger, transaction: Transaction, for_good: bool = False) -> Iterator[Movement]:
    """Yield the movements that free what was set aside, and `for_good` return it to its restrictions.

    In a journal of format 1 another delivery may have taken some of it, and then the rest is freed.
    """
    linkage = transaction.delivery.linkage
    drawn = linkage.drawn if for_good and linkage is not None else ()
    for balance, size in _to_set_aside(transaction):
        aside = replace(balance.place, sub=CONDITIONAL)
        if there := min(size, ledger.books.amount(aside)):
            yield Movement("condition", aside, balance.place, there, transaction.id)
        if there == size:
            for move in drawn:
                if move.source is not None and move.source.cash == balance.cash:
                    yield replace(move, source=move.target, target=move.source)


def freeing_cash(ledger: Ledger) -> Iterator[Movement]:
    """Yield the movements that make all blocked and reserved cash available again (UDFS 3.4.4.4.7)."""
    for balance in ledger.books.restricted():
        if balance.cash and balance.amount and has_references(balance.sub):
            yield Movement("release", balance.place, replace(balance.place, sub="AWAS"), balance.amount)


def resetting_limits(ledger: Ledger) -> Iterator[Movement]:
    """Yield the movements that bring each headroom back to its limit (UDFS 3.6.2.2.2)."""
    for place, limit in ledger.limits.items():
        if change := limit - ledger.books.amount(place):
            source, target = (None, place) if change > 0 else (place, None)
            yield Movement("headroom", source, target, abs(change))
