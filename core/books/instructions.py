"""The living state of instructions and transactions. Only the ledger changes it.

A market may hold millions of these, so what follows from other fields is a property, and is not stored.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Literal, cast

import msgspec

from finality._speedups.queue import Waiting
from finality.core.books.balances import Balance, Books
from finality.core.books.set_memo import SetMemo
from finality.core.model.admitted import (
    Acceptance,
    Announced,
    Blocked,
    Defined,
    Event,
    Funded,
    HoldKind,
    Instructed,
    Limited,
    Link,
    Options,
    Referenced,
    ReportAsked,
    Restricted,
    Revoked,
    Subscribed,
    Terms,
    Traded,
    Transferred,
    Unreadable,
)
from finality.core.model.errors import InvariantBroken
from finality.core.model.events import Lack, Movement, Reasons, RequestStatus
from finality.core.model.lifecycle import FINAL, Fill, Stage
from finality.core.model.statement_kinds import is_of_cash

Views = tuple[Reasons, Reasons]  # The deliverer's, and the receiver's.
NO_REASONS: Views = ((), ())
HOLD_CODES: dict[HoldKind, str] = {"party": "PREA", "csd": "CSDH", "validation": "CVAL"}


class Instruction:
    """One party's side of a trade, or a restriction, or a liquidity transfer."""

    __slots__ = (
        "account", "alleged", "command", "delivers", "entered", "id", "isd", "linkage", "options", "ref",
        "transaction", "withdrawn",
    )  # fmt: skip

    def __init__(
        self,
        id: int,
        command: Acceptance,
        account: str,
        delivers: bool,
        options: Options,
        isd: date,
        entered: datetime,
    ) -> None:
        self.id = id
        self.command = command
        self.ref, self.account = self.command.ref, account
        self.delivers = delivers
        self.options = options  # As amended, held and released.
        self.isd = isd
        self.entered = entered
        self.transaction: Transaction | None = None  # None until it is matched.
        self.linkage: Linkage | None = None
        self.alleged = False
        self.withdrawn = False  # Cancelled while unmatched.

    @property
    def terms(self) -> Terms:
        if self.transaction is None:
            return cast(Instructed, self.command).terms
        return self.transaction.terms

    @property
    def status(self) -> Stage:
        if self.transaction is None:
            return "cancelled" if self.withdrawn else "unmatched"
        return self.transaction.status

    @property
    def finished(self) -> bool:
        return self.withdrawn if self.transaction is None else self.transaction.status in FINAL

    @property
    def reasons(self) -> Reasons:
        """Return why it has not settled, as its own party sees it."""
        if self.transaction is None:
            return () if self.withdrawn else tuple(sorted([HOLD_CODES[kind] for kind in self.holds]))
        as_deliverer, as_receiver = self.transaction.reasons
        return as_deliverer if self.delivers else as_receiver

    @property
    def holds(self) -> tuple[HoldKind, ...]:
        return ("party", *self.options.holds) if self.options.hold else self.options.holds

    @property
    def counterpart(self) -> Instruction | None:
        if self.transaction is None:
            return None
        return self.transaction.receipt if self.delivers else self.transaction.delivery

    @property
    def sides(self) -> tuple[Instruction, ...]:
        """Return this instruction, with its counterpart if it has one. The deliverer comes first."""
        return (self,) if self.transaction is None else self.transaction.sides

    @property
    def remaining(self) -> tuple[int, int]:
        """Return the quantity and the amount that have not settled."""
        if self.transaction is None:
            return sizes_of(self.command)
        return self.transaction.quantity, self.transaction.amount

    def __repr__(self) -> str:
        return f"<instruction {self.id}: {self.ref} of {self.account}>"


class Transaction:
    """What settles: a matched pair, a restriction or a transfer. The last two have no `receipt`."""

    __slots__ = (
        "amount", "changed", "condition", "delivery", "fill", "late", "parts", "payee", "payer",
        "quantity", "reasons", "receipt", "released", "shortage", "source", "status", "target", "terms",
    )  # fmt: skip

    def __init__(
        self, delivery: Instruction, receipt: Instruction | None, terms: Terms, quantity: int, amount: int
    ) -> None:
        self.delivery = delivery
        self.receipt = receipt
        self.terms = terms
        self.quantity = quantity  # Remaining.
        self.amount = amount  # Remaining.
        # Securities go from the source to the target, and cash from the payer to the payee.
        self.source: Balance | None = None
        self.target: Balance | None = None
        self.payer: Balance | None = None
        self.payee: Balance | None = None
        self.fill: Fill = "in-windows"
        self.status: Stage = "pending"
        self.reasons = NO_REASONS  # As the parties were last advised.
        self.shortage: Shortage | None = None  # The first of its shortages, if it waits for a balance.
        self.changed: datetime | None = None  # Its last change of status, from which it lapses.
        self.late = False  # It was matched after the day's cut-off, and nothing else has held it up since.
        self.parts = 0  # Bookings so far.
        self.released = 0  # What a partial release still lets through the deliverer's hold.
        self.condition: Literal["blocked", "cleared"] | None = None  # Of a conditional delivery.

    @property
    def id(self) -> int:
        return self.delivery.id

    @property
    def ref(self) -> str:
        return self.delivery.ref

    @property
    def isd(self) -> date:
        return self.delivery.isd

    @property
    def isin(self) -> str | None:
        return assets_of(self.delivery.command)[0]

    @property
    def sides(self) -> tuple[Instruction, ...]:
        return (self.delivery,) if self.receipt is None else (self.delivery, self.receipt)

    @property
    def original(self) -> tuple[int, int]:
        """Return the quantity and the amount as matched. The deliverer's amount is the one that settles."""
        return sizes_of(self.delivery.command)

    @property
    def paying_side(self) -> Instruction:
        return self.delivery if self.receipt is None or self.terms.seller_pays else self.receipt

    @property
    def paid_side(self) -> Instruction:
        return self.receipt if self.receipt is not None and self.terms.seller_pays else self.delivery

    @property
    def debited(self) -> list[Balance]:
        return [balance for balance in (self.source, self.payer) if balance is not None]

    @property
    def credited(self) -> list[Balance]:
        return [balance for balance in (self.target, self.payee) if balance is not None]

    @property
    def collection(self) -> Collection | None:
        linkage = self.delivery.linkage
        return None if linkage is None else linkage.collection

    @property
    def shortages(self) -> list[Shortage]:
        return shortages_of(self)

    @property
    def flexible(self) -> bool:
        """Say whether it takes what is there, as an earmark, a reservation and a transfer do."""
        return self.fill in ("once", "pre-empting")

    @property
    def pre_empts(self) -> bool:
        """Say whether it takes credits before recycling sees them, as a reservation does outside a set."""
        return self.fill == "pre-empting" and self.collection is None

    @property
    def rule(self) -> str | None:
        linkage = self.delivery.linkage
        return None if linkage is None or self.status in FINAL else linkage.rule

    def __repr__(self) -> str:
        return f"<transaction {self.id}: {self.ref}>"


class Shortage(Waiting):
    """A balance had too little for an attempt. This is also the transaction's place in that balance's queue.

    Nearly every transaction has one shortage, so a transaction holds its first, and the first holds `others`.
    """

    __slots__ = ("available", "balance", "others", "since", "transaction")

    def __init__(self, transaction: Transaction, balance: Balance, need: int, available: int) -> None:
        Waiting.__init__(self, need)
        self.transaction = transaction  # Of a linked set, the first.
        self.balance = balance
        self.available = available
        self.others: list[Shortage] | None = None
        self.since = 0  # How many passes had started when it joined the queue.

    @property
    def lack(self) -> Lack:
        """Return the shortage in the form that the journal stores."""
        return Lack(self.balance.place, self.need, self.available)


class Submission(msgspec.Struct, eq=False):
    """A command that is no instruction. It is kept for its reference, or until it has been decided."""

    id: int
    command: Referenced
    entered: datetime
    status: RequestStatus | None = None
    refusal: tuple[str, str] | None = None  # The code and the cause that a retry gets too.

    @property
    def account(self) -> str | None:
        return account_in(self.command)


class OpenPool(msgspec.Struct, eq=False):
    """Accepted members that are not cancelled, against a counter that never changes."""

    key: tuple[str, str | None]  # Its reference and its owner.
    count: int
    members: dict[int, Instruction] = {}  # A struct copies an empty default.
    unmatched: int = 0
    notice_from: date | None = None  # When survivors are told that a cancellation broke it.

    @property
    def full(self) -> bool:
        return len(self.members) == self.count

    @property
    def complete(self) -> bool:
        return self.full and not self.unmatched


class Collection:
    """Instructions that settle all or none, through WITH links, pools and matching."""

    def __init__(self) -> None:
        self.members: dict[int, Instruction] = {}
        # The desk keeps the fields below, and they are never stored.
        self.obstructed: set[int] = set()  # Members whose own obstacle stops the rest.
        self.memo = SetMemo()


class Linkage:
    """An instruction's links, resolved to the instructions that they name, and seen from both ends."""

    __slots__ = (
        "collection", "drawers", "drawn", "is_tied", "missing", "pool", "remaining", "resolved",
        "restrictions", "rule", "sources", "unheeded", "unmet",
    )  # fmt: skip

    def __init__(self) -> None:
        self.resolved: dict[Link, Instruction] = {}  # Its own links.
        # The next two are read from the front, which is slow in a plain dictionary after many deletions.
        self.missing: OrderedDict[Link, None] = OrderedDict()  # Its own links to what has not arrived.
        # What has to come first and has not settled, and what it should settle with but was cancelled.
        self.unmet: OrderedDict[tuple[int, Link], Instruction] = OrderedDict()
        self.sources: dict[tuple[int, Link], Instruction] = {}  # Other instructions' links to it.
        self.is_tied = False  # It has had a WITH link, at either end.
        self.pool: OpenPool | None = None
        self.collection: Collection | None = None
        self.rule: str | None = None  # The business rule behind a LINK, as the parties were last advised.
        self.restrictions: tuple[Instruction, ...] = ()  # The blockings and reservations that it names.
        self.drawn: tuple[Movement, ...] = ()  # What a conditional delivery drew from them to set aside.
        # The fields below are for a restriction that sets up a blocking or a reservation.
        self.remaining: Balance | None = None  # What remains under its reference.
        self.drawers: dict[int, Instruction] = {}  # The instructions that name its reference.
        # Format 1 left a drawer waiting outside the queue of this reference, so the next credit to the
        # reference has to retry the drawers. It is never stored.
        self.unheeded = False

    def linked(self, own: str, theirs: str) -> Iterator[Instruction]:
        """Yield the targets of its links of the kind `own`, and the sources of `theirs` links to it."""
        yield from (other for link, other in self.resolved.items() if link.kind == own)
        yield from (other for (_, link), other in self.sources.items() if link.kind == theirs)

    @property
    def partners(self) -> list[Instruction]:
        return list(self.linked("WITH", "WITH"))

    @property
    def predecessors(self) -> list[Instruction]:
        return list(self.linked("AFTE", "BEFO"))

    @property
    def successors(self) -> list[Instruction]:
        return list(self.linked("BEFO", "AFTE"))


def ref_in(event: Event) -> str:
    """Return the reference that a command bears, which is blank if it has none."""
    if type(event) is Traded or type(event) is Instructed:
        return event.ref
    return "" if type(event) is Unreadable else getattr(event, "ref", None) or ""


def account_in(command: Referenced) -> str | None:
    """Return the account whose party a command's reference belongs to. None is the operator."""
    if type(command) is Traded:
        return command.seller
    if type(command) is Limited:
        return command.cash_account
    return None if isinstance(command, (Blocked, Defined, Announced, Revoked)) else command.account


def is_on_cash(command: Referenced) -> bool:
    """Say whether the account that `account_in` returns is a cash account."""
    if isinstance(command, (Restricted, Funded)):
        return command.cash
    if isinstance(command, (ReportAsked, Subscribed)):
        return is_of_cash(command.kind)
    return isinstance(command, (Transferred, Limited))


def shortages_of(transaction: Transaction) -> list[Shortage]:
    first = transaction.shortage
    if first is None:
        return []
    return [first] if first.others is None else [first, *first.others]


def lacking(books: Books, transaction: Transaction, lacks: Iterable[Lack]) -> list[Shortage]:
    """Return the shortages that a journal has as these lacks."""
    return [Shortage(transaction, books.at(lack.place), lack.need, lack.available) for lack in lacks]


def set_shortages(transaction: Transaction, shortages: list[Shortage]) -> None:
    transaction.shortage = shortages[0] if shortages else None
    if transaction.shortage is not None:
        transaction.shortage.others = shortages[1:] if len(shortages) > 1 else None


def add_shortage(transaction: Transaction, shortage: Shortage) -> None:
    first = transaction.shortage
    if first is None:
        transaction.shortage = shortage
    elif first.others is None:
        first.others = [shortage]
    else:
        first.others.append(shortage)


def remove_shortage(transaction: Transaction, balance: Balance) -> None:
    first = transaction.shortage
    if first is None:
        raise InvariantBroken("only a set that is short of something is covered")
    others = first.others
    if not others:
        transaction.shortage = None
        return
    if first.balance is balance:
        transaction.shortage = successor = others.pop(0)
        first.others, successor.others = None, others
        return
    for index, other in enumerate(others):
        if other.balance is balance:
            del others[index]
            return


def tell(transaction: Transaction, views: Views) -> None:
    """Keep the reasons that the sides were advised of.

    A transaction stops being `late` once they lack LATE, since format 1 has no other record of that.
    """
    transaction.reasons = views
    transaction.late = transaction.late and "LATE" in views[0]


def sizes_of(command: Acceptance) -> tuple[int, int]:
    """Return the quantity and the amount that a command states."""
    if type(command) is Traded or type(command) is Instructed:
        return command.quantity, command.amount
    if isinstance(command, Restricted):
        return (0, command.size) if command.cash else (command.size, 0)
    return 0, command.amount


def assets_of(command: Acceptance) -> tuple[str | None, str | None]:
    """Return the security and the currency that a command moves."""
    if type(command) is Traded or type(command) is Instructed:
        return command.isin, command.terms.currency
    if isinstance(command, Restricted):
        return (None, command.asset) if command.cash else (command.asset, None)
    return None, command.currency
