"""`finality demo`"""

import shlex
from collections.abc import Iterator
from pathlib import Path

import click

from finality._result import Result
from finality._run import run
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.statistics.summary import Statistics, statistics
from finality.analysis.worklist import still_failing
from finality.cli import options
from finality.cli.commands.report import PAGE, print_measures
from finality.cli.output import progress_bar
from finality.core.model.errors import InputError
from finality.formats import files
from finality.lab.generate import Options, tables

_TRADES = 5000
_HEADLINES = ("count_on_isd", "value_on_isd", "count_by_end", "in_parts", "inversions")


@click.command
@options.path("--out", "DIR", "Keep the journal and a report page here.")
def command(out: Path | None) -> None:
    """Settle a bundled market and show what happened."""
    with progress_bar("Settling") as progress:
        result = run(tables(trades=_TRADES, seed=1), out=out, progress=progress)
    measured = statistics(result)
    size = f"{_TRADES:,} trades, {Options.accounts} accounts and {Options.days} business days"
    print(f"Settled a generated market of {size}.")
    print("The ISD is a trade's intended settlement date.\n")
    print_measures(measured, _HEADLINES)
    print(f"\nJournal hash {result.journal_hash} ({result.build} build)\n")
    print("Try next:")
    for why, *lines in _next_steps(result, out):
        print(f"  # {why}", *lines, sep="\n  ")
    if out:
        print(f"\n{_draw(result, measured, out / PAGE)}")


def _next_steps(result: Result, out: Path | None) -> Iterator[tuple[str, ...]]:
    folder, failing = shlex.quote(str(out or "demo")), result._unsettled(1)[0].ref
    if out is None:
        yield "Keep the journal, and draw a report page", f"finality demo --out {folder}"
    yield "See which shortages hold up the most trades", f"finality worklist {folder} --causes"
    yield "Ask why a trade has not settled", f"finality explain {folder} {failing}"
    yield "Verify the journal and the booking order", f"finality audit {folder}"
    yield (
        "See what partial settlement is worth, on these tables or on your own",
        "finality generate --out market",
        "finality sweep market --vary partials=true,false --out study",
    )


def _draw(result: Result, measured: Statistics, page: Path) -> str:
    try:
        from finality.formats.report.pages import run_page
    except InputError as missing:
        return f"No page was drawn: {missing}\nThen run: finality report {shlex.quote(str(page.parent))}"
    files.write(page, run_page(measured, still_failing(Excerpt(history_of(result)))).encode())
    return f"Open the report: {page.resolve().as_uri()}"
