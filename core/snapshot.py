"""A ledger as plain data, and the finished instructions that leave it for the archive.

Both are shortcuts: the events alone can always rebuild them.
"""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

import msgspec

from finality.core.books import Books
from finality.core.day import Day
from finality.core.events import Lack, Movement, Opened, Place, Reasons, Redefined, RequestStatus
from finality.core.instructions import Instruction, Request
from finality.core.ledger import Ledger, Tally
from finality.core.lifecycle import FINAL, Status
from finality.core.market import Market
from finality.core.orders import PLAIN_OPTIONS, Acceptance, Funded, Link, Options, Requested, Value

# Any change to the classes below raises it. A snapshot of another version is ignored.
VERSION = 1


class Ending(Value, frozen=True, array_like=True):
    """How an archived instruction ended. A trade that settled in full needs none."""

    status: Status
    quantity: int  # Remaining.
    amount: int
    counterpart: int | None = None  # The id of the other side, if it was instructed apart.


class Retired(NamedTuple):
    in_full: dict[str, int]  # Ids by reference.
    others: list[tuple[str, int, Ending | None]]


class _Side(Value, frozen=True):
    entered: datetime
    options: Options = PLAIN_OPTIONS
    changed: datetime | None = None
    cancellation: int | None = None
    alleged: bool = False
    withdrawn: bool = False
    links: tuple[tuple[Link, int | None], ...] = ()
    pooled: bool = False
    reservation: int | None = None


class _Progress(Value, frozen=True, array_like=True):
    receipt: int | None
    quantity: int
    amount: int
    status: Status
    reasons: tuple[Reasons, Reasons]
    lacks: tuple[Lack, ...]
    parts: int
    released: int
    condition: Literal["blocked", "cleared"] | None
    drawn: int


_PROGRESS = _Progress.__struct_fields__[1:]


class Snapshot(Value, frozen=True):
    seq: int
    opened: Opened
    market: Market
    day: Day
    tally: Tally
    balances: list[tuple[Place, int]]
    issued: list[tuple[str, bool, int]]
    orders: list[tuple[int, Acceptance, date]]
    sides: dict[int, _Side]
    transactions: dict[int, _Progress]
    requests: list[tuple[int, Requested | Funded, datetime, RequestStatus | None]]
    notices: list[tuple[str, str | None, date]]
    settled_pools: list[tuple[str, str | None]]
    blocked_accounts: list[str]
    blocked_securities: list[str]
    limits: list[tuple[Place, int]]
    pledges: list[tuple[Place, list[Movement]]]


def retire(ledger: Ledger, thorough: bool) -> Retired:
    """Drop what has ended and that nothing open refers to, and return it for the archive.

    Only a `thorough` sweep looks again at what an earlier one had to keep.
    """
    register = ledger.register
    if thorough:
        register.ended += register.lingering
        register.lingering.clear()
    staying, firsts = ledger.keeper.retire(lambda first: any(map(_is_needed, first.sides)))
    register.lingering += staying
    retired = Retired(dict(register.shelf), [])
    register.shelf.clear()
    for first in firsts:
        transaction = first.transaction
        other = (
            transaction.receipt
            if transaction and transaction.receipt and transaction.receipt.id > 0
            else None
        )
        how: tuple[Status, int, int] = (
            (transaction.status, transaction.quantity, transaction.amount)
            if transaction
            else ("cancelled", 0, 0)
        )
        retired.others.append((first.order.ref, first.id, Ending(*how, other.id if other else None)))
        if other:
            retired.others.append((other.order.ref, other.id, Ending(*how, first.id)))
            del register.instructions[other.id]
    for request in [request for request in register.requests.values() if request.status != "pending"]:
        del register.requests[request.id]
        if (ref := request.order.ref) is not None and request in register.by_ref.get(ref, ()):
            register.strike(request)
            retired.others.append((ref, request.id, None))
    return retired


def _is_needed(instruction: Instruction) -> bool:
    transaction, ties = instruction.transaction, instruction.ties
    if transaction and transaction.fill == "pre-empting" and transaction.undrawn:
        return True
    linked = [*ties.resolved.values(), *ties.sources.values(), *ties.drawers.values()] if ties else []
    return any(not other.finished for other in linked)


def recall(ledger: Ledger, id: int, ending: Ending | None, order_of: Callable[[int], Any]) -> None:
    """Bring back something archived, so that a retry, a link or a query can find it."""
    order = order_of(id)
    if isinstance(order, Requested | Funded):
        ledger.note_request(Request(id, order, order.account, ledger.day.now, "executed"))
        return
    instruction, ending = ledger.admit(id, order), ending or Ending("settled", 0, 0)
    if ending.counterpart:
        sides = instruction, ledger.admit(ending.counterpart, order_of(ending.counterpart))
        ledger.pair(*(sides if instruction.delivers else sides[::-1]))
    if transaction := instruction.transaction:
        _copy(ending, transaction, ("status", "quantity", "amount"))
        transaction.drawn = transaction.undrawn
    else:
        instruction.withdrawn = True
    ledger.register.ended.append(instruction.sides[0])


def capture(ledger: Ledger) -> Snapshot:
    """Describe a ledger that has just been through a thorough `retire`."""
    instructions = ledger.register.instructions
    transactions = [each.transaction for each in instructions.values() if each.transaction and each.delivers]
    buyers = [each.receipt for each in transactions if each.receipt and each.receipt.id < 0]
    return Snapshot(
        seq=ledger.seq,
        opened=ledger.opened,
        market=ledger.static.market,
        day=ledger.day,
        tally=ledger.tally,
        balances=[
            (Place(each.account, each.asset, each.cash, each.sub), each.amount) for each in ledger.books
        ],
        issued=[(*asset, size) for asset, size in ledger.books.issued.items()],
        orders=[(id, each.order, each.isd) for id, each in instructions.items()],
        sides={side.id: _describe(ledger, side) for side in (*instructions.values(), *buyers)},
        transactions={
            each.id: _Progress(each.receipt and each.receipt.id, *[getattr(each, name) for name in _PROGRESS])  # type: ignore[arg-type]
            for each in transactions
        },
        requests=[
            (id, each.order, each.entered, each.status) for id, each in ledger.register.requests.items()
        ],
        notices=[(*key, pool.notice_from) for key, pool in ledger.links.pools.items() if pool.notice_from],
        settled_pools=list(ledger.links.settled_pools),
        blocked_accounts=sorted(ledger.blocked_accounts),
        blocked_securities=sorted(ledger.blocked_securities),
        limits=list(ledger.limits.items()),
        pledges=list(ledger.pledges.items()),
    )


def _describe(ledger: Ledger, side: Instruction) -> _Side:
    cancellation = side.cancellation.id if side.cancellation else None
    plain = (side.entered, side.options, side.changed, cancellation, side.alleged, side.withdrawn)
    ties = side.ties
    if ties is None:
        return _Side(*plain)
    kept = [
        (link, other.id)
        for link, other in ties.resolved.items()
        if abs(other.id) in ledger.register.instructions
    ]
    links = (*kept, *((link, None) for link in ties.missing))
    return _Side(*plain, links, ties.pool is not None, ties.reservation.id if ties.reservation else None)


def restore(snapshot: Snapshot, books: Books | None = None) -> Ledger:
    ledger = Ledger(snapshot.opened, books)
    ledger.apply(Redefined(snapshot.market))
    ledger.seq, ledger.day, ledger.tally = snapshot.seq, snapshot.day, snapshot.tally
    ledger.blocked_accounts.update(snapshot.blocked_accounts)
    ledger.blocked_securities.update(snapshot.blocked_securities)
    ledger.links.settled_pools.update(dict.fromkeys(snapshot.settled_pools))
    ledger.limits.update(snapshot.limits)
    ledger.pledges.update(snapshot.pledges)
    ledger.books.issued.update({(asset, cash): size for asset, cash, size in snapshot.issued})
    for place, amount in snapshot.balances:
        ledger.books.at(place).receive(amount)
    for id, order, isd in snapshot.orders:
        ledger.admit(id, order, isd)
    for id, request, entered, status in snapshot.requests:
        ledger.note_request(Request(id, request, request.account, entered, status))
    for id, progress in snapshot.transactions.items():
        delivery = ledger.register[id]
        transaction = delivery.transaction or ledger.pair(delivery, ledger.register[progress.receipt or 0])
        _copy(progress, transaction, _PROGRESS)
        if transaction.status not in FINAL:
            ledger.open[id] = transaction
    for id, described in snapshot.sides.items():
        side = ledger.register[id]
        _copy(described, side, ("entered", "options", "changed", "alleged", "withdrawn"))
        side.cancellation = ledger.register.requests.get(described.cancellation or 0)
        if side.status == "unmatched":
            ledger.matching.add(side)
        elif side.finished and side is side.sides[0]:
            ledger.register.lingering.append(side)
    for id, described in snapshot.sides.items():
        _retie(ledger, ledger.register[id], described)
    for ref, owner, notice_from in snapshot.notices:
        ledger.links.pools[ref, owner].notice_from = notice_from
    return ledger


def _retie(ledger: Ledger, side: Instruction, described: _Side) -> None:
    for link, target in described.links:
        ledger.links.connect(side, link, None if target is None else ledger.register[target])
    if described.pooled and (pool := side.options.pool):
        ledger.links.join_pool(side, (pool.ref, pool.owner), pool.count)
    if described.reservation:
        ledger.links.draw_on(side, ledger.register[described.reservation])


def _copy(source: msgspec.Struct, target: Any, fields: tuple[str, ...]) -> None:
    for field in fields:
        setattr(target, field, getattr(source, field))
