"""Why a transaction does not settle, in ISO codes, as each side sees it."""

from collections.abc import Collection, Iterator
from functools import lru_cache

from finality.core.events import Place, Reasons
from finality.core.instructions import Instruction, Transaction
from finality.core.ledger import Ledger
from finality.core.provision import headroom

# A code, with the side at fault. None is a reason that both sides see alike.
Cause = tuple[str, Instruction | None]
LINK: Cause = ("LINK", None)
_SEEN_BY_COUNTERPARTY = {"LACK": "CLAC", "MONY": "CMON", "PREA": "PRCY", "PRSY": "PRCY", "PREL": None}


def obstacles(ledger: Ledger, transaction: Transaction) -> list[Cause]:
    """Return what keeps a transaction from being attempted, apart from the time of day and its set."""
    delivery, receipt = transaction.delivery, transaction.receipt
    causes: list[Cause] = []
    if transaction.isd > ledger.day.today:
        causes.append(("FUTU", None))
    if delivery.options.hold and not transaction.released:
        causes.append(("PREA", delivery))
    if receipt and receipt.options.hold:
        causes.append(("PREA", receipt))
    if transaction.condition == "blocked":
        causes.append(("PRSY", delivery if transaction.terms.blocks != "cash" else transaction.payer))
    if ledger.blocked_accounts and not ledger.blocked_accounts.isdisjoint(accounts_of(transaction)):
        causes.append(("BLOC", None))
    if transaction.isin in ledger.blocked_securities:
        causes.append(("SBLO", None))
    if delivery.ties:
        causes += [(code, None) for side in transaction.sides for code in _link_obstacles(ledger, side)]
    return causes


def accounts_of(transaction: Transaction) -> set[str]:
    return {side.account for side in transaction.sides} | {leg.account for leg in transaction.legs if leg}


def _link_obstacles(ledger: Ledger, side: Instruction) -> Iterator[str]:
    ties = side.ties
    if ties is None or (side.transaction and side.transaction.parts):
        return
    if any(link.kind != "BEFO" for link in ties.missing):
        yield "INBC"
    if ties.pool and not ties.pool.complete:
        notice_from = ties.pool.notice_from
        yield "LINK" if notice_from and ledger.day.today < notice_from else "INBC"
    if any(partner.status == "cancelled" for partner in ties.partners):
        yield "LINK"
    for earlier in ties.predecessors:
        together = ties.collection and earlier.id in ties.collection.members
        if earlier.status != "settled" and not together and earlier is not side.counterpart:
            yield "LINK"


def debited(ledger: Ledger, transaction: Transaction) -> list[Place]:
    """Return the balances whose shortage would be this transaction's own."""
    source, _, payer, _ = transaction.legs
    places = [leg.place for leg in (source, payer) if leg]
    limit = headroom(ledger, transaction, transaction.payer) if ledger.limits and payer else None
    return [*places, limit] if limit else places


def shortages(ledger: Ledger, transaction: Transaction, short: Collection[Place]) -> list[Cause]:
    """Return the causes that fall to a transaction when these balances are short. In a set it may be none."""
    causes: list[Cause] = [
        ("MONY", transaction.payer) if place.cash else ("LACK", transaction.delivery)
        for place in debited(ledger, transaction)
        if place in short
    ]
    return causes or [LINK]


def closed(ledger: Ledger, transaction: Transaction) -> Cause:
    """Return the reason for a transaction that only waits for settlement to open."""
    day, currency = ledger.day, transaction.terms.currency
    if not day.is_past(transaction.isd, currency):
        return "FUTU", None
    newly_matched = transaction.id not in ledger.open or "LATE" in transaction.reasons[0]
    return "LATE" if newly_matched and day.is_past(day.today, currency) else "CYCL", None


def as_seen(ledger: Ledger, transaction: Transaction, causes: list[Cause]) -> tuple[Reasons, Reasons]:
    """Return the codes for the deliverer and for the receiver, each as a sorted set."""
    early = transaction.isd > ledger.day.today
    if early:
        causes = [cause for cause in causes if _told_early(ledger, transaction, cause[0])]
    faults = [(code, fault and fault.delivers) for code, fault in causes]
    if transaction.parts and transaction.original != (transaction.quantity, transaction.amount):
        faults.append(("PART", None))
    if transaction.released:
        faults.append(("PREL", True))
    return _views(tuple(faults), early, transaction.receipt is not None)


@lru_cache(4096)
def _views(faults: tuple[tuple[str, object], ...], early: bool, two_sided: bool) -> tuple[Reasons, Reasons]:
    def view(delivers: bool) -> Reasons:
        codes = {code if fault in (None, delivers) else _SEEN_BY_COUNTERPARTY[code] for code, fault in faults}
        # The counterparty learns of a hold only from the ISD.
        return tuple(sorted(code for code in codes if code and not (early and code == "PRCY")))

    return view(True), view(False) if two_sided else ()


def _told_early(ledger: Ledger, transaction: Transaction, code: str) -> bool:
    """Before its ISD a transaction hears nothing of its links, unless a cancellation broke its pool."""
    if code == "INBC":
        pools = [side.ties.pool for side in transaction.sides if side.ties and side.ties.pool]
        return any(pool.notice_from and pool.notice_from <= ledger.day.today for pool in pools)
    return code != "LINK"
