"""Commands in checked, canonical form. One that the engine accepts is journalled as it stands.

Sizes are integer minor units. Two commands with the same meaning are equal in this form, which is
how a retry is told from a conflict.
"""

from datetime import date, datetime
from typing import Literal, final

import msgspec

from finality.core.model.commands import (
    Fault,
    Indicator as Indicator,
    Mode as Mode,
    Party,
    Payment as Payment,
    Pool,
    Side as Side,
)
from finality.core.model.market import Account, CreditLine, CsdLink, Currency, Price, Security

LinkKind = Literal["WITH", "AFTE", "BEFO", "INFO"]
RequestKind = Literal["hold", "release", "cancel", "amend"]
HoldKind = Literal["party", "csd", "validation", "conditional"]


class Value(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """A part of an event."""


class Event(msgspec.Struct, frozen=True, omit_defaults=True, gc=False, tag=str.lower, tag_field="event"):
    """A line of the journal. Class and field names are the stored format: add, never rename."""


class Link(Value, frozen=True):
    kind: LinkKind
    ref: str
    # None stands for the sender, until intake fills that in. Formats 1 and 2 stored the None.
    owner: str | None = None
    platform: bool = False  # `ref` is the platform's reference.
    shared: bool = False  # It has no owner, and names one of the operator's own trades.
    # The sender has no say in the linked instruction, so the link must not affect that.
    foreign: bool = False


class Origin(Value, frozen=True):
    """The message that brought a command, as far as the answers need it."""

    message_type: str
    sender: str | None = None
    ref: str | None = None
    parties: tuple[Party, ...] = ()
    replaces: str | None = None
    warnings: tuple[str, ...] = ()
    day: date | None = None


class Stamp(Value, frozen=True):
    """What the engine noted of a command as it took it in, so as to find it again by its reference."""

    party: str | None = None  # The acting party, if one was named.
    digest: str | None = None  # Of the command as it was sent, and of who sent it.
    # The names that the command is filed under, if two others bore its reference first.
    owners: tuple[str, ...] = ()


class Derivation(Value, frozen=True):
    """Why the engine made an instruction."""

    action: str  # The corporate action's reference.
    kind: Literal["proceeds", "claim", "transformation"]
    working: str  # The calculation in words, for people to check.
    underlying: str | None = None  # The reference of the trade that it comes from, as its seller has it.
    underlying_id: int | None = None


class Terms(Value, frozen=True):
    """What both sides of a trade agree on, besides the security and the sizes."""

    payment: Payment = "DVP"
    currency: str | None = "EUR"  # None when free of payment.
    isd: date | None = None
    trade_date: date | None = None
    type: str = "TRAD"
    opt_out: bool = False
    cum_ex: str | None = None
    common_ref: str | None = None
    administrator: str | None = None
    blocks: str = "securities"
    seller_pays: bool = False
    transformation: bool = False
    claimed: str | None = None  # The `type` as it was sent, if the sender had no right to that type.
    derivation: Derivation | None = None
    carried_in: bool = False  # It was due before the run's start, and counts as matched in time.


class Options(Value, frozen=True):
    """What each side chooses alone."""

    priority: int = 4
    partial: Indicator = "PART"
    hold: bool = False  # The party's own hold.
    cash_account: str | None = None
    sub_balance: str = "AWAS"
    reservation: str | None = None  # The first reservation or blocking that it names.
    links: tuple[Link, ...] = ()
    pool: Pool | None = None
    client: str | None = None
    counterparty_client: str | None = None
    channel: str | None = None
    holds: tuple[HoldKind, ...] = ()  # The CSD's holds, sorted.
    restrictions: tuple[str, ...] = ()  # Any further reservations and blockings, in order.
    sender: bool = False  # This side sent both legs, already matched.
    origin: Origin | None = None
    gated: bool = False


# The journal omits a default only when it is this very object, so admission hands these out.
PLAIN_TERMS = Terms()
PLAIN_OPTIONS = Options()


@final
class Traded(Event, frozen=True):
    ref: str
    seller: str
    buyer: str
    isin: str
    quantity: int
    amount: int
    terms: Terms = PLAIN_TERMS
    delivery: Options = PLAIN_OPTIONS
    receipt: Options = PLAIN_OPTIONS
    stamp: Stamp | None = None


@final
class Instructed(Event, frozen=True):
    ref: str
    side: Side
    account: str
    counterparty: str
    isin: str
    quantity: int
    amount: int
    terms: Terms = PLAIN_TERMS
    options: Options = PLAIN_OPTIONS
    stamp: Stamp | None = None


@final
class Restricted(Event, frozen=True):
    ref: str
    account: str
    asset: str
    cash: bool
    size: int
    source: str
    target: str
    isd: date | None = None
    options: Options = PLAIN_OPTIONS
    stamp: Stamp | None = None


@final
class Transferred(Event, frozen=True):
    ref: str
    account: str
    to: str
    currency: str
    amount: int
    partial: bool = True
    message_id: str | None = None
    origin: Origin | None = None
    stamp: Stamp | None = None


@final
class Funded(Event, frozen=True):
    """A deposit, or with a negative size a withdrawal."""

    account: str
    asset: str
    cash: bool
    size: int
    ref: str | None = None
    stamp: Stamp | None = None


@final
class Requested(Event, frozen=True):
    kind: RequestKind
    target: str  # The owner's reference, or the platform's if the request has no other.
    account: str | None = None
    ref: str | None = None
    quantity: str | None = None  # Still a decimal: its scale is that of the target's security.
    priority: int | None = None
    partial: Indicator | None = None
    links: tuple[Link, ...] = ()
    unlink: tuple[str, ...] = ()
    hold: HoldKind = "party"
    platform: str | None = None  # The platform's reference for the target.
    has_both_refs: bool = False
    quoted_in: str | None = None  # How a message stated the quantity.
    platform_unlink: tuple[str, ...] = ()  # The references in `unlink` that are the platform's.
    origin: Origin | None = None
    stamp: Stamp | None = None


@final
class Blocked(Event, frozen=True):
    on: bool
    account: str | None = None
    isin: str | None = None
    block: str | None = None  # The reference of the only block that is lifted.
    ref: str | None = None
    stamp: Stamp | None = None

    @property
    def name(self) -> str:
        """Return the account or the security, whichever is blocked."""
        return self.account or self.isin or ""


@final
class Limited(Event, frozen=True):
    account: str
    cash_account: str  # Blank as it is sent, if it is the account's own.
    currency: str
    limit: int
    ref: str | None = None
    stamp: Stamp | None = None


@final
class Defined(Event, frozen=True):
    """Static data. As a command it has the fields that were stated, and in the journal whole records."""

    securities: tuple[Security, ...] = ()
    accounts: tuple[Account, ...] = ()
    currencies: tuple[Currency, ...] = ()
    prices: tuple[Price, ...] = ()
    credit_lines: tuple[CreditLine, ...] = ()
    csd_links: tuple[CsdLink, ...] = ()
    ref: str | None = None
    stamp: Stamp | None = None


@final
class Announced(Event, frozen=True):
    """A corporate action."""

    ref: str
    isin: str
    record_date: date
    payment_date: date
    agent: str
    ex_date: date | None = None
    amount: str | None = None  # For each unit, and so still a decimal.
    currency: str | None = None
    new_isin: str | None = None
    ratio: tuple[int, int] | None = None  # New to old.
    replaces: bool = False
    # If it comes on its ex date or later: what has been traded and booked since, by transaction.
    booked: tuple[tuple[int, int], ...] = ()
    stamp: Stamp | None = None


@final
class Revoked(Event, frozen=True):
    """A corporate action was called off. It is sent as a request to cancel."""

    target: str
    ref: str | None = None
    stamp: Stamp | None = None


@final
class Subscribed(Event, frozen=True):
    kind: str
    account: str
    mode: Mode
    recipient: str  # Blank as it is sent, if it is the account's party.
    when: tuple[str, ...]
    send_empty: bool = True
    channel: str | None = None
    ref: str | None = None
    stamp: Stamp | None = None


@final
class ReportAsked(Event, frozen=True):
    kind: str
    account: str
    mode: Mode
    recipient: str  # Blank as it is sent, if it is the account's party.
    channel: str | None = None
    origin: Origin | None = None
    ref: str | None = None
    stamp: Stamp | None = None


@final
class Enquired(Event, frozen=True):
    """A status advice was asked for."""

    account: str
    target: str | None = None
    platform: str | None = None
    channel: str | None = None
    origin: Origin | None = None
    ref: str | None = None
    stamp: Stamp | None = None


@final
class Unreadable(Event, frozen=True):
    """An unusable message. It only ever appears inside the event that rejects it."""

    code: str
    message: str
    ref: str | None = None
    account: str | None = None
    message_type: str | None = None
    channel: str | None = None
    further: tuple[Fault, ...] = ()
    origin: Origin | None = None
    # The command that the message came to, if its only fault was a false claim.
    meant: Traded | Instructed | Restricted | Transferred | None = None


@final
class Timed(Event, frozen=True):
    """The clock moved. The events that follow happened at this time."""

    at: datetime
    busy: bool = False  # Attempts were under way, as they can be on booking lanes.


Acceptance = Traded | Instructed | Restricted | Transferred  # What becomes an instruction.
Order = (
    Funded
    | Requested
    | Blocked
    | Limited
    | Defined
    | Subscribed
    | ReportAsked
    | Enquired
    | Announced
    | Revoked
)
Referenced = Acceptance | Order  # What may bear a reference, by which a retry is known.
Arrival = Referenced | Unreadable
Admitted = Arrival | Timed
Step = Admitted | list[Admitted]  # A list arrives together.


@final
class Acting(Event, frozen=True):
    """A command from a party, and not from the operator. The journal has it as `Acted`, and the command."""

    party: str
    command: Admitted


Sent = Admitted | Acting


def assets_named(command: Event) -> list[tuple[str, bool]]:
    """Return the assets in whose minor units a command has sizes, each with whether it is cash."""
    if isinstance(command, Traded | Instructed):
        currency = command.terms.currency
        return [(command.isin, False), *([] if currency is None else [(currency, True)])]
    if isinstance(command, Restricted | Funded):
        return [(command.asset, command.cash)]
    return [(command.currency, True)] if isinstance(command, Transferred | Limited) else []
