"""The checked form of a market: securities, currencies and accounts, in minor units."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import TypeVar

from msgspec.structs import replace

from finality.core.model import values
from finality.core.model.admitted import Options
from finality.core.model.calendar import Calendar, offset
from finality.core.model.errors import InputError, InputErrors
from finality.core.model.market import (
    TABLES,
    Account,
    CreditLine,
    CsdLink,
    Currency,
    Market,
    Price,
    Record,
    Security,
    spelt_out,
    with_defaults,
)
from finality.core.model.numbers import Number, amount_text, canonical, quantity_text, to_minor
from finality.core.model.settings import Settings

_Record = TypeVar("_Record", bound=Record)
_DECIMALS = range(37)
_CURRENCY_FIGURES = Currency.__struct_fields__[2:7]


class Listing:
    """A security's settlement units."""

    def __init__(
        self, security: Security, decimals: int, minimum: int, multiple: int, deviating: tuple[int, ...]
    ) -> None:
        self.security, self.isin, self.decimals = security, security.isin, decimals
        self.minimum, self.multiple, self.deviating = minimum, multiple, deviating


class Money:
    """A currency's decimals, partial settlement thresholds and matching tolerances."""

    def __init__(self, code: str, decimals: int, figures: Mapping[str, int]) -> None:
        self.code, self.decimals = code, decimals
        self.cash_threshold_units = figures["cash_threshold_units"]
        self.cash_threshold_face = figures["cash_threshold_face"]
        self.tolerance_low = figures["tolerance_low"]
        self.tolerance_high = figures["tolerance_high"]
        self.tolerance_boundary = figures["tolerance_boundary"]


class StaticData:
    """Raises `InputErrors` with every faulty record, each placed as `securities[3], isin`."""

    def __init__(self, market: Market) -> None:
        check_form(market)
        try:
            self.settings = market.settings.changed({})
            Calendar(self.settings)
        except InputError as error:
            raise error.within("settings") from None
        self._listings: dict[str, Listing] = {}
        self._moneys: dict[str, Money] = {}
        errors: list[InputError] = []

        def checked(
            table: str, records: Sequence[_Record], check: Callable[[_Record], tuple[Hashable, _Record]]
        ) -> tuple[_Record, ...]:
            kept: dict[Hashable, _Record] = {}
            for index, record in enumerate(records):
                try:
                    key, clean = check(spelt_out(record))
                    clean = with_defaults(clean, record)
                    if kept.setdefault(key, clean) != clean:
                        raise InputError(f"{key} is listed twice, with different details")
                except InputError as error:
                    errors.append(error.within(f"{table}[{index}]"))
            return tuple(kept.values())

        self.market = Market(
            settings=self.settings,
            currencies=checked("currencies", market.currencies, self._check_currency),
            securities=checked("securities", market.securities, self._check_security),
            accounts=checked("accounts", market.accounts, _check_account),
            prices=checked("prices", market.prices, self._check_price),
            credit_lines=checked("credit_lines", market.credit_lines, self._check_credit_line),
            csd_links=checked("csd_links", market.csd_links, _check_csd_link),
        )
        if errors:
            raise InputErrors(errors)
        self.calendar = Calendar(self.settings, self.market.currencies)
        self.rejects_unlisted = self.settings.unlisted == "reject"
        self.securities = {
            entry.isin: self._listings[entry.isin].security for entry in self.market.securities
        }
        self.accounts = {entry.account: entry for entry in self.market.accounts}
        self.owners = {entry.account: entry.owner for entry in self.market.accounts if entry.owner}
        # A head office's BIC is written with XXX or without.
        spellings = (
            (bic, owner)
            for owner in self.owners.values()
            for bic in (owner.removesuffix("XXX"), owner.ljust(11, "X"))
        )
        self.parties = {bic: owner for bic, owner in spellings if bic not in self.accounts}
        self.cash_accounts = {e.account: e.cash_account for e in self.market.accounts if e.cash_account}
        self._users: dict[str, list[str]] = {}
        for account, cash_account in self.cash_accounts.items():
            self._users.setdefault(cash_account, []).append(account)
        self.credit_lines = {
            (line.cash_account, line.currency): spelt_out(line) for line in self.market.credit_lines
        }
        self.csd_links = tuple(self.market.csd_links)
        named = [each.csd for each in self.market.accounts] + [
            each.issuer_csd for each in self.market.securities
        ]
        named += [csd for link in self.csd_links for csd in (link.investor, link.issuer)]
        self.csds = {_short(csd) for csd in named if csd is not None}
        self._prices: dict[str, list[Price]] = {}
        for price in sorted(self.market.prices, key=lambda price: price.date):
            self._prices.setdefault(price.isin, []).append(price)

    def party(self, account: str) -> str:
        return self.owners.get(account, account) if self.owners else account

    def cash_account(self, account: str, options: Options) -> str:
        """Return the cash account that an instruction on a securities account pays from."""
        if options.cash_account is not None:
            return options.cash_account
        return self.cash_accounts.get(account, account) if self.cash_accounts else account

    def users_of(self, cash_account: str) -> list[str]:
        """Return the securities accounts that pay from a cash account, unless they name another."""
        own = [] if cash_account in self.cash_accounts else [cash_account]
        return own + self._users.get(cash_account, [])

    def other_cash_accounts(self, cash_account: str) -> list[str]:
        """Return those of the same owner."""
        owner = self._cash_owner(cash_account)
        names = sorted({each.cash_account or each.account for each in self.market.accounts} - {cash_account})
        return [name for name in names if owner is not None and self._cash_owner(name) == owner]

    def _cash_owner(self, cash_account: str) -> str | None:
        """One that is not listed itself belongs to the one owner of the accounts that use it."""
        owners = {self.owners.get(account) for account in self._users.get(cash_account, ())}
        return self.owners.get(cash_account) or (owners.pop() if len(owners) == 1 else None)

    def csd(self, account: str) -> str | None:
        return self.accounts[account].csd if account in self.accounts else None

    def is_csd(self, party: str) -> bool:
        return _short(party) in self.csds

    def listing(self, isin: str) -> Listing:
        listing = self._listings.get(isin) if isinstance(isin, str) else None
        if listing is None:
            listing = self._listings[isin] = Listing(
                spelt_out(Security(isin=self._identifier(isin))), 0, 1, 1, ()
            )
        return listing

    def money(self, currency: str) -> Money:
        money = self._moneys.get(currency) if isinstance(currency, str) else None
        if money is None:
            self._check_currency(Currency(code=currency), "currency")
            return self._moneys[currency]
        return money

    def price(self, isin: str, on: date) -> Decimal | None:
        """Return the latest reference price known on a day, else the security's own, else None."""
        prices = self._prices.get(isin, [])
        known = bisect_right(prices, on, key=lambda price: price.date)
        price = prices[known - 1].price if known else self.listing(isin).security.price
        return None if price is None else Decimal(price)

    def quantity_text(self, isin: str, minor: int) -> str:
        return quantity_text(minor, self.listing(isin).decimals)

    def amount_text(self, currency: str | None, minor: int) -> str:
        """Write an amount. A free delivery has no currency, and its amount reads `0.00`."""
        return amount_text(minor, self.money(currency).decimals if currency else 2)

    def size_text(self, asset: str, cash: bool, minor: int) -> str:
        return self.amount_text(asset, minor) if cash else self.quantity_text(asset, minor)

    def _identifier(self, isin: object) -> str:
        text = values.name(isin, "isin")
        if self.settings.identifiers == "isin":
            from stdnum import isin as standard

            if not (len(text) == 12 and text.isascii() and text.isalnum() and text[:2].isalpha()):
                raise InputError(f"{text!r} is not an ISIN; set identifiers to 'any' to use others", "isin")
            if text != text.upper():
                raise InputError(f"{text!r} is not an ISIN: its letters must be capitals", "isin")
            if text[-1] != standard.calc_check_digit(text[:-1]):
                raise InputError(f"{text} has a wrong check digit", "isin")
        return text

    def _check_currency(self, entry: Currency, field: str = "code") -> tuple[str, Currency]:
        currency = values.name(entry.code, field)
        if entry.decimals is None:
            decimals = _iso_decimals(currency, field)
        else:
            decimals = values.whole(entry.decimals, _DECIMALS, "decimals")
        given = {name: _optional(getattr(entry, name), name) for name in _CURRENCY_FIGURES}
        defaults = {name: getattr(self.settings, name) if currency == "EUR" else 0 for name in given}
        figures = {name: to_minor(given[name] or defaults[name], decimals, name) for name in given}
        self._moneys[currency] = Money(currency, decimals, figures)
        days = [
            values.day(day, "closing_days")
            for day in values.listed(entry.closing_days, "dates", "closing_days")
        ]
        if (cut_off := values.optional_name(entry.central_bank_cut_off, "central_bank_cut_off")) is not None:
            offset(cut_off, "central_bank_cut_off")
        return currency, replace(
            entry,
            code=currency,
            decimals=decimals,
            closing_days=tuple(sorted(set(days))),
            central_bank_cut_off=cut_off,
            **given,
        )

    def _check_security(self, entry: Security) -> tuple[str, Security]:
        isin = self._identifier(entry.isin)
        minimum, multiple = _optional(entry.minimum, "minimum"), _optional(entry.multiple, "multiple")
        deviating = tuple(
            canonical(unit, "deviating") for unit in values.listed(entry.deviating, "sizes", "deviating")
        )
        places = [len((unit or "").partition(".")[2]) for unit in (minimum, multiple, *deviating)]
        decimals = values.whole(
            max(places) if entry.decimals is None else entry.decimals, _DECIMALS, "decimals"
        )
        self.money(entry.currency)
        security = replace(
            entry,
            isin=isin,
            quoted_in=values.code(entry.quoted_in, ("units", "face"), "quoted_in"),
            minimum=minimum,
            multiple=multiple,
            deviating=deviating,
            decimals=decimals,
            cfi=values.optional_name(entry.cfi, "cfi"),
            price=_optional(entry.price, "price"),
            currency=values.name(entry.currency, "currency"),
            haircut=_optional(entry.haircut, "haircut"),
            issuer_csd=values.optional_name(entry.issuer_csd, "issuer_csd"),
            liquid=values.switch(entry.liquid, "liquid"),
            sme_market=values.switch(entry.sme_market, "sme_market"),
        )
        if security.haircut is not None and Decimal(security.haircut) >= 1:
            raise InputError("a haircut is a fraction below 1, such as 0.05", "haircut")
        if multiple == "0":
            raise InputError("the multiple must be above zero", "multiple")
        step = to_minor(multiple, decimals, "multiple") if multiple else 1
        least = to_minor(minimum, decimals, "minimum") if minimum else step
        units = tuple(to_minor(unit, decimals, "deviating") for unit in deviating)
        self._listings[isin] = Listing(security, decimals, max(least, 1), step, units)
        return isin, security

    def _check_price(self, entry: Price) -> tuple[str, Price]:
        isin, on = self.listing(entry.isin).isin, values.day(entry.date, "date")
        clean = Price(isin=isin, date=on, price=canonical(entry.price, "price"))
        return f"{clean.isin} on {clean.date}", clean

    def _check_credit_line(self, entry: CreditLine) -> tuple[str, CreditLine]:
        money = self.money(entry.currency)
        to_minor(entry.limit, money.decimals, "limit")
        clean = CreditLine(
            provider=values.name(entry.provider, "provider"),
            cash_account=values.name(entry.cash_account, "cash_account"),
            limit=canonical(entry.limit, "limit"),
            currency=values.name(entry.currency, "currency"),
        )
        return f"{clean.cash_account} in {clean.currency}", clean


def check_form(market: Market) -> None:
    """Make sure that a market is made of records, each in its own table."""
    if not isinstance(market, Market):
        raise InputError(f"a {type(market).__name__} is not a Market", "market")
    if not isinstance(market.settings, Settings):
        raise InputError(f"a {type(market.settings).__name__} is not a Settings", "settings")
    for table, (kind, _) in TABLES.items():
        records = getattr(market, table)
        values.listed(records, f"{kind.__name__} records", table)
        for index, record in enumerate(records if isinstance(records, Collection) else ()):
            if not isinstance(record, kind):
                raise InputError(f"a {type(record).__name__} is not a {kind.__name__}", f"{table}[{index}]")


def _optional(value: Number | None, field: str) -> str | None:
    return None if value is None else canonical(value, field)


def _iso_decimals(currency: str, field: str) -> int:
    if currency == "EUR":  # Spares most runs the reading of the whole ISO 4217 table.
        return 2
    import iso4217

    decimals = {entry.code: entry.exponent for entry in iso4217.Currency}.get(currency)
    if decimals is None:
        raise InputError(
            f"{currency!r} is not an ISO currency; list it under currencies, with decimals", field
        )
    return int(decimals)


def _check_account(entry: Account) -> tuple[str, Account]:
    fields = ("owner", "lei", "cash_account", "csd", "simulate")
    entry = replace(entry, **{field: values.optional_name(getattr(entry, field), field) for field in fields})
    if entry.owner and not is_bic(entry.owner):
        raise InputError(f"{entry.owner!r} is not a BIC", "owner")
    if entry.lei:
        from stdnum import lei

        if len(entry.lei) != 20 or lei.compact(entry.lei) != entry.lei or not lei.is_valid(entry.lei):
            raise InputError(f"{entry.lei!r} is not an LEI, or has wrong check digits", "lei")
    account = values.name(entry.account, "account")
    return account, replace(entry, account=account)


def _check_csd_link(entry: CsdLink) -> tuple[Hashable, CsdLink]:
    investor, issuer = values.name(entry.investor, "investor"), values.name(entry.issuer, "issuer")
    return (investor, issuer), CsdLink(investor=investor, issuer=issuer)


def _short(bic: str) -> str:
    return bic.removesuffix("XXX") if len(bic) == 11 else bic


def same_party(one: str, other: str) -> bool:
    return _short(one) == _short(other)


def is_bic(text: str) -> bool:
    from stdnum import bic

    return bool(bic.is_valid(text) and bic.compact(text) == text)
