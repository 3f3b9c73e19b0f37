"""What a release stored opens, whole, in every later one. The stored files are never written again.

`released/0.1.0.json` is what that release made of the inputs in `support/recorded.py`.

`format-1.db` has a snapshot and an archive. It holds 100 deposited to A; T1 (30, to B), settled;
T2 (100, to C), of which 70 settled at 10:00; U1 (5, from B to D), unmatched; P1 (1, from B to D),
the first of a pool of two; a rejection; and a complete statement for A.
"""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from finality import At, BlockingEngine, Deposit, JournalError, Pool, Release, Report, audit
from support import recorded
from support.market import ISIN, instruct, stock, trade

STORED = recorded.RELEASED / "format-1.db"
RECORDED = recorded.expected()


def stored(name, sql):
    uri = f"{(recorded.RELEASED / f'{name}.db').as_uri()}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as connection:
        return connection.execute(sql).fetchall()


def test_a_journal_of_format_1_is_intact():
    found = audit(STORED)
    assert (found.intact, found.violations) == (True, [])
    assert [(each.account, each.quantity) for each in found.positions] == [("B", 30), ("C", 70)]


def test_an_engine_goes_on_from_a_journal_of_format_1(tmp_path):
    with BlockingEngine(shutil.copy(STORED, tmp_path), clock="simulated") as engine:
        assert engine.submit(trade("T1", "A", "B", 30)).repeated
        engine.submit_batch(
            [
                stock("A", 30),
                instruct("U2", "receive", "D", "B", 5),
                trade("P2", "C", "D", 2, pool=Pool("POOL", 2)),
            ]
        )
        assert [engine.instructions(ref)[0].status for ref in ("T2", "U1", "P1")] == ["settled"] * 3
        assert [engine.position(account, ISIN).quantity for account in "ABCD"] == [0, 24, 98, 8]
        assert (
            engine.reported(engine.submit(Report(kind="holdings", account="A", mode="delta"))).as_dict()[
                "number"
            ]
            == 2
        )


def test_the_stored_journals_hold_all_34_kinds_of_event_and_each_a_snapshot_and_an_archive():
    lines = b"".join(row[0] for row in stored("every-event", "SELECT lines FROM events"))
    assert len(set(re.findall(rb'{"event":"(\w+)"', lines))) == 34
    for name in recorded.JOURNALS:
        assert stored(name, "SELECT 1 FROM snapshot") and stored(name, "SELECT 1 FROM archive")


@pytest.mark.parametrize("name", recorded.JOURNALS)
def test_a_stored_journal_gives_the_balances_that_its_release_gave(name):
    assert recorded.outcome(recorded.RELEASED / f"{name}.db") == RECORDED["journals"][name]


@pytest.mark.parametrize("name", recorded.JOURNALS)
def test_a_stored_journal_goes_on_as_was_recorded(name, tmp_path):
    assert recorded.go_on(name, tmp_path)["hash"] == RECORDED["continued"][name]


@pytest.mark.parametrize("name", RECORDED["examples"])
def test_an_example_gives_the_journal_that_was_recorded(name):
    assert recorded.example_hashes(name) == RECORDED["examples"][name]


@pytest.mark.parametrize("seed", recorded.SEEDS)
def test_a_stress_market_gives_the_journal_that_was_recorded(seed):
    assert recorded.stress_hashes(seed) == RECORDED["stress"][str(seed)]


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_week_gives_the_journal_that_was_recorded(seed):
    assert recorded.generated_hashes(seed) == RECORDED["generated"][str(seed)]


def test_a_journal_that_an_administrators_hold_spoilt_runs_on(tmp_path):
    with BlockingEngine(shutil.copy(recorded.RELEASED / "spoilt-by-hold.db", tmp_path)) as engine:
        engine.submit(stock("A", 100))
        assert engine.position("A", ISIN).sub_balances == {"COSD": 100}  # It still needs its release.
        engine.submit_batch([Release(ref="EMPTY", account="A"), Release(ref="ROBBED", account="C")])
        assert [engine.instructions(ref)[0].reasons for ref in ("EMPTY", "ROBBED")] == [(), ("LACK",)]
        engine.submit(stock("C", 30))
        assert [(each.account, each.quantity) for each in engine.positions()] == [("B", 150), ("D", 30)]


def test_what_an_administrators_hold_spoilt_lapses_like_anything_else(tmp_path):
    file = shutil.copy(recorded.RELEASED / "spoilt-by-hold.db", tmp_path)
    with BlockingEngine(file) as engine:
        engine.submit(At("2026-07-01 09:00"))
        assert [engine.instructions(ref)[0].status for ref in ("EMPTY", "ROBBED")] == ["cancelled"] * 2
        assert engine.position("C", ISIN).sub_balances == {"AWAS": 20}
    assert (audit(file).intact, audit(file).violations) == (True, [])


@pytest.mark.parametrize("name", recorded.JOURNALS)
def test_a_journal_of_format_1_is_migrated_by_its_first_write_and_not_by_a_look(name, tmp_path):
    file = Path(shutil.copy(recorded.RELEASED / f"{name}.db", tmp_path))
    before = file.read_bytes()
    with BlockingEngine(file) as engine:
        engine.statement("pending", "A")
        engine.instructions("R1")
    assert file.read_bytes() == before
    for _ in range(2):
        with BlockingEngine(file) as engine:
            engine.submit(Deposit(ref="NEW", account="NEW", amount=1))
            assert engine.cash("NEW").amount == 1
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("PRAGMA user_version").fetchall() == [(2,)]
    assert (audit(file).intact, audit(file).violations) == (True, [])


def test_a_damaged_archive_of_format_1_is_noticed_though_it_has_no_checksum(tmp_path):
    file = shutil.copy(STORED, tmp_path)
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        assert connection.execute("UPDATE archive SET ref = 'T3' WHERE ref = 'T1'").rowcount
    assert "archive" in audit(file).damage
    with pytest.raises(JournalError, match="archive"), BlockingEngine(file):
        pass


def test_a_journal_with_a_business_day_on_good_friday_audits_clean_and_runs_on(tmp_path):
    file = shutil.copy(recorded.RELEASED / "good-friday.db", tmp_path)
    assert (audit(file).intact, audit(file).violations) == (True, [])
    with BlockingEngine(file) as engine:
        engine.submit_batch([stock("A", 5), stock("D", 1), trade("NEW", "B", "E", 15)])
        assert engine.position("E", ISIN).quantity == 15  # The day that has begun goes on to its end.
        engine.submit_batch([At("2026-04-07 09:00"), stock("C", 7)])
        assert [engine.instructions(ref)[0].status for ref in ("T0", "MONDAY")] == ["settled"] * 2
        days = [each.data["business_date"] for each in engine.events(follow=False) if each.kind == "reached"]
    assert sorted(set(days)) == ["2026-04-02", "2026-04-03", "2026-04-07"]
    assert (audit(file).intact, audit(file).violations) == (True, [])
