import os
from collections import Counter, defaultdict
from contextlib import closing

import pytest

import finality
from support import postgres


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, help="run only so many of the seeds of each seeded test")
    parser.addoption("--long", action="store_true", help="run all the cases of the tests marked `long`")


def pytest_collection_modifyitems(config, items):
    seeds, cases, kept, dropped = defaultdict(dict), Counter(), [], []
    most_seeds = config.getoption("--seeds")
    for item in items:
        test, long = item.nodeid.partition("[")[0], item.get_closest_marker("long")
        cases[test] += 1
        is_wanted = not long or config.getoption("--long") or cases[test] <= long.kwargs.get("first", 0)
        seed = item.callspec.params.get("seed") if hasattr(item, "callspec") else None
        if seed is not None and most_seeds is not None:
            is_wanted = is_wanted and seeds[test].setdefault(seed, len(seeds[test])) < most_seeds
        (kept if is_wanted else dropped).append(item)
    config.hook.pytest_deselected(items=dropped)
    items[:] = kept


def pytest_runtest_setup(item):
    if item.get_closest_marker("pure_build") and finality.BUILD != "pure":
        pytest.skip("it patches the engine, so it runs with FINALITY_PURE=1")


@pytest.fixture(scope="session")
def server():
    if os.name != "posix":
        pytest.skip("the tests' own server needs Unix's users and signals")
    if postgres.programs() is None:
        give_up = pytest.fail if os.environ.get("FINALITY_REQUIRE_POSTGRES") == "1" else pytest.skip
        give_up("PostgreSQL's server is not installed: on Debian, apt-get install postgresql")
    with closing(postgres.Server()) as started:
        yield started


@pytest.fixture
def url(server, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return server.new_url()


@pytest.fixture(params=["sqlite", "postgres"])
def books(request, tmp_path):
    """Where there is room for a journal, in each store in turn."""
    return tmp_path / "books" if request.param == "sqlite" else request.getfixturevalue("url")
