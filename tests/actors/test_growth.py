"""The work for one more loan, member or account does not grow with those that are there."""

from random import Random

import pytest

import finality
from finality import Account, BlockingEngine, Cancel, CreditLine, Define, Hold, Pool, Release, Security
from finality.core.books import links
from finality.core.books.pledges import Loans, Operation, Repayment
from finality.core.model.directory import Directory
from finality.core.model.events import Advised, Failed, Movement, Place
from finality.core.rules import collateral
from support.market import ISIN, money, settle, stock, trade

ON_CREDIT = {
    "securities": [Security(isin=ISIN, price=10, haircut="0")],
    "credit_lines": [CreditLine(cash_account="B", limit=10**9)],
}


def test_a_sale_weighs_only_a_few_of_many_loans(monkeypatch):
    weighed, cheapest = [], collateral._cheapest
    monkeypatch.setattr(
        collateral, "_cheapest", lambda some, gap: weighed.append(some) or cheapest(some, gap)
    )
    purchases = [trade(f"T{n}", "S", "B", 1, 10) for n in range(200)]
    sales = [trade(f"U{n}", "B", "C", 1, 10) for n in range(200)]
    day = settle(stock("S", 200), money("C", 2000), *purchases, *sales, **ON_CREDIT)
    assert (len(day.order), len(weighed), max(map(len, weighed))) == (400, 200, 11)


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_among_the_few_is_the_choice_among_all(seed):
    draw, debt, position = Random(seed), Place("B", "EUR", True), Place("B", ISIN, False)
    loans = Loans(debt)
    for _ in range(300):
        if loans.operations and draw.random() < 0.45:
            loans.remove(draw.randrange(len(loans.operations)))
        else:
            pledge = Movement("collateral", position, position, draw.randint(1, 6))
            loans.add(Operation(draw.randint(1, 6), [pledge]))
        every = [
            Repayment(credit, pledge.size, debt, number)
            for number, (credit, [pledge]) in enumerate(loans.operations)
        ]
        gap = draw.choice([1, 3, 6, 9, 60])
        assert collateral._cheapest(loans.candidates(position, gap, 11), gap) == collateral._cheapest(
            every, gap
        )


@pytest.mark.parametrize("is_pool", [True, False])
def test_a_large_set_on_credit_is_not_attempted_for_each_member_or_credit(is_pool, monkeypatch):
    def tie(number):
        return {"pool": Pool("P", 200)} if is_pool else {"with_": ["T0"] * (number > 0)}

    steps = [trade(f"T{n}", f"S{n}", "B", 1, 10, **tie(n)) for n in range(200)]
    steps += [stock(f"S{n}", 1) for n in range(200)]
    waiting, day = settle(*steps[:-50], **ON_CREDIT), settle(*steps, **ON_CREDIT)
    assert len(day.order) == 200 and finality.audit(day.result).violations == []
    assert sum(len(event.lacks) for _, event in day.events(Failed)) < 1000  # In full it would be 20,000.
    monkeypatch.setattr(links, "CROWD", 1000)
    assert settle(*steps[:-50], **ON_CREDIT).json["instructions"] == waiting.json["instructions"]


def test_a_hold_in_a_large_set_that_is_short_anyway_is_news_only_to_its_member():
    pool = [trade(f"T{n}", f"S{n}", "B", 1, pool=Pool("P", 200)) for n in range(200)]
    requests = [kind(ref=f"T{n}") for n in range(200) for kind in (Hold, Release)]
    day = settle(*pool, *requests)
    assert day.json["instructions"] == settle(*pool).json["instructions"]
    assert len(day.events(Advised)) < 1000  # To tell all of each would be 80,000.


@pytest.mark.long(first=4)
@pytest.mark.parametrize("seed", range(12))
def test_a_large_set_with_holds_settles_just_when_it_would_if_all_were_told(seed, monkeypatch):
    draw = Random(seed)
    steps = [trade(f"T{n}", f"S{n}", "B", 1, with_=["T0"] * (n > 0)) for n in range(8)]
    later = [stock(f"S{n}", 1) for n in range(8)] + [
        trade(f"RIVAL{n}", f"S{n}", "C", 1) for n in range(seed % 3)
    ]
    later += [kind(ref=f"T{draw.randrange(3)}") for kind in (Hold, Release) for _ in range(6)]
    later += [Cancel(ref="T5")] * (seed % 4 == 0)
    draw.shuffle(later)
    later += [Release(ref=f"T{n}") for n in range(3)]
    for cut in range(0, len(later) + 1, 3):
        days = []
        for crowd in (2, 1000):
            monkeypatch.setattr(links, "CROWD", crowd)
            days.append(settle(*steps, *later[: cut or None]))
        assert days[0].order == days[1].order and finality.audit(days[0].result).violations == []


@pytest.mark.pure_build
def test_a_firms_feed_takes_in_new_accounts_without_listing_them_all(monkeypatch):
    firm, listings, covered_by = "AAAADEFFXXX", [], Directory.covered_by
    with BlockingEngine(start="2026-03-02 09:00") as engine:
        engine.submit(Define(accounts=[Account(account="A", owner=firm), Account(account="B")]))
        engine.submit(trade("FIRST", "A", "B", 1))
        feed = engine.updates(account=firm)
        assert [next(feed).ref, next(feed).ref] == ["FIRST", "FIRST"]
        engine.submit_batch([Define(accounts=[Account(account=f"N{n}", owner=firm)]) for n in range(50)])
        engine.submit_batch([trade("NEW", "B", "N49", 1), Cancel(ref="FIRST")])
        monkeypatch.setattr(Directory, "covered_by", lambda *given: listings.append(1) or covered_by(*given))
        assert [next(feed).account for _ in range(3)] == ["N49", "N49", "A"]
    assert not listings
