"""Large sets and crowded reservations are handled by their changes alone, and end as small ones would."""

from random import Random

import pytest

import finality
from finality import Amend, Block, CreditLine, Pool, Restrict, Security, Unblock
from finality.core.books import links
from finality.core.model.events import Failed, Joined
from finality.lab.stress.markets import case
from finality.lab.stress.trial import trial
from support.market import ISIN, at, instruct, money, settle, stock, trade


def lacks_recorded(day):
    return sum(len(event.lacks) for kind in (Failed, Joined) for _, event in day.events(kind))


def test_a_set_that_grows_by_unfunded_members_settles_when_the_last_is_funded():
    members = [trade(f"T{n}", f"S{n}", "B", 1, with_=[f"T{n - 1}"] * (n > 0)) for n in range(200)]
    day = settle(*members, *(stock(f"S{n}", 1) for n in range(199)))
    assert (day.status("T198"), day.status("T199"), day.order) == ("pending LINK", "pending LACK", [])
    assert lacks_recorded(day) < 1000  # To check it whole at each arrival would record 20,000.
    assert len(settle(*members, *(stock(f"S{n}", 1) for n in range(200))).order) == 200


@pytest.mark.long(first=4)
@pytest.mark.parametrize("seed", range(12))
def test_a_large_set_comes_to_what_it_would_if_it_were_checked_whole_each_time(seed, monkeypatch):
    draw, steps = Random(seed), []
    for number in range(60):
        seller, buyer = draw.sample("ABCDEFGHIJKL", 2)
        steps.append(trade(f"T{number}", seller, buyer, draw.randint(1, 3), 1, with_=["T0"] * (number > 0)))
        steps += [Amend(ref=f"T{draw.randint(0, number)}", priority=draw.randint(3, 4))] * (number % 5 == 0)
    steps += [step for account in "ABCDEFGHIJKL" for step in (stock(account, 20), money(account, 20))]
    for cut in (55, 72, 80, len(steps)):
        days = []
        for crowd in (2, 1000):
            monkeypatch.setattr(links, "CROWD", crowd)
            days.append(settle(*steps[:cut]))
        assert days[0].events(Joined) and not days[1].events(Joined)
        assert days[0].json["instructions"] == days[1].json["instructions"]
        assert finality.audit(days[0].result).violations == []


def test_a_large_pool_is_ranked_again_only_when_its_best_priority_changes():
    pool = [trade(f"P{n}", "A", "B", 1, pool=Pool("P", 50)) for n in range(50)]
    rival, raised = (
        trade("RIVAL", "A", "C", 50, priority=3),
        [Amend(ref=f"P{n}", priority=2) for n in range(50)],
    )
    day = settle(*pool, rival, *raised, stock("A", 50))
    assert (day.order[0], len(day.events(Failed))) == ("P0", 3)
    lowered = [Amend(ref=f"P{n}", priority=4) for n in range(50)]
    assert settle(*pool, rival, *raised, *lowered[:-1], stock("A", 50)).order[0] == "P0"
    assert settle(*pool, rival, *raised, *lowered, stock("A", 50)).order == ["RIVAL"]


def test_many_that_draw_on_a_reservation_settle_in_order_as_it_fills():
    reserve = Restrict(ref="R", account="A", isin=ISIN, quantity=250, from_="AWAS", to="RESE")
    drawers = [trade(f"T{n}", "A", "B", 3, seller_reservation="R") for n in range(100)]
    day = settle(reserve, *drawers, *[stock("A", 1)] * 299)
    assert [ref for ref in day.order if ref != "R"] == [f"T{n}" for n in range(99)]
    assert day.status("T99") == "pending LACK"
    assert len(day.events(Failed)) < 400  # To retry them all at each credit would make 15,000.
    assert finality.audit(day.result).violations == []
    assert settle(reserve, *drawers, stock("A", 1), stock("A", 1), at("10:00")).bookings[-1][:2] == (
        "T0",
        "2",
    )


def test_an_earmark_retries_a_purchase_only_once_there_is_enough_to_secure_it():
    def earmarks(count):
        return [
            Restrict(ref=f"E{n}", account="B", isin=other, quantity=1, from_="AWAS", to="EARM")
            for n in range(count)
        ]

    other = "XS00FINAL025"
    steps = [stock("A", 1), stock("B", 50, other), trade("T", "A", "B", 1, 35)]
    securities = [Security(isin=other, price=10, haircut=0)]
    tight = settle(
        *steps, *earmarks(50), securities=securities, credit_lines=[CreditLine(cash_account="B", limit=20)]
    )
    assert len(tight.events(Failed)) == 1  # The line is too small whatever is earmarked.
    ample = settle(
        *steps, *earmarks(5), securities=securities, credit_lines=[CreditLine(cash_account="B", limit=99)]
    )
    assert ample.order == ["E0", "E1", "E2", "E3", "T", "E4"]


def test_a_block_finds_what_came_or_was_matched_after_an_earlier_one():
    steps = [
        instruct("D", "deliver", "A", "B", 1, 5, cash_account="X"),
        Block(account="Z"),
        Unblock(account="Z"),
    ]
    day = settle(
        *steps, instruct("R", "receive", "B", "A", 1, 5), trade("T", "C", "D", 1), Block(account="X")
    )
    assert (day.status("D"), day.status("T")) == ("pending BLOC", "pending LACK")


@pytest.mark.long(first=20)
@pytest.mark.parametrize("seed", range(60))
def test_every_invariant_holds_when_each_set_and_reservation_counts_as_large(seed, monkeypatch):
    monkeypatch.setattr(links, "CROWD", 0)
    assert trial(case(seed))
