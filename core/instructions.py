"""The living state of instructions and transactions. Only the ledger changes it."""

from datetime import date, datetime
from typing import Any, Literal

import msgspec

from finality.core.events import Lack, Place, Reasons, RequestStatus
from finality.core.lifecycle import FINAL, Fill, Status
from finality.core.orders import (
    Acceptance,
    Funded,
    Instructed,
    Link,
    Options,
    Requested,
    Restricted,
    Terms,
    Traded,
)


class Instruction(msgspec.Struct, eq=False):
    """One party's side of a trade, or a restriction, or a liquidity transfer."""

    id: int
    order: Acceptance
    account: str
    delivers: bool
    options: Options  # As amended, held and released.
    isd: date
    entered: datetime
    transaction: "Transaction | None" = None  # None until it is matched.
    ties: "Ties | None" = None
    changed: datetime | None = None  # Its last change of status, from which it lapses.
    cancellation: "Request | None" = None  # A request that waits for the other side's.
    alleged: bool = False
    withdrawn: bool = False  # Cancelled while unmatched.

    @property
    def ref(self) -> str:
        return self.order.ref

    @property
    def status(self) -> Status:
        if self.transaction is None:
            return "cancelled" if self.withdrawn else "unmatched"
        return self.transaction.status

    @property
    def finished(self) -> bool:
        return self.status in FINAL

    @property
    def reasons(self) -> Reasons:
        """Return why it has not settled, as its own party sees it."""
        if self.transaction is None:
            return ("PREA",) if self.options.hold and not self.withdrawn else ()
        return self.transaction.reasons[not self.delivers]

    @property
    def counterpart(self) -> "Instruction | None":
        if self.transaction is None:
            return None
        return self.transaction.receipt if self.delivers else self.transaction.delivery

    @property
    def sides(self) -> tuple["Instruction", ...]:
        """Return this instruction, with its counterpart if it has one. The deliverer comes first."""
        return self.transaction.sides if self.transaction else (self,)

    @property
    def remaining(self) -> tuple[int, int]:
        """Return the quantity and the amount that have not settled."""
        if self.transaction is None:
            return sizes_of(self.order)
        return self.transaction.quantity, self.transaction.amount

    def __repr__(self) -> str:
        return f"<instruction {self.id}: {self.ref} of {self.account}>"


class Transaction(msgspec.Struct, eq=False):
    """What settles: a matched pair, a restriction or a transfer. The last two have no `receipt`."""

    id: int
    delivery: Instruction
    receipt: Instruction | None
    isin: str | None
    terms: Terms
    isd: date
    quantity: int  # Remaining.
    amount: int  # Remaining.
    legs: tuple[Any, ...]  # The balances of the source, the target, the payer and the payee, or None.
    fill: Fill = "in-windows"
    status: Status = "pending"
    reasons: tuple[Reasons, Reasons] = ((), ())
    lacks: tuple[Lack, ...] = ()
    parts: int = 0  # Bookings so far.
    released: int = 0  # What a partial release still lets through the deliverer's hold.
    condition: Literal["blocked", "cleared"] | None = None  # Of a conditional delivery.
    drawn: int = 0  # Of a reservation.

    @property
    def ref(self) -> str:
        return self.delivery.order.ref

    @property
    def sides(self) -> tuple[Instruction, ...]:
        return (self.delivery,) if self.receipt is None else (self.delivery, self.receipt)

    @property
    def original(self) -> tuple[int, int]:
        """Return the quantity and the amount as matched. The deliverer's amount is the one that settles."""
        return sizes_of(self.delivery.order)

    @property
    def payer(self) -> Instruction:
        return self.delivery if self.terms.seller_pays or self.receipt is None else self.receipt

    @property
    def payee(self) -> Instruction:
        return self.receipt if self.terms.seller_pays and self.receipt else self.delivery

    @property
    def priority(self) -> int:
        return min(self.delivery.options.priority, (self.receipt or self.delivery).options.priority)

    @property
    def collection(self) -> "Collection | None":
        ties = self.delivery.ties
        return None if ties is None else ties.collection

    @property
    def ends(self) -> tuple[Any, ...]:
        """Return the balances that the securities go from and to, or the cash if there are none."""
        return self.legs[:2] if self.legs[0] else self.legs[2:]

    @property
    def flexible(self) -> bool:
        """Say whether it takes what is there, as an earmark, a reservation and a transfer do."""
        return self.fill in ("once", "pre-empting")

    @property
    def yet_to_block(self) -> bool:
        """Say whether it is a conditional delivery that has not set its resources aside."""
        return self.terms.administrator is not None and self.condition is None

    @property
    def undrawn(self) -> int:
        """Return how much of a reservation is in place and not yet used."""
        return sum(self.original) - self.quantity - self.amount - self.drawn

    def __repr__(self) -> str:
        return f"<transaction {self.id}: {self.ref}>"


class Request(msgspec.Struct, eq=False):
    """A request to hold, release, amend or cancel, or a deposit or withdrawal that has a reference."""

    id: int
    order: Requested | Funded
    account: str | None
    entered: datetime
    status: RequestStatus | None = None


class Pool(msgspec.Struct, eq=False):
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
        # The desk keeps these two, and they are never stored.
        self.obstructed: set[int] = set()  # Members whose own obstacle stops the rest.
        self.debtors: dict[Place, list[Transaction]] | None = None  # Who debits each balance that is short.


class Ties:
    """An instruction's links, resolved to the instructions that they name, and seen from both ends."""

    __slots__ = ("collection", "drawers", "missing", "pool", "reservation", "resolved", "sources")

    def __init__(self) -> None:
        self.resolved: dict[Link, Instruction] = {}  # Its own links.
        self.missing: list[Link] = []  # Its own links to what has not arrived.
        self.sources: dict[tuple[int, Link], Instruction] = {}  # Other instructions' links to it.
        self.pool: Pool | None = None
        self.collection: Collection | None = None
        self.reservation: Instruction | None = None  # The one it draws on.
        self.drawers: dict[int, Instruction] = {}  # Those that draw on it.

    def _linked(self, own: str, theirs: str) -> list[Instruction]:
        return [other for link, other in self.resolved.items() if link.kind == own] + [
            other for (_, link), other in self.sources.items() if link.kind == theirs
        ]

    @property
    def partners(self) -> list[Instruction]:
        return self._linked("WITH", "WITH")

    @property
    def predecessors(self) -> list[Instruction]:
        return self._linked("AFTE", "BEFO")

    @property
    def successors(self) -> list[Instruction]:
        return self._linked("BEFO", "AFTE")


def sizes_of(order: Acceptance) -> tuple[int, int]:
    """Return the quantity and the amount that an order states."""
    if isinstance(order, (Traded, Instructed)):
        return order.quantity, order.amount
    if isinstance(order, Restricted):
        return (0, order.size) if order.cash else (order.size, 0)
    return 0, order.amount


def assets_of(order: Acceptance) -> tuple[str | None, str | None]:
    """Return the security and the currency that an order moves."""
    if isinstance(order, (Traded, Instructed)):
        return order.isin, order.terms.currency
    if isinstance(order, Restricted):
        return (None, order.asset) if order.cash else (order.asset, None)
    return None, order.currency
