import re
from collections import Counter

import pytest

from finality.actors.position import Actor
from finality.core.commands.authority import Authority
from finality.core.rules import requests
from finality.lab.stress import lanes
from finality.lab.stress.__main__ import main
from finality.lab.stress.markets import case
from finality.lab.stress.trial import trial
from support import machine, party_machine


def test_a_short_stress_run_holds_and_reaches_the_rare_branches():
    reached = sum((trial(case(seed)) for seed in range(100)), Counter())
    rare = ["TimedOut", "an attempt in a pass that a later credit overlaps", "a booking by optimisation"]
    rare += [
        f"a movement of {what}"
        for what in ("collateral", "condition", "headroom", "realignment", "reservation")
    ]
    assert [branch for branch in rare if not reached[branch]] == []


@pytest.mark.pure_build
def test_a_broken_engine_gives_its_seed(monkeypatch, capsys):
    monkeypatch.setattr(Actor, "wake", lambda *_: None)  # Credits no longer recycle.
    assert main(["--seeds", "5"]) == 1
    assert re.match(r"Seed \d+ fails: InvariantBroken", capsys.readouterr().out)


@pytest.mark.long(first=1)
@pytest.mark.parametrize("seed", range(2))
def test_the_state_machine_finds_nothing_in_a_short_run(seed):
    before = machine.Settlement.steps
    machine.run(seed, examples=40)
    assert machine.Settlement.steps - before > 1500


@pytest.mark.one_build
def test_the_state_machine_finds_an_administrators_hold_that_releases(monkeypatch):
    administers = requests.administers

    def whatever_it_asks(ledger, command, instruction):
        is_hold = command.kind == "hold" and requests._is_from_administrator(ledger, command, instruction)
        return is_hold or administers(ledger, command, instruction)

    monkeypatch.setattr(requests, "administers", whatever_it_asks)
    with pytest.raises(AssertionError, match=r"is not held as|settled with"):
        machine.run(0, examples=300, shrink=False)


@pytest.mark.parametrize("policy", lanes.POLICIES)
def test_generated_markets_audit_clean_on_lanes(policy):
    found = lanes.audited(policy, bookings=1, trades=8000)
    assert (found["violations"], found["timeouts"] > 0) == (0, policy == "t2s")


def test_no_party_touches_or_hears_of_what_is_anothers_in_a_short_run():
    machine.run(0, examples=50, machine=party_machine.Parties)
    accepted = {kind for (kind, code), count in party_machine.ANSWERS.items() if code is None}
    assert accepted >= {"Instruct", "Hold", "Cancel", "Restrict", "Withdraw", "Report"}


@pytest.mark.pure_build
def test_the_machine_of_parties_finds_a_senders_say_in_any_account(monkeypatch):
    monkeypatch.setattr(Authority, "is_bound_by", lambda authority, account: not authority.is_sender)
    with pytest.raises(AssertionError):
        machine.run(0, examples=100, shrink=False, machine=party_machine.Parties)
