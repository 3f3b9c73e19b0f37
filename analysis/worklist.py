"""What is open: how old it is, why, who has to act, and what it has cost so far.

Among the root shortages, cash that waits for its own proceeds is tried on the engine with netting, as
`explain` and the forecast try it. That is done for the largest such shortages, while no more than 4,000
trades wait. Otherwise the count of what clears assumes that trades settle whole and one at a time.
"""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from finality.analysis import result
from finality.analysis.csdr.details import Details
from finality.analysis.csdr.penalties import incurred, total
from finality.analysis.csdr.reference import Reference
from finality.analysis.explain.obstacles import lacks, obstacles, stopping_the_set
from finality.analysis.history import lookups
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.log import Entry, shortfall
from finality.analysis.shortages import RootShortage, root_shortages
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.corporate.barring import is_proceeds
from finality.core.model.admitted import Instructed
from finality.core.model.directory import Accounts
from finality.core.model.lifecycle import Stage
from finality.core.rules import reasons
from finality.core.rules.viewer import Viewer, viewer_of


class Outstanding(result.Row, frozen=True):
    """An open instruction. `penalty` is what its own side has incurred, or None without a price or a rate."""

    ref: str
    account: str
    counterparty: str | None
    isin: str | None
    isd: date
    age: int  # In business days, and 0 up to and on its ISD.
    status: Stage
    reasons: tuple[str, ...]
    remaining: Decimal
    act: str | None  # The account that has to do something.
    penalty: Decimal | None
    currency: str  # Of the penalty.
    side: str


def outstanding(
    excerpt: Excerpt, party: str | None, isin: str | None, details: Details | None = None
) -> Iterator[Outstanding]:
    """Yield the oldest first."""
    ledger, history = excerpt.ledger, excerpt.history
    accounts = None if party is None else _accounts_of(excerpt, party)
    # Prices may be added after their day.
    latest = excerpt if excerpt.seq == history.seq else Excerpt(history)
    reference, actors = Reference(latest.ledger.static, details or Details()), dict[object, str | None]()
    sides = excerpt.open(accounts, isin)
    viewer = viewer_of(ledger.static.directory, party, sides)
    charged = incurred(history, reference, {side.sides[0].id for side in sides}, excerpt.seq)
    for side in sorted(sides, key=lambda each: each.isd):
        if side.transaction is None:
            act = _for_unmatched(side)
        else:
            unit = _waiting_as(ledger, side.transaction)
            if unit not in actors:
                actors[unit] = _for_matched(ledger, side.transaction, viewer)
            act = actors[unit]
        state = result.state_of(ledger, side)
        of_deal = charged.get(side.sides[0].id, [])
        own = [each.amount for each in of_deal if (each.ref, each.account) == (state.ref, state.account)]
        currency = state.currency or "EUR"
        yield Outstanding(
            state.ref,
            state.account,
            state.counterparty,
            state.isin,
            side.isd,
            ledger.static.calendar.days_between(side.isd, ledger.day.today),
            state.status,
            state.reasons,
            state.remaining,
            act,
            total(own, reference.static.money(currency).decimals).whole,
            currency,
            state.side,
        )


def _accounts_of(excerpt: Excerpt, party: str) -> Accounts:
    """A name that is only that of a cash account stands for the accounts that pay from it too."""
    directory, party = excerpt.ledger.static.directory, excerpt.known(party, "party")
    accounts = directory.covered_by(party)
    if (
        party in directory.accounts
        or directory.is_firm(party)
        or lookups.has_dealt_in_securities(excerpt.history, party)
    ):
        return accounts
    return accounts._replace(securities=frozenset(directory.users_of(party)))


def _waiting_as(ledger: Ledger, transaction: Transaction) -> object:
    """Return what a transaction waits as: itself, or its pool if it is proceeds with no obstacle of its own.

    A pool is then asked about once. To ask for each of its members would be quadratic.
    """
    if is_proceeds(transaction.terms) and not reasons.own_obstacles(ledger, transaction):
        return transaction.collection or transaction
    return transaction


def _for_unmatched(side: Instruction) -> str | None:
    return side.command.counterparty if isinstance(side.command, Instructed) else None


def _for_matched(ledger: Ledger, transaction: Transaction, viewer: Viewer) -> str | None:
    """Return who causes its first obstacle. Until the ISD nobody has to make up a shortage."""
    is_due = transaction.isd <= ledger.day.today
    for member in [transaction.delivery, *stopping_the_set(ledger, transaction)]:
        if viewer.own_side(member) is None:
            continue
        if member.transaction is None:
            return _for_unmatched(member)
        for obstacle in obstacles(ledger, member, None, viewer):
            if obstacle.account and (is_due or not obstacle.shortfall):
                return obstacle.account
    return None


class UnpaidProceeds(NamedTuple):
    """What a balance lacks for the whole pool of a corporate action."""

    action: str
    instructions: int
    shortfall: Entry


def unpaid_proceeds(excerpt: Excerpt, party: str | None, isin: str | None) -> Iterator[UnpaidProceeds]:
    """A holder learns that its agent is short, but only the agent and the operator learn by how much."""
    ledger = excerpt.ledger
    accounts = None if party is None else _accounts_of(excerpt, party)
    sides = excerpt.open(accounts, isin)
    viewer, pools = viewer_of(ledger.static.directory, party, sides), dict[object, Transaction]()
    for transaction in filter(None, [side.transaction for side in sides]):
        if is_proceeds(transaction.terms) and transaction.isd <= ledger.day.today:
            pools.setdefault(transaction.collection or transaction, transaction)
    for first in pools.values():
        derivation = first.terms.derivation
        for lack in lacks(ledger, first):
            if derivation and viewer.sees_balance(lack.place):
                yield UnpaidProceeds(derivation.action, len(settling_with(first)), shortfall(ledger, lack))


class StillFailing(NamedTuple):
    """The state of the fails at a glance."""

    trades: int
    unmatched: int  # Instructions that are due.
    oldest: list[Outstanding]  # The deliverers' sides.
    shortages: list[RootShortage]


def still_failing(excerpt: Excerpt, most: int = 8) -> StillFailing:
    rows = (
        row for row in outstanding(excerpt, None, None) if row.status == "failing" and row.side == "deliver"
    )
    oldest, ledger = list(islice(rows, most)), excerpt.ledger
    count = sum(each.status == "failing" and each.receipt is not None for each in ledger.register.open())
    unmatched = sum(each.isd <= ledger.day.today for each in ledger.matching)
    return StillFailing(count, unmatched, oldest, root_shortages(excerpt)[:most])
