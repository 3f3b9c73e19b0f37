"""Acknowledged means synced, whatever fails and whenever."""

import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from itertools import count

import pytest

import finality
from finality import (
    Amend,
    BlockingEngine,
    Cancel,
    Deposit,
    EngineStopped,
    Hold,
    InvariantBroken,
    JournalError,
    _run,
)
from finality.actors import system
from finality.core.books import archive
from finality.core.model.admitted import Traded
from finality.core.rules import provision
from finality.journal import follower
from finality.journal.reader import Reader
from finality.lab.generate import tables
from finality.lab.stress.markets import case
from finality.lab.stress.trial import trial
from support.market import ISIN, at, stock, trade

START = "2026-03-02 09:00"


@pytest.fixture
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", 5)


class FailingDisk:
    """Makes the nth write to SQLite fail, before or after it has taken effect."""

    def __init__(self, monkeypatch):
        self.countdown, self.lands, disk = None, False, self

        class Connection(sqlite3.Connection):
            def execute(self, sql, *parameters):
                return disk.guard(sql, lambda: super(Connection, self).execute(sql, *parameters))

            def executemany(self, sql, rows):
                return disk.guard(sql, lambda: super(Connection, self).executemany(sql, rows))

        connect = sqlite3.connect
        monkeypatch.setattr(
            sqlite3, "connect", lambda *given, **named: connect(*given, **named, factory=Connection)
        )

    def guard(self, sql, execute):
        if self.countdown is not None and sql.startswith(("INSERT", "REPLACE", "COMMIT", "CREATE")):
            self.countdown -= 1
            if self.countdown < 0:
                if self.lands:
                    execute()
                raise sqlite3.OperationalError("database or disk is full")
        return execute()


def day(draw):
    commands = []
    for number in range(12):
        seller, buyer = draw.sample("ABC", 2)
        deposit = Deposit(ref=f"D{number}", account=seller, isin=ISIN, quantity=10)
        commands.append(
            deposit if number % 3 == 1 else trade(f"T{number}", seller, buyer, draw.choice([5, 10, 15]))
        )
    return commands


def ending(engine, commands):
    return engine.positions(), [engine.instructions(command.ref) for command in commands]


@pytest.mark.parametrize("seed", range(2))
def test_each_write_fails_in_turn_and_again_in_recovery_and_nothing_is_lost_or_doubled(
    seed, tmp_path, monkeypatch, frequent_snapshots
):
    draw = random.Random(seed)
    commands = day(draw)
    with BlockingEngine(start=START) as engine:
        engine.submit_batch(commands)
        expected = ending(engine, commands)
    disk = FailingDisk(monkeypatch)
    for failing in count():
        folder, acknowledged, stopped = tmp_path / str(failing), {}, 0
        for disk.countdown in (failing, draw.randrange(4), None):
            disk.lands = draw.random() < 0.5
            try:
                with BlockingEngine(folder, start=START) as engine:
                    for command in commands:
                        receipt = engine.submit(command)
                        assert receipt.repeated or command.ref not in acknowledged
                        assert acknowledged.setdefault(command.ref, receipt.seq) == receipt.seq
                    assert ending(engine, commands) == expected
            except (EngineStopped, JournalError) as error:
                assert "disk is full" in str(error)
                stopped += 1
            if not stopped:
                break
        if not stopped:
            break
    assert failing > len(commands)  # Each commit is at least one statement.


KILLED = f"""
import sys
from finality import Amend, BlockingEngine, Cancel, Deposit, Trade
from finality.actors import system
system.SNAPSHOT_EVERY = 300
with BlockingEngine(sys.argv[1], start="{START}") as engine:
    for number in range(int(sys.argv[2]), 10**6):
        deposit = Deposit(ref=f"D{{number}}", account="A", isin="{ISIN}", quantity=20)
        refs = [f"T{{number}}.{{n}}" for n in range(20)]
        trades = [Trade(ref=ref, seller="A", buyer="B", isin="{ISIN}", quantity=1) for ref in refs]
        engine.submit_batch([*trades, deposit])
        print(number, flush=True)
"""


@pytest.mark.one_build
def test_a_process_killed_at_random_moments_keeps_every_acknowledged_command_once(books):
    draw, acknowledged = random.Random(4), 0
    for _ in range(6):
        command = [sys.executable, "-c", KILLED, books, str(acknowledged)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            first = process.stdout.readline()
            time.sleep(draw.random() / 10)
            process.kill()
            acknowledged = int((first + process.stdout.read()).split()[-1]) + 1
        with Reader.open(books) as reader:
            refs = [event.ref for _, event in reader.events() if type(event) is Traded]
        assert refs == [f"T{number}.{n}" for number in range(len(refs) // 20) for n in range(20)]
        assert len(refs) // 20 in (acknowledged, acknowledged + 1)
        with BlockingEngine(books, start=START) as engine:
            assert [(each.account, each.quantity) for each in engine.positions()] == [("B", len(refs))]


@pytest.mark.parametrize("schedule", [None, "seed:3"])
def test_a_resumed_run_ends_as_an_uninterrupted_one_does(schedule, books, monkeypatch, frequent_snapshots):
    monkeypatch.setattr(_run, "COMMIT_SIZE", 40)
    market = finality.load(tables(trades=300, seed=1, accounts=8, securities=3, scarcity=0.4))
    whole = finality.run(market, schedule=schedule).as_dict()

    def interrupt(done, total):
        raise KeyboardInterrupt

    for interruptions in count():
        with suppress(KeyboardInterrupt):
            resumed = finality.run(
                market, out=books, schedule=schedule, resume=True, progress=interrupt
            ).as_dict()
            break
        assert interruptions < 100
    assert interruptions > 3
    assert {**resumed, "journal_hash": ""} == {**whole, "journal_hash": ""}
    with pytest.raises(JournalError, match="another input"):
        finality.run(market, out=books, settings={"policy": "strict"}, schedule=schedule, resume=True)
    with pytest.raises(JournalError, match="exists"):
        finality.run(market, out=books)


def test_what_is_archived_leaves_memory_but_still_answers(frequent_snapshots):
    with BlockingEngine(start=START) as engine:
        first = engine.submit_batch([stock("A", 51), *(trade(f"T{n}", "A", "B", 1) for n in range(50))])
        assert engine._host.opened.result().ledger.register.by_ref == {}
        assert engine.submit(trade("T0", "A", "B", 1)).seq == first[1].seq
        assert engine.submit(trade("T1", "A", "B", 2)).code == "REFE"
        assert engine.submit(Hold(ref="T2")).code == "DSET"
        assert engine.settled("T3").status == "settled"
        engine.submit(trade("NEXT", "A", "B", 1, after=["T4"]))
        assert engine.settled("NEXT").status == "settled"


@pytest.mark.parametrize("ref", ["0042", "1e3", 'a"b\\c', "é𝄞", "'; DROP TABLE archive; --"])
def test_any_reference_is_found_again_in_the_archive(ref, books, frequent_snapshots):
    with BlockingEngine(books, start=START) as engine:
        engine.submit_batch(
            [stock("A", 50), trade(ref, "A", "B", 1), *(trade(f"T{n}", "A", "B", 1) for n in range(49))]
        )
        assert engine._host.opened.result().ledger.register.by_ref == {}
        assert engine.submit(trade(ref, "A", "B", 1)).repeated


def test_the_hash_does_not_depend_on_where_commits_fall(monkeypatch):
    market = finality.load(tables(trades=1500, seed=2))
    whole = finality.run(market).journal_hash
    monkeypatch.setattr(_run, "COMMIT_SIZE", 7)
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", 50)
    assert finality.run(market).journal_hash == whole


def test_a_second_writer_is_refused_and_a_reader_is_not(books):
    with BlockingEngine(books, start=START) as engine:
        seq = engine.submit(stock("A", 1)).seq
        with pytest.raises(JournalError, match="one writer"), BlockingEngine(books, start=START):
            pass
        with Reader.open(books) as reader:
            assert reader.head()[0] == seq


@pytest.mark.parametrize(
    ("harm", "named"),
    [
        ("UPDATE events SET lines = CAST(replace(lines, '\"size\":7', '\"size\":9') AS BLOB)", "is damaged"),
        ("DELETE FROM events WHERE lines LIKE '%\"size\":7%'", "is damaged"),
        ("PRAGMA user_version = 99", "newer format"),
        ("PRAGMA application_id = 1", "not a finality journal"),
        (None, "is damaged, or is not a journal"),
    ],
)
def test_a_damaged_or_newer_journal_is_named_and_left_untouched(harm, named, tmp_path):
    file = tmp_path / "journal.db"
    with BlockingEngine(tmp_path, start=START) as engine:
        for command in (stock("A", 7), at("09:30")):
            engine.submit(command)
    if harm:
        with closing(sqlite3.connect(file, isolation_level=None)) as connection:
            connection.execute(harm.replace("lines LIKE", "CAST(lines AS TEXT) LIKE"))
    else:
        file.write_bytes(b"\xff" * 64 + file.read_bytes()[64:])
    before = file.read_bytes()
    with pytest.raises(JournalError, match=named), BlockingEngine(tmp_path, start=START):
        pass
    assert file.read_bytes() == before


def test_a_snapshot_that_fails_its_hash_is_passed_over_for_the_events(tmp_path, frequent_snapshots):
    with BlockingEngine(tmp_path, start=START) as engine:
        engine.submit_batch([stock("A", 9), *(trade(f"T{n}", "A", "B", 1) for n in range(9))])
    with closing(sqlite3.connect(tmp_path / "journal.db", isolation_level=None)) as connection:
        assert connection.execute(
            "UPDATE snapshot SET body = CAST(replace(body, ',9]', ',8]') AS BLOB)"
        ).rowcount
    with BlockingEngine(tmp_path, start=START) as engine:
        assert engine.position("B", ISIN).quantity == 9


@pytest.mark.pure_build
def test_a_broken_invariant_halts_the_engine_and_stores_nothing_of_it(books, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(provision, "provide", lambda ledger, deal, _: provision.unchecked(ledger, [deal]))
        with pytest.raises(InvariantBroken), BlockingEngine(books, start=START) as engine:
            engine.submit(trade("T1", "A", "B", 1, isd="2026-03-03"))
            with pytest.raises(EngineStopped, match="below zero"):
                engine.submit(at("20:00"))
    with BlockingEngine(books, start=START) as engine:
        assert engine.instructions("T1")[0].reasons == ("FUTU",)


@pytest.mark.long(first=8)
@pytest.mark.parametrize("seed", range(40))
def test_recovery_ends_the_same_however_often_it_sweeps(seed, monkeypatch):
    monkeypatch.setattr(follower, "SWEEP_AFTER", 1)
    monkeypatch.setattr(archive, "SWEEP_EVERY", 1)
    assert trial(case(seed)._replace(snapshots=frozenset()))  # It compares with a run that never crashed.


def test_a_link_added_to_a_settled_trade_is_still_satisfied_after_recovery(books, monkeypatch):
    monkeypatch.setattr(follower, "SWEEP_AFTER", 1)
    monkeypatch.setattr(archive, "SWEEP_EVERY", 1)
    with BlockingEngine(books, start=START) as engine:
        engine.submit_batch([stock("A", 1), trade("OLD", "A", "B", 1), trade("T", "X", "B", 1)])
        engine.submit(Amend(ref="T", account="X", after=["OLD"]))
    with BlockingEngine(books, start=START) as engine:
        engine.submit(stock("X", 1))
        assert engine.instructions("T")[0].status == "settled"


@pytest.mark.parametrize("ref", ["]", '["settled",0,0,1]', 'a"b\\c', "é𝄞", "0042"])
def test_any_reference_is_found_again_with_how_it_ended(ref, books, frequent_snapshots):
    with BlockingEngine(books, start=START) as engine:
        engine.submit_batch([trade(ref, "C", "B", 7), Cancel(ref=ref), stock("A", 99)])
        engine.submit_batch(trade(f"T{n}", "A", "B", 1) for n in range(99))
        assert ref not in engine._host.opened.result().ledger.register.by_ref
        assert [(each.status, each.remaining) for each in engine.instructions(ref)] == [("cancelled", 7)] * 2
