import random
from decimal import Decimal
from fractions import Fraction

import pytest

from finality.core.model.errors import InputError
from finality.core.model.numbers import amount_text, canonical, quantity_text, to_minor


@pytest.mark.parametrize(
    ("value", "decimals", "minor"),
    [
        ("0.10", 2, 10),
        (".5", 2, 50),
        ("12.000", 0, 12),
        ("1e3", 2, 100_000),
        (7, 18, 7 * 10**18),
        ("9223372036854775808", 0, 2**63),
        (Decimal("1" * 40 + ".01"), 2, int("1" * 40 + "01")),
    ],
)
def test_numbers_become_minor_units_exactly(value, decimals, minor):
    assert to_minor(value, decimals, "amount") == minor


@pytest.mark.parametrize(
    "value",
    ["0.001", "-1", "", ".", "1.2.3", "1_000", "NaN", "1e999", "\u0661", 0.5, True, None, Decimal("inf")],
)
def test_what_is_not_an_exact_amount_is_refused(value):
    with pytest.raises(InputError, match=r"^amount: "):
        to_minor(value, 2, "amount")


def test_reading_agrees_with_fractions_on_both_sides_of_64_bits():
    draw = random.Random(1).randrange
    for digits in (3, 12, 17, 25):
        texts = [f"{draw(10**digits)}.{draw(100):02}" for _ in range(200)] + ["0"]
        decimals = [draw(2, 5) for _ in texts]
        expected = [Fraction(text) * 10**places for text, places in zip(texts, decimals, strict=True)]
        assert [
            to_minor(text, places, "amount") for text, places in zip(texts, decimals, strict=True)
        ] == expected


def test_money_keeps_its_decimals_and_quantities_drop_them():
    assert [amount_text(minor, 2) for minor in (5_000_000, 5, -5)] == ["50000.00", "0.05", "-0.05"]
    assert [quantity_text(minor, 2) for minor in (10_000, 50, 0)] == ["100", "0.5", "0"]


def test_a_number_has_one_spelling():
    assert {canonical(value, "price") for value in ("100", "100.0", "1e2", "+0100", 100)} == {"100"}
