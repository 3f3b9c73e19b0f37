"""`make bench`: each contender on the same input, in turn, several times. It prints median ratios."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import inputs

MILLION = 1_000_000
RELEASE, RELEASE_COMMIT = "0.2.0", "8ee66bc"
ROOT = Path(__file__).parents[1]
# The door, how many call at once, how many calls they make in all, and the floor.
CALLERS = [
    ("asyncio", 200, 40_000, 2),
    ("trio", 200, 40_000, 2),
    ("asyncio", 16, 10_000, 1.3),
    ("trio", 16, 10_000, 1.3),
    ("asyncio", 1, 3000, 0.9),
    ("trio", 1, 3000, 0.9),
    ("threads", 16, 10_000, 0.9),
    ("settled", 200, 20_000, 2),
]


def against_release(name: str, *contender: object, group: str = "release", floor: float = 1.1) -> tuple:
    released = (f"released {contender[0]}", *contender[1:])
    return group, f"{RELEASE} / now, {name}", f">= {floor}", released, contender


def against_tigerbeetle(server: str) -> list[tuple]:
    return [
        (
            "callers",
            f"TigerBeetle / finality, {at_once} at once",
            "",
            (f"calls,{server},{at_once}", None, count),
            (f"calls,{door},{at_once}", None, count),
        )
        for door, at_once, count, _ in CALLERS
        if door == "asyncio"
    ]


# A row is its group, its name, its bound, and the two contenders whose times it divides: the first by the
# second. A contender is a function in `contenders.py`, with a market or with a count.
RATIOS = [
    against_release("200,000 varied trades", "command_line", "varied", 200_000),
    against_release("200,000 one-sided pairs", "command_line", "one_sided", 200_000),
    against_release("200,000 scarce trades", "command_line_without_netting", "scarce", 200_000),
    against_release("a million funded trades", "command_line", "funded", MILLION),
    against_release("a generated week of 100,000", "command_line", "generated", 100_000, floor=1.25),
    against_release("200,000 varied by submit_batch", "batch_api", "varied", 200_000),
    against_release(
        "a message of a week of 30,000", "each_message", "generated", 30_000, group="messages", floor=0.8
    ),
    *[
        against_release(
            f"{door}, {at_once} at once", f"calls,{door},{at_once}", None, count, group="callers", floor=floor
        )
        for door, at_once, count, floor in CALLERS
    ],
    (
        "rivals",
        "SQLite loop / finality, a million funded",
        "",
        ("sqlite", "funded", MILLION),
        ("command_line", "funded", MILLION),
    ),
    (
        "rivals",
        "SQLite with retries / finality, 200,000 scarce",
        "",
        ("sqlite_with_retry", "scarce", 200_000),
        ("command_line_in_window", "scarce", 200_000),
    ),
    (
        "rivals",
        "task for each balance / batch API, 200,000",
        "",
        ("task_for_each_balance", "funded", 200_000),
        ("batch_api", "funded", 200_000),
    ),
    (
        "rivals",
        "PSSimPy / finality, 50,000 payments",
        "",
        ("pssimpy", None, 50_000),
        ("cash_payments", None, 50_000),
    ),
    (
        "pure",
        "pure build / compiled build, 200,000 varied",
        "",
        ("pure command_line", "varied", 200_000),
        ("command_line", "varied", 200_000),
    ),
    (
        "scaling",
        "hot account, 100,000 / 10,000",
        "<= 13",
        ("hot_account", None, 100_000),
        ("hot_account", None, 10_000),
    ),
    ("scaling", "chain, 100,000 / 10,000", "<= 13", ("chain", None, 100_000), ("chain", None, 10_000)),
    (
        "scaling",
        "pool funded seller by seller, 10,000 / 1,000",
        "<= 13",
        ("pool_funded_late", None, 10_000),
        ("pool_funded_late", None, 1000),
    ),
    ("scaling", "pool, 100,000 / 10,000", "<= 13", ("pool", None, 100_000), ("pool", None, 10_000)),
    (
        "scaling",
        "look-alikes, 100,000 / 10,000",
        "<= 13",
        ("look_alikes", None, 100_000),
        ("look_alikes", None, 10_000),
    ),
    (
        "latency",
        "lone DvP / one synced commit",
        "<= 2",
        ("lone_trade", None, 4000),
        ("lone_commit", None, 4000),
    ),
    ("latency", "--version / import trio", "<= 3", ("version", None, 0), ("import_trio", None, 0)),
]
FIGURES = [
    ("callers", "200 callers, asyncio", ("calls,asyncio,200", None, 40_000)),
    ("memory", "a million idle positions (at most 300 bytes each)", ("idle_positions", None, MILLION)),
    ("memory", "a million pending trades (at most 800 bytes each)", ("pending_trades", None, MILLION)),
    ("memory", "the same against payment", ("pending_dvps", None, MILLION)),
    ("memory", "the same, short of cash too", ("pending_dvps_short_of_both", None, MILLION)),
    ("history", "a million settled trades", ("long_history", None, MILLION)),
    ("history", "ten million settled trades (at most 200 MB)", ("long_history", None, 10 * MILLION)),
    ("night", "a night of a million transactions (at most 4,000 MB)", ("night", "scarce", MILLION)),
]
SCRIPTS = (
    "answers",
    "doors",
    "history",
    "failover",
    "growth",
    "races",
    "records",
    "statements",
    "netting",
    "following",
)
GROUPS = sorted({row[0] for row in RATIOS + FIGURES} | set(SCRIPTS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"by default all of: {' '.join(GROUPS)}")
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument(
        "--scale", type=float, default=1, help="a fraction of the full sizes, for a quick look"
    )
    parser.add_argument("--tigerbeetle", metavar="SERVER", help="its program, to time it beside the callers")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}")
    groups = options.groups or GROUPS
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, scale {options.scale}")
    with tempfile.TemporaryDirectory() as scratch:

        @cache
        def market(kind: str, count: int) -> Path:
            return getattr(inputs, kind)(Path(scratch, f"{kind}-{count}"), count)

        @cache  # Rows that share a contender share its measurement of the same turn.
        def measure(contender: tuple, turn: int) -> dict:
            name, kind, count = (
                contender[0].removeprefix("released ").removeprefix("pure "),
                contender[1],
                int(contender[2] * options.scale),
            )
            environment = {**os.environ, "FINALITY_PURE": "1" if contender[0].startswith("pure") else "0"}
            environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
            with tempfile.TemporaryDirectory(dir=scratch) as work:
                python = released_python() if contender[0].startswith("released") else sys.executable
                command = [python, Path(__file__).with_name("contenders.py"), name, work]
                argument = str(market(kind, count) if kind else count)
                return json.loads(
                    subprocess.check_output([*command, argument], env=environment).splitlines()[-1]
                )

        peers = against_tigerbeetle(options.tigerbeetle) if options.tigerbeetle else []
        rows = [row for row in RATIOS + peers if row[0] in groups]

        def measure_both(row: tuple, turn: int) -> tuple[dict, dict]:
            if turn % 2:  # Whichever goes second finds warm caches, so they take turns at that.
                measure(row[4], turn)
            return measure(row[3], turn), measure(row[4], turn)

        turns = [[measure_both(row, turn) for row in rows] for turn in range(options.turns)]
        for row, pairs in zip(rows, zip(*turns, strict=True), strict=True):
            print_ratio(row[1], row[2], pairs)
        for _, name, contender in (row for row in FIGURES if row[0] in groups):
            shown = {
                key: value
                for key, value in measure(contender, 0).items()
                if key.endswith(("_ms", "_s", "_mb", "_each"))
            }
            print(f"{name}: {', '.join(f'{key} {value:,.2f}' for key, value in shown.items())}", flush=True)
    for script in (script for script in SCRIPTS if script in groups):
        subprocess.run([sys.executable, Path(__file__).with_name(f"{script}.py")], check=True)


@cache
def released_python() -> Path:
    """Build the release from git, compiled and with the same libraries, unless that has been done."""
    home = ROOT / "build" / f"release-{RELEASE}"
    if not (home / "bin" / "finality").exists():
        with tempfile.TemporaryDirectory() as source:
            tree = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE_COMMIT])
            subprocess.run(["tar", "-x", "-C", source], input=tree, check=True)
            subprocess.run([sys.executable, "-m", "venv", home], check=True)
            install = [
                home / "bin" / "pip",
                "install",
                "--quiet",
                "--constraint",
                ROOT / "constraints.txt",
                source,
            ]
            subprocess.run(install, env={**os.environ, "FINALITY_REQUIRE_COMPILED": "1"}, check=True)
    return home / "bin" / "python"


def print_ratio(name: str, target: str, pairs) -> None:
    for first, second in pairs:
        # A new setting or a corrected rule changes the journal, but should not change these balances.
        # In a week, the two releases' netting chooses different sets.
        outcomes = ["balances"] if name.startswith(RELEASE) else ["balances", "hash"]
        for outcome in [] if "week" in name else outcomes:
            if outcome in first and outcome in second and first[outcome] != second[outcome]:
                sys.exit(f"{name}: the two do not end with the same {outcome}")
    ratios = [first["seconds"] / second["seconds"] for first, second in pairs]
    ratio, seconds = (
        statistics.median(ratios),
        [statistics.median(pair[side]["seconds"] for pair in pairs) for side in (0, 1)],
    )
    bound = float(target[3:] or 0)
    met = ratio >= bound if target.startswith(">") else ratio <= bound
    verdict = target and f"{target}: {'met' if met else 'MISSED'}"
    spread = f"({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"{name:52} {ratio:6.2f} {spread}  {seconds[0]:.4g} s / {seconds[1]:.4g} s  {verdict}", flush=True)


if __name__ == "__main__":
    main()
