"""What users ask of the engine, in their own units. Each is the scenario step of the same name.

A field that is a Python keyword carries a trailing underscore here, and none in files.
"""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal

import msgspec

from finality.core.model.market import (
    TABLES,
    Account,
    CreditLine,
    CsdLink,
    Currency,
    Price,
    QuotedIn,
    Security,
)
from finality.core.model.numbers import Number
from finality.core.model.plain import AsDataclass, Plain, Stated, freeze_lists

# The closed sets, as a type checker wants them spelt. Admission takes them in any case.
Side = Literal["deliver", "receive"]
Payment = Literal["DVP", "FOP", "DWP", "PFOD"]
Indicator = Literal["PART", "NPAR", "PARC", "PARQ"]
CumEx = Literal["CCPN", "XCPN"]
Blockable = Literal["securities", "cash", "both"]
Sender = Literal["seller", "buyer"]
Channel = Literal["mt"]
CsdHold = Literal["csd", "validation"]
Mode = Literal["complete", "delta"]
StatementKind = Literal[
    "holdings",
    "postings",
    "pending",
    "allegements",
    "position-postings",
    "position-pending",
    "balance-postings",
    "balance-pending",
    "cash-statement",
    "modifications-pending",
    "modifications-executed",
    "cancellations-pending",
    "cancellations-executed",
    "balance-modifications-pending",
    "balance-modifications-executed",
    "balance-cancellations-pending",
    "balance-cancellations-executed",
]


class Command(Plain, msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, metaclass=Stated):
    """The base of all that can be submitted. A command is immutable, and is checked when it is submitted.

    Quantities and amounts are `Decimal`, `int` or `str`, and never `float`.
    """

    __dataclass_fields__ = AsDataclass()
    __dataclass_params__ = AsDataclass()


class Pool(Plain, msgspec.Struct, frozen=True, omit_defaults=True, metaclass=Stated):
    """Membership of a pool of `count` that settles all or none. `ref` and `owner` identify it."""

    ref: str
    count: int
    owner: str | None = None


class Fault(Plain, msgspec.Struct, frozen=True):
    """One thing that is wrong with a message."""

    code: str  # ISO 20022's, where it has one.
    cause: str


class Party(Plain, msgspec.Struct, frozen=True):
    """A settlement party, in the role that its message gave it, such as `PSET` or `Dlvrg/Pty2`."""

    role: str
    name: str


class Claims(Plain, msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a message says of things that the market knows better. It is refused if they differ."""

    message_type: str
    owner: str | None = None  # The BIC of its own account's owner.
    deliverer: str | None = None  # The BICs of the two parties.
    receiver: str | None = None
    depositories: Sequence[str] = ()
    quoted_in: QuotedIn | None = None
    sender: str | None = None  # The BIC in its header.
    message_ref: str | None = None  # The message's own reference, if it is not the command's.
    parties: Sequence[Party] = ()  # The depositories and the clients, which the answers echo.
    replaces: str | None = None  # The reference of a pre-advice.
    security: str | None = None  # Of a message that could not be made into a command.
    day: date | str | None = None  # That a statement is asked for, or that a transfer is dated.
    lapses: Sequence[Fault] = ()  # What T2S would reject, and only a market that rejects the unlisted does.
    warnings: Sequence[str] = ()  # What was not taken as it was meant, which the answer tells.


class Claiming(Command, frozen=True, kw_only=True):
    """A command that can come in a message."""

    claims: Claims | None = None


class Linking(Claiming, frozen=True, kw_only=True):
    """Links to other references, which may not have arrived yet."""

    with_: Sequence[str] = msgspec.field(default=(), name="with")
    after: Sequence[str] = ()
    before: Sequence[str] = ()
    info: Sequence[str] = ()
    link_owner: str | None = None  # The party whose references these are. By default the sender's own.
    platform_links: Sequence[str] = ()  # Those of the references above that are the platform's.


class Settling(Linking, frozen=True, kw_only=True):
    """What instructions and restrictions have in common."""

    ref: str
    currency: str = "EUR"
    isd: date | str | None = None  # By default, the business date on arrival.
    priority: int | None = None  # By default 4, the normal one, and for a central bank operation 1.
    pool: Pool | None = None
    channel: Channel | None = None  # "mt" for a party that wants MT messages back.


class Delivering(Settling, frozen=True, kw_only=True):
    """What a trade and one side of it have in common."""

    isin: str
    quantity: Number
    amount: Number | None = None
    trade_date: date | str | None = None
    payment: Payment | None = None  # "DWP" if the deliverer also pays.
    type: str = "TRAD"
    partial: Indicator = "PART"
    hold: bool = False
    gated: bool = False  # On its ISD it waits for the gate, to be netted with the others that do.
    opt_out: bool = False
    cum_ex: CumEx | None = None
    common_ref: str | None = None
    administrator: str | None = None  # Makes the delivery conditional on this party's release.
    transformation: bool = False  # It replaces an instruction after a corporate action.
    blocks: Blockable = "securities"  # What a conditional delivery blocks.


class Trade(Delivering, frozen=True, kw_only=True):
    """A delivery on which both sides already agree: the `seller` delivers, and the `buyer` pays any `amount`.

        Trade(ref="T1", seller="A", buyer="B", isin="XS00FINAL017", quantity=100, amount="500.00")

    It settles on `isd`, the intended settlement date, or waits until it can. `priority` runs from 1, the
    highest, to 4, and `partial="NPAR"` forbids settling it in parts. Links and a pool belong to the seller's
    instruction, and `hold` to both. Sending the same trade again is a safe retry.
    """

    seller: str
    buyer: str
    seller_partial: Indicator | None = None
    buyer_partial: Indicator | None = None
    seller_cash: str | None = None
    buyer_cash: str | None = None
    seller_hold: bool = False
    buyer_hold: bool = False
    seller_sub_balance: str = "AWAS"
    buyer_sub_balance: str = "AWAS"
    seller_reservation: str | None = None
    buyer_reservation: str | None = None
    seller_restrictions: Sequence[str] = ()
    buyer_restrictions: Sequence[str] = ()
    seller_holds: Sequence[CsdHold] = ()
    buyer_holds: Sequence[CsdHold] = ()
    sender: Sender | None = None  # The one that sent both legs. Its requests then name both.


class Instruct(Delivering, frozen=True, kw_only=True):
    """One side of a trade, which waits until an instruction of the other side matches it.

    `side` is `deliver` or `receive`. `counterparty` is an account, or the BIC of an owner for any of its
    accounts. The other fields are those of a `Trade`.
    """

    side: Side
    account: str
    counterparty: str
    cash_account: str | None = None
    sub_balance: str = "AWAS"
    reservation: str | None = None  # The reference of a reservation or a blocking to draw on first.
    restrictions: Sequence[str] = ()  # More of those, in order.
    holds: Sequence[CsdHold] = ()  # Besides the party's own.
    client: str | None = None
    counterparty_client: str | None = None


class Restrict(Settling, frozen=True, kw_only=True):
    """Set securities (`isin`, `quantity`) or cash (`amount`) aside within one account, or free them again.

    `from_` and `to` are sub-balances: `AWAS` is what is available, `RESE` reserved, `BLOC` blocked and `EARM`
    earmarked.
    """

    account: str
    from_: str = msgspec.field(name="from")
    to: str
    isin: str | None = None
    quantity: Number | None = None
    amount: Number | None = None
    restriction: str | None = None  # The reference of the reservation or blocking to increase or decrease.


class Transfer(Claiming, frozen=True, kw_only=True):
    """Move liquidity between cash accounts: all or nothing, or with `partial` as far as it is there."""

    ref: str
    from_: str = msgspec.field(name="from")
    to: str
    amount: Number
    currency: str = "EUR"
    partial: bool = False
    message_id: str | None = None  # Of the message that brought it, which its receipts quote.


class Funding(Command, frozen=True, kw_only=True):
    """Securities (`isin`, `quantity`) or cash (`amount`). With a `ref`, a retry is safe."""

    account: str
    isin: str | None = None
    quantity: Number | None = None
    amount: Number | None = None
    currency: str = "EUR"
    ref: str | None = None


class Deposit(Funding, frozen=True, kw_only=True):
    """Credit an account with securities (`isin`, `quantity`) or cash (`amount`) from outside the system.

    Trades that were waiting for them are tried again. With a `ref`, a retry is safe.
    """


class Withdraw(Funding, frozen=True, kw_only=True):
    """Take securities (`isin`, `quantity`) or cash (`amount`) out of the system, all or nothing.

    With a `ref`, a retry is safe.
    """


class AboutInstruction(Claiming, frozen=True, kw_only=True):
    """A request about the instruction `ref`. Without `account`, it is for both sides of a trade.

    `platform_ref` names one leg by the platform's reference, and then `ref` may be left out.
    """

    ref: str | None = None
    platform_ref: str | None = None
    account: str | None = None
    request: str | None = None  # The request's own reference. With one, a retry is safe.


class Hold(AboutInstruction, frozen=True, kw_only=True):
    """Keep the instruction `ref` from settling, until a `Release` of the same `kind`.

    The kinds "party", "csd" and "validation" are independent. Without `account`, it holds both sides.
    """

    kind: Literal["party", CsdHold] = "party"


class Release(AboutInstruction, frozen=True, kw_only=True):
    """Lift a hold, wholly or for a quantity. An administrator releases a conditional delivery."""

    quantity: Number | None = None
    kind: Literal["party", CsdHold, "conditional"] = "party"  # The last is the administrator's release.


class Cancel(AboutInstruction, frozen=True, kw_only=True):
    """Cancel what remains of the instruction `ref`. Once it is matched, both sides have to ask.

    `account` names the side that asks. Without it, both sides of a `Trade` do. It also calls off the
    corporate action `ref`, until the close of its record date.
    """


class Amend(Linking, frozen=True, kw_only=True):
    """Change the priority or the partial indicator, add links, or remove those to `unlink`."""

    ref: str | None = None
    platform_ref: str | None = None
    account: str | None = None
    request: str | None = None
    priority: int | None = None
    partial: Indicator | None = None
    unlink: Sequence[str] = ()


class Block(Command, frozen=True, kw_only=True):
    """Stop all settlement on an `account`, or in a security (`isin`), until an `Unblock`."""

    account: str | None = None
    isin: str | None = None
    ref: str | None = None  # With one a retry is safe, and an `Unblock` can name this block alone.


class Unblock(Command, frozen=True, kw_only=True):
    """Lift every `Block` of an `account` or of a security (`isin`), or only the one that `block` names."""

    account: str | None = None
    isin: str | None = None
    block: str | None = None
    ref: str | None = None


class Limit(Command, frozen=True, kw_only=True):
    """Set how much a client's securities account may pay, net, from a shared cash account."""

    account: str
    amount: Number
    currency: str = "EUR"
    cash_account: str | None = None
    ref: str | None = None


class Define(Command, frozen=True, kw_only=True):
    """Add or change static data. Of a record that is there already, only the stated fields change."""

    securities: Sequence[Security] = ()
    accounts: Sequence[Account] = ()
    currencies: Sequence[Currency] = ()
    prices: Sequence[Price] = ()
    credit_lines: Sequence[CreditLine] = ()
    csd_links: Sequence[CsdLink] = ()
    ref: str | None = None

    def __post_init__(self) -> None:
        freeze_lists(self, *TABLES)


class CorporateAction(Command, frozen=True, kw_only=True):
    """A mandatory event for the holders of `isin` at the close of `record_date`.

        CorporateAction(ref="DIV1", isin="XS00FINAL017", record_date="2026-03-04", payment_date="2026-03-05",
                        agent="ISSUER", amount="0.35")

    On `payment_date` the account `agent` pays `amount` for each unit, or delivers `new_isin` at a `ratio`
    such as "3:2" (new to old), or both. If it `replaces`, the old securities go back to the agent. Trades
    that are pending get a market claim or a transformation. A `Cancel` of `ref` calls it off.
    """

    ref: str
    isin: str
    record_date: date | str
    payment_date: date | str
    agent: str
    ex_date: date | str | None = None  # From this day on, a trade in units is made without the proceeds.
    amount: Number | None = None  # For face amounts a fraction, so 0.025 is a coupon of 2.5%.
    currency: str = "EUR"
    new_isin: str | None = None  # With a ratio, by default `isin` itself.
    ratio: str | None = None
    replaces: bool = False


class At(Command, frozen=True):
    """Move the simulated clock, through every window, cut-off and day change on the way.

    A date alone stands for the end of day of that business day.
    """

    time: datetime | str


class Report(Claiming, frozen=True, kw_only=True):
    """Send a statement now. It moves the recipient's baseline for the next delta."""

    kind: StatementKind
    account: str
    mode: Mode = "complete"
    recipient: str | None = None  # By default, the account's party.
    channel: Channel | None = None  # "mt" sends `holdings`, `postings` and `pending` as MT535 to MT537.
    ref: str | None = None


class Subscribe(Command, frozen=True, kw_only=True):
    """Send a statement at each of `when`: times of day, or milestones such as `end-of-day`."""

    kind: StatementKind
    account: str
    mode: Mode = "complete"
    recipient: str | None = None
    when: Sequence[str] = ("end-of-day",)  # Empty ends the subscription.
    send_empty: bool = True
    channel: Channel | None = None
    ref: str | None = None


class Enquire(Claiming, frozen=True, kw_only=True):
    """Have a status advice sent of the account's instruction `ref`, or `platform_ref`."""

    account: str
    ref: str | None = None
    platform_ref: str | None = None
    channel: Channel | None = None
    request: str | None = None  # Its own reference. With one, a retry sends no second advice.


class Refuse(Claiming, frozen=True, kw_only=True):
    """Record that a message was unusable, so that its sender gets a rejection."""

    code: str
    message: str
    ref: str | None = None
    account: str | None = None
    message_type: str | None = None
    channel: Channel | None = None
    further: Sequence[Fault] = ()  # Its faults after the first.


class Together(Command, frozen=True):
    """Commands that arrive in order without waiting for the work they cause."""

    steps: Sequence[Command]

    def __post_init__(self) -> None:
        freeze_lists(self, "steps")


STEPS: dict[str, type[Command]] = {
    command.__name__.lower(): command
    for command in (
        *(Trade, Instruct, Restrict, Transfer, Deposit, Withdraw, Hold, Release, Cancel, Amend),
        *(Block, Unblock, Limit, Define, At, Report, Subscribe, Enquire, Refuse, Together),
    )
} | {"corporate_action": CorporateAction}
