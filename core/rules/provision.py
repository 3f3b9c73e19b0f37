"""The provision check: what of a transaction or a set can be booked now, or else what it is short of."""

from finality.core.books.balances import Balance
from finality.core.books.booking import Booking
from finality.core.books.instructions import Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import SUB_BALANCES
from finality.core.rules import collateral, movements, partials

Sizes = tuple[int, int]  # A quantity and an amount.


def provide(ledger: Ledger, transaction: Transaction, may_split: bool) -> Booking:
    """Check a trade by itself. A shortfall is met by collateral if it is cash, and else by a part."""
    if is_yet_to_block(transaction):
        return _checked(movements.alone(ledger, movements.to_block(ledger, transaction)), transaction)
    whole = Booking()
    add_due(whole, transaction)
    shortages = _completed(ledger, whole, transaction).shortages
    if shortages is None:
        return whole
    first = shortages[0]
    if not first.balance.cash:
        return _split(ledger, transaction, whole, first) if may_split else whole
    if ledger.static.credit_lines and len(shortages) == 1 and first.balance.sub == "AWAS":
        return _secured(ledger, transaction, whole, first)
    return whole


def is_yet_to_block(transaction: Transaction) -> bool:
    """Say whether it is a conditional delivery that has not set its resources aside."""
    return transaction.terms.administrator is not None and transaction.condition is None


def provide_together(ledger: Ledger, members: list[Transaction]) -> Booking:
    """Check a set on its net effect. Earmarks, reservations and transfers shrink to what is there."""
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
    gaps, shrunk = {each.balance: each.need - each.available for each in shortages}, False
    for member in flexible:
        (quantity, amount), source = sizes[member], member.debited[0]
        if cut := min(gaps.get(source, 0), quantity + amount):
            gaps[source] -= cut
            sizes[member] = max(quantity - cut, 0), max(amount - cut, 0)
            shrunk = True
    return shrunk


def _sized(ledger: Ledger, sizes: dict[Transaction, Sizes]) -> Booking:
    booking = Booking()
    for member, (quantity, amount) in sizes.items():
        booking.add(member, quantity, amount)
    return _completed(ledger, booking, next(iter(sizes)))


def in_full(ledger: Ledger, members: list[Transaction]) -> Booking:
    """Check all that is due of these transactions, with no part and no credit."""
    first = members[0]
    if is_yet_to_block(first):
        return provide(ledger, first, False)
    return _checked(unchecked(ledger, members), first)


def unchecked(ledger: Ledger, members: list[Transaction]) -> Booking:
    """Return the booking of all that is due of these transactions, whatever the balances."""
    booking = Booking()
    for member in members:
        add_due(booking, member)
    _add_movements(ledger, booking)
    return booking


def due(transaction: Transaction) -> Sizes:
    """Return what may settle of a transaction: the remainder, or what a partial release lets through."""
    if transaction.released:
        return transaction.released, partials.amount_for(transaction, transaction.released)
    return transaction.quantity, transaction.amount


def add_due(booking: Booking, transaction: Transaction) -> None:
    quantity, amount = due(transaction)
    booking.add(transaction, quantity, amount)


def _completed(ledger: Ledger, booking: Booking, first: Transaction) -> Booking:
    _add_movements(ledger, booking)
    return _checked(booking, first)


def _add_movements(ledger: Ledger, booking: Booking) -> None:
    if booking.others is not None or (
        booking.first is not None and movements.may_have(ledger, booking.first)
    ):
        booking.add_movements(ledger.books, movements.of_shares(ledger, booking.shares()))


def _checked(booking: Booking, first: Transaction) -> Booking:
    """Note on a booking each balance that cannot bear its net debit."""
    shortages = booking.shortages = None
    if booking.is_covered():
        return booking
    for posting in booking.postings().postings:
        if posting.is_short():
            balance: Balance = posting.balance  # type: ignore[assignment]  # The loop knows only its base.
            shortages = shortages or []
            shortages.append(Shortage(first, balance, posting.size, balance.amount))
    if shortages is not None and len(shortages) > 1:
        shortages.sort(key=_listing_order)
    booking.shortages = shortages
    return booking


def _listing_order(shortage: Shortage) -> tuple[bool, str, str, str]:
    """Securities come before cash, and then each goes by name."""
    balance = shortage.balance
    return balance.cash, balance.account, balance.asset, balance.sub


def _split(ledger: Ledger, transaction: Transaction, whole: Booking, shortage: Shortage) -> Booking:
    """Size a part by the securities at hand. If cash cannot pay for it, both are short."""
    if partials.prohibition(ledger, transaction) or partials.exhausted(ledger, transaction):
        return whole
    quantity = partials.largest(ledger, transaction, due(transaction)[0] - shortage.need + shortage.available)
    if not quantity:
        return whole
    part = Booking()
    part.add(transaction, quantity, partials.amount_for(transaction, quantity))
    _completed(ledger, part, transaction)
    if part.shortages is not None:
        part.shortages.insert(0, shortage)
    return part


def _secured(ledger: Ledger, transaction: Transaction, whole: Booking, shortage: Shortage) -> Booking:
    if transaction.released or transaction.parts:  # Collateral never goes with a part.
        return whole
    gap = shortage.need - shortage.available
    credit, pledged = collateral.secure(ledger, transaction, gap)
    if credit < gap:
        whole.shortages = [
            Shortage(transaction, shortage.balance, shortage.need - credit, shortage.available)
        ]
        return whole
    whole.add_movements(ledger.books, pledged)
    return _checked(whole, transaction)


def as_awaited(members: list[Transaction], shortages: list[Shortage]) -> list[Shortage]:
    """Return what to wait for, given that nobody retries those that draw on a crowded reservation.

    They can settle once the reservation has made up the gap, or perhaps once anything gets past it.
    """
    crowded: dict[tuple[str, str], Transaction] = {}
    for side in [side for member in members for side in member.sides]:
        named = side.linkage and side.linkage.reservation
        if named and named.transaction and named.linkage and named.linkage.crowded and not named.finished:
            reserved = named.transaction.credited[0]
            crowded[reserved.account, reserved.asset] = named.transaction
    awaited = []
    for shortage in shortages:
        first, balance = shortage.transaction, shortage.balance
        reservation = (
            crowded.pop((balance.account, balance.asset), None) if balance.sub in SUB_BALANCES else None
        )
        if reservation is None or (reserved := reservation.credited[0]) is balance:
            awaited.append(shortage)
        else:
            drawable = min(reservation.undrawn, reserved.amount)
            awaited.append(Shortage(first, reserved, drawable + shortage.need - shortage.available, drawable))
            awaited.append(Shortage(first, balance, shortage.available + 1, shortage.available))
    return awaited


def part_need(ledger: Ledger, transaction: Transaction, shortage: Shortage) -> int:
    """Return the least that a short balance must hold for a part to settle."""
    if shortage.balance.cash or partials.prohibition(ledger, transaction):
        return shortage.need
    spared = due(transaction)[0] - partials.smallest(ledger, transaction)
    return shortage.need if spared <= 0 else max(shortage.need - spared, 0)
