"""CR-739."""

import pytest

import finality
from finality import Together
from finality.core.model.events import Booked, Failed, PassStarted, Skipped, TimedOut
from support.market import money, scenario, settle, stock, trade

START = "2026-03-09 09:00"
AGED = {0: "2026-03-09", 1: "2026-03-06", 2: "2026-03-05", 3: "2026-03-04", 5: "2026-03-02"}


def waits(ref, quantity=100, age=0, **more):
    return trade(ref, "A", "B", quantity, isd=AGED[age], **more)


def order_of(*trades, credit=1000, **how):
    return settle(*trades, stock("A", credit), start=START, **how).order


def test_priority_beats_age_age_beats_size_and_size_beats_arrival():
    trades = (
        waits("first"),
        waits("second"),
        waits("large", 101),
        waits("old", 1, 5),
        waits("top", 1, priority=1),
    )
    assert order_of(*trades) == ["top", "old", "large", "first", "second"]


def test_on_a_cash_account_the_size_is_the_amount():
    trades = trade("many", "A", "B", 90, 10), trade("dear", "A", "B", 10, 90)
    assert settle(stock("A", 100), *trades, money("B", 100)).order == ["dear", "many"]


def test_a_large_old_delivery_does_not_hold_up_a_small_young_one():
    day = settle(waits("old", 100, 5), waits("young", 50), stock("A", 60), start=START)
    assert day.order == ["young"]
    [(_, skipped)] = day.events(Skipped)
    assert (skipped.rank, skipped.count, skipped.available) == (1, 1, 60)


def test_a_first_attempt_ignores_priority():
    assert order_of(stock("A", 60), waits("top", 100, 5, priority=1), waits("new", 60), credit=40) == ["new"]


@pytest.mark.parametrize(
    ("priority", "age", "group"), [(1, 3, 1), (1, 2, 2), (2, 5, 3), (3, 0, 6), (4, 3, 7), (4, 1, 8)]
)
def test_the_eight_groups_go_by_priority_and_by_an_age_of_three_business_days(priority, age, group):
    day = settle(waits("T1", age=age, priority=priority), stock("A", 100), start=START)
    assert [booked.attempt.group for _, booked in day.events(Booked)] == [group]


def orders_seen(*steps, **settings):
    return {
        tuple(settle(*steps, start=START, settings=settings, schedule=f"seed:{seed}").order)
        for seed in range(25)
    }


def test_an_old_group_is_serialised_and_a_young_one_is_not_but_it_still_waits_its_turn():
    steps = waits("y0"), waits("y1", age=1), waits("o3", age=3), waits("o5", age=5), stock("A", 400)
    assert orders_seen(*steps) == {("o5", "o3", "y1", "y0"), ("o5", "o3", "y0", "y1")}
    assert orders_seen(*steps, policy="strict") == {("o5", "o3", "y1", "y0")}
    assert {order[0] for order in orders_seen(*steps, policy="parallel")} == {"o5", "o3", "y1", "y0"}


def test_overlapping_passes_let_the_younger_win_except_under_strict():
    steps = waits("ST.01", age=5), waits("ST.02", age=3), Together([stock("A", 45), stock("A", 55)])
    assert orders_seen(*steps) == {("ST.01",), ("ST.02",)}
    assert orders_seen(*steps, policy="strict") == {("ST.01",)}


@pytest.mark.parametrize("schedule", [None, "seed:1", "seed:2"])
def test_after_the_timeout_the_rest_of_that_pass_is_attempted_once_each_unserialised(schedule):
    # Ten are allowed 1 + 10 x 0.2 = 3 seconds, which the fourth attempt of a second passes.
    slow = {"timeout_base": 1, "timeout_per_transaction": "0.2", "attempt_cost": 1}
    later = trade("other", "C", "D", 5, isd=AGED[5]), stock("C", 5)
    day = settle(
        *(waits(f"T{n}", age=5) for n in range(10)),
        stock("A", 1000),
        *later,
        start=START,
        settings=slow,
        schedule=schedule,
    )

    first_pass = day.events(PassStarted)[0][0]
    assert [event.recycling for _, event in day.events(TimedOut)] == [first_pass]
    assert day.order[:4] == ["T0", "T1", "T2", "T3"]
    assert sorted(day.order) == [*(f"T{n}" for n in range(10)), "other"]
    assert [booked.attempt.serialised for _, booked in day.events(Booked)] == [True] * 4 + [False] * 6 + [
        True
    ]
    assert [failed for _, failed in day.events(Failed) if failed.attempt.recycling] == []


def test_one_that_no_longer_lacks_cash_is_not_looked_at_on_further_cash_credits():
    day = settle(trade("T1", "A", "B", 100, 10), *[money("B", 10)] * 5)
    assert len(day.events(PassStarted)) == 1


def test_one_credit_frees_a_long_chain():
    chain = [trade(f"T{n}", f"A{n}", f"A{n + 1}", 1) for n in range(3000)]
    assert settle(*chain, stock("A0", 1)).holds("A3000") == {"AWAS": 1}


def test_a_user_can_plug_in_an_ordering_rule():
    def smallest_first(queued):
        return queued.size

    day = scenario(waits("large", 100, 5, priority=1), waits("small", 30), stock("A", 100), start=START)
    assert [booking.ref for booking in finality.run(day, ordering=smallest_first).bookings] == ["small"]
