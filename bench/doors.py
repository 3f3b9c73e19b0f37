"""Every command and public function, through each interface, as whole processes on two sizes of market.

A door's cost is in runs of the same large market from CSV. Its growth is for ten times the trades.

python bench/doors.py                     All of them.
python bench/doors.py audit xlsx          Those with one of these words in their names.
python bench/doors.py --release --turns 1   Beside the last release, where that has the door.
"""

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import door_inputs
from run import released_python

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.postgres import Server

PAST = "'2026-03-04 12:00'"
MONTH = "--month 2026-03 --details {inputs}/details.yaml"
# A door that begins with `!` is a function in `door_calls.py`. `{fresh}` is `{run}` with no history.
WEEK = {
    "run, CSV": "run {week} --out {out}",
    "run, CSV with semicolons and quotes": "run {inputs}/semicolons --out {out}",
    "run, xlsx": "run {inputs}/week.xlsx --out {out}",
    "run, Parquet": "run {inputs}/parquet --out {out}",
    "run, PostgreSQL": "run {week} --out {url}",
    "run, pandas frames": "!frames {inputs}/parquet {out}",
    "run, Arrow tables": "!arrow {inputs}/parquet {out}",
    "run --json": "run {week} --out {out} --json",
    "run --audit": "run {week} --out {out} --audit {out}.jsonl",
    "run --messages": "run {week} --out {out} --messages",
    "run --resume, finished": "run {week} --out {fresh} --resume",
    "load()": "!load {week}",
    "generate": "generate --trades {count} --out {out}",
    "explain, first": "explain {fresh} {ref}",
    "explain": "explain {run} {ref}",
    "explain, in the past": f"explain {{run}} {{ref}} --at {PAST}",
    "explain --before": "explain {run} T0000002 --before T0000001",
    "worklist": "worklist {run} --json",
    "worklist --causes": "worklist {run} --causes",
    "statement": "statement {run} postings --account ACC0001 --json",
    "holders": "holders {run} {isin}",
    "query": "query {run} 'SELECT account, count(*) FROM postings GROUP BY ALL'",
    "table()": "!table {run}",
    "audit": "audit {run}",
    "audit --log": "audit {run} --log",
    "audit of a log": "audit {inputs}/log.jsonl",
    "report, first": "report {fresh} --json",
    "report --html": "report {run} --html {out}.html",
    "report --export, Parquet": "report {run} --export {out}.parquet",
    "report --export, xlsx": "report {run} --export {out}.xlsx",
    "fails": f"fails {{run}} {MONTH} --json",
    "penalties": f"penalties {{run}} {MONTH} --json",
    "penalties --xml": f"penalties {{run}} {MONTH} --xml {{out}}",
    "penalties, of records": f"penalties {{inputs}}/records {MONTH} --json",
    "reconcile": f"reconcile {{run}} {{inputs}}/charged {MONTH}",
    "readiness": "readiness {inputs}/records --party ACC0001",
    "forecast": f"forecast {{run}} --party ACC0001 --as-of {PAST} --details {{inputs}}/details.yaml",
    "outage": "outage {week}",
    "sweep, two variants": "sweep {week} --vary partials=true,false --out {out}",
    "messages()": "!messages {run}",
    "engine.updates()": "!updates {fresh}",
    "engine.events()": "!events {fresh}",
    "copy": "copy {run} {out}",
    "copy, to PostgreSQL": "copy {run} {url}",
    "salvage": "salvage {fresh} --out {out}",
}
FUNDED = {
    "run, CSV, funded": "run {funded} --out {out}",
    "run, JSON scenario": "run {inputs}/funded.json --out {out}",
    "run, YAML scenario": "run {inputs}/funded.yaml --out {out}",
    "run, sese.023 messages": "run {inputs}/iso --out {out}",
    "read, sese.023 messages": "read {inputs}/iso/inbox/all.xml --json",
    "submit_batch": "!batch {funded} {out}",
    "submit_batch, PostgreSQL": "!batch {funded} {url}",
    "submit, 200 callers under asyncio": "!under_asyncio {funded} {out}",
    "submit, 200 callers under Trio": "!under_trio {funded} {out}",
    "submit, 16 threads": "!threads {funded} {out}",
    "sandbox, 1,000 steps a request": "!sandbox {funded} {out}",
}


def measured(python: Path, door: str, places: dict[str, object], server: Server) -> tuple[float, int] | None:
    """Return the seconds that a door takes and its peak memory in MB, or None if this Python lacks it."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as work:
        Path(work, "fresh").mkdir()
        shutil.copy(Path(places["run"], "journal.db"), Path(work, "fresh"))
        more = {"out": f"{work}/out", "fresh": f"{work}/fresh", "url": server.new_url()}
        words = [word.format(**places, **more) for word in shlex.split(door.removeprefix("!"))]
        program = (
            Path(__file__).with_name("door_calls.py") if door[0] == "!" else python.with_name("finality")
        )
        began = time.perf_counter()
        process = subprocess.Popen(
            [python, program, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    return None if status else (seconds, usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--trades", type=int, default=50_000, help="of the large market")
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--release", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, closing(Server()) as server:
        python = Path(sys.executable)
        contenders = [
            (python, door_inputs.prepared(Path(scratch, str(count)), count, options.seed))
            for count in (options.trades // 10, options.trades)
        ]
        if options.release:
            old = released_python()
            contenders += [(old, door_inputs.run_by(old, places)) for _, places in list(contenders)]
        print(f"{'':38} small s  large s  runs  growth    MB" + "  release / now" * options.release)
        for doors in WEEK, FUNDED:
            base = None
            for name, door in doors.items():
                if base is None or not options.words or any(word in name for word in options.words):
                    turns = [
                        [measured(each, door, places, server) for each, places in contenders]
                        for _ in range(options.turns)
                    ]
                    base = print_row(name, list(zip(*turns, strict=True)), base)


def print_row(name: str, turns: list[tuple], base: float | None) -> float | None:
    """Return the time of a run, which is the first door of each table."""
    if not (all(turns[0]) and all(turns[1])):
        print(f"{name:38} FAILED", flush=True)
        return base
    small, large, *old = [statistics.median(s for s, _ in each) if all(each) else None for each in turns]
    base, peak = base or large, max(mb for _, mb in turns[1])
    ratios = [f"{then / now:6.2f}" for then, now in zip(old, (small, large), strict=False) if then]
    figures = f"{small:7.2f} {large:8.2f} {large / base:5.1f} {large / small:7.1f} {peak:5}"
    print(f"{name:38} {figures}", *ratios, flush=True)
    return base


if __name__ == "__main__":
    main()
