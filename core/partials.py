"""When a trade may settle in part, and how large a part may be."""

from typing import Literal

from finality._speedups.amounts import largest_part, part_amount, part_for_amount, smallest_part
from finality.core.instructions import Instruction, Transaction
from finality.core.ledger import Ledger

Bar = Literal["switched-off", "no-securities", "NPAR", "linked", "conditional", "too-many-parts"]


def bar(ledger: Ledger, transaction: Transaction) -> Bar | None:
    """Return what keeps a transaction from ever being split, whatever the time and the balances."""
    settings, delivery, receipt = ledger.static.settings, transaction.delivery, transaction.receipt
    if not settings.partials:
        return "switched-off"
    if receipt is None or not transaction.quantity:
        return "no-securities"
    if delivery.options.partial == "NPAR" or receipt.options.partial == "NPAR":
        return "NPAR"
    if delivery.ties and (is_linked(delivery) or is_linked(receipt)):
        return "linked"
    return "conditional" if transaction.terms.administrator else None


def is_linked(instruction: Instruction) -> bool:
    """INFO links and reservations do not count."""
    ties = instruction.ties
    return bool(ties and (ties.resolved or ties.missing or ties.sources or ties.pool))


def exhausted(ledger: Ledger, transaction: Transaction) -> bool:
    """Say whether it has had all the parts that one window allows, which is what ends a tiny circle."""
    return ledger.day.parts_in_window.get(transaction.id, 0) >= ledger.static.settings.parts_per_window_max


def cash_threshold(ledger: Ledger, transaction: Transaction) -> int:
    """Return the least amount of a part. It is waived when free, and when both sides chose PARQ."""
    currency = transaction.terms.currency
    if currency is None or transaction.payer.options.partial == transaction.payee.options.partial == "PARQ":
        return 0
    money = ledger.static.money(currency)
    face = ledger.static.listing(transaction.isin or "").security.quoted_in == "face"
    return money.cash_threshold_face if face else money.cash_threshold_units


def _bounds(ledger: Ledger, transaction: Transaction) -> tuple[int, int, tuple[int, ...]]:
    listing = ledger.static.listing(transaction.isin or "")
    least = 1 if transaction.parts else listing.minimum  # The minimum unit binds the first part only.
    if threshold := cash_threshold(ledger, transaction):
        enough = transaction.amount and part_for_amount(threshold, transaction.quantity, transaction.amount)
        least = max(least, enough or transaction.quantity)
    return least, listing.multiple, listing.deviating


def largest(ledger: Ledger, transaction: Transaction, available: int) -> int:
    """Return the largest part that `available` securities allow, or 0."""
    return largest_part(available, transaction.quantity, *_bounds(ledger, transaction))


def smallest(ledger: Ledger, transaction: Transaction) -> int:
    """Return the smallest part that could settle, which may be the whole remainder."""
    return smallest_part(transaction.quantity, *_bounds(ledger, transaction))


def amount_for(transaction: Transaction, quantity: int) -> int:
    return part_amount(quantity, transaction.quantity, transaction.amount)
