"""The audit log, sent while the engine runs."""

import json
import subprocess
import sys
import threading
from itertools import islice

import pytest
import structlog

import finality
from finality import BlockingEngine, Engine, InputError, audit_entries
from finality.actors import system
from finality.analysis import live_log
from finality.core.books import archive
from finality.journal import follower, recovery
from finality.journal.writer import Writer
from finality.lab.stress.markets import START, case
from support.command_line import EXAMPLES, call
from support.market import stock, trade

DAY = [trade("T1", "A", "B", 10), stock("A", 10)]


class Logger:
    def __init__(self, before=lambda entry: None):
        self.entries, self._before, self.booked = [], before, threading.Event()

    def info(self, event, **fields):
        self._before(fields)
        self.entries.append({"event": event, **fields})
        if fields.get("outcome") == "settled":
            self.booked.set()


@pytest.mark.parametrize("in_memory", [False, True])
def test_a_booking_is_logged_while_the_engine_is_open_and_names_both_sides(in_memory, tmp_path):
    logger = Logger()
    with BlockingEngine(None if in_memory else tmp_path, start=START, logger=logger) as engine:
        engine.submit_batch(DAY)
        assert logger.booked.wait(10)
    last = logger.entries[-1]
    assert (last["ref"], last["account"], last["counterparty_ref"], last["counterparty"]) == (
        "T1",
        "A",
        "T1",
        "B",
    )


@pytest.mark.long(first=6)
@pytest.mark.parametrize("seed", range(30))
def test_over_restarts_it_equals_what_is_read_later(seed, tmp_path, monkeypatch):
    for module, name, small in (
        (archive, "SWEEP_EVERY", 2),
        (follower, "SWEEP_AFTER", 8),
        (recovery, "_UNSTORED_FIRST", 2),
    ):
        monkeypatch.setattr(module, name, small)
    monkeypatch.setattr(system, "SNAPSHOT_EVERY", -(10**9) if seed % 2 else 10**9)
    busy, logger = case(seed, length=120), Logger()
    for steps in busy.steps[:70], busy.steps[70:]:
        with BlockingEngine(
            tmp_path, busy.market, start=START, logger=logger, schedule=busy.schedule or "seed:1"
        ) as engine:
            for step in steps:
                engine.submit(step)
    assert logger.entries == list(audit_entries(tmp_path))


async def test_a_structlog_logger_gets_the_entries(tmp_path):
    with structlog.testing.capture_logs() as captured:
        async with Engine(tmp_path, start=START, logger=structlog.get_logger()) as engine:
            await engine.submit_batch(DAY)
    assert captured == [entry | {"log_level": "info"} for entry in audit_entries(tmp_path)]


def test_a_logger_that_is_stuck_delays_nobody_and_catches_up(tmp_path):
    gate = threading.Event()
    logger = Logger(lambda entry: gate.wait(30))
    with BlockingEngine(tmp_path, start=START, logger=logger) as engine:
        engine.submit_batch(DAY)
        assert (engine.settled("T1").status, logger.entries) == ("settled", [])
        gate.set()
    assert logger.entries == list(audit_entries(tmp_path))


def test_a_logger_that_fails_for_a_while_misses_nothing(tmp_path):
    failures = iter([True, False, True, True, False, False, True])

    def flaky(entry):
        if next(failures, False):
            raise OSError("the collector is down")

    logger = Logger(flaky)
    with BlockingEngine(tmp_path, start=START, logger=logger) as engine:
        engine.submit_batch(DAY)
    assert logger.entries == list(audit_entries(tmp_path))


def test_closing_says_where_a_logger_that_never_recovers_has_got_to(tmp_path, monkeypatch):
    monkeypatch.setattr(live_log, "PATIENCE", 0.05)
    broken = Logger(lambda entry: 1 / (entry["seq"] < 3))
    with (
        pytest.warns(UserWarning, match="from event 3 on.*ZeroDivisionError"),
        BlockingEngine(tmp_path, start=START, logger=broken) as engine,
    ):
        assert all(each.accepted for each in engine.submit_batch(DAY))
    assert broken.entries + list(audit_entries(tmp_path, start=3)) == list(audit_entries(tmp_path))
    with pytest.raises(InputError, match="logger"):
        BlockingEngine(logger=print)


def test_nothing_is_logged_that_is_not_durable(monkeypatch):
    def fail(self, batch, commit):
        raise finality.JournalError("the disk is full")

    logger = Logger()
    with pytest.raises(finality.FinalityError), BlockingEngine(start=START, logger=logger) as engine:
        engine.submit(DAY[0])
        monkeypatch.setattr(Writer, "_store", fail)
        engine.submit(DAY[1])
    assert logger.entries[-1]["event"] == "advised"


def test_the_log_starts_at_any_event(tmp_path):
    finality.run(EXAMPLES / "recycling-order.yaml", out=tmp_path)
    whole = list(audit_entries(tmp_path))
    for start in range(1, whole[-1]["seq"] + 2):
        assert list(audit_entries(tmp_path, start=start)) == [each for each in whole if each["seq"] >= start]
    with pytest.raises(InputError, match="ends at event"):
        list(audit_entries(tmp_path, start=whole[-1]["seq"] + 2))


def test_the_log_follows_a_running_engine_in_python_and_on_the_command_line(tmp_path):
    with BlockingEngine(tmp_path, start=START) as engine:
        seq = engine.submit(DAY[0]).seq
        command = [
            sys.executable,
            "-m",
            "finality.cli",
            "audit",
            tmp_path,
            "--log",
            "--follow",
            "--start",
            str(seq),
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as follower:
            try:
                for entries in (
                    audit_entries(tmp_path, start=seq, follow=True),
                    map(json.loads, follower.stdout),
                ):
                    assert [each["event"] for each in islice(entries, 3)] == [
                        "accepted",
                        "attempt",
                        "advised",
                    ]
                    engine.submit(stock("Z", 7))
                    assert next(entries)["size"] == "7"
            finally:
                follower.kill()


def test_a_run_that_is_refused_leaves_an_earlier_log_as_it_was(tmp_path, capsys):
    command = "run", EXAMPLES / "first-trade.yaml", "--out", tmp_path / "day", "--audit", tmp_path / "log"
    assert [call(capsys, *command)[0] for _ in range(2)] == [0, 2]
    assert list(map(json.loads, (tmp_path / "log").read_text().splitlines())) == list(
        audit_entries(tmp_path / "day")
    )
