"""Counts and values that add up. A value with an unknown part is unknown, and never too small."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import msgspec

from finality.analysis.csdr.rounding import rounded
from finality.core.model.numbers import amount_text

RateBasis = Literal["volume", "value"]
MEASURES: tuple[RateBasis, ...] = ("volume", "value")
RANK_MAX = 99  # The schema gives a rank two digits.


def text(number: Decimal | None) -> str | None:
    return None if number is None else f"{number:f}"


class Figure(msgspec.Struct, gc=False):
    """A number of instructions, and their value in euro."""

    volume: int = 0
    known_cents: int = 0
    unvalued: int = 0  # How many of them lack a price or an exchange rate.

    def __add__(self, other: "Figure") -> "Figure":
        return Figure(
            self.volume + other.volume, self.known_cents + other.known_cents, self.unvalued + other.unvalued
        )

    @property
    def known_value(self) -> Decimal:
        return Decimal(amount_text(self.known_cents, 2))

    @property
    def value(self) -> Decimal | None:
        return None if self.unvalued else self.known_value

    def as_dict(self) -> dict[str, Any]:
        gap = {"known_value": text(self.known_value), "unvalued": self.unvalued} if self.unvalued else {}
        return {"volume": self.volume, "value": text(self.value), **gap}


class Totals(msgspec.Struct, gc=False):
    """One cell of the report. `securities` and `cash` are the two kinds of failed."""

    settled: Figure = msgspec.field(default_factory=Figure)
    securities: Figure = msgspec.field(default_factory=Figure)
    cash: Figure = msgspec.field(default_factory=Figure)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.settled + other.settled, self.securities + other.securities, self.cash + other.cash
        )

    @property
    def failed(self) -> Figure:
        return self.securities + self.cash

    @property
    def total(self) -> Figure:
        return self.settled + self.failed

    def share(self, measure: RateBasis, failed: Figure | None = None) -> Fraction | None:
        """Return exactly what part of the total failed, or what part one kind of `failed` is."""
        failed, total = failed or self.failed, self.total
        if measure == "volume":
            return Fraction(failed.volume, total.volume or 1)
        return None if total.unvalued else Fraction(failed.known_cents, total.known_cents or 1)

    def rate(self, measure: RateBasis, failed: Figure | None = None) -> Decimal | None:
        """Return the share as a percentage with two decimals."""
        share = self.share(measure, failed)
        return None if share is None else rounded(100 * share, 2)

    def as_dict(self) -> dict[str, Any]:
        return {
            "total": self.total.as_dict(),
            "settled": self.settled.as_dict(),
            "failed": self.failed.as_dict(),
            "failed_rate": {measure: text(self.rate(measure)) for measure in MEASURES},
            "failed_securities": self.securities.as_dict(),
            "failed_cash": self.cash.as_dict(),
        }


def ranking(cells: Mapping[str, Totals], measure: RateBasis, places: int) -> list[str] | None:
    """Return the names with the highest fail rates, with any ties for last place. None if one is unknown."""
    shares = {name: cell.share(measure) for name, cell in cells.items() if cell.failed.volume}
    known = {name: share for name, share in shares.items() if share is not None}
    if len(known) < len(shares):
        return None
    ranked = sorted(known, key=lambda name: (-known[name], name))
    return ranked[:places] + [name for name in ranked[places:] if known[name] == known[ranked[places - 1]]]
