import random
import runpy
import sys
from collections import Counter, namedtuple
from itertools import compress, product
from pathlib import Path

import pytest

from finality.core.model.errors import InputError
from finality.core.rules import netting
from finality.core.rules.netting import weights
from finality.core.rules.netting_exact import exact, propose

EFFORT = 200_000
BANKS = 2000
Candidate = namedtuple("Candidate", "effects weight")


def choose(candidates, balances, effort, solve=netting.heuristic):
    effects = []
    for candidate in candidates:
        net = Counter()
        for balance, change in candidate.effects:
            net[balance] += change
        effects.append(tuple(net.items()))
    return netting.choose(
        effects, balances, lambda rivals: [candidates[at].weight for at in rivals], effort, solve
    )


def choose_exactly(candidates, balances, effort):
    return choose(candidates, balances, effort, exact)


def dvp(seller, buyer, quantity, amount, weight=1):
    """A bank's stock is the balance of its own number, and its cash is BANKS further on."""
    stock = (seller, -quantity), (buyer, quantity)
    return Candidate((*stock, (BANKS + buyer, -amount), (BANKS + seller, amount)), weight)


def opening(stock=(), cash=()):
    return [dict(held).get(bank, 0) for held in (stock, cash) for bank in range(BANKS)]


def settles(candidates, balances, chosen):
    levels = list(balances)
    for at in chosen:
        for balance, change in candidates[at].effects:
            levels[balance] += change
    return min(levels) >= 0


def weight(candidates, chosen):
    return sum(candidates[at].weight for at in chosen)


def small_case(seed, scale=1):
    draw = random.Random(seed)
    count = draw.randint(1, 9)
    candidates = [
        Candidate(
            tuple((draw.randrange(4), draw.randint(-5, 5) * scale + draw.randint(-1, 1)) for _ in range(3)),
            draw.randint(1, 20),
        )
        for _ in range(count)
    ]
    return candidates, [draw.randint(0, 3) * scale for _ in range(4)]


def brute_force(candidates, balances):
    everyone = range(len(candidates))
    subsets = (list(compress(everyone, picks)) for picks in product((0, 1), repeat=len(candidates)))
    return max(weight(candidates, subset) for subset in subsets if settles(candidates, balances, subset))


@pytest.mark.parametrize("banks", [2, 3, 1500])
@pytest.mark.parametrize("size", [100, 10**400], ids=["small", "beyond floats"])
def test_a_circle_settles_whole_with_no_stock_and_no_cash(banks, size):
    circle = [dvp(bank, (bank + 1) % banks, size, 50 * size, size) for bank in range(banks)]
    assert choose(circle, opening(), 0) == list(range(banks))


def test_a_circle_one_cent_out_does_not_settle():
    circle = [dvp(0, 1, 100, 5000), dvp(1, 2, 100, 5000), dvp(2, 0, 100, 5001)]
    assert choose(circle, opening(), EFFORT) == []


def test_the_5000_and_6000_trades_settle_on_the_1000_that_b_holds():
    trades = [dvp(0, 1, 5000, 0), dvp(1, 0, 6000, 0)]
    assert choose(trades, opening(stock={1: 1000}), EFFORT) == [0, 1]
    assert choose(trades, opening(stock={1: 999}), EFFORT) == []


@pytest.mark.parametrize("shape", ["circle", "back-to-back"])
def test_hopeless_heavier_trades_on_the_same_balances_hide_nothing(shape):
    for seed in range(100):
        draw = random.Random(seed)
        length = draw.randint(2, 12)
        if shape == "circle":
            good, balances = [dvp(bank, (bank + 1) % length, 100, 5000) for bank in range(length)], opening()
        else:
            good = [dvp(bank, bank + 1, 100, 5000 + bank) for bank in range(length)]
            balances = opening(stock={0: 100}, cash={length: 5000 + length})
        noise = [
            dvp(*draw.sample(range(length + 2), 2), draw.randint(50, 300), draw.randint(1, 10**6), 1000)
            for _ in range(draw.choice([3, 30, 300]))
        ]
        chosen = choose(noise + good, balances, 0)
        assert settles(noise + good, balances, chosen)
        assert weight(noise + good, chosen) >= length, seed


def test_two_light_trades_are_preferred_to_one_that_weighs_less_than_both():
    trades = [dvp(0, 1, 60, 0, weight=7), dvp(0, 2, 50, 0, weight=5), dvp(0, 3, 50, 0, weight=5)]
    assert choose(trades, opening(stock={0: 100}), EFFORT) == [1, 2]


def test_what_strangers_have_waiting_changes_no_choice():
    for seed in range(50):
        own, balances = small_case(seed)
        others, their_balances = small_case(seed + 1000)
        apart = [Candidate([(at + 4, change) for at, change in each.effects], each.weight) for each in others]
        together = choose(own + apart, balances + their_balances, EFFORT)
        assert [at for at in together if at < len(own)] == choose(own, balances, EFFORT)


def test_an_overdrawn_balance_gives_nothing_and_stops_nothing():
    assert choose([Candidate(((0, -1),), 1), Candidate(((1, -1),), 1)], [-5, 1], EFFORT) == [1]


@pytest.mark.parametrize("scale", [1, 10**30])
def test_whatever_is_chosen_can_settle_and_is_chosen_again(scale):
    for seed in range(200):
        candidates, balances = small_case(seed, scale)
        chosen = choose(candidates, balances, EFFORT)
        assert (candidates, balances) == small_case(seed, scale)
        assert settles(candidates, balances, chosen)
        assert chosen == sorted(set(choose(candidates, balances, EFFORT)))


@pytest.mark.one_build
def test_the_exact_solver_agrees_with_brute_force():
    for seed in range(100):
        candidates, balances = small_case(seed)
        best = brute_force(candidates, balances)
        for chosen in (
            choose_exactly(candidates, balances, EFFORT),
            choose(candidates, balances, EFFORT, propose),
        ):
            assert settles(candidates, balances, chosen)
            assert weight(candidates, chosen) == best


@pytest.mark.one_build
@pytest.mark.parametrize(("market", "by_highs"), [(11, 1_152_947), (13, 1_283_596), (16, 1_089_308)])
def test_a_starved_market_settles_99_percent_of_the_weight_that_highs_found(market, by_highs):
    bench = runpy.run_path(str(Path(__file__).parents[2] / "bench" / "netting.py"))
    effects, balances, weighed = bench["market"](1000, bench["MARKETS"]["starved"], market)
    candidates = list(map(Candidate, effects, weighed))
    chosen = choose(candidates, balances, EFFORT)
    assert settles(candidates, balances, chosen)
    assert weight(candidates, chosen) >= 0.99 * by_highs


@pytest.mark.one_build
def test_a_shortfall_too_small_for_a_float_is_still_a_shortfall():
    trades = [Candidate(((0, -(10**30)),), 2), Candidate(((0, -(10**30) - 1),), 3)]
    assert choose_exactly(trades, [2 * 10**30], EFFORT) == [1]


def test_a_missing_solver_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(InputError, match="extra 'exact'"):
        choose_exactly([dvp(0, 1, 1, 0), dvp(0, 2, 1, 0)], opening(stock={0: 1}), EFFORT)


def test_priority_comes_before_age_and_age_before_value():
    high, old, large, small = weights([(3, 0, 1), (4, 1, 1), (4, 0, 10**9), (4, 0, 1)])
    assert high > old + large + small
    assert old > large > small > 0


def test_among_equals_half_the_weight_goes_by_count_and_half_by_value():
    assert weights([(4, 0, 300), (4, 0, 100), (4, 0, 0), (4, 0, 0)]) == [4000, 2000, 1000, 1000]
    assert weights([(4, 3, 0), (4, 30, 0)]) == [1000, 1000]
