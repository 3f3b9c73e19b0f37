"""What a release stored opens, whole, in every later one. The stored files are never written again.

`released/0.1.0.json` is what that release made of the inputs in `support/recorded.py`.

`format-1.db` has a snapshot and an archive. It holds 100 deposited to A; T1 (30, to B), settled;
T2 (100, to C), of which 70 settled at 10:00; U1 (5, from B to D), unmatched; P1 (1, from B to D),
the first of a pool of two; a rejection; and a complete statement for A.
"""

import json
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from finality import BlockingEngine, Pool, Report, audit
from support import recorded
from support.market import ISIN, instruct, stock, trade

STORED = recorded.RELEASED / "format-1.db"
RECORDED = json.loads((recorded.RELEASED / "0.1.0.json").read_text())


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
def test_a_stored_journal_goes_on_as_it_did_under_its_release(name, tmp_path):
    assert recorded.go_on(name, tmp_path)["hash"] == RECORDED["continued"][name]


@pytest.mark.parametrize("name", RECORDED["examples"])
def test_an_example_gives_the_journal_that_the_release_gave(name):
    assert recorded.example_hashes(name) == RECORDED["examples"][name]


@pytest.mark.parametrize("seed", recorded.SEEDS)
def test_a_stress_market_gives_the_journal_that_the_release_gave(seed):
    assert recorded.stress_hashes(seed) == RECORDED["stress"][seed]


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_week_gives_the_journal_that_the_release_gave(seed):
    assert recorded.generated_hashes(seed) == RECORDED["generated"][seed]
