"""The headline figures of a run. Each is a ratio that says what it is a ratio of, or a total."""

from collections import Counter
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from typing import TYPE_CHECKING, Literal, NamedTuple

from finality.analysis.csdr.penalties import penalties_where, total
from finality.analysis.csdr.reference import Reference
from finality.analysis.statistics import queries
from finality.core.books.balances import CREDIT
from finality.core.model.static_data import StaticData

if TYPE_CHECKING:
    from finality.analysis.history.history import History


class Definition(NamedTuple):
    label: str
    denominator: str
    unit: Literal["share", "days", "ms", "count", "money"] = "share"


DEFINITIONS = {
    "count_on_isd": Definition("Settled on the ISD, by count", "trades due"),
    "value_on_isd": Definition("Settled on the ISD, by value", "value due"),
    "count_by_end": Definition("Settled by the end, by count", "trades due"),
    "value_by_end": Definition("Settled by the end, by value", "value due"),
    "delay": Definition("Mean delay in business days", "trades settled late", "days"),
    "aged_fails": Definition("Aged fails", "fail-days"),
    "in_parts": Definition("Trades booked in parts", "trades due"),
    "parts": Definition("Bookings that left a remainder", "bookings"),
    "inversions": Definition("Bookings that overtook", "bookings"),
    "race_inversions": Definition("Bookings that overtook in a race", "bookings"),
    "aged_race_inversions": Definition("Bookings that overtook an aged fail in a race", "bookings"),
    "peak_liquidity": Definition("Peak liquidity", "cash paid that day"),
    "pass_duration": Definition("Mean duration of a pass in milliseconds", "passes", "ms"),
    "attempt_wait": Definition("Mean wait for an attempt in milliseconds", "attempts in passes", "ms"),
    "timeouts": Definition("Passes that timed out", "passes"),
    "penalties": Definition("Number of penalties", "the run", "count"),
    "penalty_amount": Definition("Amount of penalties", "the run", "money"),
    "peak_cash": Definition("Peak intraday use of cash", "the run", "money"),
    "peak_credit": Definition("Peak intraday use of credit", "the run", "money"),
}
OF_LANES = ("pass_duration", "attempt_wait", "timeouts")
TOTALS = ("penalties", "penalty_amount", "peak_cash", "peak_credit")  # Their denominator is one run.
_PLACES = 6


class Measure(NamedTuple):
    """The numerator is None where it cannot be known."""

    numerator: int | Decimal | None
    denominator: int | Decimal

    @property
    def value(self) -> Decimal | None:
        """Return the ratio to six places, or None if there is nothing to divide."""
        if self.numerator is None or not self.denominator:
            return None
        ratio = Fraction(self.numerator) / Fraction(self.denominator)
        return Decimal(round(ratio * 10**_PLACES)).scaleb(-_PLACES)


def measure_trades(history: "History", today: date) -> str:
    """Make the table `measured`, which the queries read. Return the currency that most trades are paid in."""
    history.rows(queries.TRADES, today=today)
    return next((code for (code,) in history.rows(queries.COMMONEST_CURRENCY)), "EUR")


def of_counts(history: "History", delays: Counter[int], due: int, in_parts: int) -> dict[str, Measure]:
    [(bookings, parts)] = history.rows(queries.BOOKINGS)
    return {
        "count_on_isd": Measure(delays[0], due),
        "count_by_end": Measure(delays.total(), due),
        "delay": Measure(sum(days * count for days, count in delays.items()), delays.total() - delays[0]),
        "in_parts": Measure(in_parts, due),
        "parts": Measure(parts, bookings),
    }


def of_values(history: "History", static: StaticData, currency: str) -> tuple[dict[str, Measure], int]:
    """Return the measures by value, and how many trades have no value in the currency.

    A journal has no exchange rates, so only one currency counts. A free delivery is worth its quantity at
    the price of its ISD.
    """
    due = still_open = missed = unvalued = 0
    for paid_in, count, *amounts in history.rows(queries.PAID_VALUES):
        if paid_in == currency:
            due, still_open, late = map(int, amounts)
            missed = still_open + late
        else:
            unvalued += count
    price_of = cache(partial(unit_value, static, currency))
    for isin, isd, count, *quantities in history.stream(queries.FREE_QUANTITIES):
        if (price := price_of(isin or "", isd)) is None:
            unvalued += count
            continue
        whole, left, late = map(int, quantities)
        due += count * (whole * price[0] // price[1])
        still_open += count * (left * price[0] // price[1])
        missed += count * ((left + late) * price[0] // price[1])
    [peak] = history.rows(queries.PEAK_LIQUIDITY, currency=currency) or [(0, 0)]
    ratios = {
        "value_on_isd": (due - missed, due),
        "value_by_end": (due - still_open, due),
        "peak_liquidity": peak,
    }
    return {
        name: Measure(*[Decimal(static.amount_text(currency, int(minor))) for minor in ratio])
        for name, ratio in ratios.items()
    }, unvalued


def of_costs(
    history: "History", reference: Reference, currency: str, peak_cash: int | Decimal | None, due: int
) -> tuple[dict[str, Measure], int]:
    """Return the `TOTALS`, and how many penalties are in another currency, and so not in their amount."""
    static, count, amounts = reference.static, 0, []
    for _, penalty in penalties_where(history, reference, "true"):
        count += 1
        if penalty.currency == currency:
            amounts.append(penalty.amount)
    credit = 0
    if static.credit_lines:  # The query needs the postings, which take a replay of the journal.
        [(credit,)] = history.rows(queries.PEAK_CREDIT, currency=currency, debt=CREDIT)
    totals = {
        "penalties": count,
        "penalty_amount": total(amounts, static.money(currency).decimals).whole,
        "peak_cash": peak_cash,
        "peak_credit": Decimal(static.amount_text(currency, int(credit))),
    }
    runs = 1 if due else 0  # With no trade due there is nothing to measure, as for the ratios.
    return {name: Measure(figure, runs) for name, figure in totals.items()}, count - len(amounts)


def unit_value(static: StaticData, currency: str, isin: str, day: date) -> tuple[int, int] | None:
    """Return a security's reference price as a fraction, from its minor units to those of a currency."""
    price, listing = static.price(isin, day), static.listing(isin)
    if price is None or listing.currency != currency:
        return None
    return (
        Fraction(price) * Fraction(10 ** static.money(currency).decimals, 10**listing.decimals)
    ).as_integer_ratio()


def of_order(
    history: "History", bookings: int | Decimal, threshold: int
) -> tuple[dict[str, Measure], str | None]:
    """Return the audit's measures, and the name of any user's ordering rule, which cannot be audited."""
    [(ordering, is_timed, in_passes, waited, attempts)] = history.rows(queries.AUDIT)
    [overtaking] = history.rows(queries.OVERTAKING_BOOKINGS, threshold=threshold)
    [(timeouts, passes)] = history.rows(queries.TIMEOUTS)
    names = "inversions", "race_inversions", "aged_race_inversions"
    return {
        **{
            name: Measure(None if ordering else count, bookings)
            for name, count in zip(names, overtaking, strict=True)
        },
        "pass_duration": Measure(Decimal(in_passes).scaleb(-3) if is_timed else None, passes),
        "attempt_wait": Measure(Decimal(waited).scaleb(-3) if is_timed else None, attempts),
        "timeouts": Measure(timeouts, passes),
    }, ordering
