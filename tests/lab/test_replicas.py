import json

import pytest

import finality
from finality import Block, InputError, sweep
from finality.formats.sweep_table import read_sweep
from finality.lab.generate import tables
from support.command_line import EXAMPLES, call

pytestmark = pytest.mark.one_build

OPTIONS = {"trades": 30, "accounts": 4, "securities": 2, "days": 1, "scarcity": 0.1}
SCARCITY = {"scarcity": [0, 1]}


@pytest.fixture
def market(tmp_path):
    finality.generate(tmp_path / "market", seed=7, **OPTIONS)
    return tmp_path / "market"


def test_each_variant_runs_on_the_markets_of_the_next_seeds(market):
    rows = sweep(market, {"netting": [True, False]}, replicas=2, workers=2)
    assert [(row["netting"], row["market_seed"]) for row in rows] == [
        (True, 8),
        (True, 9),
        (False, 8),
        (False, 9),
    ]
    alone = finality.run(tables(seed=9, run_off=True, **OPTIONS), settings={"netting": False})
    assert rows[3]["journal_hash"] == alone.journal_hash


def test_more_replicas_run_only_the_new_markets(market, tmp_path):
    sweep(market, SCARCITY, replicas=2, workers=1, out=tmp_path / "out")
    steps = []
    rows = sweep(
        market,
        SCARCITY,
        replicas=3,
        workers=1,
        out=tmp_path / "out",
        progress=lambda *step: steps.append(step),
    )
    assert steps == [(5, 6), (6, 6)]
    assert read_sweep(tmp_path / "out") == rows
    [efficiency] = [each for each in rows.differences if each["measure"] == "count_on_isd"]
    assert efficiency["mean"] < 0  # When every seller is short, less settles.


def test_the_cycle_is_varied_on_the_same_deals(market):
    rows = sweep(market, {"cycle": ["2", "1"]}, replicas=2, workers=1)
    assert [row["cycle"] for row in rows] == [2, 2, 1, 1]
    due = [row["value_on_isd_denominator"] for row in rows]
    assert due[0] == due[2] != due[1] == due[3]


def test_added_steps_go_into_every_replica(market):
    blocked = [Block(account=name) for name in tables(seed=7, **OPTIONS)["accounts"]["account"]]
    rows = sweep(market, markets={"blocked": blocked}, replicas=2, workers=1)
    assert [row["count_by_end"] > 0 for row in rows] == [True, True, False, False]


def test_the_command_and_the_page_lead_with_sentences(market, tmp_path, capsys):
    out, how = tmp_path / "out", ("--vary", "scarcity=0,1", "--replicas", "3", "--workers", "1")
    status, printed, _ = call(capsys, "sweep", market, *how, "--out", out)
    assert (status, printed.splitlines()[0]) == (0, "scarcity=1, against scarcity=0:")
    assert "assume a cash rate of 4.00%" in printed
    stored = json.loads((out / "sweep.json").read_text())["differences"]
    assert list(stored[0]) == ["variant", "measure", "mean", "low", "high"]
    assert "penalty_amount" in [each["measure"] for each in stored]
    assert call(capsys, "report", out)[0] == 0
    page = (out / "report.html").read_text("utf-8")
    assert page.index("Number of penalties: ") < page.index("<svg")
    assert "overtook in a race" not in page  # Under the default schedule that is zero in every run.


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"replicas": 1}, "one market gives no interval"),
        ({"replicas": 2, "vary": {"seed": [1, 2]}}, "their own seeds"),
        ({"replicas": 2, "vary": {"scarcity": [0, "much"]}}, "scarcity"),
        ({"replicas": 2, "vary": {"scarcity": ["1", "1.0"]}}, "repeats"),
        ({"replicas": 2, "vary": {"neting": [True]}}, "unknown setting"),
        ({"replicas": 2, "markets": {"other": EXAMPLES / "gridlock.yaml"}}, "`finality generate` wrote"),
        ({"replicas": 2, "vary": {"next-day": [0]}}, "did you mean 'next_day'"),
        ({"replicas": 2, "settings": {"seed": 1}}, "follow the seed"),
        ({"vary": SCARCITY}, "only replicas can vary"),
        ({"settings": {"cycle": 1}}, "only replicas can vary or set"),
    ],
)
def test_unusable_replicas_are_refused_before_any_run(market, tmp_path, how, cause):
    with pytest.raises(InputError, match=cause):
        sweep(market, out=tmp_path / "out", **how)
    assert not (tmp_path / "out").exists()


def test_an_option_of_the_generator_can_be_fixed_like_a_setting(market):
    rows = sweep(market, settings={"cycle": "1"}, replicas=2, workers=1)
    assert (
        rows[0]["journal_hash"] == finality.run(tables(seed=8, cycle=1, run_off=True, **OPTIONS)).journal_hash
    )


def test_replicas_that_are_cut_short_come_with_a_warning(market):
    with pytest.warns(UserWarning, match="biases a comparison"):
        sweep(market, replicas=2, workers=1, until="2026-03-02")
