"""What follows a journal: the log, the feeds, the audit and the messages, against the last release.

Each is a whole process on a generated week, which for the messages is a tenth the size. Only the feed is
timed on an engine that is open already. Arguments pick rows by their names.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

from run import RELEASE, released_python

TURNS, TRADES = 5, 100_000
UPDATES = """
from finality import BlockingEngine
import time
with BlockingEngine("books") as engine:
    began = time.perf_counter()
    sum(1 for _ in engine.updates(follow=False))
    open("seconds", "w").write(str(time.perf_counter() - began))
"""
CLI = "-m", "finality.cli"
# The release reads no table of releases, so the market has no holds.
GENERATE = *CLI, "generate", "--already-matched", "1", "--holds", "0", "--scarcity", "0.06"
ROWS = {
    "audit --log": (*CLI, "audit", "books", "--log"),
    "run --audit": (*CLI, "run", "../market", "--out", "scratch", "--audit", "scratch.jsonl"),
    "updates": ("-c", UPDATES),
    "audit": (*CLI, "audit", "books"),
    "run --messages": (*CLI, "run", "../small", "--out", "scratch", "--messages"),
}


def seconds(python: Path, arguments: Sequence[str], folder: Path) -> float:
    if (folder / "scratch").exists():  # Deleting many files slows the making of the next.
        (folder / "scratch").rename(folder / f"done-{time.monotonic_ns()}")
    began = time.perf_counter()
    subprocess.run([python, *arguments], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    taken = time.perf_counter() - began
    return float((folder / "seconds").read_text()) if UPDATES in arguments else taken


def settled_by_both(scratch: Path, trades: int) -> Iterator[tuple[Path, Path]]:
    """Yield the release's Python and ours, each with a folder in which it has settled the same tables."""
    seconds(
        Path(sys.executable),
        (*GENERATE, "--trades", str(trades), "--seed", "11", "--out", "market"),
        scratch,
    )
    for name, python in (("released", released_python()), ("now", Path(sys.executable))):
        (scratch / name).mkdir()
        seconds(python, (*CLI, "run", "../market", "--out", "books"), scratch / name)
        yield python, scratch / name


def print_row(name: str, turns: list[list[float]]) -> None:
    ratios, now = [before / after for before, after in turns], median(after for _, after in turns)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"{name}: {now:.2f} s, {median(ratios):.2f} times ({spread}) as fast as {RELEASE}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        seconds(Path(sys.executable), (*GENERATE, "--trades", "10000", "--out", "small"), Path(scratch))
        sides = list(settled_by_both(Path(scratch), TRADES))
        for name, arguments in ROWS.items():
            if not sys.argv[1:] or name in sys.argv[1:]:
                print_row(
                    name, [[seconds(python, arguments, home) for python, home in sides] for _ in range(TURNS)]
                )


if __name__ == "__main__":
    main()
