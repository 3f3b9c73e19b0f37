from collections import Counter

import pytest

from finality.actors.position import Position
from finality.lab.stress.__main__ import main
from finality.lab.stress.markets import case
from finality.lab.stress.trial import trial


def test_a_short_stress_run_holds_and_reaches_the_rare_branches():
    reached = sum((trial(case(seed)) for seed in range(100)), Counter())
    rare = ["TimedOut", "an attempt in a pass that a later credit overlaps", "a booking by optimisation"]
    rare += [
        f"a movement of {what}"
        for what in ("collateral", "condition", "headroom", "realignment", "reservation")
    ]
    assert [branch for branch in rare if not reached[branch]] == []


@pytest.mark.pure_build
def test_a_broken_engine_gives_its_seed_and_a_short_scenario(monkeypatch, capsys):
    monkeypatch.setattr(Position, "wake", lambda *_: None)  # Credits no longer recycle.
    assert main(["--seeds", "5"]) == 1
    printed = capsys.readouterr().out
    assert printed.startswith("# Seed ")
    assert 2 <= printed.count("\n  - ") <= 5
