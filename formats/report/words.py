"""Figures as people say them."""

from collections.abc import Mapping
from decimal import ROUND_DOWN, ROUND_UP, Decimal

from finality.analysis.outlook import Action
from finality.analysis.statistics.comparison import Spread
from finality.analysis.statistics.measures import DEFINITIONS
from finality.analysis.statistics.summary import Statistics

NO_NETTING = "Netting is off, so circles stay gridlocked. That understates what T2S would settle."
_SCALES = (("trillion", 10**12), ("billion", 10**9), ("million", 10**6))
_HUNDREDTH = Decimal("0.01")


def figure(name: str, value: Decimal | None) -> str:
    if value is None:
        return "n/a"
    unit = DEFINITIONS[name].unit
    if unit == "money":
        return _money(round(value, 2))
    if unit == "count":
        return f"{value:,.1f}".removesuffix(".0")
    if unit != "share":
        return f"{value:.2f}"
    return percent(value)


def percent(share: Decimal | None) -> str:
    if share is None:
        return "n/a"
    # Rounding must not turn a few fails into 100%, or a few inversions into none.
    points = share * 100
    rounding = ROUND_UP if points < _HUNDREDTH else ROUND_DOWN if points > 100 - _HUNDREDTH else None
    return f"{points.quantize(_HUNDREDTH, rounding)}%"


def sums(by_currency: Mapping[str, Decimal], *, is_whole: bool) -> str:
    """Such as `at least EUR 12.00 and USD 3.00`, where a part is unknown."""
    known = " and ".join(f"{currency} {total:,f}" for currency, total in sorted(by_currency.items()) if total)
    if not is_whole:
        return f"at least {known}" if known else "unknown"
    return known or "none"


def basis(statistics: Statistics, name: str) -> str:
    """Such as `4,711 of 5,000 trades due`."""
    (numerator, denominator), (_, of, unit) = statistics[name], DEFINITIONS[name]
    if unit == "count":
        return "for late matching and for fails"
    if unit == "money":
        return (
            "a price or a rate is missing: see --details"
            if numerator is None
            else f"in {statistics.currency}"
        )
    if numerator is None:
        return "only booking lanes take time" if unit == "ms" else "not checked under your own ordering rule"
    if isinstance(denominator, Decimal):
        return f"{statistics.currency} {_money(numerator)} of {_money(denominator)} {of}"
    return f"{numerator:,} {'of' if unit == 'share' else f'{unit} over'} {denominator:,} {of}"


def scope(name: str, currency: str) -> str:
    """Such as `of trades due`."""
    _, of, unit = DEFINITIONS[name]
    return {"count": "in a run", "money": f"in {currency}"}.get(unit, f"of {of}")


def left_out(statistics: Statistics) -> str:
    counts = "; ".join(f"{what}: {count:,}" for what, count in statistics.left_out.items())
    return counts and f"Left out are {counts}."


def extent(name: str, spread: Spread | None) -> str:
    """Return the range across runs, or nothing if they all agree."""
    if spread is None or spread.least == spread.most:
        return ""
    return f"{figure(name, spread.least).rstrip('%')} to {figure(name, spread.most)}"


def saving(action: Action) -> str:
    if action.saves is not None:
        return f"{action.saves:,f}"
    return f"{action.known_saves:,f}, and some unknown" if action.known_saves else "unknown"


def _money(amount: int | Decimal) -> str:
    for word, scale in _SCALES:
        if amount >= scale:
            return f"{Decimal(amount) / scale:,.2f} {word}"
    return f"{Decimal(amount):,f}"
