"""Turn a period's entries into legs, each with a place in the report and a value in euro."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import msgspec

from finality.analysis.csdr.failing import ENTRIES
from finality.analysis.csdr.figures import Figure, Totals
from finality.analysis.csdr.history import SettlementHistory
from finality.analysis.csdr.kinds import transaction_type
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.reference import Reference
from finality.analysis.csdr.sql import half_up_sql, lookup
from finality.analysis.history.database import as_list
from finality.core.model.bics import short_bic
from finality.core.model.numbers import amount_text

# What needs a value: a currency that is paid, or else a security, on a day.
_TO_VALUE = f"SELECT DISTINCT day, isin, currency FROM ({ENTRIES}) JOIN deals ON id = deal"
_WORTH = lookup("worth", day="DATE", isin="VARCHAR", currency="VARCHAR", cents="HUGEINT", per="HUGEINT")
_CSDS = lookup("csds", account="VARCHAR", csd="VARCHAR")

# Each entry with its value, which is rounded here alone, so that all sums agree to the cent.
# With payment, a deliverer's fault is one of securities and a receiver's one of cash, for both legs unless
# both are at fault. A deliverer that pays too owes both, so only a shortage tells them apart.
# A side that caused the fail alone answers for both legs.
_VALUED = f"""
    SELECT entry.*, deals.* EXCLUDE (quantity, amount),
        coalesce(own.csd <> other.csd, false) AS is_cross,
        if(deals.currency IS NULL, entry.quantity, entry.amount) AS size,
        {half_up_sql("size * cents", "per")} AS value,
        CASE payment WHEN 'DVP' THEN deliverer_fault IS NOT NULL OR receiver_fault IS NULL
            WHEN 'DWP' THEN deliverer_fault IS DISTINCT FROM 'MONY' ELSE payment = 'FOP' END AS of_securities,
        CASE payment WHEN 'DVP' THEN receiver_fault IS NOT NULL
            WHEN 'DWP' THEN deliverer_fault IS DISTINCT FROM 'LACK' ELSE payment = 'PFOD' END AS of_cash,
        CASE WHEN NOT failed THEN 'settled' WHEN of_securities THEN 'securities' ELSE 'cash' END AS delivery,
        CASE WHEN NOT failed THEN 'settled' WHEN of_cash THEN 'cash' ELSE 'securities' END AS receipt,
        if(deliverer_fault IS NULL AND receiver_fault IS NOT NULL, receipt_account, deals.account)
            AS for_delivery,
        if(receiver_fault IS NULL AND deliverer_fault IS NOT NULL, deals.account, receipt_account)
            AS for_receipt
    FROM ({ENTRIES}) entry JOIN deals ON id = deal
    -- As an inner join, DuckDB would first join each deal with every day, and take ten times as long.
    LEFT JOIN ({_WORTH}) worth ON worth.day = entry.day AND worth.isin = deals.isin
        AND worth.currency IS NOT DISTINCT FROM deals.currency
    LEFT JOIN ({_CSDS}) own ON own.account = deals.account
    LEFT JOIN ({_CSDS}) other ON other.account = receipt_account"""
_PLACE = "day, isin, type, is_cross, payment, currency"
# A figure for each place, for each account, and for what failed on its ISD.
_SUMS = f"""
    SELECT {_PLACE}, answerable, is_new, outcome, count(*), coalesce(sum(value), 0), count(*) - count(value)
    FROM (
        SELECT {_PLACE}, value, failed AND day = isd AS is_new,
            unnest([delivery, receipt]) AS outcome, unnest([for_delivery, for_receipt]) AS answerable
        FROM ({_VALUED}))
    GROUP BY GROUPING SETS (({_PLACE}, outcome), (answerable, outcome), (is_new))"""
_LEGS = f"""
    SELECT {_PLACE}, quantity, value,
        ref, account, 'deliver', delivery, deliverer_fault, for_delivery,
        receipt_ref, receipt_account, 'receive', receipt, receiver_fault, for_receipt
    FROM ({_VALUED}) WHERE failed = $failed ORDER BY if(failed, (day, deal), NULL), seq, place, day"""


class Cell(NamedTuple):
    """The finest division of the report. Every figure but a participant's is a sum of these."""

    day: date
    instrument: str
    transaction: str
    csd: str
    payment: str
    currency: str  # Of the cash leg, or for a free delivery of the price.
    isin: str


class Leg(msgspec.Struct, frozen=True, gc=False):
    """One instruction on one day, as the report counts it."""

    day: date
    ref: str
    account: str
    side: str
    outcome: str  # `settled`, or the kind of fail: `securities` or `cash`.
    reason: str | None  # Its own. The counterparty may have one instead.
    participant: str  # Who answers for it.
    instrument: str
    transaction: str
    csd: str
    payment: str
    currency: str
    isin: str
    quantity: Decimal
    value: Decimal | None


class Count:
    def __init__(self, history: SettlementHistory, period: Period, reference: Reference) -> None:
        self._reference, self._static, self._period = reference, history.static, period
        self._history = history
        self._placed = cache(self._place)
        csds = {
            name: short_bic(each.csd) for name, each in self._static.directory.accounts.items() if each.csd
        }
        self.participant = cache(
            lambda account: reference.lei(account) or self._static.directory.party(account)
        )
        self.at_nominal: set[str] = set()
        self.cells: dict[Cell, Totals] = defaultdict(Totals)
        self.accounts: dict[str, Totals] = defaultdict(Totals)
        self.failed_on_isd = Figure()
        worth = [(*key, *self._worth(*key)) for key in list(history.of_entries(_TO_VALUE, period))]
        self._lookups = {"worth": as_list(worth), "csds": as_list(csds.items())}
        self._add_up()

    def participants_named(self, name: str) -> set[str]:
        """Return how the report lists an account, a BIC or an LEI."""
        return {name, *map(self.participant, self._static.directory.accounts_of(name))}

    def _add_up(self) -> None:
        for *place, account, is_new, outcome, volume, cents, unvalued in self._ask(_SUMS):
            figure = Figure(volume, cents, unvalued)
            if outcome is not None:
                totals = self.cells[self._placed(*place)] if account is None else self.accounts[account]
                setattr(totals, outcome, getattr(totals, outcome) + figure)
            elif is_new:
                self.failed_on_isd = figure

    def legs(self, settled: bool, wanted: dict[str, object]) -> Iterator[Leg]:
        """Yield the settled or the failed legs of the cells that have the wanted fields."""
        is_wanted = cache(lambda cell: all(getattr(cell, key) == value for key, value in wanted.items()))
        for row in self._ask(_LEGS, failed=not settled):
            cell, (size, cents) = self._placed(*row[:6]), row[6:8]
            if is_wanted(cell):
                quantity = Decimal(self._static.quantity_text(cell.isin, size))
                value = None if cents is None else Decimal(amount_text(cents, 2))
                for ref, account, side, outcome, reason, answerable in (row[8:14], row[14:]):
                    counted = outcome, reason, self.participant(answerable)
                    yield Leg(cell.day, ref, account, side, *counted, *cell[1:], quantity, value)

    def _ask(self, sql: str, **parameters: object) -> Iterator[Any]:
        return self._history.of_entries(sql, self._period, **self._lookups, **parameters)

    def _place(
        self, day: date, isin: str, iso_code: str, cross: bool, payment: str, paid_in: str | None
    ) -> Cell:
        kinds = self._reference.instrument(isin) or "OTHR", transaction_type(iso_code)
        currency = paid_in or self._static.listing(isin).currency
        return Cell(day, *kinds, "cross" if cross else "intra", payment, currency, isin)

    def _worth(self, day: date, isin: str, paid_in: str | None) -> tuple[str, str] | tuple[None, None]:
        """Return the euro cents that one minor unit is worth, as the digits of a fraction."""
        listing = self._static.listing(isin)
        price = Decimal(1) if paid_in else self._price(isin, day)
        decimals = self._static.money(paid_in).decimals if paid_in else listing.decimals
        exchange = self._reference.exchange(paid_in or listing.currency, "EUR", self._period.last)
        if price is None or exchange is None:
            return None, None
        cents = 100 * Fraction(price) * exchange / 10**decimals
        return str(cents.numerator), str(cents.denominator)

    def _price(self, isin: str, day: date) -> Decimal | None:
        """The guidelines fall back on the nominal value, which only a face amount has."""
        in_face = self._static.listing(isin).security.quoted_in == "face"
        if in_face and self._reference.known_price(isin, day) is None:
            self.at_nominal.add(isin)
            return Decimal(1)
        return self._reference.price(isin, day)
