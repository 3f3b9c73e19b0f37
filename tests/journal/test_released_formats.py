"""What a release stored opens, whole, in every later one. The stored files are never written again.

Release 0.2.0 wrote `released/0.2.0/`, from the commands in `support/stored.py`. Release 0.1.0 wrote the
journals beside that folder, and `0.1.0.json` has the hashes and the balances that it gave for four of them.
Release 0.3.0 wrote `released/0.3.0/` by running the examples of those names.

`format-1.db` has a snapshot and an archive. It holds 100 deposited to A; T1 (30, to B), settled;
T2 (100, to C), of which 70 settled at 10:00; U1 (5, from B to D), unmatched; P1 (1, from B to D),
the first of a pool of two; a rejection; and a complete statement for A.

In `spoilt-by-hold.db` an administrator's hold was taken for a release, even of what had blocked nothing.
EMPTY (100, from A to B) waits for securities that were never set aside. THIEF (30, from C to D) settled
from those of ROBBED (50, from C to B).

`good-friday.db` ends on the morning of that holiday, which the release kept open. T1 has settled, and T0
(7, from C), T2 (5, from A) and MONDAY (1, from D) are short.
"""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import finality
from finality import At, BlockingEngine, Deposit, JournalError, Pool, Release, Report, audit
from finality.journal import layout
from support import stored
from support.market import ISIN, instruct, money, stock, trade
from support.stored import FOLDER, RELEASED

STORED = RELEASED / "format-1.db"
FORMAT_1 = json.loads((RELEASED / "0.1.0.json").read_text())
FORMAT_3 = json.loads((RELEASED / "0.3.0" / "said.json").read_text())
WITH_SNAPSHOTS = [*FORMAT_1, *(f"0.2.0/{name}" for name in stored.DAYS)]
CLEAN = None, []  # No damage, and no violations.


def rows(file, sql):
    with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(sql).fetchall()


def faults(file):
    found = audit(file)
    return found.damage, found.violations


@pytest.fixture(params=["as stored", "from its events alone"])
def copy_of(request, tmp_path):
    """A later release may use the stored snapshot, or replay everything. Both have to come to the same."""

    def copy(name):
        file = shutil.copy(FOLDER / f"{name}.db", tmp_path)
        if request.param != "as stored":
            with closing(sqlite3.connect(file, isolation_level=None)) as connection:
                connection.execute("DELETE FROM snapshot")
        return file

    return copy


def statuses(engine, *refs):
    return {state.status for ref in refs for state in engine.instructions(ref)}


def as_far_as_said(present, said):
    """Leave out the fields that have been added since."""
    assert len(present) == len(said)
    return [{name: now[name] for name in then} for now, then in zip(present, said, strict=True)]


@pytest.mark.parametrize(("name", "kinds"), [("every-event", 34), ("0.2.0/every-event", 38)])
def test_each_release_stored_every_kind_of_event_that_it_had(name, kinds):
    lines = b"".join(row[0] for row in rows(RELEASED / f"{name}.db", "SELECT lines FROM events"))
    assert len(set(re.findall(rb'{"event":"(\w+)"', lines))) == kinds


@pytest.mark.parametrize("name", WITH_SNAPSHOTS)
def test_a_stored_journal_has_a_snapshot_and_an_archive(name):
    assert rows(RELEASED / f"{name}.db", "SELECT 1 FROM snapshot")
    assert rows(RELEASED / f"{name}.db", "SELECT 1 FROM archive")


@pytest.mark.parametrize("name", WITH_SNAPSHOTS)
def test_a_stored_journal_audits_clean_with_the_hash_and_the_balances_that_its_release_gave(name):
    said = FORMAT_1.get(name) or stored.said(Path(name).name)
    found = audit(RELEASED / f"{name}.db")
    assert (found.damage, found.violations, found.journal_hash) == (*CLEAN, said["hash"])
    assert as_far_as_said(stored.balances(found), said["balances"]) == said["balances"]


@pytest.mark.parametrize("name", WITH_SNAPSHOTS)
def test_a_stored_journal_goes_on_until_what_was_open_has_ended(name, tmp_path):
    file = shutil.copy(RELEASED / f"{name}.db", tmp_path)
    with BlockingEngine(file) as engine:
        assert engine.open_instructions()
        plenty = [stock(each, 10_000) for each in "ABCD"] + [money(each, 10_000) for each in "ABC"]
        receipts = engine.submit_batch([*plenty, At("2026-07-01 09:00")])
        assert all(receipt.accepted for receipt in receipts)
        assert engine.open_instructions() == []
    assert faults(file) == CLEAN


@pytest.mark.parametrize("name", FORMAT_3)
def test_a_journal_of_format_3_is_as_its_release_said_and_goes_on(name, tmp_path):
    file, said = shutil.copy(RELEASED / "0.3.0" / f"{name}.db", tmp_path), FORMAT_3[name]
    found = audit(file)
    assert found.journal_hash == said["hash"]
    assert as_far_as_said(stored.balances(found), said["balances"]) == said["balances"]
    with BlockingEngine(file) as engine:
        assert engine.submit(At("2028-01-03 09:00")).accepted
    assert faults(file) == CLEAN


@pytest.mark.parametrize("name", stored.DAYS)
def test_an_engine_says_of_a_journal_of_format_2_what_its_release_said(name, copy_of):
    said = stored.said(name)
    with BlockingEngine(copy_of(name)) as engine:
        present = stored.standing(engine, {each["ref"] for each in said["instructions"]})
    assert [setting for setting in said["settings"] if setting not in present["settings"]] == []
    for part in ("accounts", "instructions"):
        assert as_far_as_said(present[part], said[part]) == said[part]


@pytest.mark.parametrize("name", stored.DAYS)
def test_what_a_release_accepted_under_a_reference_is_a_retry_when_it_comes_again(name, copy_of):
    file, said = copy_of(name), stored.said(name)
    retries = [
        (party, command, first["seq"])
        for (party, command), first in zip(stored.sent(name), said["receipts"], strict=True)
        if first["accepted"] and stored.own_ref(command)
    ]
    assert len(retries) > 40
    with BlockingEngine(file) as engine:
        for party, command, seq in retries:
            receipt = engine.submit(command, party=party)
            assert (receipt.repeated, receipt.seq, receipt.message) == (True, seq, None), (party, command)
    assert as_far_as_said(stored.balances(audit(file)), said["balances"]) == said["balances"]


def test_a_stored_link_to_another_partys_instruction_still_binds(copy_of):
    file, linked = copy_of("parties"), ("SHORT", "EARLY", "TIED", "LAST", "MSG-LINKED")
    with BlockingEngine(file) as engine:
        # The three sales that came by message are alike, so it takes three receipts to match MSG-LINKED.
        engine.submit_batch(
            [instruct(f"NEW-{n}", "receive", "B", "A", 6, isd="2026-03-09") for n in range(3)]
        )
        engine.submit(stock("C", 19))
        assert statuses(engine, *linked) == {"pending"}
        engine.submit(stock("C", 1))  # SHORT delivers 20.
        assert statuses(engine, *linked) == {"settled"}
    assert faults(file) == CLEAN


def test_a_stored_pool_of_two_parties_still_settles_all_or_none(copy_of):
    file = copy_of("parties")
    with BlockingEngine(file) as engine:
        engine.submit(stock("C", 20))  # SHORT takes them.
        engine.submit(stock("C", 23))  # MIXED-C needs 24.
        assert statuses(engine, "MIXED-A", "MIXED-C") == {"pending"}
        engine.submit(stock("C", 1))
        assert statuses(engine, "MIXED-A", "MIXED-C") == {"settled"}
    assert faults(file) == CLEAN


@pytest.mark.parametrize(
    ("waiting", "party", "awaited"),
    [
        ("OWN-3", stored.BANK_A, [trade("OWN-5", "A", "A2", 1, pool=Pool("OWN", 2))]),
        ("OWN-4", stored.BANK_A, [trade("OWN-LATER", "A", "A2", 1)]),
        ("WAITS", None, [instruct("LATER", "deliver", "A", "B", 1), instruct("R", "receive", "B", "A", 1)]),
        (
            "HALF",
            None,
            [
                instruct("REST", "deliver", "A", "B", 1, pool=Pool("HALF", 2)),
                instruct("R", "receive", "B", "A", 1),
            ],
        ),
    ],
)
def test_a_stored_link_or_pool_that_was_waiting_is_completed_by_its_own_party(
    waiting, party, awaited, copy_of
):
    file = copy_of("parties")
    with BlockingEngine(file) as engine:
        assert statuses(engine, waiting) == {"pending"}
        engine.submit_batch(awaited, party=party)
        assert statuses(engine, waiting) == {"settled"}
    assert faults(file) == CLEAN


def test_a_journal_that_took_unlisted_accounts_still_takes_them(copy_of):
    with BlockingEngine(copy_of("parties")) as engine:
        engine.submit(stock("TYPO", 10))  # It has 30, and STRAY-WAITS delivers 40.
        assert statuses(engine, "STRAY-WAITS") == {"settled"}


def test_a_run_that_was_interrupted_under_a_release_is_resumed(tmp_path):
    file = shutil.copy(FOLDER / "interrupted.db", tmp_path)
    assert [(each.account, each.quantity) for each in audit(file).positions] == [("A", 30), ("B", 10)]
    result = finality.run(FOLDER / "interrupted.yaml", out=file, resume=True)
    assert (result.unmet, result.rejected) == ([], [])
    assert [each.ref for each in result.bookings] == ["T1", "L1", "T2", "U1"]
    assert faults(file) == CLEAN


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


def test_a_journal_that_an_administrators_hold_spoilt_runs_on(tmp_path):
    with BlockingEngine(shutil.copy(RELEASED / "spoilt-by-hold.db", tmp_path)) as engine:
        engine.submit(stock("A", 100))
        assert engine.position("A", ISIN).sub_balances == {"COSD": 100}  # It still needs its release.
        engine.submit_batch([Release(ref="EMPTY", account="A"), Release(ref="ROBBED", account="C")])
        assert [engine.instructions(ref)[0].reasons for ref in ("EMPTY", "ROBBED")] == [(), ("LACK",)]
        engine.submit(stock("C", 30))
        assert [(each.account, each.quantity) for each in engine.positions()] == [("B", 150), ("D", 30)]


def test_what_an_administrators_hold_spoilt_lapses_like_anything_else(tmp_path):
    file = shutil.copy(RELEASED / "spoilt-by-hold.db", tmp_path)
    with BlockingEngine(file) as engine:
        engine.submit(At("2026-07-01 09:00"))
        assert [engine.instructions(ref)[0].status for ref in ("EMPTY", "ROBBED")] == ["cancelled"] * 2
        assert engine.position("C", ISIN).sub_balances == {"AWAS": 20}
    assert faults(file) == CLEAN


@pytest.mark.parametrize("name", WITH_SNAPSHOTS)
def test_a_stored_journal_is_migrated_by_its_first_write_and_not_by_a_look(name, tmp_path):
    file = Path(shutil.copy(RELEASED / f"{name}.db", tmp_path))
    before = file.read_bytes()
    with BlockingEngine(file) as engine:
        engine.statement("pending", "A")
        engine.instructions("R1")
    # The header says that it is in WAL mode now, and still has the same format at byte 60.
    assert (file.read_bytes()[60:64], file.read_bytes()[100:]) == (before[60:64], before[100:])
    for _ in range(2):
        with BlockingEngine(file) as engine:
            engine.submit(Deposit(ref="NEW", account="A", amount=1, currency="USD"))
            assert engine.cash("A", "USD").amount == 1
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("PRAGMA user_version").fetchall() == [(layout.FORMAT,)]
    assert faults(file) == CLEAN


def test_a_damaged_archive_of_format_1_is_noticed_though_it_has_no_checksum(tmp_path):
    file = shutil.copy(STORED, tmp_path)
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        assert connection.execute("UPDATE archive SET ref = 'T3' WHERE ref = 'T1'").rowcount
    assert "archive" in audit(file).damage
    with pytest.raises(JournalError, match="archive"), BlockingEngine(file):
        pass


def test_a_journal_with_a_business_day_on_good_friday_audits_clean_and_runs_on(tmp_path):
    file = shutil.copy(RELEASED / "good-friday.db", tmp_path)
    assert faults(file) == CLEAN
    with BlockingEngine(file) as engine:
        engine.submit_batch([stock("A", 5), stock("D", 1), trade("NEW", "B", "E", 15)])
        assert engine.position("E", ISIN).quantity == 15  # The day that has begun goes on to its end.
        engine.submit_batch([At("2026-04-07 09:00"), stock("C", 7)])
        assert [engine.instructions(ref)[0].status for ref in ("T0", "MONDAY")] == ["settled"] * 2
        days = [each.data["business_date"] for each in engine.events(follow=False) if each.kind == "reached"]
    assert sorted(set(days)) == ["2026-04-02", "2026-04-03", "2026-04-07"]
    assert faults(file) == CLEAN


@pytest.mark.parametrize("name", WITH_SNAPSHOTS)
def test_a_stored_journal_keeps_its_last_window_where_it_was(name, tmp_path):
    with BlockingEngine(shutil.copy(RELEASED / f"{name}.db", tmp_path), market=finality.Market()) as engine:
        assert engine.market.settings.last_window == "fixed"
