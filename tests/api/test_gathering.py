"""Calls that arrive together share a commit, and each keeps its own receipt, error and cancellation."""

import asyncio
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import trio

import finality
from finality import BlockingEngine, Define, Deposit, Engine, InputError, Security, host
from support.market import ISIN, money, stock, trade

START = "2026-03-02 09:00"


class Busy:
    """An ordering rule that keeps the engine's thread until it is let go, so that calls gather."""

    def __init__(self):
        self.reached, self.go_on = threading.Event(), threading.Event()

    def __call__(self, queued):
        self.reached.set()
        assert self.go_on.wait(30)
        return 0


async def until(condition, sleep):
    while not condition():
        await sleep(0.001)


def test_under_asyncio_each_caller_of_one_commit_has_its_own_outcome(tmp_path):
    async def main():
        async with Engine(tmp_path, start=START, ordering=(busy := Busy())) as engine:
            first = asyncio.ensure_future(engine.submit(trade("SHORT", "Z", "B", 1)))
            await until(busy.reached.is_set, asyncio.sleep)
            commands = [
                stock("A", 2),
                trade("T", "A", "B", 1),
                trade("T", "A", "B", 1),
                trade("T", "A", "B", 2),
                trade("GONE", "A", "B", 1),
                money("A", 0.5),
            ]
            calls = [asyncio.ensure_future(engine.submit(each)) for each in commands]
            query = asyncio.ensure_future(engine.position("B", ISIN))
            await until(lambda: engine.status().queued == 6, asyncio.sleep)
            calls[4].cancel()
            await asyncio.sleep(0)
            commits = sum(engine._host.commit_size.counts)
            busy.go_on.set()
            await first
            outcomes = await asyncio.gather(*calls, return_exceptions=True)
            assert sum(engine._host.commit_size.counts) - commits == 2
            return outcomes, (await query).quantity, await engine.instructions("GONE")

    outcomes, held, gone = asyncio.run(main())
    assert [(each.repeated, each.code) for each in outcomes[:4]] == [
        (False, None),
        (False, None),
        (True, None),
        (False, "REFE"),
    ]
    assert ([type(each) for each in outcomes[4:]], held, gone) == (
        [asyncio.CancelledError, InputError],
        1,
        [],
    )


async def test_gathered_calls_give_the_journal_of_the_same_commands_in_a_batch():
    bond = "XS00FINAL025"
    commands = [
        stock("A", 5),
        trade("T", "A", "B", 9),
        Define(securities=[Security(isin=bond, decimals=2)]),
        stock("A", 7, bond),
        stock("A", 4),
    ]
    hashes = []
    for gathers in (True, False):
        async with Engine(start=START, ordering=(busy := Busy())) as engine, trio.open_nursery() as callers:
            callers.start_soon(engine.submit, trade("SHORT", "Z", "B", 1))
            await until(busy.reached.is_set, trio.sleep)
            for count, command in enumerate(commands if gathers else [], 1):
                callers.start_soon(engine.submit, command)
                await until(lambda count=count: engine.status().queued == count, trio.sleep)
            busy.go_on.set()
            await engine.submit_batch([] if gathers else commands)
        hashes.append(engine.status().journal_hash)
    assert hashes[0] == hashes[1]


class Interrupt(BaseException):
    pass


@pytest.mark.parametrize(
    "call",
    [
        lambda engine: engine.submit(money("A", 1)),
        lambda engine: engine.submit_batch([money("A", 1)] * 2),
        lambda engine: engine.settled("T"),
        lambda engine: engine.status(),
        lambda engine: next(engine.events(follow=False)),
    ],
)
def test_an_exception_at_any_instruction_of_a_call_harms_nobody_else(call, tmp_path):
    """A signal handler can raise between any two bytecodes of ours, so this raises at each in turn."""
    home = tuple(package.__file__.removesuffix("__init__.py") for package in (finality, host))
    with BlockingEngine(tmp_path, start=START) as engine:
        engine.submit_batch([stock("A", 1), trade("T", "A", "B", 1)])
        for point in range(2000):
            left = [point]

            def trace(frame, event, _, left=left):
                frame.f_trace_opcodes = True
                left[0] -= event == "opcode"
                if left[0] < 0:
                    raise Interrupt
                return trace if frame.f_code.co_filename.startswith(home) else None

            sys.settrace(trace)
            try:
                call(engine)
                break
            except Interrupt:
                pass
            finally:
                sys.settrace(None)
            assert engine.submit(Deposit(account="OTHER", amount=1)).accepted
            assert (engine.status().state, engine.status().queued) == ("running", 0)
        assert point > 20 and engine.cash("OTHER").amount == point
    assert finality.audit(tmp_path).intact


async def open_follow_and_close():
    async with Engine(start="2026-03-02 09:00") as engine:
        await engine.submit(trade("T", "A", "B", 1))
        return {each.ref async for each in engine.updates(follow=False)}


def test_an_engine_needs_no_thread_of_a_pool_that_its_host_has_filled():
    async def under_asyncio():
        loop, done = asyncio.get_running_loop(), threading.Event()
        loop.set_default_executor(ThreadPoolExecutor(1))
        loop.run_in_executor(None, done.wait)
        try:
            return await asyncio.wait_for(open_follow_and_close(), 30)
        finally:
            done.set()

    async def under_trio():
        pool = trio.to_thread.current_default_thread_limiter()
        pool.total_tokens = 1
        pool.acquire_on_behalf_of_nowait("the host")
        with trio.fail_after(30):
            return await open_follow_and_close()

    assert asyncio.run(under_asyncio()) == trio.run(under_trio) == {"T"}
