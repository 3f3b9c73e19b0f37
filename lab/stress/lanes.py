"""Audit a great many bookings on booking lanes, under each policy: `python -m finality.lab.stress.lanes`."""

import argparse
import sys
from collections import Counter
from itertools import count

from finality._run import run
from finality.analysis.audit.verify import audit
from finality.formats.load import load
from finality.lab.generate import tables

POLICIES = ("t2s", "parallel", "strict")


def audited(policy: str, bookings: int, trades: int = 20_000) -> Counter[str]:
    """Settle generated markets until they have made `bookings`, and count what the audit finds."""
    found: Counter[str] = Counter()
    for seed in count(1):
        market = tables(
            trades=trades, seed=seed, days=6, accounts=100, securities=30, scarcity=0.05 * (1 + seed % 4)
        )
        hurried = {"timeout_base": "0.003", "timeout_per_transaction": "0.0002"} if seed % 2 else {}
        result = run(
            load(market, settings={"policy": policy, **hurried}), schedule=f"lanes:{2 ** (seed % 5)}:{seed}"
        )
        checked = audit(result)
        found["bookings"] += result.counts["settled"] + result.counts["parts"]
        found["timeouts"] += sum(each.timed_out for each in checked.passes)
        found["violations"] += len(checked.violations) + (not checked.intact)
        found.update(checked.by_cause)
        if found["bookings"] >= bookings:
            break
    return found


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description="Audit generated markets on booking lanes.")
    parser.add_argument("--bookings", type=int, default=1_000_000, help="for each policy")
    parser.add_argument("--policy", choices=POLICIES, action="append")
    options = parser.parse_args(arguments)
    violations = 0
    for policy in options.policy or POLICIES:
        found = audited(policy, options.bookings)
        print(f"{policy}: {', '.join(f'{number:,} {name}' for name, number in found.items())}", flush=True)
        violations += found["violations"]
    return 1 if violations else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
