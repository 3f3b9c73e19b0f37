"""An embedded engine can race too."""

import pytest

import finality
from finality import At, BlockingEngine, Engine, InputError, Together, Withdraw
from support.command_line import EXAMPLES
from support.market import ISIN, stock, trade

START = "2026-03-09 09:00"
WAITING = trade("ST.01", "A", "B", 100, isd="2026-03-02"), trade("ST.02", "A", "C", 100, isd="2026-03-03")
CREDITS = [stock("A", 45), stock("A", 55)]


def winner(schedule, send):
    with BlockingEngine(start=START, schedule=schedule) as engine:
        for each in WAITING:
            engine.submit(each)
        send(engine)
        return [each.ref for each in WAITING if engine.instructions(each.ref)[0].status == "settled"]


@pytest.mark.parametrize(
    "send", [lambda engine: engine.submit(Together(CREDITS)), lambda engine: engine.submit_batch(CREDITS)]
)
def test_the_tokens_of_a_race_replay_in_an_engine(send):
    for outcome in finality.race(EXAMPLES / "competing-credits.yaml").outcomes:
        assert winner(outcome.replay, send) == outcome.settled
    assert {winner(f"seed:{seed}", send)[0] for seed in range(30)} == {"ST.01", "ST.02"}


def test_commands_that_are_sent_one_by_one_do_not_race():
    assert winner("replay:0.1", lambda engine: [engine.submit(each) for each in CREDITS]) == ["ST.01"]


async def test_times_in_a_batch_race_on_lanes():
    async with Engine(start=START, schedule="lanes:2") as engine:
        assert not (await engine.submit(At("2026-03-09 08:00"))).accepted
        await engine.submit_batch(WAITING)
        timed = [At("2026-03-09 09:01:00"), CREDITS[0], At("2026-03-09 09:01:00.0015"), CREDITS[1]]
        assert (await engine.submit(Together(timed))).accepted
        assert (await engine.position("C", ISIN)).quantity == 100
        assert not (await engine.submit(At("2026-03-09 09:00:30"))).accepted


def test_a_together_has_the_receipt_of_its_first_refusal():
    too_much = Withdraw(account="A", isin=ISIN, quantity=1000)
    with BlockingEngine(start=START, schedule="seed:1") as engine:
        receipts = engine.submit_batch(
            [Together([CREDITS[0], too_much, CREDITS[1]]), stock("A", 1), Together([])]
        )
        assert [each.code for each in receipts] == ["LACK", None, None]
        assert engine.position("A", ISIN).quantity == 101
    with BlockingEngine(start=START) as engine, pytest.raises(InputError, match="schedule"):
        engine.submit(Together(CREDITS))


def test_lanes_need_the_simulated_clock(tmp_path):
    with BlockingEngine(schedule="lanes:2") as engine:
        assert engine.submit(CREDITS[0]).accepted
    with BlockingEngine(tmp_path):
        pass
    with pytest.raises(InputError, match="simulated"), BlockingEngine(tmp_path, schedule="lanes:2"):
        pass
