"""Who caused a fail."""

from typing import NamedTuple

from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.corporate.barring import bar_on

LATE = "LATE"
# Of several reasons the first counts. The counterparty sees each of these under another name.
OWN_CODES = ("LACK", "PREA", "CSDH", "CVAL", "PREL", "CDLR", "MONY", "PRSY")
SHARED_CODES = ("BLOC", "INBC", "LINK")  # Both sides see these alike, whichever is the cause.
BLOCKED_SECURITY = "SBLO"  # It counts against both (UDFS, table 82).


class OwnReasons(NamedTuple):
    """Each side's own reason, as an ISO code. A side that only waits for the other has none."""

    deliverer: str | None
    receiver: str | None


def at_cut_off(ledger: Ledger, transaction: Transaction) -> OwnReasons:
    deliverer, receiver = (_own_reason(ledger, side) for side in transaction.sides)
    return of_own_reasons(deliverer, receiver, transaction.reasons[0] == ("PART",))


def of_own_reasons(deliverer: str | None, receiver: str | None, only_partly_settled: bool) -> OwnReasons:
    if deliverer in ("LACK", "PREL") and receiver == "MONY":
        receiver = None  # Cash is not tested while securities are short.
    if not (deliverer or receiver) and only_partly_settled:
        deliverer = "PART"
    return OwnReasons(deliverer, receiver)


def of_late_match(pair: Transaction) -> OwnReasons:
    """The side that instructed last is late. In a pair that arrived already matched, both are."""
    delivery, receipt = (abs(side.id) for side in pair.sides)
    return OwnReasons(LATE if delivery >= receipt else None, LATE if receipt >= delivery else None)


def _own_reason(ledger: Ledger, side: Instruction) -> str | None:
    seen = side.reasons
    own = [code for code in OWN_CODES if code in seen]
    # Both sides see these alike, so the cause has to be looked up.
    if "BLOC" in seen and not ledger.blocked_accounts.isdisjoint(
        (side.account, ledger.static.directory.cash_account(side.account, side.options))
    ):
        own.append("BLOC")
    if side.linkage and _waits_for_others(side):
        own += [code for code in ("INBC", "LINK") if code in seen]
    # Nobody is at fault for a security's maturity (UDFS, table 82, SPST030).
    if BLOCKED_SECURITY in seen and side.transaction and bar_on(ledger, side.transaction) != "matured":
        own.append(BLOCKED_SECURITY)
    return own[0] if own else None


def _waits_for_others(side: Instruction) -> bool:
    linkage = side.linkage
    return linkage is not None and bool(
        linkage.pool
        or linkage.partners
        or any(earlier.status != "settled" for earlier in linkage.predecessors)
        or any(link.kind != "BEFO" for link in linkage.missing)
    )
