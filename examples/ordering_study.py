"""What serialising aged fails buys, and what it costs. See docs/studies.md.

One position owes 60 deliveries, of which a growing share are aged fails. Twelve credits come in,
each enough for one, and eight booking lanes work through the passes that they start.
"""

import sys
from datetime import date, datetime, timedelta
from random import Random

from finality import At, Deposit, Scenario, Trade, run, statistics

ISIN = "XS00FINAL017"
DELIVERIES, CREDITS, LANES, SEEDS = 60, 12, 8, range(1, 13)
SHARES = (0, 20, 40, 60, 80, 100)  # Per cent of the deliveries that are aged.
AGED = [date(2026, 2, day) for day in (23, 24, 25, 26, 27)]
YOUNG = [date(2026, 3, day) for day in (5, 6, 9)]
VARIANTS = {
    "parallel": {"policy": "parallel"},
    "t2s": {"policy": "t2s"},
    "t2s, short timeout": {"policy": "t2s", "timeout_base": "0.015", "timeout_per_transaction": 0},
    "strict": {"policy": "strict"},
}
FIGURES = {
    "race_inversions": ("overtook, %", 100),
    "aged_race_inversions": ("overtook an aged fail, %", 100),
    "attempt_wait": ("wait, ms", 1),
    "timeouts": ("timed out, %", 100),
}


def market(share, seed):
    """Half of the deliveries are too large ever to settle, and only lengthen the queue."""
    random, steps = Random(seed), []
    for number in range(DELIVERIES):
        days = AGED if number < DELIVERIES * share // 100 else YOUNG
        isd, size = days[int(random.random() * len(days))], 100 if number % 2 else 10_000
        steps.append(Trade(ref=f"T{number}", seller="A", buyer="B", isin=ISIN, quantity=size, isd=isd))
    now = datetime(2026, 3, 9, 9, 1)
    for _ in range(CREDITS):
        now += timedelta(milliseconds=int(200 * random.random()))
        steps += [At(now), Deposit(account="A", isin=ISIN, quantity=100)]
    return Scenario.of(steps, start="2026-03-09 09:00")


def measured(share, settings, seeds=SEEDS):
    runs = [run(market(share, seed), settings=settings, schedule=f"lanes:{LANES}:{seed}") for seed in seeds]
    found = [statistics(each) for each in runs]
    return {
        title: scale * sum(float(each[name].value) for each in found) / len(found)
        for name, (title, scale) in FIGURES.items()
    }


def draw(rows, file):
    import altair as alt

    colours = alt.Scale(domain=list(VARIANTS), range=["#D55E00", "#0072B2", "#56B4E9", "#444444"])
    lines = alt.Chart(alt.Data(values=rows), width=230, height=220).mark_line(point=True)
    lines = lines.encode(
        color=alt.Color("variant:N", scale=colours, legend=alt.Legend(orient="top", title=None))
    )
    share, wait = alt.X("share:Q", title="Aged fails in the queue, %"), "Mean wait for an attempt, ms"
    overtook = alt.Y("overtook, %:Q", title="Bookings that overtook in a race, %")
    panels = [
        lines.encode(share, overtook).properties(title="What it buys"),
        lines.encode(share, alt.Y("wait, ms:Q", title=wait)).properties(title="What it costs"),
        lines.encode(alt.X("wait, ms:Q", title=wait), overtook, order="share:Q").properties(
            title="One against the other"
        ),
        lines.encode(share, alt.Y("timed out, %:Q", title="Passes that timed out, %")).properties(
            title="Where the timeout matters"
        ),
    ]
    alt.concat(*panels, columns=2).save(file, scale_factor=1.5)


if __name__ == "__main__":
    titles, rows = [title for title, _ in FIGURES.values()], []
    print(f"{'policy':18}  aged, %  {'  '.join(titles)}")
    for variant, settings in VARIANTS.items():
        for share in SHARES:
            rows.append({"variant": variant, "share": share, **measured(share, settings)})
            print(
                f"{variant:18}  {share:7}",
                *(f"{rows[-1][title]:{len(title)}.1f}" for title in titles),
                sep="  ",
            )
    if len(sys.argv) > 1:
        draw(rows, sys.argv[1])
