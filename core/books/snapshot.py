"""A ledger as plain data. It is a shortcut: the events alone can always rebuild it."""

from datetime import date, datetime
from typing import Any, Literal

from msgspec.structs import astuple, replace

from finality._speedups.pacing import paced, paced_sorted
from finality.core.books import instructions
from finality.core.books.actions import Action
from finality.core.books.balances import Books
from finality.core.books.instructions import Instruction, Submission, Transaction, Views
from finality.core.books.ledger import Ledger
from finality.core.books.links import linkage_of, pool_key
from finality.core.books.pledges import Loans, Operation
from finality.core.books.restrictions import balances_of
from finality.core.model.admitted import (
    PLAIN_OPTIONS,
    Acceptance,
    Blocked,
    Defined,
    Link,
    Options,
    Referenced,
    Value,
)
from finality.core.model.events import Lack, Movement, Opened, Place, Redefined, Reopened, RequestStatus
from finality.core.model.lifecycle import FINAL, Stage
from finality.core.model.market import Market, key_of, records_in

# Increase this with any change to the classes below. A snapshot of another version is ignored.
VERSION = 9


class _Day(Value, frozen=True):
    now: datetime
    today: date
    reached: int
    paid_open: bool
    free_open: bool
    window_open: bool
    paid_over: bool
    free_over: bool
    closed: frozenset[str]
    central_banks_over: list[tuple[str | None, bool]]
    parts_in_window: dict[int, int]
    suspended: str | None


class _Tally(Value, frozen=True):
    settled: int
    cancelled: int
    rejected: int
    repeated: int
    parts: int


class SideState(Value, frozen=True):
    entered: datetime
    options: Options = PLAIN_OPTIONS
    changed: datetime | None = None
    cancellation: int | None = None
    alleged: bool = False
    withdrawn: bool = False
    links: tuple[tuple[Link, int | None], ...] = ()
    pooled: bool = False
    restrictions: tuple[int, ...] = ()
    rule: str | None = None
    drawn: tuple[Movement, ...] = ()


class TransactionState(Value, frozen=True, array_like=True):
    receipt: int | None
    quantity: int
    amount: int
    status: Stage
    reasons: Views
    lacks: tuple[Lack, ...]
    parts: int
    released: int
    condition: Literal["blocked", "cleared"] | None


class Snapshot(Value, frozen=True):
    seq: int
    opened: Opened
    market: Market
    denominations: dict[str, int]
    reopened: Reopened
    subscribed: bool
    day: _Day
    tally: _Tally
    balances: list[tuple[Place, int]]
    issued: list[tuple[str, bool, int]]
    commands: list[tuple[int, Acceptance, date]]
    sides: dict[int, SideState]
    transactions: dict[int, TransactionState]
    submissions: list[tuple[int, Referenced, datetime, RequestStatus | None, tuple[str, str] | None]]
    ownerless: list[str]
    notices: list[tuple[str, str | None, date]]
    settled_pools: list[tuple[str, str | None]]
    blocks: list[Blocked]
    limits: list[tuple[Place, int]]
    pledges: list[tuple[Place, list[Operation]]]
    restrictions: list[int]  # The restrictions under whose references something remains.
    securities_used: dict[str, tuple[int, str]]
    currencies_used: dict[str, tuple[int, str]]
    superseded: Defined
    actions: list[Action]
    retired_securities: list[str]


def capture(ledger: Ledger, kept: list[Instruction]) -> Snapshot:
    """Describe a ledger. Of its instructions it includes only `kept`, since the archive has the others."""
    register, day, tally = ledger.register, ledger.day, ledger.tally
    commands, sides, transactions = [], {}, {}
    for instruction in paced(kept):
        id, transaction = instruction.id, instruction.transaction
        commands.append((id, instruction.command, instruction.isd))
        sides[id] = describe(ledger, instruction)
        if transaction is not None and instruction.delivers:
            transactions[id] = progress_of(transaction)
            if transaction.receipt is not None and transaction.receipt.id < 0:
                sides[-id] = describe(ledger, transaction.receipt)
    return Snapshot(
        seq=ledger.seq,
        opened=ledger.opened,
        market=ledger.static.market,
        denominations=ledger.static.denominations,
        reopened=Reopened(ledger.clock, ledger.ordering),
        subscribed=ledger.subscribed,
        day=replace(
            _Day(*[getattr(day, field) for field in _Day.__struct_fields__]),
            central_banks_over=list(day.central_banks_over.items()),
        ),
        tally=_Tally(tally.settled, tally.cancelled, tally.rejected, tally.repeated, tally.parts),
        balances=[
            (Place(balance.account, balance.asset, balance.cash, balance.sub), balance.amount)
            for balance in paced(ledger.books)
        ],
        issued=[(*asset, size) for asset, size in ledger.books.issued.items()],
        commands=commands,
        sides=sides,
        transactions=transactions,
        submissions=[astuple(each) for each in register.submissions.values()],
        ownerless=sorted(register.ownerless),
        notices=[(*key, pool.notice_from) for key, pool in ledger.links.pools.items() if pool.notice_from],
        settled_pools=list(ledger.links.settled_pools),
        blocks=ledger.blocks.in_force(),
        limits=list(ledger.limits.items()),
        pledges=[(debt, loans.operations) for debt, loans in ledger.pledges.items()],
        restrictions=[setup.id for setup in ledger.restrictions.in_order()],
        securities_used=ledger.securities_used,
        currencies_used=ledger.currencies_used,
        superseded=_superseded(ledger),
        actions=[replace(each, booked=dict(each.booked)) for each in ledger.actions.live.values()],
        retired_securities=sorted(ledger.actions.retired),
    )


def _superseded(ledger: Ledger) -> Defined:
    tables: dict[str, Any] = {}
    for (table, _), record in ledger.superseded.items():
        tables.setdefault(table, []).append(record)
    tables = {table: tuple(records) for table, records in tables.items()}
    return Defined(**tables)


def progress_of(transaction: Transaction) -> TransactionState:
    return TransactionState(
        None if transaction.receipt is None else transaction.receipt.id,
        transaction.quantity,
        transaction.amount,
        transaction.status,
        transaction.reasons,
        tuple([shortage.lack for shortage in instructions.shortages_of(transaction)]),
        transaction.parts,
        transaction.released,
        transaction.condition,
    )


def describe(ledger: Ledger, side: Instruction) -> SideState:
    changed = None
    if side.transaction is not None and side.delivers:
        changed = side.transaction.changed
    elif side.transaction is None and not side.withdrawn:
        changed = ledger.matching.offer_of(side).changed
    request, linkage = ledger.register.cancellations.get(side.id), side.linkage
    plain = side.entered, side.options, changed, request.id if request else None, side.alleged, side.withdrawn
    if linkage is None:
        return SideState(*plain)
    kept = [
        (link, other.id) for link, other in linkage.resolved.items() if ledger.register.find(abs(other.id))
    ]
    links = (*kept, *[(link, None) for link in linkage.missing])
    restrictions = tuple([setup.id for setup in linkage.restrictions])
    return SideState(*plain, links, linkage.pool is not None, restrictions, linkage.rule, linkage.drawn)


def restore(snapshot: Snapshot, books: Books) -> Ledger:
    ledger = Ledger(snapshot.opened, books)
    for currency, decimals in snapshot.denominations.items():
        ledger.static.denominate(currency, decimals)
    ledger.register.ownerless.update(snapshot.ownerless)
    ledger.redefine(Redefined(snapshot.market))
    ledger.reopen(snapshot.reopened)
    ledger.subscribed = snapshot.subscribed
    ledger.securities_used.update(snapshot.securities_used)
    ledger.currencies_used.update(snapshot.currencies_used)
    for table, record in records_in(snapshot.superseded):
        ledger.superseded[table, key_of(table, record)] = record
    _restore_day(ledger, snapshot.day, snapshot.tally)
    ledger.seq = snapshot.seq
    for block in snapshot.blocks:
        ledger.blocks.change(block)
    ledger.actions.retire(snapshot.retired_securities)
    for action in snapshot.actions:
        ledger.actions.add(replace(action, booked=dict(action.booked)))
    ledger.links.settled_pools.update(dict.fromkeys(snapshot.settled_pools))
    ledger.limits.update(snapshot.limits)
    ledger.pledges.update({debt: Loans(debt, operations) for debt, operations in snapshot.pledges})
    books.issued.update({(asset, cash): size for asset, cash, size in snapshot.issued})
    for place, amount in paced(snapshot.balances):
        books.at(place).adjust(amount)
    for fields in paced(snapshot.submissions):
        ledger.register.add_submission(Submission(*fields))
    restore_instructions(ledger, snapshot.commands, snapshot.sides, snapshot.transactions)
    for setup in [ledger.register[id] for id in snapshot.restrictions]:
        ledger.restrictions.enter(setup, balances_of(setup)[1].amount)
    for ref, owner, notice_from in snapshot.notices:
        ledger.links.pools[ref, owner].notice_from = notice_from
    return ledger


def restore_instructions(
    ledger: Ledger,
    commands: list[tuple[int, Acceptance, date]],
    sides: dict[int, SideState],
    transactions: dict[int, TransactionState],
) -> None:
    """Add instructions to a ledger. All that they name has to be there, or among them."""
    for id, command, isd in paced(paced_sorted(commands)):
        ledger.registrar.enter(id, command, isd)
    for id, progress in paced(transactions.items()):
        _restore_progress(ledger, ledger.register[id], progress)
    for id, described in paced(sides.items()):
        _restore_side(ledger, ledger.register[id], described)
    for id, described in paced(sides.items()):
        _relink(ledger, ledger.register[id], described)


def _restore_day(ledger: Ledger, then: _Day, counted: _Tally) -> None:
    day, tally = ledger.day, ledger.tally
    day.now, day.today, day.reached = then.now, then.today, then.reached
    day.suspended = then.suspended
    day.closed, day.central_banks_over = then.closed, dict(then.central_banks_over)
    day.paid_open, day.paid_over = then.paid_open, then.paid_over
    day.free_open, day.free_over = then.free_open, then.free_over
    day.window_open, day.parts_in_window = then.window_open, then.parts_in_window
    tally.settled, tally.cancelled, tally.parts = counted.settled, counted.cancelled, counted.parts
    tally.rejected, tally.repeated = counted.rejected, counted.repeated


def _restore_progress(ledger: Ledger, delivery: Instruction, progress: TransactionState) -> None:
    transaction = delivery.transaction
    if transaction is None:
        transaction = ledger.registrar.pair(delivery, ledger.register[progress.receipt or 0])
    transaction.quantity, transaction.amount = progress.quantity, progress.amount
    transaction.parts = progress.parts
    transaction.status, transaction.condition = progress.status, progress.condition
    transaction.released = progress.released
    transaction.late = True  # Unless its reasons say otherwise.
    instructions.tell(transaction, progress.reasons)
    instructions.set_shortages(transaction, instructions.lacking(ledger.books, transaction, progress.lacks))
    ledger.register.note_shortage(transaction)
    if transaction.status not in FINAL:
        ledger.register.open_count += 1


def _restore_side(ledger: Ledger, side: Instruction, described: SideState) -> None:
    side.entered, side.options = described.entered, described.options
    side.alleged, side.withdrawn = described.alleged, described.withdrawn
    if described.cancellation:
        ledger.register.cancellations[side.id] = ledger.register.submissions[described.cancellation]
    transaction = side.transaction
    if transaction is None and not side.withdrawn:
        ledger.matching.add(side).changed = described.changed
    elif transaction is not None and described.changed:
        transaction.changed = max(described.changed, transaction.changed or described.changed)


def _relink(ledger: Ledger, side: Instruction, described: SideState) -> None:
    for link, target in described.links:
        ledger.links.connect(side, link, None if target is None else ledger.register[target])
    if described.pooled and (pool := side.options.pool):
        ledger.links.join_pool(side, pool_key(pool), pool.count)
    if described.rule or described.drawn:
        linkage_of(side).rule, linkage_of(side).drawn = described.rule, described.drawn
    for id in described.restrictions:
        ledger.links.draw_on(side, ledger.register[id])
