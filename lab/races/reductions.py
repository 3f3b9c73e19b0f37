"""Two ways to search less and lose no outcome: tell equal states, and skip steps that cannot matter yet.

Skipping is sound only where no booking reaches beyond its own legs.

The search tries one order of steps that share no balance, unless a pass could time out. Linked instructions,
requests and one-sided instructions count as touching everything. It tries one order of attempts that all must
fail, unless a window is open. Neither is done in a scenario with restrictions, limits, credit lines,
`csd_links` or the platform's references.
"""

import hashlib
from collections import defaultdict
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from finality.actors.recycling import Pass
from finality.actors.schedules.interleaving import Option
from finality.core.books import snapshot
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Funded, Sent, Traded
from finality.lab.races.watched import Watched

# The balances that a step can read or change, as account and asset. None is "perhaps any".
Footprint = frozenset[tuple[str, str]] | None
_ENCODE = msgspec.json.Encoder().encode


def digest(state: object) -> bytes:
    return hashlib.blake2b(_ENCODE(state), digest_size=16).digest()


def state_of(branch: Watched, with_timeouts: bool, with_seq: bool) -> bytes:
    """Return a digest of all that bears on a branch's outcomes. It leaves out how they came about."""
    ledger, backlog = branch.ledger, branch.backlog
    whole = snapshot.capture(ledger, ledger.register.instructions)
    # What was available at the last attempt is evidence, and decides nothing.
    transactions = [
        (replace(progress, lacks=()), _places(ledger.transaction(id)) if progress.lacks else ())
        for id, progress in whole.transactions.items()
    ]
    books = whole.day, whole.sides, whole.submissions, whole.notices, whole.settled_pools, whole.limits
    operations = whole.blocks, whole.pledges, whole.restrictions, whole.actions
    work = (
        (
            branch.progress(),
            len(branch.dispatcher.timetable.chores),
            branch.dispatcher.may_net(),
        ),
        sorted(_ENCODE(_rest_of(each, branch, with_timeouts)) for each in backlog.passes),
        sorted(turn.transaction.id for turn in backlog.sent),
    )
    history = sorted(branch.takers.items()), sorted(branch.refused), with_seq and ledger.seq
    return digest((transactions, books, operations, branch.balances(), work, history))


def _places(transaction: Transaction) -> list[object]:
    return [(each.balance.place, each.need, each.band) for each in transaction.shortages]


def _rest_of(recycling: Pass, branch: Watched, with_timeouts: bool) -> object:
    time_left = with_timeouts and recycling.protected and recycling.deadline_ns - branch.elapsed_ns
    unsent = [each.transaction.id for each in recycling.unsent()]
    return recycling.balance.place, unsent, recycling.serialised, recycling.is_untouched(), time_left


def is_hopeless(branch: Watched) -> bool:
    """Say whether every attempt from here until the engine is idle must fail, whatever their order."""
    backlog = branch.backlog
    if backlog.arrival is not None or branch.could_arrive() or backlog.sent or branch.ledger.day.window_open:
        return False
    waiting = (shortage.transaction for recycling in backlog.passes for shortage in recycling.unsent())
    return all(
        each.delivery.linkage is None and any(lack.balance.amount < lack.need for lack in each.shortages)
        for each in waiting
    )


def one_part(branch: Watched, options: Sequence[Option]) -> Sequence[int]:
    """Return the options that some chain of open transactions or coming commands connects with the first."""
    ledger, everything = branch.ledger, range(len(options))
    arriving = [_footprint(command, ledger) for command in branch.could_arrive()]
    footprints = [*(_footprint(transaction, ledger) for transaction in ledger.register.open()), *arriving]
    if None in footprints:
        return everything
    # Commands arrive in their order, so all that they touch hangs together.
    together = frozenset(balance for footprint in arriving for balance in footprint or ())
    touching: dict[tuple[str, str], list[frozenset[tuple[str, str]]]] = defaultdict(list)
    for footprint in filter(None, (*footprints, together)):
        for balance in footprint:
            touching[balance].append(footprint)
    own = [_footprint(each.subject, ledger) or frozenset() for each in options]
    reached: set[tuple[str, str]] = set()
    frontier = list(own[0])
    while frontier:
        if (balance := frontier.pop()) not in reached:
            reached.add(balance)
            frontier += [other for footprint in touching[balance] for other in footprint - reached]
    return [index for index in everything if not (index and own[index] and reached.isdisjoint(own[index]))]


def _footprint(subject: Sent | Transaction, ledger: Ledger) -> Footprint:
    if isinstance(subject, Transaction):
        legs = subject.debited + subject.credited
        return None if subject.delivery.linkage else frozenset((leg.account, leg.asset) for leg in legs)
    if isinstance(subject, Funded):
        return frozenset([(subject.account, subject.asset)])
    if not isinstance(subject, Traded) or ledger.links.awaited:
        return None
    balances = set()
    for account, side in ((subject.seller, subject.delivery), (subject.buyer, subject.receipt)):
        if side.links or side.pool:
            return None
        balances.add((account, subject.isin))
        if currency := subject.terms.currency:
            balances.add((ledger.static.directory.cash_account(account, side), currency))
    return frozenset(balances)
