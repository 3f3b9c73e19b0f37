"""What each policy guarantees, and the causes for which it lets one transaction overtake another."""

from typing import Literal

from finality.analysis.audit.line import Claim
from finality.analysis.audit.ranks import Rank, group_of
from finality.analysis.audit.waiting import Recycling
from finality.core.books.balances import Balance
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.model.events import Trigger
from finality.core.rules import partials, provision

Cause = Literal[
    "first-attempt",
    "competing-recycling",
    "young-group",
    "timeout",
    "window-opening",
    "mass-recycling",
    "too-large",
    "ineligible",
    "optimisation",
    "pre-emption",
    "unexplained",
]

_OUTSIDE_A_PASS: dict[Trigger, Cause] = {
    "first-attempt": "first-attempt",
    "retry": "first-attempt",
    "window-opening": "window-opening",
    "mass-recycling": "mass-recycling",
    "optimisation": "optimisation",
    "pre-emption": "pre-emption",
}


def cause_of(
    ledger: Ledger,
    trigger: Trigger,
    recycling: Recycling | None,
    rank: Rank,
    balance: Balance,
    overtaken: Claim,
) -> Cause:
    """Say why a booking of `rank`, which the ledger is about to take in, may go ahead of a better claim."""
    if not overtaken.eligible:
        return "ineligible"
    if recycling is None:
        return _OUTSIDE_A_PASS.get(trigger, "unexplained")
    # A part of the overtaken claim may look possible and yet have failed, as when the buyer cannot pay.
    tried_in_vain = overtaken.tried > recycling.id and overtaken.need > balance.amount
    if tried_in_vain or not _could_book(ledger, overtaken, balance, balance.amount):
        return "too-large"
    if recycling.balance is not balance:
        return "competing-recycling"
    had_its_turn = overtaken.transaction.id in recycling.attempted or (
        recycling.skipped_at is not None and not _could_book(ledger, overtaken, balance, recycling.skipped_at)
    )
    if had_its_turn or overtaken.joined > recycling.id:
        # The overtaken claim was short during this pass and is not now, so there was a second credit.
        return "unexplained" if ledger.static.settings.policy == "strict" else "competing-recycling"
    # A turn that comes after a transaction's own cut-off makes no attempt, and so leaves no trace.
    is_open = all(ledger.day.settles(each.terms) for each in settling_with(overtaken.transaction))
    return unserialised(ledger, recycling, rank, overtaken.rank) or (
        "unexplained" if is_open else "ineligible"
    )


def unserialised(ledger: Ledger, recycling: Recycling, one: Rank, other: Rank) -> Cause | None:
    """Return why a pass need not attempt these two in order, or None if its policy says that it must."""
    policy, group = ledger.static.settings.policy, group_of(ledger, one)
    if policy == "strict":
        return None
    if policy == "parallel" or (group % 2 == 0 and group == group_of(ledger, other)):
        return "young-group"
    return "timeout" if recycling.timed_out else None


def _could_book(ledger: Ledger, claim: Claim, balance: Balance, available: int) -> bool:
    transaction = claim.transaction
    if claim.need <= available:
        return True
    if balance.cash or not ledger.day.window_open or partials.prohibition(ledger, transaction):
        return False
    at_hand = provision.due(transaction)[0] - claim.need + available
    return not partials.exhausted(ledger, transaction) and partials.largest(ledger, transaction, at_hand) > 0
