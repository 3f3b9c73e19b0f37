"""Damage is found before it can do harm, is always a `JournalError`, and can be salvaged."""

import hashlib
import json
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

import finality
from finality import (
    BlockingEngine,
    Cancel,
    Deposit,
    EngineStopped,
    InputError,
    JournalError,
    Report,
    audit,
    salvage,
)
from finality.actors import system
from finality.journal import reader
from finality.journal.writer import Writer
from support.command_line import call
from support.market import ISIN, money, stock, trade

START = "2026-03-02 09:00"
DEPOSIT = Deposit(ref="DEPOSIT-0001", account="A", isin=ISIN, quantity=1000)
TRADES = [trade(f"T{number}", "A", "B", 1) for number in range(600)]


@pytest.fixture
def books(tmp_path, monkeypatch):
    """A journal with an archive, both snapshots, and events after them."""
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", 1000)
    monkeypatch.setattr(reader, "_ARCHIVE_PAGE", 100)
    with BlockingEngine(tmp_path / "books", start=START) as engine:
        engine.submit_batch(
            [DEPOSIT, trade("GONE", "C", "B", 7), Cancel(ref="GONE"), trade("OPEN", "C", "B", 9)]
        )
        engine.submit_batch([Report(kind="holdings", account="A"), *TRADES])
        engine.submit(money("B", 5))
    return tmp_path / "books"


def change(folder, sql, *parameters):
    with closing(sqlite3.connect(folder / "journal.db", isolation_level=None)) as connection:
        cursor = connection.execute(sql, parameters)
        return cursor.fetchall() or cursor.rowcount


def retried(folder):
    """Send everything again, and return what is then held."""
    with BlockingEngine(folder) as engine:
        assert all(receipt.repeated for receipt in engine.submit_batch([DEPOSIT, *TRADES]))
        assert engine.instructions("GONE")[0].status == "cancelled"
        return [(each.account, each.quantity) for each in engine.positions()]


@pytest.mark.parametrize(
    "harm",
    [
        "UPDATE archive SET ref = 'DEPOSIT-0003' WHERE ref = 'DEPOSIT-0001'",
        "UPDATE archive SET ref = CAST(ref AS BLOB) WHERE ref = 'T5'",
        "UPDATE archive SET seq = seq + 2 WHERE ref = 'T5'",
        "UPDATE archive SET ending = NULL WHERE ref = 'GONE'",
        "DELETE FROM archive WHERE ref = 'T5'",
        "DELETE FROM archive",
        "INSERT INTO archive VALUES ('T5', 3, NULL)",
        "UPDATE notes SET value = 'x' WHERE name = 'archive'",
    ],
)
def test_a_damaged_archive_is_noticed_before_it_can_admit_a_duplicate(harm, books, tmp_path):
    kept = audit(books).journal_hash
    assert change(books, harm)
    assert "archive" in audit(books, expect_hash=kept).damage
    with pytest.raises(JournalError, match=r"archive.*finality salvage"):
        retried(books)
    done = salvage(books, tmp_path / "new")
    assert (done.journal_hash, done.left_behind, audit(tmp_path / "new").intact) == (kept, 0, True)
    assert retried(tmp_path / "new") == [("A", 400), ("B", 600)]


@pytest.mark.parametrize(
    ("name", "old", "new", "part"),
    [
        ("ledger", b'"AWAS"],400]', b'"AWAS"],401]', "balances"),
        ("ledger", b'"ref":"OPEN"', b'"ref":"OPEM"', "commands"),
        ("ledger", b',9,0,"pending"', b',8,0,"pending"', "transactions"),
        ("statements", b'"A","A"],1]', b'"A","A"],7]', "numbers"),
    ],
)
def test_the_audit_compares_each_snapshot_with_the_events(name, old, new, part, books):
    [(body,)] = change(books, "SELECT body FROM snapshot WHERE name = ?", name)
    forged = body.replace(old, new).replace(old.replace(b',"AWAS"', b"").replace(b'"AWAS"', b"false"), new)
    assert forged != body
    change(books, "UPDATE snapshot SET body = ? WHERE name = ?", forged, name)
    assert "fails its hash" in audit(books).damage
    change(books, "UPDATE snapshot SET hash = ? WHERE name = ?", hashlib.sha256(forged).digest(), name)
    assert f"{name} and the events disagree on: {part}" in audit(books).damage


def test_the_audit_flags_a_reference_that_was_accepted_twice(books, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "archived", lambda *_: {})
        with BlockingEngine(books) as engine:
            assert not engine.submit(DEPOSIT).repeated
    assert [each.message for each in audit(books).violations] == [
        "DEPOSIT-0001 was accepted twice from one party, first as event 11"
    ]


@pytest.mark.long(first=1)
@pytest.mark.one_build
@pytest.mark.parametrize("seed", range(4))
def test_any_flipped_bit_is_harmless_or_a_journal_error(seed, books, tmp_path):
    draw, sound = random.Random(seed), (books / "journal.db").read_bytes()
    # Most of the file is events. The rest is where a flipped bit is hard to see.
    spots = [
        at for at in range(len(sound)) if sound[at] and b'"event"' not in sound[max(at - 200, 0) : at + 200]
    ]
    noticed = 0
    for number, at in enumerate(draw.sample(spots, 25) + draw.sample(range(len(sound)), 5)):
        folder, flipped = tmp_path / str(number), bytearray(sound)
        flipped[at] ^= 1 << draw.randrange(8)
        folder.mkdir()
        (folder / "journal.db").write_bytes(flipped)
        for use in (audit, lambda folder: salvage(folder, folder / "new"), retried):
            try:
                assert use(folder) == [("A", 400), ("B", 600)] or use is not retried
            except JournalError:
                noticed += 1
            except EngineStopped as error:
                assert isinstance(error.__cause__, JournalError)
    assert noticed


@pytest.fixture
def deposits(tmp_path):
    with BlockingEngine(tmp_path / "books", start=START) as engine:
        for number in range(10):
            engine.submit(Deposit(ref=f"D{number}", account="A", amount=1))
    return tmp_path / "books"


@pytest.mark.parametrize(
    ("harm", "again"),
    [
        ("UPDATE events SET lines = CAST(replace(lines, ':100', ':900') AS BLOB)", "D6, D7, D8, D9"),
        ("UPDATE events SET lines = x'ff0a'", "D7, D8, D9"),
        ("DELETE FROM events", "D7, D8, D9"),
    ],
)
def test_salvage_copies_the_events_up_to_the_damage_and_says_what_it_left(
    harm, again, deposits, tmp_path, capsys
):
    assert change(deposits, f"{harm} WHERE CAST(lines AS TEXT) LIKE '%D6%'") == 1
    before = {file.name: file.read_bytes() for file in deposits.iterdir()}
    status, printed, _ = call(capsys, "salvage", deposits, "--out", tmp_path / "new")
    assert (status, {file.name: file.read_bytes() for file in deposits.iterdir()}) == (0, before)
    assert "Left behind: 4 events" in printed and f"send again: {again}." in printed
    assert json.loads((tmp_path / "new" / "left-behind.jsonl").read_bytes().splitlines()[-1])["ref"] == "D9"
    with BlockingEngine(tmp_path / "new", create=False) as engine:
        assert engine.cash("A").amount == 6
        assert [engine.submit(Deposit(ref=ref, account="A", amount=1)).repeated for ref in ("D5", "D6")] == [
            True,
            False,
        ]
    assert audit(tmp_path / "new").intact


def test_salvage_keeps_no_command_by_half(tmp_path):
    with BlockingEngine(tmp_path / "books", start=START) as engine:
        receipts = engine.submit_batch([stock("A", 1000), *TRADES])
    assert receipts[507].seq == 1024  # Its booking is in the second run.
    change(tmp_path / "books", "UPDATE events SET hash = x'00' WHERE first = 1025")
    done = salvage(tmp_path / "books", tmp_path / "new")
    assert (done.events, done.refs[0]) == (1023, "T506")
    assert [each.quantity for each in audit(tmp_path / "new").positions] == [494, 506]


def test_salvage_reads_a_file_that_was_cut_short(tmp_path):
    with BlockingEngine(tmp_path / "books", start=START) as engine:
        for number in range(400):
            engine.submit(Deposit(ref=f"D{number}", account="A", amount=1))
    file = tmp_path / "books" / "journal.db"
    whole = file.read_bytes()
    file.write_bytes(whole[: whole.index(b'"D350"')])
    done = salvage(file, tmp_path / "new")
    assert done.damage and 300 < audit(tmp_path / "new").cash[0].amount <= 350


def test_salvage_takes_in_the_log_of_a_killed_engine_and_overwrites_nothing(tmp_path):
    with BlockingEngine(tmp_path / "books", start=START) as engine:
        engine.submit(money("A", 1))
        shutil.copytree(tmp_path / "books", tmp_path / "killed")
    assert (
        finality.salvage(tmp_path / "killed", tmp_path / "new").journal_hash
        == audit(tmp_path / "books").journal_hash
    )
    with pytest.raises(InputError, match="exists"):
        salvage(tmp_path / "killed", tmp_path / "books")


def test_salvage_reads_a_file_whose_first_page_is_gone(books, tmp_path):
    expected = audit(books).journal_hash
    with open(books / "journal.db", "r+b") as file:
        file.write(bytes(512))
    with pytest.raises(JournalError), BlockingEngine(books):
        pass
    assert salvage(books, tmp_path / "new").journal_hash == expected
