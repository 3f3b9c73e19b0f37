"""What users ask of the engine, in their own units. Each is the scenario step of the same name.

A field that is a Python keyword carries a trailing underscore here, and none in files.
"""

from collections.abc import Sequence
from datetime import date, datetime

import msgspec

from finality.core.model.numbers import Number


class Command(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The base of every command."""


class Pool(msgspec.Struct, frozen=True, omit_defaults=True):
    """Membership of a pool of `count` that settles all or none. `ref` and `owner` identify it."""

    ref: str
    count: int
    owner: str | None = None


class Linking(Command, frozen=True, kw_only=True):
    """Links to other references, which may not have arrived yet."""

    with_: Sequence[str] = msgspec.field(default=(), name="with")
    after: Sequence[str] = ()
    before: Sequence[str] = ()
    info: Sequence[str] = ()
    link_owner: str | None = (
        None  # The party whose references these are. By default one's own, else anyone's.
    )


class Settling(Linking, frozen=True, kw_only=True):
    """What instructions and restrictions have in common."""

    ref: str
    currency: str = "EUR"
    isd: date | str | None = None  # By default, the business date on arrival.
    priority: int = 4
    pool: Pool | None = None
    channel: str | None = None  # "mt" for a party that wants MT messages back.


class Delivering(Settling, frozen=True, kw_only=True):
    """What a trade and one side of it have in common."""

    isin: str
    quantity: Number
    amount: Number | None = None
    trade_date: date | str | None = None
    payment: str | None = None  # "DWP" if the deliverer also pays.
    type: str = "TRAD"
    partial: str = "PART"
    hold: bool = False
    opt_out: bool = False
    cum_ex: str | None = None  # "CCPN" or "XCPN".
    common_ref: str | None = None
    administrator: str | None = None  # Makes the delivery conditional on this party's release.
    blocks: str = "securities"  # What a conditional delivery blocks: or "cash", or "both".


class Trade(Delivering, frozen=True, kw_only=True):
    """A matched pair. Links and a pool belong to the seller's instruction, and `hold` to both."""

    seller: str
    buyer: str
    seller_partial: str | None = None
    buyer_partial: str | None = None
    seller_cash: str | None = None
    buyer_cash: str | None = None
    seller_hold: bool = False
    buyer_hold: bool = False
    seller_sub_balance: str = "AWAS"
    buyer_sub_balance: str = "AWAS"
    seller_reservation: str | None = None
    buyer_reservation: str | None = None


class Instruct(Delivering, frozen=True, kw_only=True):
    """One side of a trade. `counterparty` is an account, or the BIC of an owner for any of its accounts."""

    side: str  # "deliver" or "receive".
    account: str
    counterparty: str
    cash_account: str | None = None
    sub_balance: str = "AWAS"
    reservation: str | None = None  # The reference of a reservation to draw on first.
    client: str | None = None
    counterparty_client: str | None = None


class Restrict(Settling, frozen=True, kw_only=True):
    """Move securities (`isin`, `quantity`) or cash (`amount`) between sub-balances of one account."""

    account: str
    from_: str = msgspec.field(name="from")
    to: str
    isin: str | None = None
    quantity: Number | None = None
    amount: Number | None = None


class Transfer(Command, frozen=True, kw_only=True):
    """Move liquidity between cash accounts, as far as it is there."""

    ref: str
    from_: str = msgspec.field(name="from")
    to: str
    amount: Number
    currency: str = "EUR"


class Funding(Command, frozen=True, kw_only=True):
    """Securities (`isin`, `quantity`) or cash (`amount`). With a `ref`, a retry is safe."""

    account: str
    isin: str | None = None
    quantity: Number | None = None
    amount: Number | None = None
    currency: str = "EUR"
    ref: str | None = None


class Deposit(Funding, frozen=True, kw_only=True):
    """Bring value into the system."""


class Withdraw(Funding, frozen=True, kw_only=True):
    """Take value out of the system, all or nothing."""


class Request(Command, frozen=True, kw_only=True):
    """A request about the instruction `ref`. Without `account`, it is for both sides of a trade."""

    ref: str
    account: str | None = None
    request: str | None = None  # The request's own reference. With one, a retry is safe.


class Hold(Request, frozen=True, kw_only=True):
    """Keep an instruction from settling."""


class Release(Request, frozen=True, kw_only=True):
    """Lift a hold, wholly or for a quantity. An administrator releases a conditional delivery."""

    quantity: Number | None = None


class Cancel(Request, frozen=True, kw_only=True):
    """Cancel what remains. Once matched, both sides have to ask."""


class Amend(Linking, frozen=True, kw_only=True):
    """Change the priority or the partial indicator, add links, or remove those to `unlink`."""

    ref: str
    account: str | None = None
    request: str | None = None
    priority: int | None = None
    partial: str | None = None
    unlink: Sequence[str] = ()


class Block(Command, frozen=True, kw_only=True):
    """Stop settlement on an account, or in a security."""

    account: str | None = None
    isin: str | None = None


class Unblock(Command, frozen=True, kw_only=True):
    """Lift a block."""

    account: str | None = None
    isin: str | None = None


class Limit(Command, frozen=True, kw_only=True):
    """Set how much a client's securities account may pay, net, from a shared cash account."""

    account: str
    amount: Number
    currency: str = "EUR"
    cash_account: str | None = None


class At(Command, frozen=True):
    """Move the simulated clock, through every window, cut-off and day change on the way."""

    time: datetime | str


class Report(Command, frozen=True, kw_only=True):
    """Send a statement now. It moves the recipient's baseline for the next delta."""

    kind: str
    account: str
    mode: str = "complete"
    recipient: str | None = None  # By default, the account's party.


class Subscribe(Command, frozen=True, kw_only=True):
    """Send a statement at each of `when`: times of day, or milestones such as `end-of-day`."""

    kind: str
    account: str
    mode: str = "complete"
    recipient: str | None = None
    when: Sequence[str] = ("end-of-day",)  # Empty ends the subscription.
    send_empty: bool = True


class Refuse(Command, frozen=True, kw_only=True):
    """Record that a message was unusable, so that its sender gets a rejection."""

    code: str
    message: str
    ref: str | None = None
    account: str | None = None
    message_type: str | None = None
    channel: str | None = None


class Together(Command, frozen=True):
    """Commands that arrive in order without waiting for the work they cause."""

    steps: Sequence[Command]


STEPS: dict[str, type[Command]] = {
    command.__name__.lower(): command
    for command in (
        *(Trade, Instruct, Restrict, Transfer, Deposit, Withdraw, Hold, Release, Cancel, Amend),
        *(Block, Unblock, Limit, At, Report, Subscribe, Refuse, Together),
    )
}
