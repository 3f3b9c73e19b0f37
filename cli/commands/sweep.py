"""`finality sweep`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from finality.analysis.statistics.comparison import Row, spread, variants
from finality.analysis.statistics.measures import DEFINITIONS, OF_LANES, TOTALS
from finality.cli import options
from finality.cli.output import print_table, progress_bar, warn
from finality.core.model.commands import Command
from finality.core.model.errors import InputError
from finality.formats.report import findings, words
from finality.formats.scenario_file import read_steps
from finality.formats.sweep_table import TABLE
from finality.lab.sweep import sweep

_SHOWN = ("count_on_isd", "value_on_isd", "race_inversions", "aged_race_inversions", "aged_fails")


@click.command
@options.source
@options.path("--out", "DIR", f"Write DIR/{TABLE}, and resume from there.", required=True)
@options.mapping(
    "--vary", metavar="KEY=A,B", help="A setting, or with --replicas an option of generate, and its values."
)
@options.mapping("--market", metavar="NAME=INPUT", help="Another market to compare with INPUT.")
@options.mapping("--add", metavar="NAME=FILE", help="The same as INPUT, with these steps added.")
@click.option(
    "--seeds", type=int, metavar="N", help="Run the schedules seed:1 to seed:N, not the default one."
)
@click.option("--replicas", type=int, metavar="N", help="Compare on N markets like the generated INPUT.")
@options.details
@options.settings
@click.option("--lanes", type=int, metavar="N", help="Run each seed on N booking lanes.")
@options.scheduler
@click.option("--workers", type=int, metavar="N", help="Processes; by default one a core.")
@options.until
@options.tables
def command(
    source: Path,
    out: Path,
    vary: dict[str, str],
    market: dict[str, str],
    add: dict[str, str],
    **passed_on: Any,
) -> None:
    """Compare settings and markets, across schedule seeds or generated markets."""
    markets: dict[str, Path | list[Command]] = {name: Path(path) for name, path in market.items()}
    markets |= {name: read_steps(Path(path)) for name, path in add.items()}
    if len(markets) < len(market) + len(add):
        raise InputError("give each market a name of its own", "--market and --add")
    values = {name: [value.strip() for value in text.split(",")] for name, text in vary.items()}
    with progress_bar("Sweeping") as progress:
        rows = sweep(source, values, markets=markets, out=out, progress=progress, warn=warn, **passed_on)
    print_findings(rows)
    print_comparison(rows)
    print(f"Wrote {out / TABLE}. For every measure, with charts: finality report {out}")


def print_findings(rows: Sequence[Row]) -> None:
    found = findings.findings(rows)
    for finding in found:
        print(f"{finding.heading}:", *finding.clear, *finding.unclear, sep="\n  ", end="\n\n")
    if found:
        print(findings.caveat(rows), end="\n\n")


def print_comparison(rows: Sequence[Row]) -> None:
    groups, telling = variants(rows), findings.measures_to_show(rows)
    names = [*_SHOWN, *TOTALS]
    if "lanes" in rows[0]:
        names += OF_LANES
    for name in names:
        if name not in telling and name != _SHOWN[0]:  # That nothing settled is worth saying.
            continue
        spreads = {label: spread(runs, name) for label, runs in groups.items()}
        lines = [
            (f"  {label}", words.figure(name, each.mean if each else None), words.extent(name, each))
            for label, each in spreads.items()
        ]
        heading = f"{DEFINITIONS[name].label} ({words.scope(name, rows[0]['currency'])})"
        across = "across runs" if any(line[2] for line in lines) else ""
        print_table((heading.ljust(60), "mean", across), lines, ("mean",))
        print()
    if findings.lacks_prices(rows):
        print(findings.UNPRICED)
