"""One firm's own side at one moment, which is all that it knows: the start of a forecast."""

from datetime import date, datetime
from decimal import Decimal

import msgspec

from finality.core.model.admitted import LinkKind
from finality.core.model.commands import Indicator, Side
from finality.core.model.market import Market


class Holding(msgspec.Struct, frozen=True):
    account: str  # A securities account, or for cash a cash account.
    asset: str
    is_cash: bool
    size: Decimal
    sub_balance: str = "AWAS"


class OpenSide(msgspec.Struct, frozen=True, kw_only=True):
    """One of the firm's instructions that has not ended. A trade between two of its accounts has two."""

    ref: str
    account: str
    side: Side
    counterparty: str  # An account or a BIC, as the source names it.
    isin: str
    quantity: Decimal  # What remains, as for the amount.
    amount: Decimal = Decimal(0)
    currency: str | None = None
    seller_pays: bool = False
    isd: date
    type: str = "TRAD"
    priority: int = 4  # The better of the two sides', as far as the source shows that.
    partial: Indicator = "PART"
    counterparty_partial: Indicator = "PART"
    cash_account: str | None = None  # If it is not the account's usual one.
    sub_balance: str = "AWAS"
    is_matched: bool = True
    is_held: bool = False  # By the firm itself.
    is_gated: bool = False
    reasons: tuple[str, ...] = ()  # The codes that it was last told.


class Leg(msgspec.Struct, frozen=True):
    """The delivery or the receipt of one of the firm's trades. It may be the counterparty's instruction."""

    place: int  # Of the firm's side of that trade, among the book's open sides.
    delivers: bool


class OwnLink(msgspec.Struct, frozen=True):
    kind: LinkKind
    source: Leg
    target: Leg


class OwnBook(msgspec.Struct, frozen=True, kw_only=True):
    party: str
    as_of: datetime
    market: Market  # The settings, the securities with any prices, and the firm's own accounts and credit.
    holdings: list[Holding]
    open: list[OpenSide]  # In order of arrival, as far as that is known.
    links: list[OwnLink] = []  # Among its matched trades, as are the pools.
    pools: list[tuple[Leg, ...]] = []
    blocked_accounts: list[str] = []  # The firm's own, of securities or of cash.
    blocked_securities: list[str] = []
    shows_instructions: bool = True  # Statements of balances alone do not, so nothing is known to be open.
    assumptions: list[str] = []  # What the source did not say and was taken to be so, each as a sentence.
