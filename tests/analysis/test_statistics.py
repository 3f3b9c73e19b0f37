from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

import pytest

import finality
from finality import Cancel, Security, Transfer
from finality.analysis.statistics.summary import statistics
from finality.lab.generate import tables
from support.market import ISIN, at, instruct, money, restrict, scenario, stock, trade

pytestmark = pytest.mark.one_build

TUESDAY, FRIDAY, NEXT_MONDAY = "2026-03-03", "2026-03-06", "2026-03-09"


def measured(*steps, schedule=None, ordering=None, currency=None, **market):
    result = finality.run(scenario(*steps, **market), schedule=schedule, ordering=ordering)
    return statistics(result, currency=currency)


def test_a_part_adds_its_value_and_is_no_settled_trade():
    run = measured(stock("A", 40), money("B", 50_000), trade("T1", "A", "B", 100, 50_000), at("18:00"))
    assert run["count_on_isd"] == run["count_by_end"] == (0, 1)
    assert run["value_on_isd"] == (20_000, 50_000)
    assert run["in_parts"] == run["parts"] == (1, 1)
    assert run.fails == {("Lack of securities", 0): 1}


def test_a_trade_finished_a_day_late_counts_once_and_not_on_its_isd():
    run = measured(
        *(stock("A", 40), money("B", 50_000), trade("T1", "A", "B", 100, 50_000)),
        *(at("09:00", TUESDAY), stock("A", 60)),
    )
    assert (run["count_on_isd"], run["count_by_end"]) == ((0, 1), (1, 1))
    assert (run["value_on_isd"].value, run["value_by_end"].value) == (Decimal("0.4"), 1)
    assert (run["delay"], run["parts"]) == ((1, 1), (1, 2))


def test_delay_and_age_are_in_business_days():
    run = measured(trade("T1", "A", "B", 5), at("09:00", NEXT_MONDAY), stock("A", 5))
    assert run.delays == {5: 1}
    assert run["aged_fails"] == (2, 5)  # Thursday and Friday, of the five days.
    assert (run.blocking_accounts, run.blocking_securities) == ({"A": 5}, {ISIN: 5})


def test_a_fail_is_laid_at_the_door_of_the_side_at_fault():
    run = measured(
        *(stock("A", 2), trade("CASH", "A", "B", 1, 10), trade("HELD", "A", "C", 1, hold=True), at("18:00"))
    )
    assert run.fails == {("Lack of cash", 0): 1, ("On hold", 0): 1}
    assert run.blocking_accounts["B"] == 1


def test_what_is_not_a_due_trade_is_left_out_and_named():
    run = measured(
        *(money("A", 5), Transfer(ref="L", from_="A", to="B", amount=5)),
        *(trade("FUTURE", "A", "B", 1, isd=FRIDAY), instruct("ALONE", "deliver", "A", "B", 7)),
        *(trade("EARLY", "A", "B", 1, 10), Cancel(ref="EARLY")),
        *(trade("LATE", "A", "B", 1, 10), at("17:00"), Cancel(ref="LATE")),
    )
    assert run["count_on_isd"] == (0, 1)
    assert run.left_out == {
        "trades not yet due": 1,
        "trades cancelled in time": 1,
        "unmatched instructions": 1,
    }


def test_two_matched_instructions_are_one_trade():
    sides = instruct("D", "deliver", "A", "B", 7), instruct("R", "receive", "B", "A", 7)
    assert measured(stock("A", 7), *sides)["count_on_isd"] == (1, 1)


def test_a_free_delivery_is_worth_its_reference_price_and_without_one_is_named():
    steps = stock("A", 10), trade("FREE", "A", "B", 10), trade("PAID", "A", "B", 1, 75)
    assert measured(*steps, securities=[Security(isin=ISIN, price="2.5")])["value_on_isd"] == (25, 100)
    unpriced = measured(*steps)
    assert unpriced["value_on_isd"] == (0, 75)
    assert unpriced.left_out == {"due trades with no value in EUR": 1}


def test_currencies_are_never_added_up():
    yen = [trade(ref, "A", "B", 1, 500, currency="JPY") for ref in ("Y1", "Y2")]
    steps = stock("A", 9), money("B", 500, "JPY"), *yen, trade("E", "A", "B", 1, 30)
    assert (measured(*steps).currency, measured(*steps)["value_on_isd"]) == ("JPY", (500, 1000))
    assert measured(*steps, currency="EUR")["value_on_isd"] == (0, 30)


def test_cash_that_is_passed_on_is_needed_once():
    run = measured(
        *(stock("A", 1), stock("C", 1), money("B", 100)),
        *(trade("T1", "A", "B", 1, 100), trade("T2", "C", "A", 1, 130), money("A", 30)),
    )
    assert run["peak_liquidity"] == (130, 230)  # B's 100, and the 30 that A adds.


def test_a_netted_circle_needs_no_liquidity():
    run = measured(trade("T1", "A", "B", 1, 100), trade("T2", "B", "A", 1, 100), at("10:00"))
    assert run["peak_liquidity"] == (0, 200)


QUEUE = (
    *(trade("OLD", "A", "B", 10), at("09:00", FRIDAY), trade("NEW", "A", "B", 10)),
    *(trade("SMALL", "A", "B", 1), stock("A", 1), stock("A", 10)),
)


def test_only_parallel_recycling_lets_a_young_trade_win_a_race_against_an_aged_fail():
    def outcomes(policy):
        runs = [measured(*QUEUE, settings={"policy": policy}, schedule=f"seed:{seed}") for seed in range(8)]
        assert all(run["inversions"].numerator == 1 + run["race_inversions"].numerator for run in runs)
        return {run["aged_race_inversions"] for run in runs}

    assert outcomes("parallel") == {(0, 2), (1, 2)}
    assert outcomes("t2s") == {(0, 2)}


def test_inversions_are_unknown_under_a_users_own_rule():
    assert measured(*QUEUE, ordering=lambda queued: queued.size)["inversions"] == (None, 2)


def test_statistics_are_a_mapping_of_names_to_measures():
    run = measured(stock("A", 1), trade("T", "A", "B", 1))
    assert isinstance(run, Mapping)
    assert dict(run)["count_on_isd"] == (1, 1)
    assert ("delay" in run, "speed" in run, run.get("speed")) == (True, False, None)


def test_penalties_are_counted_and_their_amount_is_unknown_without_a_rate():
    """Of shares worth 10,000, a lack costs a basis point, and a lack of cash 3.6% over 360 days."""
    share = finality.Security(isin=ISIN, cfi="ESVUFR", price=100)
    steps = trade("SHORT", "A", "B", 100), stock("C", 100), trade("POOR", "C", "D", 100, 10_000), at("18:00")
    result = finality.run(scenario(*steps, securities=[share]))
    assert (statistics(result)["penalties"].value, statistics(result)["penalty_amount"].value) == (2, None)
    assert finality.statistics(result, details={"cash_rates": {"EUR": "3.6"}})["penalty_amount"].value == 2


def test_peak_credit_is_what_was_borrowed_even_once_it_is_repaid():
    """B has 3,000 of the 8,000 that it pays, and borrows the rest against 50 bonds at 100."""
    bond = finality.Security(isin="XS00FINAL025", price=100, haircut=0)
    collateral = stock("B", 500, bond.isin), restrict("E", "AWAS", "EEUR", 500, account="B", isin=bond.isin)
    purchase = money("B", 3000), stock("A", 1), trade("T", "A", "B", 1, 8000), money("B", 5000), at("18:00")
    lending = {"securities": [bond], "credit_lines": [finality.CreditLine(cash_account="B", limit=50_000)]}
    run = statistics(finality.run(scenario(*collateral, *purchase, **lending)))
    assert (run["peak_cash"].value, run["peak_credit"].value) == (8000, 5000)


def test_an_empty_run_has_no_ratios():
    assert {measure.value for measure in measured().measures.values()} == {None}


@pytest.mark.parametrize("seed", range(3))
def test_the_totals_agree_with_the_input_and_the_result(seed):
    market = tables(trades=300, seed=seed, scarcity=0.3, accounts=8, securities=3, already_matched=1)
    market["securities"].pop("price")
    result = finality.run(market)
    run, statuses = statistics(result), Counter(each.status for each in result.instructions)
    assert run["count_by_end"] == (statuses["settled"] // 2, 300)
    due = sum(Decimal(amount or 0) for amount in market["trades"]["amount"])
    assert run["value_by_end"] == (sum(each.amount for each in result.bookings), due)
    assert run["parts"] == (len(result.bookings) - statuses["settled"] // 2, len(result.bookings))
