"""The history says what the events do, however it was built, and whatever has happened to its files."""

import gc
import os
import random
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import finality
from finality import BlockingEngine, InputError, Report
from finality.analysis import result, stored_statement
from finality.analysis.history import filling, parquet
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.stored_statement import stored
from finality.core.books import archive
from finality.core.model.admitted import Timed
from finality.core.model.statement_kinds import REPORT_KINDS
from finality.core.replay import apply
from finality.core.statements import items
from finality.journal import follower
from finality.journal.reader import Reader
from finality.lab.stress.markets import START, case
from support.busy_days import busy_days
from support.market import at, scenario, stock, trade

HISTORY = "journal.db.history"


@pytest.fixture
def forgetful(monkeypatch):
    """What a long journal does now and then, a short one has to do all the time."""
    monkeypatch.setattr(follower, "SWEEP_AFTER", 4)
    monkeypatch.setattr(filling, "RUN", 16)
    monkeypatch.setattr(stored_statement, "RUN", 16)
    monkeypatch.setattr(archive, "SWEEP_EVERY", 2)


def moments(folder):
    """Yield a ledger that forgets nothing, each time just before its clock moves on."""
    with Reader.open(folder) as reader:
        ledger = follower.first_ledger(reader)
        for _, event in reader.events(2):
            if type(event) is Timed and event.at > ledger.day.now:
                yield ledger
            apply(ledger, event)
        yield ledger


def all_open(ledger):
    sides = {side for each in ledger.register.instructions if not each.finished for side in each.sides}
    return {
        side.id: (
            items.state(ledger, side),
            side.transaction and [each.lack for each in side.transaction.shortages],
            side.transaction and side.transaction.collection and sorted(side.transaction.collection.members),
        )
        for side in sides
    }


@pytest.mark.long(first=2)
@pytest.mark.parametrize("seed", range(12))
def test_caught_up_in_many_steps_it_shows_each_moment_as_the_events_left_it(seed, tmp_path, forgetful):
    busy = case(seed, length=90)
    with BlockingEngine(tmp_path, busy.market, start=START, schedule=busy.schedule or "seed:1") as engine:
        for number, step in enumerate(busy.steps):
            engine.submit(step)
            if number % 7 == seed % 7:
                history_of(tmp_path)
    history, checked = history_of(tmp_path), 0
    for ledger in moments(tmp_path):
        if ledger.seq % 3 == 0 or not busy.schedule or ledger.seq == history.seq:  # Lanes have many moments.
            excerpt = Excerpt(history, ledger.day.now)
            excerpt.open()
            for account in "ABCD":
                excerpt.load_account(account)
                assert result.positions(excerpt.ledger, account) == result.positions(ledger, account)
                assert result.cash_balances(excerpt.ledger, account) == result.cash_balances(ledger, account)
            assert all_open(excerpt.ledger) == all_open(ledger)
            checked += 1
    assert checked > 1


@pytest.mark.long(first=1)
@pytest.mark.parametrize("seed", range(3))
def test_a_statement_as_of_a_past_moment_is_what_the_engine_said_then(seed, tmp_path, forgetful):
    draw, said = random.Random(seed), {}
    with BlockingEngine(tmp_path, start="2026-03-02 09:00") as engine:
        now = None
        for step in (step for day in busy_days(seed) for step in day):
            if isinstance(step, finality.At):
                for kind in draw.sample(REPORT_KINDS, 8) if now else ():
                    asked = kind, draw.choice("ABC"), draw.random() < 0.6
                    said[now, *asked] = engine.statement(*asked)
                now = step.time
            engine.submit(step)
            if draw.random() < 0.3:
                engine.submit(Report(kind=draw.choice(REPORT_KINDS), account=draw.choice("ABC")))
    assert sum(statement.activity for statement in said.values()) > 20
    for (time, kind, account, delta), statement in said.items():
        assert stored(tmp_path, kind, account, delta, at=time)[0] == statement


def settle_in(folder, quantity):
    steps = trade("T", "A", "B", quantity), at("09:30"), stock("A", 5)
    finality.run(scenario(*steps), out=folder)


def remaining(folder):
    return [row.remaining for row in finality.worklist(folder)]


@pytest.fixture
def asked_once(tmp_path):
    settle_in(tmp_path, 100)
    assert remaining(tmp_path) == [100, 100]
    return tmp_path


def test_one_that_is_up_to_date_is_not_built_again(asked_once, monkeypatch):
    monkeypatch.delattr(filling, "Recorder")
    assert remaining(asked_once) == [100, 100]


def files_of(folder, table=""):
    return set((folder / HISTORY).glob(f"*{table}-*.parquet"))


def test_that_of_a_run_in_memory_outlives_the_result(monkeypatch):
    history = history_of(finality.run(scenario(stock("A", 1), trade("T", "A", "B", 1))))
    gc.collect()
    monkeypatch.setattr(filling, "fill_facts", None)
    assert history.rows("SELECT count(*) FROM parts") == [(1,)]


def test_one_that_is_behind_is_caught_up_beside_a_running_engine(asked_once):
    built = files_of(asked_once)
    with BlockingEngine(asked_once) as engine:
        engine.submit(stock("A", 95))
        assert remaining(asked_once) == []
        assert files_of(asked_once) > built


def test_small_files_are_merged_and_a_reader_of_the_old_ones_goes_on(asked_once):
    reader, asked = history_of(asked_once), "SELECT ref FROM accepted"
    assert reader.rows(asked) == [("T",)]
    with BlockingEngine(asked_once) as engine:
        for number in range(20):
            engine.submit(trade(f"T{number}", "A", "B", 50))
            assert len(remaining(asked_once)) == 2 * number + 4
    assert len(files_of(asked_once, "accepted")) <= 7
    assert reader.rows(asked) == [("T",)]


def test_the_index_of_an_earlier_release_is_removed(asked_once):
    (asked_once / "journal.db.index").touch()
    remaining(asked_once)
    assert not (asked_once / "journal.db.index").exists()


def test_the_findings_are_kept_until_the_journal_grows(asked_once, monkeypatch):
    assert finality.statistics(asked_once)["count_by_end"] == (0, 1)
    with monkeypatch.context() as patched:
        patched.delattr(filling, "Auditor")
        assert finality.statistics(asked_once)["timeouts"].numerator == 0
    with BlockingEngine(asked_once) as engine:
        engine.submit(trade("T2", "A", "B", 5))
    assert finality.table(asked_once, "inversions")["overtaken"].to_pylist() == ["T"]


def test_a_folder_may_have_any_name(tmp_path):
    settle_in(folder := tmp_path / "it's [a]*" / "seq=1", 100)
    assert remaining(folder) == [100, 100]
    assert files_of(folder)


def test_one_of_another_journal_of_the_same_length_is_built_anew(asked_once, tmp_path_factory):
    settle_in(other := tmp_path_factory.mktemp("other"), 200)
    shutil.copy(other / "journal.db", asked_once / "journal.db")
    assert remaining(asked_once) == [200, 200]


@pytest.mark.parametrize("keeps_its_time", [False, True])
@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"not a database" * 100,
        lambda stored: stored[: len(stored) // 2],
        lambda stored: stored[:-100],
        lambda stored: stored.replace(b"100", b"900"),
    ],
)
def test_a_damaged_one_is_built_anew(asked_once, damage, keeps_its_time):
    [file] = files_of(asked_once, "states")
    before, sound = file.stat(), file.read_bytes()
    file.write_bytes(damage(sound))
    assert file.read_bytes() != sound
    if keeps_its_time:
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert remaining(asked_once) == [100, 100]


@pytest.mark.parametrize("name", ["facts.json", "facts-accepted-*"])
def test_one_that_has_lost_a_file_is_built_anew(asked_once, name):
    next((asked_once / HISTORY).glob(name)).unlink()
    assert remaining(asked_once) == [100, 100]


def test_where_no_history_can_be_written_the_answer_is_the_same(tmp_path):
    settle_in(tmp_path, 100)
    (tmp_path / HISTORY).touch()  # Unlike a folder's permissions, this stops the superuser too.
    assert remaining(tmp_path) == [100, 100]


def test_a_write_that_fails_on_the_second_thread_is_an_error_and_no_gap(tmp_path, monkeypatch):
    settle_in(tmp_path, 100)

    def no_room(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(parquet.Parquet, "_write", no_room)
    with pytest.raises(finality.JournalError, match="cannot be written"):
        remaining(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="it reads POSIX permissions")
def test_it_is_no_more_readable_than_its_journal(tmp_path):
    settle_in(tmp_path, 100)
    (tmp_path / "journal.db").chmod(0o600)
    remaining(tmp_path)
    assert (tmp_path / HISTORY).stat().st_mode & 0o777 == 0o700
    assert {file.stat().st_mode & 0o777 for file in (tmp_path / HISTORY).iterdir()} == {0o600}


def test_several_may_ask_at_once(tmp_path):
    settle_in(tmp_path, 100)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(remaining, [tmp_path] * 6)) == [[100, 100]] * 6


def test_sizes_beyond_64_bits_stay_exact(tmp_path):
    settle_in(tmp_path, 10**40 + 1)
    assert remaining(tmp_path) == [10**40 + 1] * 2
    assert finality.worklist(tmp_path, causes=True)[0].short == 10**40 - 4


@pytest.mark.parametrize("seed", range(6))
def test_an_audit_that_forgets_what_has_ended_finds_and_logs_the_same(seed, request):
    busy = case(seed, length=120)
    run = finality.run(
        finality.Scenario.of(busy.steps, market=busy.market, start=START), schedule=busy.schedule
    )

    def read():
        return finality.audit(run), list(finality.audit_entries(run)), list(finality.messages(run))

    remembering = read()
    request.getfixturevalue("forgetful")
    assert read() == remembering


def test_a_name_that_the_journal_does_not_know_is_an_input_error(asked_once):
    with pytest.raises(InputError, match="party: the run has no account 'AA'; did you mean 'A'"):
        finality.worklist(asked_once, party="AA")


def test_a_result_stays_as_its_run_ended_when_an_engine_goes_on_with_the_journal(tmp_path):
    run = finality.run(scenario(stock("A", 40), trade("T1", "A", "B", 100)), out=tmp_path)
    with BlockingEngine(tmp_path) as engine:
        engine.submit(stock("A", 60))
        engine.submit(trade("T2", "B", "A", 5))
        assert engine.submit(trade("T3", "B", "A", 95)).accepted
    told = run.as_dict()
    assert [(row["ref"], row["status"]) for row in told["instructions"]] == [("T1", "pending")] * 2
    assert told["bookings"] == []


def test_a_result_refuses_to_read_another_run_that_has_taken_its_folder(tmp_path):
    first = finality.run(scenario(stock("A", 40), trade("T1", "A", "B", 100)), out=tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    finality.run(
        scenario(stock("A", 40), trade("T9", "A", "B", 10), trade("T8", "A", "B", 1)), out=tmp_path / "run"
    )
    with pytest.raises(finality.JournalError, match="no longer the journal of this run"):
        first.as_dict()
