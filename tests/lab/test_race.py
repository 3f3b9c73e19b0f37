import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations
from random import Random

import pytest
from msgspec.structs import replace

import finality
from finality import Cancel, Hold, InputError, Report, Restrict, Together, race
from finality.lab.races.explorer import Explorer
from support.command_line import EXAMPLES, call
from support.market import ISIN, at, instruct, money, scenario, stock, trade

pytestmark = pytest.mark.one_build
CREDITS, ORDER = EXAMPLES / "competing-credits.yaml", EXAMPLES / "recycling-order.yaml"


def winners(found):
    return sorted(outcome.settled for outcome in found.outcomes)


def test_either_wins_the_45_55_race_and_each_token_replays(capsys):
    found = json.loads(call(capsys, "race", CREDITS, "--json")[1])
    assert found["complete"]
    assert sorted(each["settled"] for each in found["outcomes"]) == [["ST.01"], ["ST.02"]]
    assert sum(each["schedules"] for each in found["outcomes"]) == found["schedules"]
    for outcome in found["outcomes"]:
        replayed = json.loads(call(capsys, "run", CREDITS, "--schedule", outcome["replay"], "--json")[1])
        assert [each["ref"] for each in replayed["bookings"]] == outcome["settled"]


def test_only_the_older_wins_under_strict():
    found = race(CREDITS, settings={"policy": "strict"})
    assert (found.complete, winners(found)) == (True, [["ST.01"]])


def test_the_trace_is_the_five_rows_of_cr739():
    (outcome,) = [each for each in race(CREDITS).outcomes if each.settled == ["ST.02"]]
    assert [(row.event, row.effect, row.available) for row in outcome.trace] == [
        ("Credit of 45", "1st recycling of ST.01 and ST.02", "45"),
        ("ST.01 (1st recycling) submitted", "ST.01 remains unsettled (lack of 55 XS00FINAL017)", "45"),
        ("Credit of 55", "2nd recycling of ST.01 and ST.02", "100"),
        ("ST.02 (1st recycling) submitted", "ST.02 settles", "0"),
        ("ST.01 (2nd recycling) submitted", "ST.01 remains unsettled (lack of 100 XS00FINAL017)", "0"),
    ]
    assert finality.run(CREDITS, schedule=outcome.replay).journal_hash == outcome.result.journal_hash


def test_t2s_allows_just_the_four_orders_of_cr739():
    allowed = [
        ["ST.11", "ST.12", *second, "ST.35", "ST.36", *fourth]
        for second in (("ST.23", "ST.24"), ("ST.24", "ST.23"))
        for fourth in (("ST.37", "ST.38"), ("ST.38", "ST.37"))
    ]
    found = race(ORDER)
    assert (found.complete, winners(found)) == (True, allowed)


def test_parallel_allows_more_and_past_the_budget_the_search_samples_by_seed():
    first, again, other = (
        race(ORDER, settings={"policy": "parallel"}, budget=10, seed=seed) for seed in (1, 1, 2)
    )
    assert not first.complete
    assert any(order[0] != "ST.11" for order in winners(first))
    assert winners(first) == winners(again) != winners(other)
    with pytest.raises(InputError, match="budget"):
        race(ORDER, budget=0)


def test_a_cancellation_races_a_settlement():
    found = race(scenario(trade("T", "A", "B", 10), Together([stock("A", 10), Cancel(ref="T")])))
    assert winners(found) == [[], ["T"]]


def test_deliveries_that_share_nothing_have_one_outcome():
    waiting = [trade(f"T{n}", f"A{n}", f"B{n}", 10) for n in range(4)]
    market = scenario(*waiting, Together([stock(f"A{n}", 10) for n in range(4)]))
    found = race(market)
    assert (found.complete, found.schedules, len(found.outcomes)) == (True, 1, 1)


def racy(seed):
    random = Random(seed)

    def deal(ref):
        seller, buyer = random.choice(("AB", "AB", "AC", "BC", "DE", "DE", "DB"))
        links = random.choice([{}] * 9 + [{"after": ["T0"]}, {"with_": ["T0"]}]) if ref != "T0" else {}
        isd = random.choice(("2026-02-23", "2026-03-02", "2026-03-02"))
        return trade(ref, seller, buyer, 10, random.choice((None, None, 100)), isd=isd, **links)

    waiting = [deal(f"T{n}") for n in range(3)]
    arrivals = [stock(each.seller, random.choice((5, 10, 10))) for each in random.sample(waiting, 2)]
    arrivals.insert(random.randrange(3), random.choice((deal("NEW"), money("B", 100), Cancel(ref="T1"))))
    settings = {"policy": random.choice(("t2s", "t2s", "parallel", "strict"))}
    if seed % 5 == 0:
        settings |= {"timeout_base": "0.001", "timeout_per_transaction": 0}
    return scenario(money("B", 100), money("E", 100), *waiting, Together(arrivals), settings=settings)


def endings(found):
    def ending(result):
        sellers = {each.ref: each.account for each in reversed(result.instructions)}
        booked = sorted((each.ref for each in result.bookings), key=sellers.get)
        return repr((booked, result.positions, result.cash, [each.as_dict() for each in result.instructions]))

    return sorted(ending(outcome.result) for outcome in found.outcomes)


# Markets with several outcomes, and few enough schedules to run them all.
@pytest.mark.parametrize("seed", [24, 37, 69, 70, 97, 100, 111, 128, 144, 177, 213, 246, 253, 290, 305, 379])
def test_pruning_loses_no_outcome(seed):
    pruned, whole = race(racy(seed)), race(racy(seed), prune=False)
    assert pruned.complete and whole.complete and len(whole.outcomes) > 1
    assert endings(pruned) == endings(whole)


def varied(seed):
    """Also with one-sided instructions, restrictions, requests, parts, and a move of the clock."""
    random = Random(seed)
    market = racy(seed)
    reserve = Restrict(ref="R", account="A", from_="AWAS", to="RESE", isin=ISIN, quantity=5)
    extras = [
        instruct("I1", "deliver", "A", "C", 5),
        instruct("I2", "receive", "C", "A", 5),
        reserve,
        Hold(ref="T2"),
    ]
    more = scenario(*random.sample(extras, 2), Together([stock("A", 5), at("10:00"), random.choice(extras)]))
    return replace(market, steps=[*market.steps[:-1], *more.steps[:2], market.steps[-1][:2], *more.steps[2:]])


@pytest.mark.long(first=10)
@pytest.mark.parametrize("seed", range(40))
def test_merging_loses_no_outcome_and_each_token_gives_what_the_search_saw(seed):
    pruned, whole = race(varied(seed)), race(varied(seed), prune=False, budget=400)
    assert pruned.complete
    assert (
        endings(pruned) == endings(whole) if whole.complete else set(endings(pruned)) >= set(endings(whole))
    )
    for outcome in pruned.outcomes:
        ended = {each.ref for each in outcome.result.instructions if each.status == "settled"}
        assert {each.ref for each in outcome.result.bookings} & ended == set(outcome.settled)


def aged(count):
    waiting = [
        trade(f"T{n}", "A", f"B{n}", 100, isd=f"2026-02-{(2, 3, 4, 5, 6, 9)[n]:02}") for n in range(count)
    ]
    return scenario(*waiting, Together([stock("A", size) for size in (45, 55, 45, 55)]))


def test_four_credits_can_let_any_two_of_four_aged_trades_win_in_either_order():
    found = race(aged(4))
    assert (found.complete, winners(found)) == (
        True,
        [[f"T{a}", f"T{b}"] for a, b in permutations(range(4), 2)],
    )


def test_workers_find_the_same_as_one_process():
    assert race(aged(4), workers=2).as_dict() == race(aged(4)).as_dict()


def test_a_state_too_deep_to_copy_is_reached_again_from_the_start(monkeypatch):
    expected = race(CREDITS).as_dict()
    monkeypatch.setattr(Explorer, "_copy", lambda self, branch: None)
    assert race(CREDITS).as_dict() == expected


def oldest_wins(result):
    assert result.bookings[0].ref in ("ST.01", "T0", "ST.11"), "a younger one went first"


@pytest.mark.parametrize("check", [oldest_wins, lambda result: result.bookings[0].ref == "T0"])
def test_a_check_stops_the_search_at_the_shortest_schedule_that_it_objects_to(check):
    found, every = race(aged(3), check=check), race(aged(3)).outcomes
    assert not found.complete and found.counterexample is found.outcomes[-1]
    assert len(found.counterexample.trace) == min(
        len(each.trace) for each in every if each.settled[0] != "T0"
    )
    assert finality.run(aged(3), schedule=found.counterexample.replay).bookings[0].ref != "T0"
    holds = race(aged(3), settings={"policy": "strict"}, check=check)
    assert (holds.complete, holds.counterexample) == (True, None)


def test_a_counterexample_that_sampling_found_is_shrunk():
    found = race(ORDER, settings={"policy": "parallel"}, budget=2, check=oldest_wins)
    assert re.fullmatch("replay:[1-7]", found.counterexample.replay)


def test_pytest_shows_the_table_and_the_token_of_a_counterexample(tmp_path):
    test = f"found = race({str(CREDITS)!r}, check=lambda result: result.bookings[0].ref == 'ST.01')"
    text = f"from finality import race\ndef test_it():\n    {test}\n    assert found.counterexample is None\n"
    (tmp_path / "test_mine.py").write_text(text)
    shown = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert "1 failed" in shown and 'schedule="replay:0.1"' in shown
    assert re.search(r"ST.02 \(1st recycling\) submitted +ST.02 settles +0", shown)


def test_two_separate_races_give_every_pair_of_winners():
    waiting = [trade(f"{seller}{n}", seller, f"{seller}-buyer", 10) for seller in "AB" for n in (1, 2)]
    found = race(scenario(*waiting, Together([stock("A", 10), stock("B", 10)])))
    assert (found.complete, found.schedules) == (True, 4)
    assert sorted(map(sorted, winners(found))) == [[a, b] for a in ("A1", "A2") for b in ("B1", "B2")]


@pytest.mark.long
def test_one_seed_gives_one_journal_hash_in_twenty_processes_on_both_builds():
    script = (
        "import finality; from support.contention import contended; "
        "print(finality.run(contended(7, 30), schedule='seed:7').journal_hash)"
    )

    def journal_hash(number):
        chosen = {"PYTHONHASHSEED": str(number), "FINALITY_PURE": "1" * (number % 2)}
        environment = os.environ | chosen | {"PYTHONPATH": str(EXAMPLES.parent / "tests")}
        return subprocess.run(
            [sys.executable, "-c", script], env=environment, capture_output=True, check=True
        ).stdout

    with ThreadPoolExecutor(2) as pool:
        assert len(set(pool.map(journal_hash, range(20)))) == 1


def test_the_search_counts_statements_among_the_events_that_a_platform_reference_names():
    steps = Report(kind="holdings", account="A"), trade("OLD", "A", "B", 100, isd="2026-02-16")
    [accepted] = [
        each for each in finality.audit_entries(finality.run(scenario(*steps))) if each["event"] == "accepted"
    ]
    later = (
        trade("NEW", "A", "C", 100),
        Hold(platform_ref=str(accepted["seq"])),
        Together([stock("A", 45), stock("A", 55)]),
    )
    assert winners(race(scenario(*steps, *later))) == [["NEW"]]


def test_any_false_value_but_none_is_an_objection_and_a_coroutine_is_no_check():
    async def never_awaited(result):
        return False

    assert race(CREDITS, check=lambda result: 0).counterexample
    with pytest.raises(InputError, match="check"):
        race(CREDITS, check=never_awaited)
