"""A market as its user describes it. `StaticData` checks it and answers questions about it."""

from collections.abc import Sequence
from datetime import date

import msgspec

from finality.core.model.numbers import Number
from finality.core.model.settings import UNSTATED, Settings


class Record(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A row of static data."""


class Security(Record, frozen=True, kw_only=True):
    """An unlisted security is in whole units, with a minimum and a multiple of one."""

    isin: str
    quoted_in: str = "units"  # Or "face".
    minimum: Number | None = None
    multiple: Number | None = None
    deviating: Sequence[Number] = ()
    decimals: int | None = None  # By default, as many as the three fields above use.
    cfi: str | None = None
    price: Number | None = None  # For one unit; for face amounts a fraction, so 0.98 is 98%.
    currency: str = "EUR"  # Of the price.
    haircut: Number | None = None  # A fraction. With a price, it makes the security eligible collateral.
    issuer_csd: str | None = None
    liquid: bool = True
    sme_market: bool = False


class Account(Record, frozen=True, kw_only=True):
    """An unlisted account is its own party, and pays from the cash account of the same name."""

    account: str
    owner: str | None = None  # A BIC.
    lei: str | None = None
    cash_account: str | None = None
    csd: str | None = None
    simulate: str | None = None  # How the sandbox's counterparty behaves for this account.


class Currency(Record, frozen=True, kw_only=True):
    """A cash token, or an ISO currency with figures of its own. Euro takes them from the settings."""

    code: str
    decimals: int | None = None
    cash_threshold_units: Number | None = None
    cash_threshold_face: Number | None = None
    tolerance_low: Number | None = None
    tolerance_high: Number | None = None
    tolerance_boundary: Number | None = None


class Price(Record, frozen=True, kw_only=True):
    """A reference price from `date` on, in the terms of `Security.price`."""

    isin: str
    date: date
    price: Number


class CreditLine(Record, frozen=True, kw_only=True):
    """Intraday credit for a cash account against collateral: auto-collateralisation."""

    cash_account: str
    limit: Number
    currency: str = "EUR"
    provider: str = "CENTRAL-BANK"  # The securities account that keeps collateral left unredeemed.


class CsdLink(Record, frozen=True, kw_only=True):
    """The `investor` CSD holds an omnibus account at the `issuer` CSD."""

    investor: str
    issuer: str


class Market(Record, frozen=True, kw_only=True):
    """Settings and static data. Every part is optional."""

    settings: Settings = UNSTATED
    securities: Sequence[Security] = ()
    accounts: Sequence[Account] = ()
    currencies: Sequence[Currency] = ()
    prices: Sequence[Price] = ()
    credit_lines: Sequence[CreditLine] = ()
    csd_links: Sequence[CsdLink] = ()


# Each table of a market, with its kind of record and the fields that tell one record from another.
TABLES: dict[str, tuple[type[Record], tuple[str, ...]]] = {
    "securities": (Security, ("isin",)),
    "accounts": (Account, ("account",)),
    "currencies": (Currency, ("code",)),
    "prices": (Price, ("isin", "date")),
    "credit_lines": (CreditLine, ("cash_account", "currency")),
    "csd_links": (CsdLink, ("investor", "issuer")),
}
