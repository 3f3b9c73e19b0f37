"""The protection timeout is the deadline of a Trio cancel scope, on the engine's own clock."""

import pytest
import trio

from finality import BlockingEngine, Market, Settings
from finality.actors.coordinator import Coordinator
from finality.core.model.events import TimedOut
from support.market import settle, stock, trade

OLD, START = "2026-03-02", "2026-03-09 09:00"


@pytest.fixture
def ended(monkeypatch):
    """Lists the task, the deadline and the time of each coordinator whose scope Trio cancelled."""
    found, run = [], Coordinator.run

    async def watched(coordinator):
        await run(coordinator)
        assert coordinator._protection.cancelled_caught
        found.append(
            (trio.lowlevel.current_task().name, coordinator._protection.deadline, trio.current_time())
        )

    monkeypatch.setattr(Coordinator, "run", watched)
    return found


def fails(count, seller="A"):
    return [trade(f"{seller}{number}", seller, "B", 1, isd=OLD) for number in range(count)]


@pytest.mark.parametrize("schedule", [None, "seed:1"])
def test_trio_cancels_a_coordinators_scope_when_the_simulated_clock_passes_its_deadline(schedule, ended):
    # Ten are allowed 1 + 10 x 0.25 = 3.5 seconds, and each attempt takes one.
    slow = {"timeout_base": 1, "timeout_per_transaction": "0.25", "attempt_cost": 1}
    day = settle(*fails(10), stock("A", 10), start=START, settings=slow, schedule=schedule)
    assert ended == [("recycling coordinator", 3.5, 4.0)]
    assert len(day.events(TimedOut)) == 1


def test_passes_that_end_in_time_are_never_timed_out_however_long_they_take_together(ended):
    steps = [step for seller in "CDEFG" for step in (*fails(3, seller), stock(seller, 3))]
    slow = {"timeout_base": 3, "timeout_per_transaction": 0, "attempt_cost": 1}
    day = settle(*steps, start=START, settings=slow)
    assert (len(day.order), day.events(TimedOut)) == (15, [])


def test_on_the_real_clock_the_timeout_follows_real_time_and_loses_no_attempt(ended):
    settings = Settings(calendar="always-open", timeout_base=0, timeout_per_transaction=0, attempt_cost=0)
    with BlockingEngine(market=Market(settings=settings)) as engine:
        engine.submit_batch([*(trade(f"T{number}", "A", "B", 1) for number in range(5)), stock("A", 5)])
        kinds = [event.kind for event in engine.events(follow=False)]
    assert kinds[kinds.index("passstarted") :] == ["passstarted", "booked", "timedout", *["booked"] * 4]
    assert len(ended) == 1
