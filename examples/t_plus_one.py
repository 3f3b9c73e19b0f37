"""T+2 against T+1, one lever at a time. See docs/t-plus-one.md.

With no argument it prints the table of differences. With `--explain` it shows each lever on a single trade.
"""

from argparse import ArgumentParser
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from finality import Sweep, explain, generate, run, sweep

TRADES, REPLICAS, SEED, START = 2000, 10, 1, "2027-10-11"

# The generator's options, and the engine's settings. Every time but today's is an assumption.
T2 = {
    "cycle": 2,
    "repos": 0,
    "gated": False,
    "night_cycle": "20:00",
    "dvp_cut_off": "16:00",
    "partials": True,
}
T1 = T2 | {"cycle": 1}
LATE_NIGHT = T1 | {"night_cycle": "00:00"}
ASSUMED = LATE_NIGHT | {"dvp_cut_off": "17:00"}
WITH_REPOS = ASSUMED | {"repos": 0.2}
SETTINGS = ("night_cycle", "dvp_cut_off", "partials")

LEVERS = {  # Before and after.
    "cycle": (T2, T1),
    "night": (T1, LATE_NIGHT),
    "cut-off": (LATE_NIGHT, ASSUMED),
    "all three": (T2, ASSUMED),
    "partials": (ASSUMED | {"partials": False}, ASSUMED),
    "gate": (WITH_REPOS, WITH_REPOS | {"gated": True}),
}
MEASURES = {  # A title, and how many of the measure's own unit make one of the title's.
    "count_on_isd": ("on time, count", "0.01"),
    "value_on_isd": ("on time, value", "0.01"),
    "penalty_amount": ("penalties", "1000"),
    "peak_cash": ("peak cash", "1000000"),
}
QUESTIONS = {  # Trades of the first replica, and when to ask about each.
    "cycle": [("T0000062", "2027-10-12 17:00"), ("T0000062", "2027-10-13 09:00")],
    "night": [("T0000176", "2027-10-12 00:05"), ("T0000177", "2027-10-12 00:05")],
    "cut-off": [("T0001502", "2027-10-15 16:55")],
    "partials": [("T0000287", "2027-10-12 08:15")],
    "gate": [
        ("T0000321", "2027-10-11 10:00"),
        ("T0000321", "2027-10-11 11:05"),
        ("T0000322", "2027-10-11 11:05"),
    ],
}


def differences(levers, folder, trades=TRADES, replicas=REPLICAS, workers=1):
    """Yield each lever with its differences by measure. Levers share variants, so the sweeps resume."""
    market, out = folder / "market", folder / "study"
    generate(market, trades=trades, seed=SEED, start=START)
    for lever in levers:
        rows = Sweep()
        for variant in LEVERS[lever]:
            vary = {name: [value] for name, value in variant.items()}
            rows += sweep(market, vary, replicas=replicas, out=out, workers=workers)
        yield lever, {each["measure"]: each for each in rows.differences}


def cell(difference, unit):
    mean, low, high = (difference[name] / Decimal(unit) for name in ("mean", "low", "high"))
    mark = "*" if low > 0 or high < 0 else " "
    return f"{mean:+.2f}±{(high - low) / 2:.2f}{mark}"


def print_table(found):
    print(f"{'':9}", *(f"{title:>15}" for title, _ in MEASURES.values()))
    for lever, by_measure in found:
        cells = [f"{cell(by_measure[name], unit):>15}" for name, (_, unit) in MEASURES.items()]
        print(f"{lever:9} {' '.join(cells)}".rstrip())


def settled(variant, folder):
    options = {name: value for name, value in variant.items() if name not in SETTINGS}
    generate(folder, trades=TRADES, seed=SEED + 1, start=START, run_off=True, **options)
    return run(folder, settings={name: variant[name] for name in SETTINGS})


def explanations(folder):
    """Yield each lever, `before` or `after`, and what `explain` answers to the lever's questions."""
    runs = {}
    for lever, questions in QUESTIONS.items():
        for when, variant in zip(("before", "after"), LEVERS[lever], strict=True):
            key = tuple(variant.values())
            if key not in runs:
                runs[key] = settled(variant, folder / str(len(runs)))
            yield lever, when, "\n".join(explain(runs[key], ref, at=at).text for ref, at in questions)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--explain", action="store_true")
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    asked = parser.parse_args()
    with TemporaryDirectory() as scratch:
        if asked.explain:
            for lever, when, text in explanations(Path(scratch)):
                print(f"== {lever}, {when}\n{text}\n")
        else:
            print_table(differences(LEVERS, Path(scratch), workers=asked.workers))
