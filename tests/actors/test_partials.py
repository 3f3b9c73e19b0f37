"""Partial settlement of instructions."""

import itertools

import pytest

from finality import Security
from support.market import ISIN, at, money, settle, stock, trade

INDICATORS = ("PART", "PARC", "PARQ", "NPAR")


def parts(available, *steps, **market):
    day = settle(stock("A", available), money("B", 10**7), *steps, start="2026-03-02 10:00", **market)
    return [(quantity, amount) for _, quantity, amount in day.bookings]


@pytest.mark.parametrize(("seller", "buyer"), list(itertools.product(INDICATORS, repeat=2)))
def test_one_npar_forbids_a_part_and_only_parq_on_both_sides_waives_the_cash_threshold(seller, buyer):
    deal = trade("T1", "A", "B", 100, 100_000, seller_partial=seller, buyer_partial=buyer)
    assert parts(10, deal) == ([] if "NPAR" in (seller, buyer) else [("10", "10000.00")])
    assert parts(9, deal) == ([("9", "9000.00")] if seller == buyer == "PARQ" else [])


def test_a_face_amount_has_ten_times_the_threshold():
    bonds, deal = [Security(isin=ISIN, quoted_in="face")], trade("T1", "A", "B", 10**6, 10**6)
    assert parts(99_999, deal, securities=bonds) == []
    assert parts(100_000, deal, securities=bonds) == [("100000", "100000.00")]


def test_no_threshold_binds_a_free_delivery_or_the_last_part():
    assert parts(1, trade("T1", "A", "B", 100)) == [("1", "0.00")]
    assert parts(99, trade("T1", "A", "B", 100, 20_000), stock("A", 1)) == [
        ("99", "19800.00"),
        ("1", "200.00"),
    ]


def test_parts_round_half_up_on_the_remainder_and_add_up():
    deal = trade("T1", "A", "B", 3, 100, partial="PARQ")
    assert [amount for _, amount in parts(1, deal, stock("A", 1), stock("A", 1))] == [
        "33.33",
        "33.34",
        "33.33",
    ]


def test_the_minimum_unit_binds_only_the_first_part():
    lots, deal = [Security(isin=ISIN, minimum=100, multiple=10)], trade("T1", "A", "B", 1000)
    assert parts(95, deal, securities=lots) == []
    assert parts(125, deal, stock("A", 10), securities=lots) == [("120", "0.00"), ("10", "0.00")]


def test_a_part_leaves_a_remainder_that_is_a_multiple_or_a_deviating_unit():
    lots, deal = [Security(isin=ISIN, multiple=10, deviating=[25])], trade("T1", "A", "B", 125)
    assert parts(90, deal, securities=lots) == []
    assert parts(110, deal, securities=lots) == [("100", "0.00")]


def test_a_lack_of_cash_never_splits_and_a_part_that_cannot_be_paid_does_not_book():
    deal = trade("T1", "A", "B", 100, 100_000)
    assert settle(stock("A", 100), money("B", 50_000), deal, at("10:05")).bookings == []
    short_of_both = stock("A", 60), money("B", 50_000), deal, at("10:05")
    assert settle(*short_of_both).status("T1") == "pending LACK"
    assert settle(*short_of_both, money("B", 10_000)).bookings == [("T1", "60", "60000.00")]


@pytest.mark.parametrize(
    ("calendar", "time", "splits"),
    [
        *(("t2s", time, True) for time in ("08:00", "08:29", "10:14", "12:00", "14:00", "15:30", "15:59")),
        *(("t2s", time, False) for time in ("07:59", "08:30", "10:15", "15:29", "16:00")),
        ("t2s-2017", "08:15", False),
        ("t2s-2017", "15:30", False),
        ("t2s-2017", "15:45", True),
    ],
)
def test_a_part_settles_only_in_a_window_whose_end_is_exclusive(calendar, time, splits):
    day = settle(
        stock("A", 1), trade("T1", "A", "B", 2), start=f"2026-03-02 {time}", settings={"calendar": calendar}
    )
    assert bool(day.bookings) == splits


def test_the_night_has_a_window_too():
    steps = stock("A", 1), trade("T1", "A", "B", 2, isd="2026-03-03")
    assert settle(*steps, at("19:59")).status("T1") == "pending FUTU"
    assert settle(*steps, at("20:00")).status("T1") == "pending LACK PART"


def test_partials_can_be_switched_off():
    assert parts(1, trade("T1", "A", "B", 2), settings={"partials": False}) == []


def test_the_circle_of_5000_and_6000_takes_50_parts_a_leg():
    circle = trade("AB", "A", "B", 5000), trade("BA", "B", "A", 6000)
    day = settle(stock("A", 100), *circle, at("10:05"), settings={"netting": False})
    assert day.bookings == [("AB", "100", "0.00"), ("BA", "100", "0.00")] * 50


def test_a_circle_of_single_units_is_bounded_in_each_window():
    circle = trade("AB", "A", "B", 10**9), trade("BA", "B", "A", 2 * 10**9)
    day = settle(stock("A", 1), *circle, at("12:05"), settings={"netting": False, "parts_per_window_max": 7})
    assert day.order == ["AB", "BA"] * 14


def test_a_trade_that_waited_for_cash_splits_once_its_securities_have_gone_elsewhere():
    day = settle(
        stock("A", 100),
        money("B", 60_000),
        trade("T1", "A", "B", 100, 100_000),
        trade("T2", "A", "C", 50),
        at("10:05"),
    )
    assert day.bookings == [("T2", "50", "0.00"), ("T1", "50", "50000.00")]


def test_a_seller_whose_securities_have_gone_elsewhere_fails_for_lack_of_them():
    day = settle(
        stock("A", 100), trade("T1", "A", "B", 100, 500), at("15:45"), trade("T2", "A", "C", 50), at("16:05")
    )
    assert day.status("T1", "A") == "failing LACK"
