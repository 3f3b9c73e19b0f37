"""Why a transaction does not settle, and how each side is told so in ISO codes."""

from collections.abc import Container
from functools import cache

from finality.core.books.balances import Balance
from finality.core.books.instructions import Instruction, Transaction, Views
from finality.core.books.involvement import accounts_of
from finality.core.books.ledger import Ledger
from finality.core.books.links import pool_key
from finality.core.corporate import barring
from finality.core.rules import movements

# Each cause is a bit, so that any set of them is one integer.
Causes = int
FUTURE = 1 << 0
DELIVERY_HELD = 1 << 1
RECEIPT_HELD = 1 << 2
DELIVERY_CONDITIONAL = 1 << 3
RECEIPT_CONDITIONAL = 1 << 4
ACCOUNT_BLOCKED = 1 << 5
SECURITY_BLOCKED = 1 << 6
INCOMPLETE = 1 << 7
LINKED = 1 << 8
LACK_OF_SECURITIES = 1 << 9
DELIVERER_LACKS_CASH = 1 << 10
RECEIVER_LACKS_CASH = 1 << 11
MATCHED_LATE = 1 << 12
NEXT_CYCLE = 1 << 13
PARTLY_SETTLED = 1 << 14
PARTLY_RELEASED = 1 << 15
DELIVERY_SET_ASIDE = 1 << 16
RECEIPT_SET_ASIDE = 1 << 17
# The holds of a CSD, on the delivery and on the receipt.
_HOLDS: dict[str, tuple[Causes, Causes]] = {"csd": (1 << 18, 1 << 19), "validation": (1 << 20, 1 << 21)}
GATED = 1 << 22

# What the deliverer is told of each cause, and what the receiver is.
CODES: dict[Causes, tuple[str, str | None]] = {
    FUTURE: ("FUTU", "FUTU"),
    GATED: ("FUTU", "FUTU"),
    DELIVERY_HELD: ("PREA", "PRCY"),
    RECEIPT_HELD: ("PRCY", "PREA"),
    DELIVERY_CONDITIONAL: ("PRSY", "PRCY"),
    RECEIPT_CONDITIONAL: ("PRCY", "PRSY"),
    DELIVERY_SET_ASIDE: ("CDLR", "PRCY"),
    RECEIPT_SET_ASIDE: ("PRCY", "CDLR"),
    _HOLDS["csd"][0]: ("CSDH", "PRCY"),
    _HOLDS["csd"][1]: ("PRCY", "CSDH"),
    _HOLDS["validation"][0]: ("CVAL", "PRCY"),
    _HOLDS["validation"][1]: ("PRCY", "CVAL"),
    ACCOUNT_BLOCKED: ("BLOC", "BLOC"),
    SECURITY_BLOCKED: ("SBLO", "SBLO"),
    INCOMPLETE: ("INBC", "INBC"),
    LINKED: ("LINK", "LINK"),
    LACK_OF_SECURITIES: ("LACK", "CLAC"),
    DELIVERER_LACKS_CASH: ("MONY", "CMON"),
    RECEIVER_LACKS_CASH: ("CMON", "MONY"),
    MATCHED_LATE: ("LATE", "LATE"),
    NEXT_CYCLE: ("CYCL", "CYCL"),
    PARTLY_SETTLED: ("PART", "PART"),
    PARTLY_RELEASED: ("PREL", None),
}


def obstacles(ledger: Ledger, transaction: Transaction) -> Causes:
    """Return what keeps a transaction from being attempted, apart from the time of day and its set."""
    causes = own_obstacles(ledger, transaction)
    if transaction.delivery.linkage is not None and not transaction.parts:
        for side in transaction.sides:
            pool = side.linkage.pool if side.linkage else None
            if pool is not None and not pool.complete:
                untold = pool.notice_from is not None and ledger.day.today < pool.notice_from
                causes |= LINKED if untold else INCOMPLETE
    return causes


def own_obstacles(ledger: Ledger, transaction: Transaction) -> Causes:
    """Return the obstacles other than an incomplete pool, which stops all its members alike."""
    delivery, receipt = transaction.delivery, transaction.receipt
    causes = 0
    if delivery.isd > ledger.day.today:
        causes |= FUTURE
    elif waits_for_gate(ledger, transaction):
        causes |= GATED
    if delivery.options.hold and not transaction.released:
        causes |= DELIVERY_HELD
    if receipt is not None and receipt.options.hold:
        causes |= RECEIPT_HELD
    if delivery.options.holds or (receipt is not None and receipt.options.holds):
        for index, side in enumerate(transaction.sides):
            for kind in side.options.holds:
                causes |= _HOLDS[kind][index]
    if transaction.condition is not None and transaction.condition == "blocked":
        causes |= RECEIPT_SET_ASIDE if _blocks_the_receivers(transaction) else DELIVERY_SET_ASIDE
    if ledger.blocked_accounts and not ledger.blocked_accounts.isdisjoint(accounts_of(transaction)):
        causes |= ACCOUNT_BLOCKED
    if (ledger.blocked_securities or ledger.closed_securities or ledger.static.maturities) and barring.bar_on(
        ledger, transaction
    ) is not None:
        causes |= SECURITY_BLOCKED
    if delivery.linkage is not None and not transaction.parts:
        for side in transaction.sides:
            causes |= _link_obstacles(side)
    return causes


def is_gated(transaction: Transaction) -> bool:
    """Either side's flag holds the pair."""
    receipt = transaction.receipt
    return receipt is not None and (transaction.delivery.options.gated or receipt.options.gated)


def waits_for_gate(ledger: Ledger, transaction: Transaction) -> bool:
    """Say whether it is gated, and the gate of its ISD is still to come."""
    return is_gated(transaction) and ledger.day.now < ledger.static.calendar.gate(transaction.delivery.isd)


def _blocks_the_receivers(transaction: Transaction) -> bool:
    return transaction.terms.blocks == "cash" and transaction.paying_side is transaction.receipt


def pool_rule(ledger: Ledger, transaction: Transaction) -> str | None:
    """Return what an outsider is told of a pool that a cancellation has broken (CR-756), if anything."""
    linkages = [side.linkage for side in transaction.sides if side.linkage is not None]
    if any(linkage.pool is not None for linkage in linkages):
        return None
    linkages = [linkage for linkage in linkages if linkage.is_tied]
    own_code = "SPST025" if transaction.receipt is not None else "SPST027"
    for linkage in linkages:
        for (_, link), other in linkage.unmet.items():
            # A replacement repairs the pool, but not a link to the member that was cancelled.
            if link.kind == "WITH" and (transaction.rule == own_code or _is_of_broken_pool(ledger, other)):
                return own_code
    if ledger.links.pools:
        for linkage in linkages:
            for other in linkage.partners:
                if not other.finished and _is_of_broken_pool(ledger, other):
                    return "SPST032"
    return None


def _is_of_broken_pool(ledger: Ledger, member: Instruction) -> bool:
    for side in member.sides:
        stated = side.options.pool
        pool = None if stated is None else ledger.links.pools.get(pool_key(stated))
        if stated is not None and pool is None and stated.count == 1:
            return True
        if pool is not None and pool.notice_from is not None and pool.notice_from <= ledger.day.today:
            return True
    return False


def _link_obstacles(side: Instruction) -> Causes:
    linkage, causes = side.linkage, 0
    if linkage is None:
        return causes
    for link in linkage.missing:
        if link.kind != "BEFO":
            causes |= INCOMPLETE
            break
    for other in linkage.unmet.values():
        together = linkage.collection and other.id in linkage.collection.members
        if not together and other is not side.counterpart:
            return causes | LINKED
    return causes


def debited(ledger: Ledger, transaction: Transaction) -> list[Balance]:
    """Return the balances whose shortage would be this transaction's own."""
    balances = transaction.debited
    if transaction.delivery.linkage is not None:
        balances += movements.references_debited(transaction)
    if ledger.limits and transaction.payer is not None:
        headroom = movements.headroom(ledger, transaction, transaction.paying_side)
        if headroom is not None:
            balances.append(ledger.books.at(headroom))
    return balances


def shortages(ledger: Ledger, transaction: Transaction, lacking: Container[Balance]) -> Causes:
    """Return the causes that fall to a transaction when these balances are short. In a set it may be none."""
    causes = 0
    for balance in debited(ledger, transaction):
        if balance not in lacking:
            continue
        if not balance.cash:
            causes |= LACK_OF_SECURITIES
        elif transaction.paying_side is transaction.delivery:
            causes |= DELIVERER_LACKS_CASH
        else:
            causes |= RECEIVER_LACKS_CASH
    if causes & LACK_OF_SECURITIES:  # Cash is not tested then (UDFS 3.6.1.8.4).
        return LACK_OF_SECURITIES
    return causes or LINKED


def closed(ledger: Ledger, transaction: Transaction) -> Causes:
    """Return the cause for a transaction that only waits for settlement to open."""
    if not ledger.day.is_past(transaction.delivery.isd, transaction.terms):
        return FUTURE
    return MATCHED_LATE if transaction.late and ledger.day.is_over(transaction.terms) else NEXT_CYCLE


def as_seen(ledger: Ledger, transaction: Transaction, causes: Causes) -> Views:
    """Return the codes for the deliverer and for the receiver, each as a sorted set."""
    early = transaction.delivery.isd > ledger.day.today
    if early:  # It hears nothing of its links yet, unless a cancellation broke its pool.
        causes &= ~LINKED
        if causes & INCOMPLETE and not _has_notice(ledger, transaction):
            causes &= ~INCOMPLETE
    elif transaction.terms.administrator is not None and transaction.condition is None:
        causes |= RECEIPT_CONDITIONAL if _blocks_the_receivers(transaction) else DELIVERY_CONDITIONAL
    if transaction.parts and _has_moved_any(transaction):
        causes |= PARTLY_SETTLED
    if transaction.released:
        causes |= PARTLY_RELEASED
    return _views(causes, early, transaction.receipt is not None)


def _has_moved_any(transaction: Transaction) -> bool:
    """In a set, a reservation can be booked for nothing. A part of a trade never is."""
    return transaction.receipt is not None or transaction.original != (
        transaction.quantity,
        transaction.amount,
    )


def _has_notice(ledger: Ledger, transaction: Transaction) -> bool:
    pools = [side.linkage.pool for side in transaction.sides if side.linkage and side.linkage.pool]
    return any(pool.notice_from and pool.notice_from <= ledger.day.today for pool in pools)


@cache
def _views(causes: Causes, early: bool, two_sided: bool) -> Views:
    def view(side: int) -> tuple[str, ...]:
        codes = {told[side] for cause, told in CODES.items() if causes & cause}
        # The counterparty learns of a hold only from the ISD.
        return tuple(sorted(code for code in codes if code and not (early and code == "PRCY")))

    return view(0), view(1) if two_sided else ()
