"""The provision check: what of a transaction or a set can be booked now, or else what it is short of."""

from finality._speedups.pacing import give_way
from finality.core.books.balances import Balance
from finality.core.books.booking import Proposal
from finality.core.books.instructions import Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.restrictions import balances_of
from finality.core.rules import collateral, movements, partials

Sizes = tuple[int, int]  # A quantity and an amount.


def provide(ledger: Ledger, transaction: Transaction, may_split: bool) -> Proposal:
    """Check a trade by itself. What it lacks is met by freeing or pledging collateral, and else by a part."""
    if is_yet_to_block(transaction):
        return _checked(movements.alone(ledger, movements.to_block(ledger, transaction)), transaction)
    whole = Proposal()
    add_due(whole, transaction)
    shortages = _completed(ledger, whole, transaction).shortages
    if shortages is None:
        return whole
    helped = _helped(ledger, whole, shortages) if ledger.static.credit_lines else whole
    if helped.shortages is None or not may_split or shortages[0].balance.cash:
        return helped
    part = _split(ledger, transaction, _widest(shortages))
    return helped if part is None or (part.shortages is not None and helped is not whole) else part


def _widest(shortages: list[Shortage]) -> Shortage:
    """Return the largest lack of securities. A restriction reference can lack more than its position."""
    widest = shortages[0]
    for each in shortages:
        if not each.balance.cash and each.need - each.available > widest.need - widest.available:
            widest = each
    return widest


def _helped(ledger: Ledger, failed: Proposal, shortages: list[Shortage]) -> Proposal:
    """Return a booking with the collateral that it needs. If that is not to be had, say what to wait for."""
    shares, first = failed.shares(), shortages[0].transaction
    freed = collateral.free(ledger, shares, shortages)
    if freed is None:
        return failed
    helped = Proposal()
    for member, quantity, amount in shares:
        helped.add(member, quantity, amount)
    helped.add_movements(ledger.books, (*failed.movements, *freed))
    left = _checked(helped, first).shortages or []
    if [each for each in left if not each.balance.cash or each.balance.sub != "AWAS"]:
        return failed
    unmet = []
    for shortage in left:
        gap = shortage.need - shortage.available
        credit, pledged = collateral.secure(ledger, helped, shortage.balance, gap)
        if credit >= gap:
            helped.add_movements(ledger.books, pledged)
        else:
            # A pass counts what the stock backs at the time, so only the rest comes off the need.
            own = max(credit - collateral.backing(ledger, shortage.balance), 0)
            unmet.append(Shortage(first, shortage.balance, shortage.need - own, shortage.available))
    helped.shortages = [each for each in shortages if not each.balance.cash] + unmet if unmet else None
    return helped


def is_yet_to_block(transaction: Transaction) -> bool:
    """Say whether it is a conditional delivery that has not set its resources aside."""
    return transaction.terms.administrator is not None and transaction.condition is None


def provide_together(ledger: Ledger, members: list[Transaction]) -> Proposal:
    """Check a set, or a restriction, on its net effect, with the collateral that it may need."""
    booking = shrunk(ledger, members)
    if booking.shortages and ledger.static.credit_lines:
        return _helped(ledger, booking, booking.shortages)
    return booking


def shrunk(ledger: Ledger, members: list[Transaction]) -> Proposal:
    """Check a set as it stands. Earmarks, reservations and transfers shrink to what is there."""
    sizes = {member: due(member) for member in members}
    flexible = [member for member in reversed(members) if member.flexible]
    for member in flexible:
        # From one earmark to another nets to nothing, yet no more can move than is there.
        if member.debited == member.credited:
            there = member.debited[0].amount
            sizes[member] = min(member.quantity, there), min(member.amount, there)
    first, booking = members[0], _sized(ledger, sizes)
    while booking.shortages and _shrink(flexible, sizes, booking.shortages):
        booking = _sized(ledger, sizes)
    if first.pre_empts and sizes[first] == (0, 0):
        return in_full(ledger, members)  # Alone, a reservation that gets nothing goes on waiting.
    if booking.shortages:
        # What a restriction could not bring in may be what the others lack, so the set waits for that too.
        short = {shortage.balance: shortage for shortage in booking.shortages}
        for member in flexible:
            source = member.debited[0]
            if member.credited[0] in short and sizes[member] != due(member):
                short.setdefault(source, Shortage(first, source, source.amount + 1, source.amount))
        booking.shortages = sorted(short.values(), key=_listing_order)
    return booking


def _shrink(flexible: list[Transaction], sizes: dict[Transaction, Sizes], shortages: list[Shortage]) -> bool:
    """Take each gap off the parts that debit its balance, and say whether any could give way."""
    gaps, gave_way = {each.balance: each.need - each.available for each in shortages}, False
    for member in flexible:
        quantity, amount = sizes[member]
        sources = [
            each for each in (member.debited[0], *movements.references_debited(member)) if each in gaps
        ]
        if cut := min(max([gaps[source] for source in sources] + [0]), quantity + amount):
            for source in sources:
                gaps[source] -= cut
            sizes[member] = max(quantity - cut, 0), max(amount - cut, 0)
            gave_way = True
    return gave_way


def _sized(ledger: Ledger, sizes: dict[Transaction, Sizes]) -> Proposal:
    booking = Proposal()
    for member, (quantity, amount) in sizes.items():
        booking.add(member, quantity, amount)
    return _completed(ledger, booking, next(iter(sizes)))


def in_full(ledger: Ledger, members: list[Transaction]) -> Proposal:
    """Check all that is due of these transactions, with no part and no credit."""
    first = members[0]
    if is_yet_to_block(first):
        return provide(ledger, first, False)
    return _checked(unchecked(ledger, members), first)


def unchecked(ledger: Ledger, members: list[Transaction]) -> Proposal:
    """Return the booking of all that is due of these transactions, whatever the balances."""
    booking = Proposal()
    for member in members:
        if len(members) > 1:  # Netting can propose all that waits.
            give_way()
        add_due(booking, member)
    _add_movements(ledger, booking)
    return booking


def due(transaction: Transaction) -> Sizes:
    """Return what may settle of a transaction: the remainder, or what a partial release lets through."""
    if transaction.released:
        return transaction.released, partials.amount_for(transaction, transaction.released)
    return transaction.quantity, transaction.amount


def add_due(booking: Proposal, transaction: Transaction) -> None:
    quantity, amount = due(transaction)
    booking.add(transaction, quantity, amount)


def _completed(ledger: Ledger, booking: Proposal, first: Transaction) -> Proposal:
    _add_movements(ledger, booking)
    return _checked(booking, first)


def _add_movements(ledger: Ledger, booking: Proposal) -> None:
    if booking.others is not None or (
        booking.first is not None and movements.may_have(ledger, booking.first)
    ):
        booking.add_movements(ledger.books, movements.of_shares(ledger, booking.shares()))


def _checked(booking: Proposal, first: Transaction) -> Proposal:
    """Note on a booking each balance that cannot bear its net debit."""
    shortages = booking.shortages = None
    if booking.is_covered():
        return booking
    for effect in booking.effects().effects:
        if effect.is_short():
            balance: Balance = effect.balance  # type: ignore[assignment]  # The loop knows only its base.
            shortages = shortages or []
            shortages.append(Shortage(first, balance, effect.size, balance.amount))
    if shortages is not None and len(shortages) > 1:
        shortages.sort(key=_listing_order)
    booking.shortages = shortages
    return booking


def _listing_order(shortage: Shortage) -> tuple[bool, str, str, str]:
    """Securities come before cash, and then each goes by name."""
    balance = shortage.balance
    return balance.cash, balance.account, balance.asset, balance.sub


def _split(ledger: Ledger, transaction: Transaction, shortage: Shortage) -> Proposal | None:
    """Size a part, if any, by the securities at hand. If cash cannot pay for it, both are short."""
    if partials.prohibition(ledger, transaction) or partials.exhausted(ledger, transaction):
        return None
    quantity = partials.largest(ledger, transaction, due(transaction)[0] - shortage.need + shortage.available)
    if not quantity:
        return None
    part = Proposal()
    part.add(transaction, quantity, partials.amount_for(transaction, quantity))
    _completed(ledger, part, transaction)
    if part.shortages is not None:
        part.shortages.insert(0, shortage)
    return part


def as_awaited(members: list[Transaction], shortages: list[Shortage]) -> list[Shortage]:
    """Return what the members have to wait for, if they draw on a restriction that is still being filled.

    They can settle once the restriction has made up the gap, or perhaps on a credit that it does not take.
    """
    named = [
        setup
        for member in members
        for side in member.sides
        if side.linkage
        for setup in side.linkage.restrictions
    ]
    filling = [balances_of(setup) for setup in dict.fromkeys(named) if not setup.finished]
    if not filling:
        return shortages
    awaited = {shortage.balance: shortage for shortage in shortages}
    for shortage in shortages:
        first, balance = shortage.transaction, shortage.balance
        helping = [
            pair for pair in filling if (pair[0].account, pair[0].asset) == (balance.account, balance.asset)
        ]
        gap = shortage.need - shortage.available if len(helping) == 1 else 1
        for position, remaining in helping:
            if remaining not in awaited:
                awaited[remaining] = Shortage(first, remaining, remaining.amount + gap, remaining.amount)
            if balance is not position and balance is not remaining:
                awaited[balance] = Shortage(first, balance, shortage.available + 1, shortage.available)
    return list(awaited.values())


def part_need(ledger: Ledger, transaction: Transaction, shortage: Shortage) -> int:
    """Return the least that a short balance must hold for a part to settle."""
    if shortage.balance.cash or partials.prohibition(ledger, transaction):
        return shortage.need
    spared = due(transaction)[0] - partials.smallest(ledger, transaction)
    return shortage.need if spared <= 0 else max(shortage.need - spared, 0)
