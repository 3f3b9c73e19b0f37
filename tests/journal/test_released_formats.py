"""What a release stored opens, whole, in every later one. The stored files are never written again.

`format-1.db` has a snapshot and an archive. It holds 100 deposited to A; T1 (30, to B), settled;
T2 (100, to C), of which 70 settled at 10:00; U1 (5, from B to D), unmatched; P1 (1, from B to D),
the first of a pool of two; a rejection; and a complete statement for A.
"""

import shutil
from pathlib import Path

from finality import BlockingEngine, Pool, Report, audit
from support.market import ISIN, instruct, stock, trade

STORED = Path(__file__).with_name("format-1.db")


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
