import json

import pytest

import finality
from finality import (
    Account,
    Block,
    Cancel,
    CreditLine,
    Hold,
    InputError,
    Limit,
    Pool,
    Release,
    Restrict,
    Security,
)
from finality.analysis.explain.order import explain_order
from finality.analysis.explain.status import explain
from support.command_line import EXAMPLES, call
from support.contention import contended
from support.market import ISIN, at, instruct, money, settle, stock, trade

pytestmark = pytest.mark.one_build


def why(*steps, ref="T", moment=None, account=None, **market):
    return explain(settle(*steps, **market).result, ref, at=moment, account=account)


def faults(answer):
    return [
        (each.code, each.account, each.shortfall and each.shortfall["short"]) for each in answer.obstacles
    ]


def test_both_shortfalls_are_named_with_whose_they_are():
    steps = stock("A", 40), money("B", 300), trade("T", "A", "B", 100, 1000)
    seller, buyer = why(*steps), why(*steps, account="B")
    assert (seller.reasons, buyer.reasons) == (["LACK"], ["CLAC"])
    assert faults(seller) == faults(buyer) == [("LACK", "A", "60"), ("MONY", "B", "700.00")]
    assert "Credit cash account B with 700.00 EUR" in seller.text


def test_a_past_moment_uses_the_balances_of_that_moment(tmp_path, capsys):
    whole = trade("T", "A", "B", 100, partial="NPAR")
    settle(at("09:10"), whole, at("11:00"), stock("A", 30), at("13:00"), stock("A", 70), out=tmp_path)

    def as_of(time):
        return json.loads(call(capsys, "explain", tmp_path, "T", "--json", "--at", f"2026-03-02{time}")[1])

    assert [as_of(time)["status"] for time in (" 08:00", " 09:05", "")] == ["not-arrived"] * 2 + ["settled"]
    assert [as_of(time)["obstacles"][0]["shortfall"]["short"] for time in (" 10:59", " 11:00")] == [
        "100",
        "70",
    ]
    assert (as_of(" 12:59")["reasons"], as_of(" 13:00")["reasons"]) == (["LACK"], [])


@pytest.mark.parametrize(
    ("steps", "market", "words"),
    [
        ([trade("T", "A", "B", 100, buyer_partial="NPAR")], {}, "B refused partial settlement (NPAR)"),
        ([trade("T", "A", "B", 100)], {}, "The next opens at 2026-03-02 10:00"),
        ([trade("T", "A", "B", 100, before=["X"])], {}, "linked"),
        (
            [at("10:01"), money("B", 50_000), trade("T", "A", "B", 100, 20_000)],
            {},
            "50 XS00FINAL017, given the cash threshold of 10000.00",
        ),
        (
            [at("10:01"), trade("T", "A", "B", 100)],
            {"securities": [Security(isin=ISIN, minimum=50)]},
            "minimum unit of 50",
        ),
        ([at("10:01"), trade("T", "A", "B", 100, 50_000)], {}, "costs 20000.00 EUR"),
        ([trade("T", "A", "B", 40, 50_000)], {}, "cash alone"),
        ([trade("T", "A", "B", 100)], {"settings": {"partials": False}}, "switched off"),
    ],
)
def test_why_no_part_settled(steps, market, words):
    (only,) = why(stock("A", 40), *steps, **market).no_part
    assert words in only


@pytest.mark.parametrize(
    ("steps", "fault", "words"),
    [
        ([trade("T", "A", "B", 10, buyer_hold=True)], ("PREA", "B"), "B releases T"),
        ([trade("T", "A", "B", 10, isd="2026-03-04")], ("FUTU", None), "2026-03-04"),
        ([Block(account="B"), trade("T", "A", "B", 10)], ("BLOC", "B"), "Unblock B"),
        ([Block(isin=ISIN), trade("T", "A", "B", 10)], ("SBLO", None), f"Unblock {ISIN}"),
        ([money("B", 5), at("16:30"), trade("T", "A", "B", 10, 5)], ("LATE", None), "passed at 16:00"),
        ([trade("T", "A", "B", 10, administrator="CCP")], ("CDLR", "CCP"), "CCP releases it"),
        ([trade("T", "A", "B", 10, after=["X"])], ("INBC", "A"), "X, which has not arrived"),
        ([trade("T", "A", "B", 10, pool=Pool(ref="P", count=3))], ("INBC", "A"), "1 of its 3 members"),
        (
            [trade("X", "C", "B", 1), trade("T", "A", "B", 10, after=["X"])],
            ("LINK", "C"),
            "1. X has to settle before T",
        ),
        (
            [trade("X", "C", "B", 1), trade("T", "A", "B", 10, with_=["X"])],
            ("LINK", "C"),
            "1. X settles with T",
        ),
        (
            [trade("X", "A", "B", 1, hold=True), trade("T", "A", "B", 9, with_=["X"])],
            ("LINK", None),
            "A has put it on hold",
        ),
    ],
)
def test_what_stops_a_funded_trade(steps, fault, words):
    answer = why(stock("A", 10), *steps)
    assert [each[:2] for each in faults(answer)] == [fault]
    assert words in answer.text


def test_a_shortage_behind_a_hold_is_not_hidden():
    answer = why(trade("T", "A", "B", 10, seller_hold=True))
    assert (answer.reasons, faults(answer)) == (["PREA"], [("PREA", "A", None), ("LACK", "A", "10")])


def test_headroom_is_told_apart_from_cash():
    steps = stock("A", 1), money("BANK", 1000), Limit(account="B", amount=60), trade("T", "A", "B", 1, 100)
    answer = why(*steps, accounts=[Account(account="A"), Account(account="B", cash_account="BANK")])
    assert faults(answer) == [("MONY", "B", "40.00")]
    assert "Raise the limit by 40.00 EUR" in answer.text


def test_collateral_that_does_not_suffice():
    market = {
        "securities": [Security(isin=ISIN, price=10, haircut="0.2")],
        "credit_lines": [CreditLine(cash_account="B", limit=5000)],
    }
    answer = why(stock("A", 100), trade("T", "A", "B", 100, 1000), **market)
    assert "Collateral can raise 800.00 EUR" in answer.text
    assert "Credit cash account B with 200.00 EUR" in answer.text


def test_securities_in_another_sub_balance_are_pointed_out():
    block = Restrict(ref="R", account="A", from_="AWAS", to="BLOC", isin=ISIN, quantity=10)
    assert f"also holds 10 {ISIN} in BLOC" in why(stock("A", 10), block, trade("T", "A", "B", 10)).text


def test_a_fail_is_followed_to_the_delivery_that_is_really_missing():
    chain = trade("T", "C", "D", 10), trade("U", "B", "C", 10), trade("V", "A", "B", 10, seller_hold=True)
    found = why(stock("A", 10), *chain).upstream
    assert [(each.ref, each.holds_up, each.depth, each.reasons) for each in found] == [
        ("U", "T", 1, ["LACK"]),
        ("V", "U", 2, ["PREA"]),
    ]


def test_a_circle_ends_where_it_began():
    found = why(trade("T", "A", "B", 10), trade("U", "B", "A", 10)).upstream
    assert [each.ref for each in found] == ["U", "T"]
    assert "circle" in found[-1].text


def test_the_nearest_mismatch_is_named():
    far = instruct("FAR", "receive", "B", "A", 70, 7000, isd="2026-03-05")
    near = instruct("NEAR", "receive", "B", "A", 100, "1002.01")
    answer = why(far, near, instruct("T", "deliver", "A", "B", 100, 1000))
    assert (answer.status, faults(answer)) == ("unmatched", [("DMON", None, None)])
    assert "NEAR of B, differs in amount (tolerance 2.00): 1002.01 there, 1000.00 here" in answer.text
    assert faults(why(instruct("T", "deliver", "A", "B", 100))) == [("CMIS", "B", None)]


def test_rejected_cancelled_and_unknown_references():
    rejected = why(trade("T", "A", "B", 10, isd="2026-03-07"))  # A Saturday.
    assert (rejected.status, rejected.reasons) == ("rejected", ["DDAT"])
    assert "cancelled, CANI" in why(trade("T", "A", "B", 10), Cancel(ref="T")).text
    with pytest.raises(InputError, match="no instruction 'T'"):
        why(trade("U", "A", "B", 10))


def order(*steps, **how):
    return explain_order(settle(*steps, **how).result, "X", "Y").cause


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ({"priority": 3}, {"isd": "2026-02-23"}, "priority"),
        ({"isd": "2026-02-23"}, {"quantity": 20}, "older-isd"),
        ({"quantity": 20}, {}, "larger-size"),
        ({}, {"quantity": 500}, "too-large"),
        ({}, {"hold": True}, "ineligible"),
        ({}, {"isd": "2026-03-03"}, "ineligible"),
        ({}, {"seller": "C"}, "unrelated"),
        ({}, {"priority": 2}, None),
    ],
)
def test_the_one_cause_of_an_order(x, y, cause):
    plain = {"seller": "A", "buyer": "B", "quantity": 10}
    assert order(trade("Y", **plain | y), trade("X", **plain | x), stock("A", 100)) == cause


def test_arrival_and_first_attempts():
    x, y = trade("X", "A", "B", 10), trade("Y", "A", "B", 10)
    assert order(x, y, stock("A", 10)) == order(stock("A", 10), x, y) == "earlier-arrival"
    big = trade("Y", "A", "B", 100, priority=2)
    assert order(stock("A", 10), big, x) == "first-attempt"
    assert order(big, x, Hold(ref="X"), stock("A", 10), Release(ref="X")) == "first-attempt"


def test_the_45_55_race_is_proved_by_its_two_passes(tmp_path, capsys):
    finality.run(EXAMPLES / "competing-credits.yaml", schedule="replay:0.1", out=tmp_path)
    answer = json.loads(call(capsys, "explain", tmp_path, "ST.02", "--before", "ST.01", "--json")[1])
    assert answer["cause"] == "competing-recycling"
    proof = [(each["event"], each.get("outcome") or each["available"]) for each in answer["events"][-6:]]
    assert proof == [
        *[("deposit", "45"), ("pass-started", "45"), ("attempt", "failed")],
        *[("deposit", "100"), ("pass-started", "100"), ("attempt", "settled")],
    ]
    assert call(capsys, "explain", tmp_path, "ST.02", "--before", "NOBODY")[0] == 2


@pytest.mark.long(first=1)
@pytest.mark.parametrize("seed", range(5))
def test_whatever_is_unsettled_has_an_obstacle_that_agrees_with_its_advice(seed):
    result = finality.run(contended(seed, 20), schedule=f"seed:{seed}")
    for state in result.instructions:
        if state.status in ("pending", "failing"):
            answer = explain(result, state.ref, account=state.account)
            assert answer.obstacles
            assert {"PREA", "INBC", "PRSY"} & set(state.reasons) <= {each.code for each in answer.obstacles}


def test_a_strangers_refused_request_does_not_make_the_trade_a_rejected_one():
    with pytest.raises(InputError, match="no instruction 'T' of 'C'"):
        why(trade("T", "A", "B", 1), Hold(ref="T", account="C"), account="C")


def test_before_the_night_cycle_it_says_when_that_starts():
    steps = at("19:00"), stock("A", 1), trade("T", "A", "B", 1), at("19:30")
    assert "closed until the night cycle starts, at 20:00 on 2026-03-02" in why(*steps).text
