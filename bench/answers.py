"""The history, on generated markets: how a question slows as it grows, and what memory each command needs.

Every figure is of a whole `finality` process. `answers.py 0.1` runs it at a tenth of the size.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SMALL, LARGE = 100_000, 1_000_000
TURNS = 5
PAST = "2026-03-04 12:00"
BUSIEST, QUIET = "ACC0001", "ACC0150"
PROGRAM = Path(sys.executable).with_name("finality")


def measured(*arguments: object, output: Path | None = None) -> tuple[float, int]:
    """Return the seconds that a command takes, and its peak memory in MB."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with open(output or os.devnull, "wb") as stream:
        began = time.perf_counter()
        process = subprocess.Popen([PROGRAM, *map(str, arguments)], stdout=stream, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    if status:
        sys.exit(f"finality {arguments[0]} failed")
    return seconds, usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)


def answer(scratch: Path, *arguments: object) -> tuple[float, object]:
    file = scratch / "answer.json"
    seconds = statistics.median(measured(*arguments, "--json", output=file)[0] for _ in range(TURNS))
    return seconds, json.loads(file.read_bytes())


def questions(scratch: Path, run: Path) -> dict[str, tuple[float, int]]:
    """Return the time of each question, and how many rows it lists."""
    found = {}
    for when, at in (("", ()), (", in the past", ("--at", PAST))):
        for name, party in (("the busiest party", BUSIEST), ("a quiet party", QUIET)):
            seconds, rows = answer(scratch, "worklist", run, "--party", party, *at)
            found[f"worklist of {name}{when}"] = seconds, len(rows)
            if party == BUSIEST:  # Its youngest fail is at the back of a long queue.
                ref = [row["ref"] for row in rows if "LACK" in row["reasons"]][-1]
                seconds, told = answer(scratch, "explain", run, ref, *at)
                found[f"explain its youngest fail{when}"] = seconds, len(told["upstream"])
        for kind in ("holdings", "pending", "postings"):
            seconds, told = answer(
                scratch, "statement", run, kind, "--account", QUIET, *(at or ("--at", "2026-03-06 18:00"))
            )
            found[f"{kind} of a quiet party{when}"] = seconds, len(told["items"])
    return found


def main(scale: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch, times = Path(folder), []
        for count in (SMALL, int(LARGE * scale)):
            market, run = scratch / f"market-{count}", scratch / f"run-{count}"
            measured("generate", "--trades", count, "--seed", 1, "--out", market)
            _, running_mb = measured("run", market, "--out", run)
            _, building_mb = measured("worklist", run, "--party", QUIET)
            times.append(questions(scratch, run))
        print(f"{count:,} trades / {SMALL:,} (at most 2, plus what it lists)")
        for name, (small, few) in times[0].items():
            large, many = times[1][name]
            each = f"{(large - small) / (many - few) * 1e6:.0f} µs for each more" if many > few + 500 else ""
            print(f"  {name:45} {large / small:5.2f}  {large:.2f} s / {small:.2f} s", end="  ")
            print(f"{many:,} / {few:,} rows  {each}")
        print("peak memory (at most 1 GB beyond what is open)")
        print(f"  run {running_mb} MB, building the history {building_mb} MB", flush=True)
        for command in (
            ("run", market, "--out", run, "--resume", "--json"),
            ("worklist", run, "--json"),
            ("worklist", run, "--causes"),
            ("audit", run, "--json"),
            ("fails", run, "--month", "2026-03", "--json"),
            ("penalties", run, "--month", "2026-03", "--json"),
            ("report", run, "--export", scratch / "run.parquet"),
        ):
            seconds, peak = measured(*command)
            words = " ".join(str(word) for word in command if isinstance(word, str))
            print(f"  {words:40} {peak:5} MB  {seconds:4.0f} s", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1)
