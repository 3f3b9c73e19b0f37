"""Links, pools and blocks that the source shows hold in the forecast as they do in the market."""

from datetime import date

import pytest

import finality
from finality import At, Block, Deposit, Market, Pool, Scenario, Security, Trade, Unblock, forecast

SHARE, OTHER = "XS00FINAL017", "XS00FINAL025"
MARKET = Market(securities=[Security(isin=isin, cfi="ESVUFR", price=100) for isin in (SHARE, OTHER)])
DUE = date(2027, 1, 5)


def sells(ref, isin, **terms):
    """The bank has the 100 of SHARE, and none of OTHER. Each day's fail costs 1.00."""
    return Trade(ref=ref, seller="BANK", buyer="CP", isin=isin, quantity=100, isd=DUE, **terms)


def buys(ref, **terms):
    return Trade(ref=ref, seller="CP2", buyer="BANK", isin=SHARE, quantity=100, isd=DUE, **terms)


def scenario(*steps):
    opening = [Deposit(account=name, isin=SHARE, quantity=100) for name in ("BANK", "CP2")]
    return Scenario.of(steps, market=MARKET, opening=opening, start="2027-01-04 17:00")


def source_of(kind, steps):
    if kind == "scenario":
        return scenario(*steps)
    return finality.run(scenario(*steps, At("2027-01-04" if kind == "eve" else "2027-01-05 10:00")))


POOL = Pool("P", 2)
CASES = {
    "with": ([sells("A", SHARE, with_=["B"]), sells("B", OTHER)], {"A": 1, "B": 1}),
    "after": ([sells("A", SHARE, after=["B"]), sells("B", OTHER)], {"A": 1, "B": 1}),
    "before": ([sells("B", OTHER, before=["A"]), sells("A", SHARE)], {"A": 1, "B": 1}),
    "pool": ([sells("A", SHARE, pool=POOL), sells("B", OTHER, pool=POOL)], {"A": 1, "B": 1}),
    "the seller's link": ([sells("B", OTHER), buys("A", after=["B"])], {"A": 0, "B": 1}),
    "own account": ([Block(account="BANK"), sells("A", SHARE)], {"A": 1}),
    "their account": ([Block(account="CP2"), buys("A")], {"A": 0}),
    "security": ([Block(isin=SHARE), buys("A")], {"A": 1}),
    "lifted": ([Block(account="BANK", ref="K"), Unblock(block="K"), sells("A", SHARE)], {}),
}


@pytest.mark.parametrize("kind", ["scenario", "eve", "morning"])
@pytest.mark.parametrize("case", CASES)
def test_what_waits_for_a_link_or_a_block_fails_at_the_penalty_that_the_market_charges(case, kind):
    steps, penalties = CASES[case]
    found = forecast(source_of(kind, steps), "BANK", days=1)
    assert {each.ref: each.penalty for each in found.fails} == penalties
    charged = finality.penalties(finality.run(scenario(*steps, At("2027-01-05"))), "2027-01").penalties
    assert sum(each.amount for each in charged if each.account == "BANK") == sum(penalties.values())


@pytest.mark.parametrize("kind", ["scenario", "eve", "morning"])
@pytest.mark.parametrize("case", ["with", "after", "pool"])
def test_one_loan_frees_the_trade_that_is_linked_too(case, kind):
    best = forecast(source_of(kind, CASES[case][0]), "BANK", days=1).actions[0]
    assert (best.action, best.asset, best.size, best.saves) == ("borrow", OTHER, 100, 2)


@pytest.mark.parametrize("kind", ["scenario", "eve"])
def test_a_pool_with_a_member_that_the_firm_cannot_see_is_dropped_and_that_is_said(kind):
    found = forecast(source_of(kind, [sells("A", SHARE, pool=POOL)]), "BANK", days=1)
    assert "Links and pools that reach beyond the firm's matched trades are dropped." in found.assumptions
