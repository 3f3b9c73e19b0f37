"""Calls that are in flight together race, and `race` takes a user's own program through every order."""

import asyncio
import itertools
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from random import Random

import pytest
import trio

from finality import BlockingEngine, Deposit, Engine, Hold, InputError, Scenario, Together, Trade, race

pytestmark = pytest.mark.filterwarnings("error:.*the schedule did not decide")
ISIN, START = "XS00FINAL017", "2026-03-09 09:00"
OLD = Trade(ref="OLD", seller="A", buyer="B", isin=ISIN, quantity=100, isd="2026-03-02")
NEW = Trade(ref="NEW", seller="A", buyer="C", isin=ISIN, quantity=100, isd="2026-03-03")
CREDITS = [Deposit(account="A", isin=ISIN, quantity=size) for size in (45, 55)]


async def under_asyncio(schedule, naps):
    async def send(credit, nap):
        await asyncio.sleep(nap)
        await engine.submit(credit)

    async with Engine(start=START, schedule=schedule) as engine:
        await engine.submit_batch([OLD, NEW])
        await asyncio.gather(*map(send, CREDITS, naps))
        return (await engine.instructions("NEW"))[0].status, engine.status().journal_hash


async def under_trio(schedule, naps):
    async def send(credit, nap):
        await trio.sleep(nap)
        await engine.position("A", ISIN)
        await engine.submit(credit)

    async with Engine(start=START, schedule=schedule) as engine:
        await engine.submit_batch([OLD, NEW])
        async with trio.open_nursery() as nursery:
            for credit, nap in zip(CREDITS, naps, strict=True):
                nursery.start_soon(send, credit, nap)
        return (await engine.instructions("NEW"))[0].status, engine.status().journal_hash


def in_threads(schedule, naps):
    both_started = threading.Barrier(2)

    def send(credit, nap):
        both_started.wait()
        time.sleep(nap)
        engine.submit(credit)

    with BlockingEngine(start=START, schedule=schedule) as engine:
        engine.submit_batch([OLD, NEW])
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(send, CREDITS, naps))
        return engine.instructions("NEW")[0].status, engine.status().journal_hash


HOSTS = {
    "asyncio": lambda *given: asyncio.run(under_asyncio(*given)),
    "trio": lambda *given: trio.run(under_trio, *given),
    "threads": in_threads,
}


@pytest.mark.parametrize("host", HOSTS)
def test_two_credits_in_flight_race_and_a_seed_gives_one_journal_whichever_was_sent_first(host):
    seeds = [f"seed:{seed}" for seed in range(1, 41 if host == "trio" else 16)]
    first, again = ([HOSTS[host](seed, naps) for seed in seeds] for naps in [(0, 0.002), (0.002, 0)])
    assert first == again
    assert {status for status, _ in first} == {"settled", "failing"}


@pytest.mark.parametrize("host", HOSTS)
def test_on_lanes_too_the_seed_decides_the_order_of_calls(host):
    seeds = [f"lanes:2:{seed}" for seed in range(1, 4)]
    first, again = ([HOSTS[host](seed, naps) for seed in seeds] for naps in [(0, 0.002), (0.002, 0)])
    assert first == again


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.filterwarnings("default")
def test_calls_that_the_hosts_own_timing_puts_in_order_do_not_pass_in_silence(host):
    with pytest.warns(RuntimeWarning, match="the schedule did not decide their order"):
        HOSTS[host]("seed:1", (0.15, 0.4))


def test_trio_tasks_take_a_lock_in_the_order_of_their_age_while_an_engine_has_a_schedule():
    async def order():
        async def take(name):
            async with lock:
                taken.append(name)

        lock, taken = trio.Lock(), []
        async with Engine(start=START, schedule="seed:1"), trio.open_nursery() as nursery:
            for name in "abc":
                nursery.start_soon(take, name)
        return "".join(taken)

    assert {trio.run(order) for _ in range(20)} == {"abc"}


def test_a_follower_of_the_feed_changes_no_journal():
    async def journal(follows):
        async def follow():
            async for update in engine.updates():
                if update.status == "settled":
                    return

        async with Engine(start=START, schedule="seed:5") as engine:
            await engine.submit_batch([OLD, NEW])
            await asyncio.gather(*map(engine.submit, CREDITS), *[follow() for _ in range(follows)])
            return engine.status().journal_hash

    assert asyncio.run(journal(0)) == asyncio.run(journal(2))


async def the_older_wins(engine):
    await engine.submit(OLD)
    await engine.submit(NEW)
    await asyncio.gather(*map(engine.submit, CREDITS))
    assert (await engine.instructions("OLD"))[0].status == "settled", "the younger won"


def test_a_programs_counterexample_replays_in_race_and_in_an_engine():
    found = race(the_older_wins, start=START).counterexample
    assert (found.settled, found.replay) == (["NEW"], "replay:0.0.1")
    assert "the program raised AssertionError: the younger won" in str(found)
    assert race(the_older_wins, start=START, replay=found.replay).counterexample.settled == ["NEW"]

    async def in_an_engine():
        async with Engine(start=START, schedule=found.replay) as engine:
            await the_older_wins(engine)

    with pytest.raises(AssertionError, match="the younger won"):
        asyncio.run(in_an_engine())


def test_under_the_strict_policy_the_search_proves_that_the_older_wins():
    found = race(the_older_wins, start=START, settings={"policy": "strict"})
    assert (found.complete, found.counterexample) == (True, None)


def test_three_calls_are_tried_in_all_six_orders():
    orders = set()

    async def program(engine):
        deposits = [Deposit(account=name, isin=ISIN, quantity=1) for name in "ABC"]
        orders.add(tuple(each.seq for each in await asyncio.gather(*map(engine.submit, deposits))))

    assert race(program).complete
    assert len(orders) == 6


def test_a_program_that_is_not_repeatable_is_named():
    runs = itertools.count(1)

    async def program(engine):
        await asyncio.gather(engine.submit(OLD), engine.submit(Deposit(account="A", amount=next(runs))))

    with pytest.raises(InputError, match="program: it is not repeatable"):
        race(program, start=START)


def test_a_program_that_waits_for_what_never_settles_is_objected_to(monkeypatch):
    monkeypatch.setattr("finality.lab.races.program._STALL_SECONDS", 0.3)

    async def program(engine):
        await engine.submit(OLD)
        await engine.settled("OLD")

    assert "has not ended" in race(program, start=START).counterexample.objection


def test_reading_a_feed_to_its_end_races_as_any_query_does():
    async def program(engine):
        async def read():
            assert [each async for each in engine.postings(follow=False)] == []

        await asyncio.gather(read(), engine.submit(CREDITS[0]))

    assert race(program).counterexample is not None


def test_a_search_is_not_complete_if_a_long_sleep_has_put_calls_in_order():
    async def program(engine):
        async def late():
            await asyncio.sleep(0.15)
            await engine.submit(CREDITS[1])

        await asyncio.gather(engine.submit(CREDITS[0]), late())

    found = race(program, budget=2)
    assert (found.complete, found.covered[:32]) == (False, "A call came after a long sleep, ")


def test_a_search_that_runs_out_of_budget_says_what_it_covered():
    found = race(the_older_wins, start=START, settings={"policy": "strict"}, budget=2)
    assert not found.complete
    assert found.covered.startswith("It ran 2 schedules")


@pytest.mark.long(first=2)
@pytest.mark.parametrize("seed", range(6))
def test_the_pruned_search_shows_a_program_all_that_the_unpruned_does(seed):
    random = Random(seed)

    def trade(ref):
        seller, buyer = random.sample("ABC", 2) if random.random() < 0.4 else "AB"
        size, isd = random.choice((40, 60)), f"2026-03-0{random.choice((2, 3, 9))}"
        return Trade(ref=ref, seller=seller, buyer=buyer, isin=ISIN, quantity=size, isd=isd)

    waiting = [trade("T1"), trade("T2")]
    racing = [Deposit(account="A", isin=ISIN, quantity=random.choice((20, 40))) for _ in range(2)]
    racing.append(random.choice([trade("T3"), Hold(ref="T1", account=waiting[0].seller)]))

    def ends(prune):
        async def program(engine):
            for command in waiting:
                await engine.submit(command)
            await asyncio.gather(*map(engine.submit, racing))
            seen.add(tuple((each.account, each.quantity) for each in await engine.positions()))

        seen = set()
        found = race(program, start=START, prune=prune)
        assert found.complete
        return seen, sorted(each.settled for each in found.outcomes)

    assert ends(True) == ends(False)


def test_sampling_reaches_a_race_that_lies_deep_in_a_pass():
    days = [date(2026, 1, 5) + timedelta(weeks=number // 5, days=number % 5) for number in range(14)]
    trades = [Trade(ref=str(day), seller="A", buyer="B", isin=ISIN, quantity=100, isd=day) for day in days]
    scenario = Scenario.of([*trades, Together(CREDITS * 2)], start=START)
    found = race(scenario, budget=400)
    assert not found.complete
    assert max(outcome.settled[0] for outcome in found.outcomes) >= "2026-01-20"  # The twelfth in line.


def test_the_example_finds_its_lenders_fault_and_proves_the_fix():
    example = Path(__file__).parents[2] / "examples" / "test_lender.py"
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", example], capture_output=True, text=True)
    assert (done.returncode, "2 passed" in done.stdout) == (0, True), done.stdout
