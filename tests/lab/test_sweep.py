import gc
import json

import pytest

import finality
from finality.analysis.statistics.measures import OF_LANES, TOTALS
from finality.core.model.errors import InputError
from finality.formats.sweep_table import read_sweep
from finality.lab.generate import tables
from finality.lab.sweep import sweep
from finality.lab.workers import Workers
from support.command_line import EXAMPLES
from support.market import at, scenario, stock, trade

pytestmark = pytest.mark.one_build

MARKET = tables(trades=80, seed=1, scarcity=0.4, accounts=6, securities=2)
POLICIES = {"policy": ["parallel", "strict"]}
CIRCLE = scenario(trade("T1", "A", "B", 1), trade("T2", "B", "A", 1), at("18:00"))


def test_each_row_is_the_run_that_its_settings_and_seed_name():
    rows = sweep(MARKET, POLICIES, seeds=2, settings={"netting": False})
    assert [(row["policy"], row["seed"]) for row in rows] == [
        (p, s) for p in POLICIES["policy"] for s in (1, 2)
    ]
    assert rows[0]["settings"] == '{"policy":"parallel","netting":false}'
    assert len({(row["input_hash"], row["version"]) for row in rows}) == 1
    for row in rows:
        settings = {"policy": row["policy"], "netting": False}
        alone = finality.run(MARKET, settings=settings, schedule=f"seed:{row['seed']}")
        assert row["journal_hash"] == alone.journal_hash


def test_a_circle_settles_only_with_netting(tmp_path):
    rows = sweep(CIRCLE, {"netting": ["yes", False]}, out=tmp_path)
    assert [(row["netting"], row["count_on_isd"]) for row in rows] == [(True, 1), (False, 0)]
    assert read_sweep(tmp_path) == rows
    assert (tmp_path / "sweep.csv").read_text().splitlines()[1].startswith("True,,1.000000,2,2,")


def test_a_users_own_rule_reaches_the_workers():
    queue = scenario(*(trade(f"T{n}", "A", "B", size) for n, size in enumerate((10, 5, 5))), stock("A", 10))
    rules = {"t2s": None, "smallest first": lambda queued: (queued.size, queued.sequence)}
    rows = sweep(queue, orderings=rules, workers=2)
    assert {row["ordering"]: row["count_on_isd_numerator"] for row in rows} == {"t2s": 1, "smallest first": 2}


def test_an_interrupted_sweep_does_only_what_is_left(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(MARKET, POLICIES, seeds=2, out=tmp_path, progress=interrupt)
    torn = next((tmp_path / "finished").iterdir())
    torn.write_bytes(torn.read_bytes()[:50])
    steps = []
    rows = sweep(MARKET, POLICIES, seeds=2, out=tmp_path, progress=lambda *step: steps.append(step))
    assert steps == [(3, 4), (4, 4)]
    assert rows == sweep(MARKET, POLICIES, seeds=2, workers=1)


def test_runs_of_another_input_or_rule_are_not_reused(tmp_path):
    def settled(held, sign):
        sizes = enumerate((10, 5, 5))
        queue = scenario(*(trade(f"T{n}", "A", "B", size) for n, size in sizes), stock("A", held))
        rule = {"mine": lambda queued: (sign * queued.size, queued.sequence)}
        return sweep(queue, orderings=rule, out=tmp_path)[0]["count_on_isd_numerator"]

    assert [settled(10, 1), settled(10, -1), settled(20, -1)] == [2, 1, 3]


def test_a_dask_cluster_gives_the_table_of_the_process_pool(tmp_path):
    distributed = pytest.importorskip("distributed")
    how = {"seeds": 2, "orderings": {"t2s": None, "first come": lambda queued: queued.sequence}}
    sweep(MARKET, POLICIES, out=tmp_path / "pool", **how)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        sweep(MARKET, POLICIES, out=tmp_path / "dask", scheduler=cluster.scheduler_address, **how)
        finality.generate(tmp_path / "market", trades=20, seed=1, accounts=4, securities=2)
        replicated = [
            sweep(tmp_path / "market", {"scarcity": [0, 1]}, replicas=2, **where)
            for where in ({"scheduler": cluster.scheduler_address}, {"workers": 1})
        ]
        racing = EXAMPLES / "recycling-order.yaml", {"policy": "parallel"}
        there, here = (
            finality.race(racing[0], settings=racing[1], budget=60, scheduler=address).as_dict()
            for address in (cluster.scheduler_address, None)
        )
    assert there == here
    assert replicated[0] == replicated[1]
    assert (tmp_path / "dask/sweep.csv").read_text() == (tmp_path / "pool/sweep.csv").read_text()


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"vary": {"polcy": ["t2s"]}}, "unknown setting"),
        ({"vary": {"policy": ["t2s", "fast"]}}, "'fast' is not valid"),
        ({"vary": {"policy": "t2s"}}, "a list of values"),
        ({"vary": {"netting": ["yes", "true"]}}, "repeats"),
        ({"vary": POLICIES, "settings": {"policy": "t2s"}}, "both set and varied"),
        ({"vary": POLICIES, "seeds": 60_000}, "120,000 runs"),
        ({"seeds": 0}, "seeds"),
    ],
)
def test_an_unusable_sweep_is_refused_before_any_run(how, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sweep(CIRCLE, out=tmp_path, **how)
    assert not list(tmp_path.iterdir())


def test_on_lanes_a_sweep_measures_the_wait_and_an_older_sweep_still_opens(tmp_path):
    source = EXAMPLES / "recycling-order.yaml"
    strict, parallel = sweep(source, {"policy": ["strict", "parallel"]}, lanes=8, workers=1, out=tmp_path)
    assert 4 < strict["attempt_wait"] < 5 and 0.9 < parallel["attempt_wait"] < 1.1  # Eight attempts of 1 ms.
    stored = json.loads((tmp_path / "sweep.json").read_text())
    older = [
        {name: row[name] for name in row if not name.startswith((*OF_LANES, *TOTALS, "lanes"))}
        for row in stored
    ]
    (tmp_path / "sweep.json").write_text(json.dumps(older))
    assert [row["attempt_wait"] for row in read_sweep(tmp_path)] == [None, None]


def test_workers_survive_a_run_that_their_parent_has_measured_and_dropped():
    dropped = [finality.run(MARKET)]
    finality.statistics(dropped[0])
    dropped.append(dropped)  # Only the garbage collector can free it now.
    del dropped
    with Workers(None, 2) as pool:
        assert len(list(pool.completed(gc.collect, {1: (), 2: ()}))) == 2
