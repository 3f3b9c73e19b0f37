"""A sweep's paired differences in sentences, for its page and for the terminal."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from finality.analysis.statistics.comparison import ASSUMED_RATE, Row, variants
from finality.analysis.statistics.differences import Difference, paired_differences, replicas_in
from finality.analysis.statistics.measures import DEFINITIONS

UNPRICED = (
    "The amount of the penalties is unknown in some runs, for lack of a price or a rate. "
    "Give those with --details: a fail for lack of cash needs `cash_rates`."
)
_UNITS = {"share": "points", "days": "days", "ms": "ms"}


class VariantFindings(NamedTuple):
    """What one variant changes."""

    heading: str
    clear: list[str]
    unclear: list[str]


def findings(rows: Sequence[Row]) -> list[VariantFindings]:
    if not replicas_in(rows):
        return []
    groups, differences = variants(rows), paired_differences(rows)
    first, *others = groups
    found = []
    for variant in others:
        both = groups[first] + groups[variant]
        own = {each.measure: each for each in differences if each.variant == variant}
        clear, unclear, same, lacking = [], [], [], []
        for name in measures_to_show(both):
            label, difference = DEFINITIONS[name].label, own.get(name)
            if difference is None:
                lacking.append(label)
            elif difference.is_nil:
                same.append(label)
            elif difference.is_clear:
                clear.append(_sentence(difference, rows[0]["currency"]))
            else:
                unclear.append(_sentence(difference, rows[0]["currency"]))
        if same:
            unclear.append(f"The same in every market, so no clear difference: {'; '.join(same)}.")
        if lacking:
            unclear.append(f"Not compared, since some runs have no figure: {'; '.join(lacking)}.")
        found.append(VariantFindings(f"{variant}, against {first}", clear, unclear))
    return found


def caveat(rows: Sequence[Row]) -> str:
    rate = rows[0].get(ASSUMED_RATE)
    assumed = f" Penalties assume a cash rate of {rate}% a year, which --details can change." if rate else ""
    return (
        f"Each interval is at 95%, from the differences within {replicas_in(rows):,} generated markets. "
        f"Where there is no true difference, about one in twenty still looks clear.{assumed}"
    )


def measures_to_show(rows: Sequence[Row]) -> list[str]:
    """Leave out those that are zero or unknown in every run."""
    return [name for name in DEFINITIONS if any(row[name] for row in rows)]


def lacks_prices(rows: Sequence[Row]) -> bool:
    return any(row["penalties"] and row["penalty_amount"] is None for row in rows)


def _sentence(difference: Difference, currency: str) -> str:
    label, _, unit = DEFINITIONS[difference.measure]
    scale = 100 if unit == "share" else 1
    mean, low, high = (scale * each for each in (difference.mean, difference.low, difference.high))
    before = f"{currency} " if unit == "money" else ""
    after = f" {_UNITS[unit]}" if unit in _UNITS else ""
    if not difference.is_clear:
        return f"{label}: no clear difference ({before}{_number(low, '+')} to {_number(high, '+')}{after})."
    least, most = sorted((abs(low), abs(high)))
    direction = "higher" if low > 0 else "lower"
    return f"{label}: {before}{_number(abs(mean))}{after} {direction} ({_number(least)} to {_number(most)})."


def _number(figure: Decimal, sign: str = "") -> str:
    """A small figure keeps its first digit, so that it does not read as zero."""
    places = 0 if abs(figure) >= 1000 else max(2, -figure.adjusted()) if figure else 2
    return f"{figure:{sign},.{places}f}"
