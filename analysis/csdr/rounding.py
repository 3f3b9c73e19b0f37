"""The regulation's figures are worked out exactly, and rounded half up at the end."""

from decimal import Decimal
from fractions import Fraction

from finality._speedups.amounts import half_up


def rounded(number: Fraction, decimals: int) -> Decimal:
    """Round half up, and keep every decimal place."""
    return Decimal(f"{half_up(number.numerator * 10**decimals, number.denominator)}e-{decimals}")
