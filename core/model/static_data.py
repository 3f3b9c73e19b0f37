"""The checked form of a market: securities and currencies in minor units, and its directory."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec.structs import asdict, replace

from finality.core.model import records, values
from finality.core.model.admitted import Defined
from finality.core.model.calendar import Calendar
from finality.core.model.directory import Directory
from finality.core.model.errors import InputError, InputErrors
from finality.core.model.market import (
    TABLES,
    Account,
    CreditLine,
    CsdLink,
    Currency,
    GrantedLine,
    Key,
    Market,
    Price,
    Record,
    Security,
    amended,
    key_of,
    records_in,
    unstated_in,
    whole,
)
from finality.core.model.numbers import amount_text, quantity_text, to_minor
from finality.core.model.settings import Settings, in_force

_JOINING_WORDS = {"prices": " on ", "credit_lines": " in ", "csd_links": " at "}  # For the parts of a key.


class Listing:
    """A security's settlement units."""

    def __init__(self, security: Security) -> None:
        self.security, self.isin, self.decimals = whole(security), security.isin, security.decimals or 0
        self.currency = str(self.security.currency)  # Of its price.
        self.multiple = to_minor(security.multiple, self.decimals, "multiple") if security.multiple else 1
        least = to_minor(security.minimum, self.decimals, "minimum") if security.minimum else self.multiple
        self.minimum = max(least, 1)
        self.deviating = tuple([to_minor(unit, self.decimals, "deviating") for unit in security.deviating])


class Money:
    """A currency's decimals, partial settlement thresholds and matching tolerances."""

    def __init__(self, currency: Currency, settings: Settings) -> None:
        self.code, self.decimals = currency.code, currency.decimals or 0
        figures = records.figures_of(currency, settings)
        self.cash_threshold_units = figures["cash_threshold_units"]
        self.cash_threshold_face = figures["cash_threshold_face"]
        self.tolerance_low = figures["tolerance_low"]
        self.tolerance_high = figures["tolerance_high"]
        self.tolerance_boundary = figures["tolerance_boundary"]

    def tolerance(self, amount: int) -> int:
        """Return by how much the receiver's amount may differ from this one, the deliverer's, and match."""
        return self.tolerance_low if amount <= self.tolerance_boundary else self.tolerance_high


class StaticData:
    """Raises `InputErrors` with every faulty record, each placed as `securities[3], isin`.

    One thread may `define` more while others read. The readers then see a new `edition`.
    """

    def __init__(
        self, market: Market, beneath: StaticData | None = None, denominations: dict[str, int] | None = None
    ) -> None:
        """With `beneath`, this is a draft of changes to that static data, whose records and decimals it sees.

        `denominations` are a journal's decimals for ISO currencies, which go before ISO's present ones.
        """
        check_form(market)
        try:
            self.settings: Settings = in_force(market.settings) if beneath is None else beneath.settings
            self.calendar: Calendar = Calendar(self.settings) if beneath is None else beneath.calendar
        except InputError as error:
            raise error.within("settings") from None
        self.rejects_unlisted = self.settings.unlisted == "reject"
        self.edition = object()
        self.denominations = dict(denominations or {})
        self.securities: dict[str, Security] = {}
        self.maturities: dict[str, date] = {}
        self.directory = Directory()
        self.issuance_accounts: set[str] = set()
        self.held_accounts: set[str] = set()  # Whose instructions arrive on hold.
        self.credit_lines: dict[tuple[str, str], GrantedLine] = {}
        self.csd_links: tuple[CsdLink, ...] = ()
        self._beneath = beneath
        self._tables: dict[str, dict[Key, Record]] = {table: {} for table in TABLES}
        self._market: Market | None = None
        self._listings: dict[str, Listing] = {}
        self._moneys: dict[str, Money] = {}
        self._prices: dict[str, list[Price]] = {}
        self._take(market)

    def _take(self, market: Market) -> None:
        errors: list[InputError] = []
        for table in TABLES:
            for index, record in enumerate(getattr(market, table)):
                try:
                    self._take_record(table, record)
                except InputError as error:
                    errors.append(error.within(f"{table}[{index}]"))
        if errors:
            raise InputErrors(errors)
        if self._tables["currencies"]:
            self._renew_calendar()

    def _take_record(self, table: str, given: Record) -> None:
        key = key_of(table, given)
        clean = self.checked(
            amended(None if self._beneath is None else self._beneath.record(table, key), given)
        )
        earlier = self._tables[table].get(key)
        if earlier is None:
            self._add(table, clean)
        elif earlier != clean:
            name = _JOINING_WORDS.get(table, "").join(map(str, key))
            raise InputError(f"{name} is listed twice, with different details")

    def checked(self, given: Record) -> Record:
        record = whole(given)
        if isinstance(record, Currency):
            decimals = self._denomination(record.code) if record.decimals is None else record.decimals
            record = records.checked_currency(replace(record, decimals=decimals))
        elif isinstance(record, Security):
            self.money(values.name(record.currency, "currency"))
            record = records.checked_security(record, self.settings)
        elif isinstance(record, Account):
            record = records.checked_account(record)
        elif isinstance(record, Price):
            record = records.checked_price(record, self.settings)
        elif isinstance(record, CreditLine):
            record = records.checked_credit_line(record, self.money(record.currency).decimals)
        elif isinstance(record, CsdLink):
            record = records.checked_csd_link(record)
        return record

    def _denomination(self, currency: str) -> int | None:
        return (
            self.denominations.get(currency)
            if self._beneath is None
            else self._beneath._denomination(currency)
        )

    # Changes.

    def denominate(self, currency: str, decimals: int) -> None:
        """Fix the decimals that a currency has for as long as it is not listed."""
        self.denominations[currency] = decimals
        money = self._moneys.get(currency)
        if (
            money is not None
            and money.decimals != decimals
            and self.record("currencies", (currency,)) is None
        ):
            del self._moneys[currency]  # Somebody has asked ISO's table, which has changed since.
            self.edition = object()

    def draft(self, tables: object) -> StaticData:
        """Check a `Define`, or what it was admitted as, and return its records made whole."""
        return StaticData(Market(**{table: getattr(tables, table) for table in TABLES}), self)

    def as_defined(self) -> Defined:
        tables: dict[str, Any] = {table: tuple(rows.values()) for table, rows in self._tables.items() if rows}
        return Defined(**tables)

    def as_stated(self, table: str, given: Record) -> Record:
        """Return one of its records in checked form, but with only the fields that were `given`."""
        return replace(self._tables[table][key_of(table, given)], **unstated_in(given))

    def define(self, defined: Defined) -> set[str]:
        """Take in whole, checked records. Returns the accounts and BICs that now stand for another party."""
        directory = self.directory
        names = {name for each in defined.accounts for name in directory.names_touched_by(each)}
        before = {name: (directory.party(name), directory.firms.get(name)) for name in names}
        for table, record in records_in(defined):
            self._add(table, record)
        if defined.currencies:
            self._renew_calendar()
        if defined.currencies or defined.securities or defined.accounts:
            # This comes last, so that a command admitted during the change has the old edition.
            self.edition = object()
        return {name for name in names if before[name] != (directory.party(name), directory.firms.get(name))}

    def _renew_calendar(self) -> None:
        currencies: Iterable[Any] = self._tables["currencies"].values()
        self.calendar = Calendar(self.settings, currencies)

    def _add(self, table: str, record: Any) -> None:
        """A changed record moves to the end, so that a market read afresh has all in the same order."""
        rows, key = self._tables[table], key_of(table, record)
        old: Any = rows.get(key)
        if table == "currencies":
            self._moneys[record.code] = Money(record, self.settings)
        elif table == "securities":
            self._add_security(old, record)
        elif table == "accounts":
            self.directory.add(record)
            _put_if(self.issuance_accounts, record.account, record.issuance)
            _put_if(self.held_accounts, record.account, record.hold)
        elif table == "prices":
            prices = self._prices.setdefault(record.isin, [])
            place = bisect_left(prices, record.date, key=_date_of)
            prices[place : place + (old is not None)] = [record]
        elif table == "credit_lines":
            _put_last(self.credit_lines, key, GrantedLine(**asdict(record)))
            self.directory.name_cash_account(old and old.cash_account, record.cash_account)
        elif old is None:
            self.csd_links += (record,)
            self.directory.name_csd(None, record.investor)
            self.directory.name_csd(None, record.issuer)
        else:
            # A known link has no field to change. It keeps its place, since the order of links decides
            # between equal chains.
            return
        _put_last(rows, key, record)
        self._market = None

    def _add_security(self, old: Security | None, security: Security) -> None:
        listing = self._listings[security.isin] = Listing(security)
        _put_last(self.securities, security.isin, listing.security)
        if security.maturity is not None:
            self.maturities[security.isin] = security.maturity
        self.directory.name_csd(None if old is None else old.issuer_csd, security.issuer_csd)

    # Questions.

    @property
    def market(self) -> Market:
        if self._market is None:
            tables: dict[str, Any] = {table: tuple(rows.values()) for table, rows in self._tables.items()}
            self._market = Market(settings=self.settings, **tables)
        return self._market

    def record(self, table: str, key: Key) -> Record | None:
        found = self._tables[table].get(key)
        return found if found is not None or self._beneath is None else self._beneath.record(table, key)

    def listing(self, isin: str) -> Listing:
        listing = self._listings.get(isin) if isinstance(isin, str) else None
        if listing is not None:
            return listing
        if self._beneath is not None:
            return self._beneath.listing(isin)
        unlisted = Listing(Security(isin=records.identifier(isin, self.settings)))
        return self._listings.setdefault(isin, unlisted)  # Another thread may just have defined it.

    def money(self, currency: str) -> Money:
        money = self._moneys.get(currency) if isinstance(currency, str) else None
        if money is not None:
            return money
        if self._beneath is not None:
            return self._beneath.money(currency)
        decimals = self.denominations.get(currency) if isinstance(currency, str) else None
        unlisted = Money(
            records.checked_currency(Currency(code=currency, decimals=decimals), "currency"), self.settings
        )
        return self._moneys.setdefault(currency, unlisted)

    def decimals(self, asset: str, cash: bool) -> int | None:
        """Return None for an asset that no command could name."""
        try:
            return self.money(asset).decimals if cash else self.listing(asset).decimals
        except InputError:
            return None

    def price(self, isin: str, on: date) -> Decimal | None:
        """Return the latest reference price known on a day, else the security's own, else None."""
        prices = self._prices.get(isin, [])
        known = bisect_right(prices, on, key=_date_of)
        price = prices[known - 1].price if known else self.listing(isin).security.price
        return None if price is None else Decimal(price)

    def quantity_text(self, isin: str, minor: int) -> str:
        return quantity_text(minor, self.listing(isin).decimals)

    def amount_text(self, currency: str | None, minor: int) -> str:
        """Write an amount. A free delivery has no currency, and its amount reads `0.00`."""
        return amount_text(minor, self.money(currency).decimals if currency else 2)

    def size_text(self, asset: str, cash: bool, minor: int) -> str:
        return self.amount_text(asset, minor) if cash else self.quantity_text(asset, minor)


def check_form(market: Market) -> None:
    """Make sure that a market is made of records, each in its own table."""
    if not isinstance(market, Market):
        raise InputError(f"a {type(market).__name__} is not a Market", "market")
    if not isinstance(market.settings, Settings):
        raise InputError(f"a {type(market.settings).__name__} is not a Settings", "settings")
    for table, (kind, _) in TABLES.items():
        for index, record in enumerate(
            values.listed(getattr(market, table), f"{kind.__name__} records", table)
        ):
            if not isinstance(record, kind):
                raise InputError(f"a {type(record).__name__} is not a {kind.__name__}", f"{table}[{index}]")


def assets_in(tables: Market | Defined) -> list[tuple[str, bool]]:
    """Return the securities and the currencies that are listed, each with whether it is cash."""
    return [(each.isin, False) for each in tables.securities] + [
        (each.code, True) for each in tables.currencies
    ]


def currencies_in(tables: Market | Defined) -> list[str]:
    """Return the currencies in which securities are priced, and credit is given."""
    named = [each.currency for each in tables.securities] + [each.currency for each in tables.credit_lines]
    return [each for each in dict.fromkeys(named) if each]


def _date_of(price: Price) -> date:
    return price.date


def _put_if(names: set[str], name: str, belongs: bool | None) -> None:
    if belongs:
        names.add(name)
    else:
        names.discard(name)


def _put_last(entries: dict[Any, Any], key: object, value: object) -> None:
    entries.pop(key, None)
    entries[key] = value
