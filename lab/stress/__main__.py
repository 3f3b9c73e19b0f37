"""The seeded markets of `make stress`, with their schedules: `python -m finality.lab.stress`."""

import argparse
import sys
from collections import Counter

from finality.lab.stress.markets import case
from finality.lab.stress.trial import trial


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description="Check the engine's invariants on seeded markets.")
    parser.add_argument("--seeds", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args(arguments)
    reached: Counter[str] = Counter()
    for seed in range(options.first, options.first + options.seeds):
        try:
            reached += trial(case(seed))
        except Exception as error:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            print(f"Seed {seed} fails: {error!r}")
            return 1
    for branch, count in sorted(reached.items()):
        print(f"{count:>9,}  {branch}")
    print(f"Every invariant held on {options.seeds:,} markets.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
