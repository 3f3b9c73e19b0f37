"""`make stress`, or `python -m finality.lab.stress [--seeds N] [--first SEED]`."""

import argparse
import sys
from collections import Counter

import msgspec

from finality.formats.scenario_steps import step_of
from finality.lab.stress.markets import START, Case, case
from finality.lab.stress.trial import fault, shrink, trial


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description="Check the engine's invariants on seeded markets.")
    parser.add_argument("--seeds", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args(arguments)
    reached: Counter[str] = Counter()
    for seed in range(options.first, options.first + options.seeds):
        try:
            reached += trial(case(seed))
        except Exception:
            _report(seed, shrink(case(seed)))
            return 1
    for branch, count in sorted(reached.items()):
        print(f"{count:>9,}  {branch}")
    print(f"Every invariant held on {options.seeds:,} markets.")
    return 0


def _report(seed: int, small: Case) -> None:
    """Print a scenario that `finality run` takes."""
    print(f"# Seed {seed} fails: {fault(small)}")
    print(f"# Schedule {small.schedule}; counting steps from 0, crashes after {sorted(small.crashes)}")
    print(f"# and snapshots after {sorted(small.snapshots)}.\nstart: {START}")
    for table, rows in msgspec.to_builtins(small.market).items():
        print(f"{table}: {msgspec.json.encode(rows).decode()}")
    print("steps:", *(f"  - {msgspec.json.encode(step_of(step)).decode()}" for step in small.steps), sep="\n")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
