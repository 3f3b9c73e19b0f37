"""What a report needs and no engine knows."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

import msgspec

from finality.analysis.csdr.period import Period
from finality.analysis.csdr.recorded.cut_offs import Moved

Series = Mapping[date, Decimal]  # Each figure holds from its date on. One without a date has `date.min`.

# Basis points a day, from the annex to Delegated Regulation (EU) 2017/389.
PENALTY_RATES = {
    "liquid_shares": Decimal("1.0"),
    "illiquid_shares": Decimal("0.5"),
    "sme": Decimal("0.25"),
    "sovereign_debt": Decimal("0.10"),
    "debt": Decimal("0.20"),
    "sme_debt": Decimal("0.15"),
    "other": Decimal("0.5"),
}


class Contact(msgspec.Struct, frozen=True):
    name: str
    phone: str
    email: str
    function: str | None = None


class System(msgspec.Struct, frozen=True):
    """The securities settlement system that files, and the CSD that operates it."""

    id: str | None = None
    name: str | None = None
    country: str | None = None
    csd: str | None = None
    lei: str | None = None
    contacts: tuple[Contact, ...] = ()


class Reason(msgspec.Struct, frozen=True):
    main: str
    improvement: str


class Collected(msgspec.Struct, frozen=True):
    """The penalties that were really collected, where appeals or an earlier journal change them."""

    volume: int
    value: Decimal


class Details(msgspec.Struct, frozen=True, kw_only=True):
    """Where the market's tables say the same thing, the details win."""

    system: System = System()
    reasons: tuple[Reason, ...] = ()
    leis: Mapping[str, str] = {}  # By account or owner.
    cfis: Mapping[str, str] = {}
    prices: Mapping[str, Series] = {}
    confirmed_prices: tuple[str, ...] = ()  # The securities whose price stands against their trades' amounts.
    exchange_rates: Mapping[str, Series] = {}  # What one euro buys, as the ECB quotes it.
    cash_rates: Mapping[str, Series] = {}  # The central bank's overnight lending rate, in percent a year.
    penalty_rates: Mapping[str, Series] = {}
    penalties_collected: Collected | None = None
    cut_offs: Moved = {}
    no_activity: tuple[Period, ...] = ()  # The user's word that nothing was due, where the source is silent.
    warnings: tuple[str, ...] = ()  # From reading the file.

    def says_idle(self, day: date) -> bool:
        return any(period.holds(day) for period in self.no_activity)
