"""Prices, rates and identities, from the details or the market. What neither has is noted, never guessed."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache

from finality.analysis.csdr.details import PENALTY_RATES, Details, Series
from finality.analysis.csdr.failing import ENTRIES
from finality.analysis.csdr.history import SettlementHistory
from finality.analysis.csdr.kinds import instrument_type
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.rounding import rounded
from finality.analysis.csdr.sql import lookup
from finality.analysis.history.database import as_list
from finality.core.model.bics import spellings
from finality.core.model.errors import InputError, InputErrors
from finality.core.model.static_data import StaticData

_NAMES_MAX = 10
_CFI = re.compile("(?i)[C-FH-MORST][A-Z]{5}")  # ISO 10962 has these categories.
# A price in percent or in pence is a hundred times too high. Markets move, so the band around that is wide.
_HUNDREDFOLD = 65, 150
# The first delivery against payment in each of some securities on each day.
_FIRST_PAID = f"""
    SELECT isin, day, arg_min((if(ref = '', receipt_ref, ref), currency, deals.quantity, deals.amount), turn)
    FROM (SELECT *, (failed, seq, coalesce(place, deal), day) AS turn FROM ({ENTRIES}))
    JOIN deals ON id = deal WHERE payment = 'DVP' AND isin IN ({lookup("isins", isin="VARCHAR")})
    GROUP BY isin, day ORDER BY min(turn)"""
Paid = tuple[str, str, int, int]  # A trade's reference, currency, quantity and amount.


def some(names: Iterable[str]) -> str:
    """List names in a sentence, but not all of very many."""
    listed = sorted(names)
    more = f" and {len(listed) - _NAMES_MAX:,} more" if len(listed) > _NAMES_MAX else ""
    return ", ".join(listed[:_NAMES_MAX]) + more


class Reference:
    def __init__(self, static: StaticData, details: Details) -> None:
        self.static, self.details = static, details
        self._wanted: dict[tuple[str, str], date] = {}  # The first day on which each figure was lacking.
        self._unrated: set[str] = set()  # The securities that have no class, where a penalty depends on it.
        self._contradicted: dict[str, InputError] = {}  # By security.
        self._leis = {static.directory.firm(name): lei for name, lei in details.leis.items()}
        self.instrument = cache(self._instrument)
        self.known_price = cache(self._known_price)
        self._worth = cache(self._worth_in)

    @property
    def missing(self) -> list[str]:
        figures = [f"{part}: {name}, for {day}" for (part, name), day in sorted(self._wanted.items())]
        return [
            *figures,
            *map(str, self._contradicted.values()),
            *(f"cfis: {isin}" for isin in sorted(self._unrated)),
        ]

    def refuse_contradicted_prices(self) -> None:
        if self._contradicted:
            raise InputErrors([error for _, error in sorted(self._contradicted.items())])

    def lei(self, account: str) -> str | None:
        """Return the account's own LEI, or else that of its owner."""
        party, leis = self.static.directory.party(account), self.details.leis
        listed = self.static.directory.accounts.get(account)
        of_owner = next(filter(None, map(leis.get, (party, *spellings(party)))), None)
        stated = leis.get(account) or of_owner or (listed and listed.lei)
        return stated or self._leis.get(party) or self.static.directory.lei_of(account)

    def price(self, isin: str, day: date) -> Decimal | None:
        return self._needed(self.known_price(isin, day), "prices", isin, day)

    def contradicts(self, trade: Paid, isin: str, day: date) -> bool:
        """Say whether a trade's own amount shows that the reference price is in another unit."""
        ref, currency, quantity, amount = trade
        worth = self._worth(isin, currency, day)
        if not worth or isin in self.details.confirmed_prices:
            return False
        less, more = sorted((quantity * worth.numerator, amount * worth.denominator))
        if not _HUNDREDFOLD[0] * less <= more <= _HUNDREDFOLD[1] * less:
            return False
        price, listing = self.known_price(isin, day) or Decimal(0), self.static.listing(isin)
        paid = Fraction(price) * amount / (quantity * worth)
        unit = (
            "98.5% is 0.985"
            if listing.security.quoted_in == "face"
            else f"it is in {listing.currency} for one unit"
        )
        cause = (
            f"the price {price:f} for {day} is a hundredfold off the {rounded(paid, 4):f} that "
            f"{ref} pays. Mend it ({unit}), or list the security under "
            "`confirmed_prices` in the details"
        )
        self._contradicted.setdefault(isin, InputError(cause, f"prices, {isin}"))
        return True

    def confront(self, isins: Iterable[str], history: SettlementHistory, period: Period) -> None:
        """A free delivery has no amount of its own, so the paid trades in its security speak for it."""
        for isin, day, (ref, currency, quantity, amount) in history.of_entries(
            _FIRST_PAID, period, isins=as_list(zip(isins))
        ):
            # In the security's own currency, so that no rate is missed for this.
            if self.known_price(isin, day) and currency == self.static.listing(isin).currency:
                self.contradicts((ref, currency, int(quantity), int(amount)), isin, day)

    def _worth_in(self, isin: str, currency: str, day: date) -> Fraction | None:
        """Return the minor units of a currency that one minor unit of a security is worth."""
        price, listing = self.price(isin, day), self.static.listing(isin)
        exchange = self.exchange(listing.currency, currency, day) if price else None
        if price is None or exchange is None:
            return None
        return (
            Fraction(price)
            * exchange
            * Fraction(10 ** self.static.money(currency).decimals, 10**listing.decimals)
        )

    def security_rate(self, isin: str, day: date) -> Decimal | None:
        """Return the basis points a day. They depend on the class of instrument, which may be unknown."""
        security, instrument = self.static.listing(isin).security, self.instrument(isin)
        if instrument is None:
            self._unrated.add(isin)
            return None
        if instrument == "SOVR":
            name = "sovereign_debt"
        elif instrument in ("DEBT", "MMKT"):
            name = "sme_debt" if security.sme_market else "debt"
        elif security.sme_market:
            name = "sme"
        elif instrument == "SHRS":
            name = "liquid_shares" if security.liquid else "illiquid_shares"
        else:
            name = "other"
        stated = _on(self.details.penalty_rates.get(name), day)
        return PENALTY_RATES[name] if stated is None else stated

    def cash_rate(self, currency: str, day: date) -> Decimal | None:
        """Return the percent a year, which for a penalty is never below zero."""
        rate = self._needed(_on(self.details.cash_rates.get(currency), day), "cash_rates", currency, day)
        return None if rate is None else max(rate, Decimal(0))

    def exchange(self, source: str, target: str, day: date) -> Fraction | None:
        """Return what one unit of `source` is worth in `target`."""
        if source == target:
            return Fraction(1)
        sold, bought = self.per_euro(source, day), self.per_euro(target, day)
        return Fraction(bought) / Fraction(sold) if sold and bought else None

    def per_euro(self, currency: str, day: date) -> Decimal | None:
        rate = Decimal(1) if currency == "EUR" else _on(self.details.exchange_rates.get(currency), day)
        return self._needed(rate, "exchange_rates", currency, day)

    def _known_price(self, isin: str, day: date) -> Decimal | None:
        given = _on(self.details.prices.get(isin), day)
        return self.static.price(isin, day) if given is None else given

    def _instrument(self, isin: str) -> str | None:
        cfi = self.details.cfis.get(isin) or self.static.listing(isin).security.cfi
        if cfi is None or not _CFI.fullmatch(cfi):
            return None
        return instrument_type(cfi)

    def _needed(self, figure: Decimal | None, part: str, name: str, day: date) -> Decimal | None:
        if figure is None:
            self._wanted[part, name] = min(day, self._wanted.get((part, name), day))
        return figure


def _on(series: Series | None, day: date) -> Decimal | None:
    """Return the latest figure known on a day."""
    known = max((since for since in series or () if since <= day), default=None)
    return series[known] if series and known else None
