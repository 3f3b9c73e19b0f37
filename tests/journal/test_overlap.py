"""One batch is synced while the next is settled, and nobody sees either before it is durable."""

import random
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from finality import BlockingEngine, EngineStopped, JournalError, audit
from finality.core.model.admitted import Traded
from finality.host import thread as _host
from finality.journal.reader import Reader
from finality.journal.stores.postgres import PostgresWritingStore
from finality.journal.stores.sqlite import SqliteWritingStore
from support.market import ISIN, stock, trade

START = "2026-03-02 09:00"
PATIENCE = 30  # Seconds. A test that has to wait this long has failed.


class SlowDisk:
    """Holds up the next batch on the second thread until `go_on` is set, and then stores it or fails."""

    def __init__(self, monkeypatch, fails=False):
        self.reached, self.go_on = threading.Event(), threading.Event()

        def slowed(store):
            def slowly(own, batch, commit):
                if threading.current_thread().name == "finality-journal" and not self.reached.is_set():
                    self.reached.set()
                    assert self.go_on.wait(PATIENCE)
                    if fails:
                        raise JournalError("the disk is full")
                store(own, batch, commit)

            return slowly

        for kind in (SqliteWritingStore, PostgresWritingStore):
            monkeypatch.setattr(kind, "store", slowed(kind.store))
        monkeypatch.setattr(_host, "OVERLAP_FROM", 0)


def trades(prefix, count):
    return [trade(f"{prefix}{number}", "A", "B", 1) for number in range(count)]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def stored_refs(folder):
    with Reader.open(folder) as reader:
        return [event.ref for _, event in reader.events() if type(event) is Traded]


def test_the_next_batch_is_settled_during_a_sync_but_nothing_of_either_is_seen(books, monkeypatch):
    with BlockingEngine(books, start=START) as engine, ThreadPoolExecutor() as callers:
        engine.submit_batch([stock("A", 2), trade("LATER", "C", "B", 1)])
        running, head = engine._host.opened.result(), list(engine.events(follow=False))[-1].seq
        settled = callers.submit(engine.settled, "LATER")
        wait_until(lambda: running.ledger.observers)
        engine.positions()
        disk = SlowDisk(monkeypatch)
        first = callers.submit(engine.submit_batch, [trade("T1", "A", "B", 1), stock("C", 1)])
        assert disk.reached.wait(PATIENCE)
        second = callers.submit(engine.submit, trade("T2", "A", "B", 1))
        wait_until(lambda: running.ledger.tally.settled == 3)
        query = callers.submit(engine.position, "B", ISIN)
        event = callers.submit(next, engine.events(head + 1))
        time.sleep(0.05)
        assert [each.done() for each in (first, second, settled, query, event)] == [False] * 5
        assert stored_refs(books) == ["LATER"]

        disk.go_on.set()
        assert (second.result().accepted, settled.result().status, query.result().quantity) == (
            True,
            "settled",
            3,
        )
        assert event.result().data["ref"] == "T1"


def test_a_retry_finds_a_trade_that_has_left_memory_and_is_not_yet_on_the_disk(books, monkeypatch):
    with BlockingEngine(books, start=START) as engine, ThreadPoolExecutor() as callers:
        engine.submit(stock("A", 1000))
        disk, running = SlowDisk(monkeypatch), engine._host.opened.result()
        first = callers.submit(engine.submit_batch, trades("T", 300))
        assert disk.reached.wait(PATIENCE)
        assert "T7" not in running.ledger.register.by_ref
        retry = callers.submit(engine.submit, trade("T7", "A", "B", 1))
        time.sleep(0.05)
        disk.go_on.set()
        assert (retry.result().repeated, retry.result().seq) == (True, first.result()[7].seq)
        assert engine.position("B", ISIN).quantity == 300


def test_a_retry_finds_a_trade_that_was_archived_earlier_in_its_own_batch(books):
    with BlockingEngine(books, start=START) as engine:
        receipts = engine.submit_batch([stock("A", 1000), *trades("T", 300), *trades("T", 300)])
        assert [each.repeated for each in receipts] == [False] * 301 + [True] * 300
        assert engine.position("B", ISIN).quantity == 300


def test_when_a_sync_fails_the_batch_behind_it_is_neither_acknowledged_nor_stored(books, monkeypatch):
    with (
        pytest.raises(JournalError, match="disk is full"),
        ThreadPoolExecutor() as callers,
        BlockingEngine(books, start=START) as engine,
    ):
        engine.submit_batch([stock("A", 3), trade("T0", "A", "B", 1)])
        disk, running = SlowDisk(monkeypatch, fails=True), engine._host.opened.result()
        first = callers.submit(engine.submit, trade("T1", "A", "B", 1))
        assert disk.reached.wait(PATIENCE)
        second = callers.submit(engine.submit, trade("T2", "A", "B", 1))
        wait_until(lambda: running.ledger.tally.settled == 3)
        disk.go_on.set()
        assert [type(each.exception(PATIENCE)) for each in (first, second)] == [EngineStopped] * 2
    assert stored_refs(books) == ["T0"]


def test_a_failed_sync_stops_an_engine_that_has_nothing_more_to_do(books, monkeypatch):
    with suppress(JournalError), BlockingEngine(books, start=START) as engine:
        SlowDisk(monkeypatch, fails=True).go_on.set()
        with pytest.raises(EngineStopped, match="disk is full"):
            engine.submit(stock("A", 1))


KILLED = f"""
import sys
from finality import BlockingEngine, Deposit, Trade
from finality.host import reception as _gate
from finality.host import thread as _host
from finality.actors import system
system.SNAPSHOT_EVERY, _gate.COMMIT_SIZE, _host.COMMIT_SIZE = 3000, 200, 200
with BlockingEngine(sys.argv[1], start="{START}") as engine:
    engine.submit(Deposit(ref="D", account="A", isin="{ISIN}", quantity=10**9))
    for start in range(int(sys.argv[2]), 10**8, 2000):
        refs = [f"T{{number}}" for number in range(start, start + 2000)]
        engine.submit_batch(Trade(ref=ref, seller="A", buyer="B", isin="{ISIN}", quantity=1) for ref in refs)
        print(start + 2000, flush=True)
"""


@pytest.mark.long(first=1)
@pytest.mark.one_build
def test_a_process_killed_while_its_writes_overlap_keeps_every_acknowledged_command_once(books):
    draw, acknowledged = random.Random(5), 0
    for _ in range(6):
        command = [sys.executable, "-c", KILLED, books, str(acknowledged)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            first = process.stdout.readline()
            time.sleep(draw.random() / 20)
            process.kill()
            acknowledged = int((first + process.stdout.read()).split()[-1])
        refs = stored_refs(books)
        assert refs == [f"T{number}" for number in range(len(refs))]
        assert acknowledged <= len(refs) <= acknowledged + 2000
        with BlockingEngine(books, start=START) as engine:
            assert engine.position("B", ISIN).quantity == len(refs)
    assert audit(books).intact


GATHERED = f"""
import asyncio, itertools, sys
from finality import Deposit, Engine, Trade
from finality.actors import system
system.SNAPSHOT_EVERY = 3000

async def call(engine, caller, first):
    for number in itertools.count(first):
        ref = f"T{{caller}}-{{number}}"
        receipt = await engine.submit(Trade(ref=ref, seller="A", buyer="B", isin="{ISIN}", quantity=1))
        print(ref, receipt.seq, flush=True)

async def main():
    async with Engine(sys.argv[1], start="{START}") as engine:
        await engine.submit(Deposit(ref="D", account="A", isin="{ISIN}", quantity=10**9))
        await asyncio.gather(*[call(engine, caller, 0) for caller in range(50)])

asyncio.run(main())
"""


@pytest.mark.long(first=1)
@pytest.mark.one_build
def test_a_process_killed_amid_gathered_calls_keeps_each_receipt_and_applies_no_retry_twice(books):
    draw, receipts = random.Random(6), {}
    for _ in range(5):  # Each process sends again all that those before it sent.
        command = [sys.executable, "-c", GATHERED, books]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            lines = [process.stdout.readline() for _ in range(len(receipts) + draw.randint(100, 900))]
            process.kill()
            lines += process.stdout.readlines()
        for ref, seq in (line.split() for line in lines if line.endswith("\n")):
            assert receipts.setdefault(ref, seq) == seq
        refs = stored_refs(books)
        assert set(receipts) <= set(refs) and len(set(refs)) == len(refs)
        with BlockingEngine(books, start=START) as engine:
            assert engine.position("B", ISIN).quantity == len(refs)
    assert audit(books).intact


@pytest.mark.parametrize("lost", ["snapshot", "snapshot and archive"])
def test_a_journal_without_its_snapshot_is_reopened_without_holding_its_history(lost, tmp_path):
    late = [trade("AFTER", "A", "B", 1, after=["T5"]), trade("OPEN", "C", "B", 1, after=["T6"])]
    with BlockingEngine(tmp_path, start=START) as engine:
        receipts = engine.submit_batch([stock("A", 6000), *trades("T", 5000), *late])
    with closing(sqlite3.connect(tmp_path / "journal.db", isolation_level=None)) as connection:
        for table in lost.split(" and "):
            connection.execute(f"DELETE FROM {table}")
    with BlockingEngine(tmp_path, start=START) as engine:
        assert len(engine._host.opened.result().ledger.register.instructions) < 200
        assert [each.seq for each in engine.submit_batch(trades("T", 5000))] == [
            each.seq for each in receipts[1:-2]
        ]
        engine.submit(stock("C", 1))
        assert engine.position("B", ISIN).quantity == 5002
