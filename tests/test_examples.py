import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import finality

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.yaml")), ids=lambda file: file.name)
def test_a_scenario_meets_its_own_expectations(file):
    assert finality.load(file).expect
    assert finality.run(file).unmet == []


@pytest.mark.one_build
@pytest.mark.parametrize(
    ("program", "printed"),
    [
        ("embed_trio.py", "accepted: True\nsettled\nA has 500.00\n"),
        ("embed_asyncio.py", "200 settled\nthe issuer has 50.000000\n"),
        ("embed_blocking.py", "pending LACK PART 60\n1 booking\n"),
    ],
)
def test_a_program_prints_the_same_when_it_is_run_again_on_its_journal(program, printed, tmp_path):
    for _ in range(2):
        assert (
            subprocess.check_output([sys.executable, EXAMPLES / program], cwd=tmp_path, text=True) == printed
        )


def program(name):
    return runpy.run_path(str(EXAMPLES / name))


@pytest.mark.one_build
def test_the_study_of_ordering_finds_no_race_under_the_strict_policy():
    study = program("ordering_study.py")
    parallel, strict = (study["measured"](40, {"policy": each}, seeds=[1]) for each in ("parallel", "strict"))
    assert parallel["overtook, %"] > strict["overtook, %"] == 0
    assert parallel["wait, ms"] < strict["wait, ms"]


@pytest.mark.one_build
def test_the_study_of_t_plus_one_prints_a_difference_for_each_measure(tmp_path, capsys):
    study = program("t_plus_one.py")
    study["print_table"](study["differences"](["cycle"], tmp_path, trades=50, replicas=2))
    assert re.fullmatch(r"cycle( +[+-][\d.]+±[\d.]+\*?){4}", capsys.readouterr().out.splitlines()[1])


@pytest.mark.one_build
def test_explain_shows_each_lever_of_t_plus_one_on_the_trade_that_the_manual_names(tmp_path):
    told = {(lever, when): text for lever, when, text in program("t_plus_one.py")["explanations"](tmp_path)}

    def bookings(lever, when):
        """Return their times. Trades that settle in one step share an event."""
        return [
            time
            for time, _ in sorted(set(re.findall(r"(\d\d:\d\d):00\+02:00, event (\d+)", told[lever, when])))
        ]

    assert "due on 2027-10-13" in told["cycle", "before"]
    assert "due on 2027-10-12" in told["cycle", "after"]
    assert bookings("cycle", "before") == bookings("cycle", "after") == ["07:40"]
    assert (bookings("night", "before"), bookings("night", "after")) == (["20:00", "22:00"], ["00:00"])
    assert "cut-off of 2027-10-15 passed at 16:00" in told["cut-off", "before"]
    assert bookings("cut-off", "after") == ["16:50"]
    assert "Partial settlement is switched off" in told["partials", "before"]
    assert "26000 XSFIN0000533 settled" in told["partials", "after"]
    assert "waits for the gate at 11:00" in told["gate", "after"]
    assert (bookings("gate", "before"), bookings("gate", "after")) == (["09:10", "09:30"], ["11:00"])
