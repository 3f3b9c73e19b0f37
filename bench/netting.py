"""The netting heuristic against HiGHS and against gross settlement, on gridlocked markets.

python bench/netting.py 1000 3000 10000
python bench/netting.py --night 1000000
"""

import argparse
import random
import resource
import time
from collections import defaultdict

from finality.core.rules.netting import choose, heuristic, weights
from finality.core.rules.netting_exact import propose

EFFORT = 200_000
# The share of its net need that each balance opens with is drawn from this range.
MARKETS = {"tight": (0.7, 1.3), "starved": (0.2, 1.0)}


def market(size, cover, seed=1):
    """Return DvPs in back-to-back chains and circles among a few large banks and many small ones.

    No balance holds much more than its net need, so most trades wait for one another.
    """
    draw = random.Random(seed)
    banks, securities = max(8, size // 25), max(4, size // 50)
    index = defaultdict(lambda: len(index))
    effects, items = [], []
    while len(effects) < size:
        security = int(securities * draw.random() ** 2)
        quantity = 100 * (1 + int(draw.lognormvariate(2, 1)))
        chain = list(dict.fromkeys(int(banks * draw.random() ** 2) for _ in range(draw.randint(2, 6))))
        buyers = chain[1:] + chain[:1] if len(chain) > 1 and draw.random() < 0.3 else chain[1:]
        for seller, buyer in list(zip(chain, buyers, strict=False))[: size - len(effects)]:
            amount = quantity * (20 + security % 80) * draw.randint(98, 102)
            stock = (index[seller, security], -quantity), (index[buyer, security], quantity)
            effects.append((*stock, (index[buyer], -amount), (index[seller], amount)))
            items.append((4, 0, amount))
    net = [0] * len(index)
    for changes in effects:
        for balance, change in changes:
            net[balance] += change
    balances = [int(max(0, -flow) * draw.uniform(*cover)) for flow in net]
    return effects, balances, weights(items)


def gross(effects, balances, weighed):
    """Settle one at a time, heaviest first, until nothing moves."""
    levels, settled = list(balances), []
    waiting = sorted(range(len(effects)), key=lambda at: -weighed[at])
    while True:
        failed = []
        for at in waiting:
            fits = all(levels[balance] + change >= 0 for balance, change in effects[at])
            (settled if fits else failed).append(at)
            for balance, change in effects[at] if fits else ():
                levels[balance] += change
        if len(failed) == len(waiting):
            return settled
        waiting = failed


def _timed(method, effects, balances, weighed):
    """Return the weight that `method` settles, and its processor time."""
    started = time.process_time()
    chosen = method(effects, balances, weighed)
    return sum(weighed[at] for at in chosen), time.process_time() - started


def _heuristic(effects, balances, weighed, solve=heuristic):
    return choose(effects, balances, lambda rivals: [weighed[at] for at in rivals], EFFORT, solve)


def _highs(effects, balances, weighed):
    return _heuristic(effects, balances, weighed, propose)


def measure(sizes, seed=1):
    """Return a row for each size and market. Shares are of HiGHS's objective, within its node limit."""
    rows = []
    for size in sizes:
        for name, cover in MARKETS.items():
            generated = market(size, cover, seed)
            best, highs_seconds = _timed(_highs, *generated)
            found, seconds = _timed(_heuristic, *generated)
            rows.append(
                {
                    "transactions": size,
                    "market": name,
                    "heuristic_share": found / best,
                    "gross_share": _timed(gross, *generated)[0] / best,
                    "time_ratio": seconds / highs_seconds,
                    "heuristic_seconds": seconds,
                    "highs_seconds": highs_seconds,
                }
            )
    return rows


def night(size):
    """Return the heuristic's time on one large market, and the peak memory of the whole process."""
    effects, balances, weighed = market(size, MARKETS["tight"])
    found, seconds = _timed(_heuristic, effects, balances, weighed)
    return {
        "transactions": size,
        "settled_share": found / sum(weighed),
        "seconds": seconds,
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 3000, 10_000])
    parser.add_argument("--night", action="store_true", help="run the heuristic alone")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for size in arguments.sizes:
        for row in [night(size)] if arguments.night else measure([size], arguments.seed):
            cells = (
                f"{key}={value:.4f}" if isinstance(value, float) else f"{key}={value}"
                for key, value in row.items()
            )
            print(*cells, flush=True)
