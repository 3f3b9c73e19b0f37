from collections import Counter
from datetime import date

import pytest

import finality
from finality.analysis.statistics.summary import statistics
from finality.core.model.errors import InputError
from finality.formats.load import load
from finality.lab.generate import CASH_RATE, OPTIONS, generate, options_of, tables
from support.command_line import call

pytestmark = pytest.mark.one_build


def rows(table):
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def trades_of(market):
    """Return each trade by its reference, with the time at which its last side arrives."""
    found = {row["ref"]: row for row in rows(market["trades"])}
    for row in rows(market["instructions"]):
        parties = ("seller", "buyer") if row["side"] == "deliver" else ("buyer", "seller")
        found[row["ref"]] = row | dict(zip(parties, (row["account"], row["counterparty"]), strict=True))
    return found


def deals_of(market, *fields):
    fields = ("buyer", "isin", "quantity", "amount", "trade_date", "priority", *fields)
    return {ref: [row[name] for name in fields] for ref, row in trades_of(market).items()}


def on_time(market, **settings):
    return statistics(finality.run(load(market, settings=settings)))["count_on_isd"][0]


def penalties_of(market):
    return finality.penalties(finality.run(market), "2026-03", {"cash_rates": {"EUR": CASH_RATE}}).penalties


def test_a_seed_gives_one_market():
    assert tables(trades=300, seed=1) == tables(trades=300, seed=1) != tables(trades=300, seed=2)


@pytest.mark.parametrize("trades", [1, 503])
def test_files_and_memory_load_alike(tmp_path, trades):
    options = {"trades": trades, "seed": 3, "accounts": 4, "securities": 7}
    generate(tmp_path, **options)
    scenario = load(tmp_path)
    assert scenario == load(tables(**options))
    assert not scenario.warnings
    assert len(trades_of(tables(**options))) == trades
    assert all(account.owner and account.lei for account in scenario.market.accounts)
    assert all(security.cfi and security.price for security in scenario.market.securities)


def test_the_mix_resembles_that_of_t2s():
    trades = trades_of(tables(trades=10_000, seed=1)).values()
    payments = Counter(row["payment"] for row in trades)
    assert payments["DVP"] == pytest.approx(6902, abs=200)
    assert payments["FOP"] == pytest.approx(2716, abs=200)
    assert sorted({row["isd"] for row in trades}) == [f"2026-03-0{day}" for day in range(2, 7)]
    assert Counter(row["isin"] for row in trades).most_common(1)[0][1] > 1000


def test_there_are_about_five_penalties_for_100_trades_for_late_matching_and_for_fails():
    found = penalties_of(tables(trades=2000, seed=1))
    assert len(found) == pytest.approx(100, abs=30)
    assert {each.kind for each in found} == {"LMFP", "SEFP"}
    assert None not in [each.amount for each in found]


@pytest.mark.parametrize(
    ("options", "due"),
    [
        ({"cycle": 2}, {"07": "11", "08": "12", "11": "13"}),
        ({"cycle": 1}, {"07": "08", "08": "11", "11": "12"}),
        ({"cycle": 0}, {"07": "07", "08": "08", "11": "11"}),
        ({"t1_from": "2027-10-11"}, {"07": "11", "08": "12", "11": "12"}),
    ],
)
def test_trades_are_due_a_cycle_later_and_12_october_is_a_double_day(options, due):
    trades = trades_of(tables(trades=30, days=3, start="2027-10-07", **options)).values()
    assert {(row["trade_date"][-2:], row["isd"][-2:]) for row in trades} == set(due.items())


@pytest.mark.parametrize(
    "other", [{"cycle": 1}, {"late": 0.3}, {"holds": 0.3}, {"short_cash": 0.5}, {"already_matched": 0.9}]
)
def test_the_same_deals_are_drawn_whatever_the_cycle_and_the_causes(other):
    assert deals_of(tables(trades=500), "seller") == deals_of(tables(trades=500, **other), "seller")


def test_scarcity_changes_only_the_seller_and_repos_only_the_trades_that_they_replace():
    plain = tables(trades=500)
    assert deals_of(plain) == deals_of(tables(trades=500, scarcity=0.3))
    kept = deals_of(tables(trades=500, repos=0.1), "type")
    outright = {ref: deal for ref, deal in kept.items() if deal[-1] == "TRAD"}
    assert len(outright) == 450
    assert outright.items() <= deals_of(plain, "type").items()


def test_firms_instruct_at_the_same_times_on_a_shorter_cycle():
    longer, shorter = (
        tables(trades=300, late=0.3, cycle=cycle, run_off=True)["instructions"] for cycle in (2, 1)
    )
    assert (longer["at"], longer["ref"]) == (shorter["at"], shorter["ref"])


@pytest.mark.parametrize("cycle", [0, 1, 2])
def test_a_market_ends_with_open_fails_unless_it_runs_off(cycle):
    causes = {"trades": 150, "days": 1, "late": 0.2, "holds": 0.2, "scarcity": 0.2, "short_cash": 0.2}
    assert finality.run(tables(**causes, cycle=cycle)).counts["failing"] > 0
    assert finality.run(tables(**causes, cycle=cycle, run_off=True)).counts["settled"] == 150


@pytest.mark.parametrize("options", [{}, {"cycle": 1, "repos": 0.2, "gated": True}, {"accounts": 4}])
def test_without_scarcity_everything_settles_on_time(options):
    assert on_time(tables(trades=400, seed=2, scarcity=0, **options)) == 400


@pytest.mark.parametrize(
    ("cause", "charged"), [("late", "LMFP"), ("holds", "PREA"), ("short_cash", "MONY"), ("scarcity", "LACK")]
)
def test_each_cause_alone_brings_its_own_penalties(cause, charged):
    nothing = {"late": 0, "holds": 0, "short_cash": 0, "scarcity": 0}
    found = penalties_of(tables(trades=200, **nothing | {cause: 0.4}))
    kinds = Counter(each.reason if each.kind == "SEFP" else each.kind for each in found)
    assert kinds.most_common(1)[0][0] == charged


def test_a_shorter_cycle_makes_more_trades_late_and_a_later_cut_off_fewer():
    longer, shorter = (tables(trades=400, late=0.3, scarcity=0, cycle=cycle) for cycle in (2, 1))
    assert on_time(shorter) < on_time(longer) < on_time(longer, dvp_cut_off="17:30")


def test_repos_are_due_on_the_day_and_the_gate_lowers_their_need_for_cash():
    free, gated = (tables(trades=200, repos=1, scarcity=0, gated=flag) for flag in (False, True))
    assert all(row["isd"] == row["trade_date"] for row in trades_of(gated).values())
    assert deals_of(free, "seller", "at") == deals_of(gated, "seller", "at")
    with_gate, without = (statistics(finality.run(each))["peak_liquidity"][0] for each in (gated, free))
    assert with_gate < without


def test_the_flag_for_the_gate_comes_with_a_warning_if_there_are_no_repos(capsys, tmp_path):
    assert "--repos" in call(capsys, "generate", "--trades", "5", "--gated", "--out", tmp_path)[2]


def test_a_market_keeps_the_options_that_draw_it_again(tmp_path):
    assert options_of(tmp_path) is None
    generate(tmp_path / "first", trades=40, seed=7, cycle=1, start=date(2027, 10, 11))
    options = options_of(tmp_path / "first")
    assert (tuple(options), options["seed"], options["start"]) == (OPTIONS, 7, "2027-10-11")
    generate(tmp_path / "again", **options)
    for path in (tmp_path / "first").iterdir():
        assert path.read_bytes() == (tmp_path / "again" / path.name).read_bytes()


@pytest.mark.parametrize(
    ("name", "cause"), [("cash.csv", "edited"), ("limits.csv", "added"), ("_generated.json", "damaged")]
)
def test_the_options_of_a_market_that_has_changed_are_refused(tmp_path, name, cause):
    generate(tmp_path, trades=5, seed=1)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        options_of(tmp_path)


@pytest.mark.parametrize("name", ["cash.csv", "instructions.csv", "Limits.xlsx"])
def test_no_table_is_overwritten_or_mixed_into_the_market(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        generate(tmp_path, trades=1, seed=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "option",
    [
        *({"trades": -1}, {"scarcity": 2}, {"days": 0}, {"accounts": 3}, {"cycle": -1}, {"start": "soon"}),
        *({"late": "1"}, {"next_day": 0.9}, {"gated": 1}, {"cylce": 1}, {"repos": None}),
    ],
)
def test_unusable_options_are_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}"):
        tables(**{"trades": 1, "seed": 1, **option})


def test_every_option_can_be_given_for_a_folder_too(tmp_path):
    generate(tmp_path / "first", trades=5, seed=1, run_off=True)
    options = options_of(tmp_path / "first")
    generate(tmp_path / "second", **options)
    assert (options["run_off"], options_of(tmp_path / "second")) == (True, options)
