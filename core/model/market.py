"""A market as its user describes it. `StaticData` checks it and answers questions about it."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, Literal, TypeVar

import msgspec

from finality.core.model import values
from finality.core.model.bics import institution
from finality.core.model.numbers import Number, canonical
from finality.core.model.plain import Plain, Stated, freeze_lists
from finality.core.model.settings import Settings

Role = Literal["participant", "csd", "central-bank"]
QuotedIn = Literal["units", "face"]
_Date = date  # For a field of that name, which would hide the class from its own annotation.


class Record(Plain, msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, metaclass=Stated):
    """A row of static data. A field that is None stays as it is stored, or else has its default."""


class Security(Record, frozen=True, kw_only=True):
    """A security's static data: the lots in which it settles, its price and its worth as collateral.

    Listing one is optional. An unlisted security is in whole units, with a minimum and a multiple of one.
    """

    isin: str
    quoted_in: QuotedIn | None = None  # By default "units".
    minimum: Number | None = None
    multiple: Number | None = None
    deviating: Sequence[Number] = ()
    decimals: int | None = None  # By default, as many as the three fields above use.
    cfi: str | None = None
    price: Number | None = None  # For one unit; for face amounts a fraction, so 0.98 is 98%.
    currency: str | None = None  # Of the price. By default euro.
    haircut: Number | None = None  # A fraction. With a price, it makes the security eligible collateral.
    issuer_csd: str | None = None
    liquid: bool | None = None  # By default it is.
    sme_market: bool | None = None  # By default it is not.
    penalties: bool | None = None  # False if it is outside the regime of cash penalties.
    maturity: date | None = None  # From this day on only corporate actions settle in it.

    def __post_init__(self) -> None:
        freeze_lists(self, "deviating")


class Account(Record, frozen=True, kw_only=True):
    """A securities account, with the firm that owns it and the cash account that it pays from.

    Listing one is optional. An unlisted account is its own party, and pays from the cash account of its name.
    """

    account: str
    owner: str | None = None  # A BIC.
    lei: str | None = None
    cash_account: str | None = None
    csd: str | None = None
    simulate: str | None = None  # How the sandbox's counterparty behaves for this account.
    role: Role | None = None  # What its owner is. By default a participant.
    issuance: bool | None = None  # It may go negative in securities, by as much as it has issued.
    hold: bool | None = None  # Its instructions arrive on hold.


class Currency(Record, frozen=True, kw_only=True):
    """A cash token, or an ISO currency with figures of its own. Euro takes them from the settings."""

    code: str
    decimals: int | None = None
    cash_threshold_units: Number | None = None
    cash_threshold_face: Number | None = None
    tolerance_low: Number | None = None
    tolerance_high: Number | None = None
    tolerance_boundary: Number | None = None
    closing_days: Sequence[date] = ()  # Besides those that are built in for EUR and DKK.
    central_bank_cut_off: str | None = None

    def __post_init__(self) -> None:
        freeze_lists(self, "closing_days")


class Price(Record, frozen=True, kw_only=True):
    """A reference price from `date` on, in the terms of `Security.price`."""

    isin: str
    date: _Date
    price: Number


class CreditLine(Record, frozen=True, kw_only=True):
    """Intraday credit for a cash account against collateral: auto-collateralisation."""

    cash_account: str
    limit: Number
    currency: str = "EUR"
    provider: str | None = None  # The account that keeps collateral left unredeemed. By default CENTRAL-BANK.


class GrantedLine(CreditLine, frozen=True, kw_only=True):
    """A credit line that is in force, and so has a provider."""

    provider: str


class CsdLink(Record, frozen=True, kw_only=True):
    """The `investor` CSD holds an omnibus account at the `issuer` CSD."""

    investor: str
    issuer: str


class Market(Record, frozen=True, kw_only=True):
    """Settings and static data. Every part is optional."""

    settings: Settings = Settings()
    securities: Sequence[Security] = ()
    accounts: Sequence[Account] = ()
    currencies: Sequence[Currency] = ()
    prices: Sequence[Price] = ()
    credit_lines: Sequence[CreditLine] = ()
    csd_links: Sequence[CsdLink] = ()

    def __post_init__(self) -> None:
        freeze_lists(self, *TABLES)


# Each table of a market, with its kind of record and the fields that tell one record from another.
# A record may name those of an earlier table.
TABLES: dict[str, tuple[type[Record], tuple[str, ...]]] = {
    "currencies": (Currency, ("code",)),
    "securities": (Security, ("isin",)),
    "accounts": (Account, ("account",)),
    "prices": (Price, ("isin", "date")),
    "credit_lines": (CreditLine, ("cash_account", "currency")),
    "csd_links": (CsdLink, ("investor", "issuer")),
}

_DEFAULTS: dict[type[Record], dict[str, object]] = {
    Security: {"quoted_in": "units", "currency": "EUR", "liquid": True, "sme_market": False},
    CreditLine: {"provider": "CENTRAL-BANK"},
}

_Record = TypeVar("_Record", bound=Record)
Key = tuple[object, ...]


def records_in(tables: object) -> Iterator[tuple[str, Any]]:
    """Yield the checked records of a market, or of anything with its tables, each with its table's name.

    They are made whole, since formats 1 and 2 left the defaults out.
    """
    return ((table, whole(record)) for table in TABLES for record in getattr(tables, table))


def key_of(table: str, record: Record) -> Key:
    return tuple(
        (values.day if field == "date" else values.name)(getattr(record, field), field)
        for field in TABLES[table][1]
    )


def unstated_in(record: Record) -> dict[str, Any]:
    fields = msgspec.structs.asdict(record).items()
    return {name: value for name, value in fields if value is None or (type(value) is tuple and not value)}


def amended(stored: _Record | None, given: _Record) -> _Record:
    """Return a stored record with the fields that `given` states. The other fields keep their values."""
    if stored is None:
        return given
    kept = {name: getattr(stored, name) for name in unstated_in(given)}
    if (
        isinstance(stored, Currency)
        and isinstance(given, Currency)
        and isinstance(given.closing_days, list | tuple)
    ):
        kept["closing_days"] = (*stored.closing_days, *given.closing_days)  # Next year's add to this year's.
    firms = {
        institution(each.owner)
        for each in (stored, given)
        if isinstance(each, Account) and isinstance(each.owner, str)
    }
    if len(firms) > 1:  # The new owner does not inherit the LEI.
        kept.pop("lei", None)
    # The decimals follow from the lots, as on a first listing.
    if isinstance(given, Security) and "decimals" in kept and decimals_needed(given) > kept["decimals"]:
        del kept["decimals"]
    return msgspec.structs.replace(given, **kept)


def decimals_needed(security: Security) -> int:
    """Return how many decimals a security needs to be settled in its lots."""
    lots = [("minimum", security.minimum), ("multiple", security.multiple)]
    lots += [("deviating", size) for size in values.listed(security.deviating, "sizes", "deviating")]
    fractions = [canonical(size, field).partition(".")[2] for field, size in lots if size is not None]
    return max(map(len, fractions), default=0)


def whole(record: _Record) -> _Record:
    """Return a record with the default in each field that has one and is not stated."""
    defaults = _DEFAULTS.get(type(record), {})
    missing = {name: default for name, default in defaults.items() if getattr(record, name) is None}
    return msgspec.structs.replace(record, **missing) if missing else record
