"""Try a remedy on the engine's own desk, with a copy of the transactions that it could set off.

Where deposits are the whole remedy, they are first tried on a copy of the queues concerned and of the next
200 transactions downstream. If they are not enough there, they are raised.
"""

from collections import deque

from msgspec.structs import replace

from finality.actors.position import Actor, Actors
from finality.actors.unattended import dispatcher_for, net, settle
from finality.analysis.explain.queues import Claimant, Credit, Queue
from finality.core.books import snapshot
from finality.core.books.balances import Balance, Books
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.model.admitted import Funded
from finality.core.model.events import Place, Reached
from finality.core.rules import provision

_DOWNSTREAM_MAX = 200  # Transactions, besides those in its own queues.
_ROUNDS_MAX = 12


def rehearsed(
    ledger: Ledger, transaction: Transaction, credits: list[Credit], queue_of: Queue
) -> list[Credit]:
    """Return the credits, raised until they settle the transaction whatever its rivals set off."""
    claimant = Claimant(ledger, transaction)
    own = claimant.takes
    onward = (
        [balance for balance in claimant.brings if queue_of(balance)]
        if ledger.static.settings.netting
        else []
    )
    concerned = [each for each in _concerned(ledger, [*own, *onward], queue_of) if each is not transaction]
    if not concerned:
        return credits
    rehearsal, sizes = Rehearsal(ledger), {each.balance: each.size for each in credits}
    if onward and len(credits) == 1:
        balance, size, _, _ = credits[0]
        less, after = rehearsal.netted(balance, size)
        if 0 < less < size and after.transaction(transaction.id).status == "settled":
            return [Credit(balance, less, less + balance.amount - own[balance], [])]
    for round in range(_ROUNDS_MAX):
        after = rehearsal.after(sizes)
        copy = after.transaction(transaction.id)
        if copy.status == "settled":
            booked = [each for each in concerned if after.transaction(each.id).parts > each.parts]
            return (
                credits if not round else [_credit(each, size, own, booked) for each, size in sizes.items()]
            )
        shortages = provision.in_full(after, settling_with(copy)).shortages
        for shortage in shortages or ():
            balance = ledger.books.at(shortage.balance.place)
            # A rival that settles in parts swallows each small addition, so the additions double.
            more = (shortage.need - shortage.available) << max(round - 2, 0)
            sizes = sizes | {balance: sizes[balance] + more} if balance in sizes else {balance: more} | sizes
        if not shortages or not all(balance.sub == "AWAS" and balance in own for balance in sizes):
            break
    return credits


def _credit(balance: Balance, size: int, own: dict[Balance, int], booked: list[Transaction]) -> Credit:
    rivals = [each for each in booked if balance in each.debited]
    return Credit(balance, size, balance.amount + size - own[balance], rivals)


def _concerned(ledger: Ledger, own: list[Balance], queue_of: Queue) -> list[Transaction]:
    """Return the transactions that wait for the balances `own`, and the nearest that they would wake."""
    found = dict.fromkeys(each for balance in own for each in queue_of(balance))
    most, seen, ahead = len(found) + _DOWNSTREAM_MAX, set(own), deque(found)
    while ahead and len(found) < most:
        for balance in [each for each in Claimant(ledger, ahead.popleft()).brings if each not in seen]:
            seen.add(balance)
            woken = [each for each in queue_of(balance) if each not in found]
            found.update(dict.fromkeys(woken))
            ahead += woken
    return list(found)


class Rehearsal:
    """Copies of a ledger as it stands, in which settlement is open."""

    def __init__(self, ledger: Ledger) -> None:
        stored = snapshot.capture(ledger, ledger.register.instructions)
        self._ledger = ledger
        # The balances are left empty, since `after` takes their amounts from the ledger itself.
        self._stored = replace(stored, balances=[(place, 0) for place, _ in stored.balances])

    def after(self, credits: dict[Balance, int], nets: bool = False) -> Ledger:
        """Return a copy of the ledger in which the credits have come in, and settled all that they can."""
        positions = Actors()

        def open_balance(place: Place) -> Actor:
            position = Actor(place, positions.mail, ())
            position.adjust(self._ledger.books.at(place).amount)
            return position

        copy = snapshot.restore(self._stored, Books(open_balance))
        copy.reach(Reached("weekend-opening", copy.day.today))
        dispatcher = dispatcher_for(copy, positions)
        settle(
            dispatcher, [Funded(each.account, each.asset, each.cash, size) for each, size in credits.items()]
        )
        if nets:
            net(dispatcher)
        return copy

    def netted(self, balance: Balance, plenty: int) -> tuple[int, Ledger]:
        """Credit `plenty` and net. Return how much of it was used up, and the ledger after just that much."""
        after = self.after({balance: plenty}, nets=True)
        needed = plenty - after.books.amount(balance.place)
        return needed, self.after({balance: needed}, nets=True) if 0 < needed < plenty else after
