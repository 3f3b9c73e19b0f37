"""The feed in a client's terms, and the open instructions in pages."""

import asyncio
from datetime import date
from decimal import Decimal

import pytest
import trio

from finality import Account, BlockingEngine, Cancel, Engine, InputError, InstructionState, Market
from finality.actors import system
from finality.host import pages as _pages
from support.market import ISIN, at, instruct, money, stock, trade

START = "2026-03-02 09:00"
IN_TWO_PARTS = (
    *(stock("A", 40), money("B", 500)),
    instruct("OURS", "deliver", "A", "B", 100, 500, partial="PARQ"),
    instruct("THEIRS", "receive", "B", "A", 100, 500, partial="PARQ"),
    *(at("10:05"), stock("A", 60)),
)


def told(updates):
    return [
        (f"{u.time:%H:%M}", u.ref, u.status, " ".join(u.reasons), u.settled, u.remaining) for u in updates
    ]


def test_each_side_hears_of_its_own_changes_under_its_own_reference():
    with BlockingEngine(start=START) as engine:
        engine.submit_batch(IN_TWO_PARTS)
        assert told(engine.updates(account="B", follow=False)) == [
            ("09:00", "THEIRS", "unmatched", "", 0, 100),
            ("09:00", "THEIRS", "pending", "", 0, 100),
            ("09:00", "THEIRS", "pending", "CLAC", 0, 100),
            ("10:00", "THEIRS", "pending", "CLAC", 40, 60),
            ("10:00", "THEIRS", "pending", "CLAC PART", 40, 60),
            ("10:05", "THEIRS", "settled", "", 100, 0),
        ]


@pytest.mark.parametrize("snapshots", [False, True])
def test_it_goes_on_from_any_point_after_a_restart(tmp_path, monkeypatch, snapshots):
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", -(10**9) if snapshots else 10**9)
    with BlockingEngine(tmp_path, start=START) as engine:
        engine.submit_batch(IN_TWO_PARTS[:-1])
        everything = list(engine.updates(follow=False))
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", 10**9)
    with BlockingEngine(tmp_path) as engine:
        last = engine.submit(IN_TWO_PARTS[-1]).seq
        everything += engine.updates(last, follow=False)
        assert [update.status for update in everything[-2:]] == ["settled", "settled"]
        for start in range(1, last + 1):
            assert list(engine.updates(start, follow=False)) == [u for u in everything if u.seq >= start]
        with pytest.raises(InputError, match="the journal ends at event"):
            next(engine.updates(10**6))


async def test_it_follows_live_and_ends_with_all_that_the_engine_did(tmp_path):
    heard, is_pending = [], trio.Event()

    async def listen():
        async for update in engine.updates(account="A"):
            heard.append(update.status)
            is_pending.set()

    async with trio.open_nursery() as nursery, Engine(tmp_path, start=START) as engine:
        nursery.start_soon(listen)
        await engine.submit(trade("T", "A", "B", 5))
        await is_pending.wait()
        await engine.submit(Cancel(ref="T"))
    assert heard == ["pending", "pending", "cancelled"]


def test_it_works_under_asyncio():
    async def main():
        async with Engine(start=START) as engine:
            await engine.submit_batch([stock("A", 5), trade("T", "A", "B", 5)])
            return [update.status async for update in engine.updates(account="B", follow=False)]

    assert asyncio.run(main()) == ["pending", "settled"]


def test_pages_list_each_open_side_once_in_order_of_arrival(monkeypatch):
    monkeypatch.setattr(_pages, "_SLICE", 2)
    firm = Market(
        accounts=[Account(account=name, owner="BANKDEFFXXX" if name in "AC" else None) for name in "ABCD"]
    )
    with BlockingEngine(market=firm, start=START) as engine:
        engine.submit_batch([trade("T1", "A", "C", 5), stock("D", 1), trade("DONE", "D", "A", 1)])
        engine.submit_batch([trade("OTHER", "D", "B", 9), instruct("I1", "receive", "C", "D", 2)])
        first = engine.open_instructions("BANKDEFF", limit=1)
        rest = engine.open_instructions("BANKDEFF", after=first[-1])
        assert [(each.ref, each.account) for each in first + rest] == [("T1", "A"), ("T1", "C"), ("I1", "C")]
        assert engine.open_instructions("BANKDEFF", after=rest[-1]) == []
        assert len(engine.open_instructions()) == 5


def test_a_state_says_what_the_instruction_is_and_still_equals_one_that_says_only_where_it_stands():
    with BlockingEngine(start=START) as engine:
        engine.submit(trade("T", "A", "B", 5, "12.50", isd="2026-03-03"))
        [state] = engine.instructions("T", "B")
    what = state.side, state.counterparty, state.isin, state.quantity, state.amount, state.currency, state.isd
    assert what == ("receive", "A", ISIN, 5, Decimal("12.50"), "EUR", date(2026, 3, 3))
    assert state == InstructionState("T", "B", "pending", ("FUTU",), Decimal(5), Decimal("12.50"))
