"""How much has to come in before a transaction settles, given the others that wait for the same balances."""

from collections.abc import Callable
from typing import NamedTuple

from finality.analysis.audit.ranks import Rank, rank_of
from finality.analysis.audit.waiting import size_in
from finality.core.books.balances import Balance
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.rules import collateral, provision

Queue = Callable[[Balance], list[Transaction]]


class Claimant:
    """A transaction or a linked set, with what it would take from each balance and bring to each."""

    def __init__(self, ledger: Ledger, transaction: Transaction) -> None:
        self.members = members = settling_with(transaction)
        self.first = members[0]
        changes = (provision.shrunk if len(members) > 1 else provision.in_full)(ledger, members).changes()
        self.takes = {balance: -change for balance, change in changes if change < 0 and balance.bounded}
        self.brings = {balance: change for balance, change in changes if change > 0}

    def rank(self, balance: Balance) -> Rank:
        """A reservation takes a credit before any other sees it."""
        rank = rank_of(self.members, size_in(self.members, balance, self.takes.get(balance, 0)))
        return rank._replace(priority=rank.priority - 4) if self.first.pre_empts else rank


class Credit(NamedTuple):
    """What has to come in to one balance. The `rivals` would take `taken` of it."""

    balance: Balance
    size: int
    taken: int
    rivals: list[Transaction]


def credits_for(ledger: Ledger, transaction: Transaction, queue_of: Queue) -> list[Credit]:
    """Return the credits that settle a transaction, in the order in which they have to come.

    It counts the queues as they stand. `rehearsal` then checks what the rivals would set off in turn.
    The last credit wakes the transaction, so on that balance only the rivals ahead of it count. An earlier
    credit has to last until then, so on its balance the whole queue counts. The whole queue also counts
    against a transaction that is in no queue yet.
    """
    own = Claimant(ledger, transaction)
    wanted = dict(own.takes)
    short = [balance for balance in wanted if balance.amount < wanted[balance]]
    last_first = sorted(short, key=lambda each: (each.cash, each.account, each.asset, each.sub), reverse=True)
    is_queued = own.first.shortage is not None and ledger.ordering is None
    counted, rivals = {own.first}, dict[Balance, list[Transaction]]()
    for balance in last_first:  # It grows, if the rivals leave another balance short.
        queue = [Claimant(ledger, each) for each in queue_of(balance) if each not in counted]
        if is_queued and balance is last_first[0]:
            queue = [each for each in queue if each.rank(balance) < own.rank(balance)]
        # From the back, since each finds what is meant for those behind it, and takes it if that is enough.
        for rival in sorted(queue, key=lambda each: each.rank(balance), reverse=True):
            if _would_take(ledger, rival, balance, wanted):
                counted.add(rival.first)
                for shared in wanted.keys() & rival.takes.keys():
                    wanted[shared] += rival.takes[shared]
                    rivals.setdefault(shared, []).append(rival.first)
        last_first += [each for each in wanted if each.amount < wanted[each] and each not in last_first]
    return [
        Credit(each, wanted[each] - each.amount, wanted[each] - own.takes[each], rivals.get(each, [])[::-1])
        for each in reversed(last_first)
    ]


def _would_take(ledger: Ledger, rival: Claimant, balance: Balance, wanted: dict[Balance, int]) -> bool:
    """Say whether a rival would book, in full or in part, once each balance holds what is wanted of it."""
    first = rival.first
    if balance not in rival.takes:
        return False
    if first.pre_empts or (ledger.static.credit_lines and collateral.may_serve(ledger, first)):
        return True
    if all(need <= max(each.amount, wanted.get(each, 0)) for each, need in rival.takes.items()):
        return True
    if not ledger.day.window_open or len(rival.members) > 1:
        return False
    parts = [provision.part_need(ledger, first, each) for each in first.shortages if each.balance is balance]
    can_pay = all(
        need <= max(each.amount, wanted.get(each, 0)) for each, need in rival.takes.items() if each.cash
    )
    return can_pay and bool(parts) and parts[0] <= wanted[balance]
