"""Gated instructions wait until 11:00 on their ISD, and are then netted together."""

from pathlib import Path

import pytest

import finality
from finality import BlockingEngine, Cancel, InputError, Release, Security
from finality.core.model.admitted import Timed
from finality.core.model.events import Booked
from support.market import ISIN, MONDAY, at, instruct, money, settle, stock, trade

EXAMPLE = Path(__file__).parents[2] / "examples" / "gate.yaml"
GATED = trade("T1", "A", "B", 10, gated=True)


def credit_raised(scenario):
    with finality.run(scenario)._reader() as reader:
        moves = [move for _, event in reader.events() if type(event) is Booked for move in event.movements]
    return sum(move.size for move in moves if move.purpose == "credit" and move.target.sub == "AWAS")


def test_the_gate_saves_the_dealer_900_000_of_intraday_credit(tmp_path):
    ungated = tmp_path / "ungated.yaml"
    ungated.write_text(EXAMPLE.read_text().replace(", gated: true", ""))
    assert finality.run(ungated).unmet == []
    assert (credit_raised(ungated), credit_raised(EXAMPLE)) == (900_000_00, 0)


@pytest.mark.parametrize(
    ("settings", "before", "gate"),
    [
        ({}, "10:59", "11:00"),
        ({"gate": "13:07"}, "13:06", "13:07"),
        ({"netting": False}, "10:59", "11:00"),
        ({"calendar": "always-open"}, "10:59", "11:00"),
        ({"dvp_cut_off": "10:30"}, "10:29", "10:30"),
    ],
)
def test_a_gated_trade_settles_at_the_gate_and_not_before(settings, before, gate):
    steps = stock("A", 10), money("B", 5), trade("T1", "A", "B", 10, 5, gated=True)
    assert settle(*steps, at(before), settings=settings).status("T1") == "pending FUTU"
    assert settle(*steps, at(gate), settings=settings).status("T1") == "settled"


def test_the_night_cycle_leaves_it_for_the_gate_of_its_isd():
    steps = stock("A", 10), trade("T1", "A", "B", 10, gated=True, isd="2026-03-03")
    assert settle(*steps, at("10:59", "2026-03-03")).status("T1") == "pending FUTU"
    assert settle(*steps, at("11:00", "2026-03-03")).status("T1") == "settled"


@pytest.mark.parametrize("flagged", ["deliver", "receive"])
def test_either_sides_flag_holds_the_pair(flagged):
    delivery = instruct("D", "deliver", "A", "B", 10, gated=flagged == "deliver")
    receipt = instruct("R", "receive", "B", "A", 10, gated=flagged == "receive")
    assert settle(stock("A", 10), delivery, receipt).status("D") == "pending FUTU"
    assert settle(stock("A", 10), delivery, receipt, at("11:00")).status("D") == "settled"


def test_a_pair_that_matches_after_the_gate_is_attempted_at_once():
    delivery = instruct("D", "deliver", "A", "B", 10, gated=True)
    assert settle(stock("A", 10), delivery, at("11:01"), instruct("R", "receive", "B", "A", 10)).order == [
        "D"
    ]


def test_one_that_is_short_at_the_gate_is_recycled_as_any_other():
    assert settle(GATED, at("11:00")).status("T1") == "pending LACK"
    assert settle(GATED, at("11:30"), stock("A", 10)).status("T1") == "settled"


def test_a_hold_outlasts_the_gate_and_a_release_does_not_open_it():
    steps = stock("A", 10), trade("T1", "A", "B", 10, gated=True, seller_hold=True)
    assert settle(*steps, at("11:00")).status("T1") == "pending PREA"
    assert settle(*steps, Release(ref="T1", account="A")).status("T1") == "pending FUTU"


def test_what_is_linked_with_it_waits_too():
    steps = stock("A", 20), GATED, trade("T2", "A", "B", 10, with_=["T1"])
    assert settle(*steps).status("T2") == "pending LINK"
    assert settle(*steps, at("11:00")).order == ["T1", "T2"]


def test_a_day_on_which_nothing_waits_has_no_gate():
    day = settle(GATED, Cancel(ref="T1"), at("11:30"))
    assert "11:00" not in [f"{event.at:%H:%M}" for _, event in day.events(Timed)]


@pytest.mark.parametrize("schedule", [None, "seed:1", "lanes:2"])
def test_a_circle_is_one_booking_that_is_on_time_free_of_penalties_and_audits_clean(schedule):
    circle = [trade(seller, seller, buyer, 10, 500, gated=True) for seller, buyer in ("AB", "BC", "CA")]
    listed = [Security(isin=ISIN, price=50, cfi="ESVUFR")]
    day = settle(*circle, at("09:00", "2026-03-03"), securities=listed, schedule=schedule)
    assert [len(event.parts) for _, event in day.events(Booked)] == [3]
    assert finality.statistics(day.result)["count_on_isd"] == (3, 3)
    assert finality.penalties(day.result, "2026-03").penalties == []
    audited = finality.audit(day.result)
    assert audited.intact
    assert not audited.violations


def test_explain_says_that_it_waits_for_the_gate():
    day = settle(stock("A", 10), GATED, at("12:00"))
    told = finality.explain(day.result, "T1", at=f"{MONDAY} 10:00")
    assert "waits for the gate at 11:00 on 2026-03-02" in str(told)


def test_it_still_waits_for_the_gate_after_a_restart(tmp_path):
    with BlockingEngine(tmp_path / "journal.db", start=f"{MONDAY} 09:00") as engine:
        engine.submit(stock("A", 10))
        engine.submit(GATED)
    with BlockingEngine(tmp_path / "journal.db") as engine:
        engine.submit(at("10:59"))
        assert engine.position("B", ISIN).quantity == 0
        engine.submit(at("11:00"))
        assert engine.position("B", ISIN).quantity == 10


def test_a_table_has_the_flag_as_a_column():
    row = {"seller": "A", "buyer": "B", "isin": ISIN, "quantity": "10", "isd": MONDAY}
    market = {
        "positions": [{"account": "A", "isin": ISIN, "quantity": "20"}],
        "trades": [row | {"ref": "T1", "gated": "yes"}, row | {"ref": "T2", "gated": ""}],
    }
    assert [each.ref for each in finality.run(market).bookings] == ["T2", "T1"]


def test_an_unusable_gate_is_named():
    with pytest.raises(InputError, match=r"gate.*not a time of day"):
        settle(GATED, settings={"gate": "noon"})
