"""The provision check: what of a transaction or a set can be booked now, or else what it lacks."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from msgspec.structs import replace

from finality.core import collateral, partials
from finality.core.books import CONDITIONAL, headroom_of
from finality.core.events import Lack, Movement, Part, Place
from finality.core.instructions import Instruction, Transaction
from finality.core.ledger import Ledger
from finality.core.realignment import realign

Lacks = tuple[Lack, ...]
# The parts and movements to book. If there are lacks, nothing may be booked.
Provision = tuple[tuple[Part, ...], tuple[Movement, ...], Lacks]


def provide(ledger: Ledger, transaction: Transaction, may_split: bool) -> Provision:
    """Check a trade by itself. A shortfall is met by collateral if it is cash, and else by a part."""
    if transaction.yet_to_block:
        blocked = _blocked(transaction)
        return _checked(ledger, (), (*_draws(ledger, transaction, *blocked, {}), *set_aside(transaction)))
    whole = check(ledger, (due(transaction),))
    lacks = whole[2]
    if not lacks:
        return whole
    if not lacks[0].place.cash:
        return (may_split and _split(ledger, transaction, lacks[0])) or whole
    if ledger.static.credit_lines and len(lacks) == 1 and lacks[0].place.sub == "AWAS":
        return _secured(ledger, transaction, whole)
    return whole


def provide_together(ledger: Ledger, members: Sequence[Transaction]) -> Provision:
    """Check a set on its net effect. Earmarks, reservations and transfers shrink to what is there."""
    parts = {member.id: due(member) for member in members}
    flexible = [member for member in reversed(members) if member.flexible]
    for member in flexible:
        # From one earmark to another nets to nothing, yet no more can move than is there.
        source, target = member.ends
        if source is target:
            parts[member.id] = Part(
                member.id, min(member.quantity, source.amount), min(member.amount, source.amount)
            )
    provision = check(ledger, tuple(parts.values()))
    while _shrink(flexible, parts, provision[2]):
        provision = check(ledger, tuple(parts.values()))
    first, lacks = members[0], provision[2]
    gets_nothing = not (parts[first.id].quantity or parts[first.id].amount)
    if first.fill == "pre-empting" and gets_nothing and not first.collection:
        return (), (), lacks_in_full(ledger, members)  # Alone, such a reservation goes on waiting.
    # What a restriction could not bring in may be what the others lack, so the set waits for that too.
    short = {lack.place: lack for lack in lacks}
    for member in flexible if lacks else ():
        source, target = member.ends
        if target.place in short and parts[member.id] != due(member):
            short.setdefault(source.place, Lack(source.place, source.amount + 1, source.amount))
    return provision[0], provision[1], _listed(short.values())


def _shrink(flexible: Sequence[Transaction], parts: dict[int, Part], lacks: Lacks) -> bool:
    """Take each gap off the parts that debit its balance, and say whether any could give way."""
    gaps, shrunk = {lack.place: lack.need - lack.available for lack in lacks}, False
    for member in flexible:
        part, place = parts[member.id], member.ends[0].place
        if cut := min(gaps.get(place, 0), part.quantity + part.amount):
            gaps[place] -= cut
            parts[member.id] = Part(member.id, max(part.quantity - cut, 0), max(part.amount - cut, 0))
            shrunk = True
    return shrunk


def lacks_in_full(ledger: Ledger, members: Sequence[Transaction]) -> Lacks:
    """Return what stands between these transactions and settling all that is due."""
    if members[0].yet_to_block:
        return provide(ledger, members[0], False)[2]
    return check(ledger, tuple([due(member) for member in members]))[2]


def due(transaction: Transaction) -> Part:
    """Return what may settle of a transaction: the remainder, or what a partial release lets through."""
    if released := transaction.released:
        return Part(transaction.id, released, partials.amount_for(transaction, released))
    return Part(transaction.id, transaction.quantity, transaction.amount)


def check(ledger: Ledger, parts: tuple[Part, ...]) -> Provision:
    return _checked(ledger, parts, movements_for(ledger, parts))


def movements_for(ledger: Ledger, parts: Sequence[Part]) -> tuple[Movement, ...]:
    movements: list[Movement] = []
    drawn: dict[object, int] = {}
    for part in parts:
        _add_movements(ledger, part, movements, drawn)
    return tuple(movements)


def _checked(ledger: Ledger, parts: tuple[Part, ...], movements: tuple[Movement, ...]) -> Provision:
    postings = ledger.postings(parts, movements)
    short = postings.lacking()
    if not short:
        return parts, movements, ()
    return parts, movements, _listed([Lack(each.place, -postings.net[each], each.amount) for each in short])


def _listed(lacks: Collection[Lack]) -> Lacks:
    return tuple(lacks if len(lacks) == 1 else sorted(lacks, key=lambda lack: lack.place.order))


def _split(ledger: Ledger, transaction: Transaction, lack: Lack) -> Provision | None:
    """Size a part by the securities at hand. If cash cannot pay for it, both are lacking."""
    if partials.bar(ledger, transaction) or partials.exhausted(ledger, transaction):
        return None
    quantity = partials.largest(ledger, transaction, due(transaction).quantity - lack.need + lack.available)
    if not quantity:
        return None
    parts, movements, lacks = check(
        ledger, (Part(transaction.id, quantity, partials.amount_for(transaction, quantity)),)
    )
    return parts, movements, (lack, *lacks) if lacks else ()


def _secured(ledger: Ledger, transaction: Transaction, whole: Provision) -> Provision:
    parts, movements, (lack,) = whole
    if transaction.released or transaction.parts:  # Collateral never goes with a part.
        return whole
    gap = lack.need - lack.available
    credit, pledged = collateral.secure(ledger, transaction, gap)
    if credit < gap:
        return parts, movements, (replace(lack, need=lack.need - credit),)
    return _checked(ledger, parts, (*movements, *pledged))


def _add_movements(ledger: Ledger, part: Part, movements: list[Movement], drawn: dict[object, int]) -> None:
    """Add the legs that go with a part, beyond the securities and the cash themselves."""
    transaction = ledger.transaction(part.transaction)
    if transaction.receipt is None:
        return
    if transaction.delivery.ties:
        # What a conditional delivery has blocked was drawn then.
        quantity, amount = _blocked(transaction) if transaction.condition else (0, 0)
        movements += _draws(ledger, transaction, part.quantity - quantity, part.amount - amount, drawn)
    if transaction.condition:
        movements += give_back(transaction)
    if ledger.limits and part.amount:
        ends = [headroom(ledger, transaction, side) for side in (transaction.payer, transaction.payee)]
        if any(ends):
            movements.append(Movement("headroom", ends[0], ends[1], part.amount, transaction.id))
    if ledger.static.market.csd_links and part.quantity:
        seller, buyer = transaction.delivery.account, transaction.receipt.account
        movements += realign(
            ledger.static, seller, buyer, transaction.isin or "", part.quantity, transaction.id
        )


def headroom(ledger: Ledger, transaction: Transaction, side: Instruction) -> Place | None:
    place = headroom_of(side.account, ledger.cash_account(side), transaction.terms.currency or "")
    return place if place in ledger.limits else None


def _draws(
    ledger: Ledger, transaction: Transaction, quantity: int, amount: int, drawn: dict[object, int]
) -> Iterator[Movement]:
    yield from _draw(ledger, transaction.delivery, transaction.legs[0], quantity, drawn)
    yield from _draw(ledger, transaction.payer, transaction.legs[2], amount, drawn)


def _draw(
    ledger: Ledger, side: Instruction, debited: Any, size: int, drawn: dict[object, int]
) -> Iterator[Movement]:
    """Use a reservation first. `drawn` counts what the same booking has taken already."""
    reservation = side.ties and side.ties.reservation and side.ties.reservation.transaction
    if reservation and debited:
        place = replace(debited.place, sub="RESE")
        if reservation.ends[1].place == place:
            left = (
                reservation.undrawn - drawn.get(reservation, 0),
                ledger.books.amount(place) - drawn.get(place, 0),
            )
            if size := min(size, *left):
                drawn.update({key: drawn.get(key, 0) + size for key in (reservation, place)})
                yield Movement("reservation", place, debited.place, size, reservation.id)


def _blocked(transaction: Transaction) -> tuple[int, int]:
    """Return the quantity and the amount that a conditional delivery blocks."""
    blocks = transaction.terms.blocks
    return (
        0 if blocks == "cash" else transaction.quantity,
        0 if blocks == "securities" else transaction.amount,
    )


def set_aside(transaction: Transaction) -> Iterator[Movement]:
    """Yield the movements that block a conditional delivery's resources, in full."""
    source, _, payer, _ = transaction.legs
    for balance, size in zip((source, payer), _blocked(transaction), strict=True):
        if size:
            yield Movement(
                "condition", balance.place, replace(balance.place, sub=CONDITIONAL), size, transaction.id
            )


def give_back(transaction: Transaction) -> Iterator[Movement]:
    for blocking in set_aside(transaction):
        yield replace(blocking, source=blocking.target, target=blocking.source)
