"""`finality race`"""

import shlex
from pathlib import Path
from typing import Any

import click

from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.formats import files
from finality.formats.load import load
from finality.lab.races.race import race
from finality.lab.races.trace import as_table
from finality.lab.timeline import check_page, race_page

_TRACES_MAX = 8


@click.command
@options.source
@options.json
@options.path("--html", "FILE", "Draw the outcomes as timelines, on one page.")
@options.settings
@click.option("--budget", type=click.IntRange(1), help="Choices to search before sampling.")
@click.option("--seed", default=0, help="For the samples past the budget.")
@click.option("--workers", type=int, metavar="N", help="Processes; by default one.")
@options.scheduler
@options.until
@options.tables
def command(
    source: Path,
    json: bool,
    html: Path | None,
    budget: int | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    **reading: Any,
) -> None:
    """Try the interleavings of a scenario, and group them by outcome."""
    scenario = load(source, **reading)
    if html:
        check_page(html, "--html")
    with progress_bar("Racing") as progress:
        found = race(
            scenario, budget=budget, seed=seed, progress=progress, workers=workers, scheduler=scheduler
        )
    words = ["finality", "run", str(source), *options.as_words(reading)]
    if html:
        files.write(html, race_page(found, words).encode())
    if json:
        print_json(found.as_dict())
        return
    ending = "is complete." if found.complete else f"is NOT complete. {found.covered}"
    print(f"Outcomes: {len(found.outcomes):,}. Schedules: {found.schedules:,}. The search {ending}")
    for number, outcome in enumerate(found.outcomes[:_TRACES_MAX], 1):
        print(f"\nOutcome {number}, in {outcome.schedules:,} of {found.schedules:,}: {outcome.summary}")
        if outcome.trace:
            print_table(*as_table(outcome.trace))
        print(shlex.join([*words, "--schedule", outcome.replay]))
    if len(found.outcomes) > _TRACES_MAX:
        print("\n... --json lists them all.")
    if html:
        print(f"\nWrote {html}")
