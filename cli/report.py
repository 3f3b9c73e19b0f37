"""`finality report`"""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from finality.analysis.statistics.history import read_history
from finality.analysis.statistics.measures import DEFINITIONS
from finality.analysis.statistics.summary import Statistics, summarise
from finality.analysis.statistics.tables import NAMES, tables
from finality.cli import exports, options
from finality.cli.output import print_json, print_table, progress_bar
from finality.core.model.errors import InputError
from finality.formats.exports import targets, write_tables
from finality.formats.report import words
from finality.formats.sweep_table import COPY, TABLE, read_sweep
from finality.journal.reader import Reader, locate
from finality.journal.replay import Replay

PAGE = "report.html"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a stored run, or of a sweep.")],
    page: Annotated[
        Path | None, typer.Option("--html", metavar="FILE", help=f"Write the page here, not to DIR/{PAGE}.")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write statistics, instructions and bookings: .csv, .parquet or .xlsx."
        ),
    ] = None,
    json: options.Json = False,
    currency: Annotated[
        str | None, typer.Option(help="Value trades in this currency, not the most used one.")
    ] = None,
) -> None:
    """Measure a run or a sweep, and draw one HTML page.

    With --export or --json there is a page only if --html asks for it.
    """
    if page is None and not (export or json):
        page = (folder if folder.is_dir() else folder.parent) / PAGE
    if (folder / COPY).exists() and not locate(folder).exists():
        if export or json or currency or not page:
            raise InputError(f"a sweep has only a page; its figures are in {folder / TABLE}", str(folder))
        _report_sweep(folder, page)
        return

    with Reader.open(folder) as reader:  # A wrong folder or currency is named before anything is written.
        Replay(reader).ledger.static.money(currency or "EUR")
    files = targets(export, NAMES) if export else []
    if page:
        from finality.formats.report.pages import run_page

        exports.prepare(page, "--html", run=folder)
    for file in files:
        exports.prepare(file, "--export", run=folder)
    with progress_bar("Reading") as progress:
        history = read_history(folder, progress)
    statistics = summarise(history, currency)
    if export:
        write_tables(tables(history, statistics), export)
    if page:
        page.write_text(run_page(statistics), encoding="utf-8")
    if json:
        print_json(statistics.as_dict())
    else:
        print_measures(statistics, DEFINITIONS)
        print(f"\nWrote {', '.join(str(file) for file in (*files, page) if file)}")


def _report_sweep(folder: Path, page: Path) -> None:
    from finality.formats.report.pages import sweep_page

    rows = read_sweep(folder)
    exports.prepare(page, "--html", folder / COPY)
    page.write_text(sweep_page(rows), encoding="utf-8")
    print(f"Wrote {page}")


def print_measures(statistics: Statistics, names: Iterable[str]) -> None:
    rows = (
        (DEFINITIONS[name].label, words.figure(name, statistics[name].value), words.basis(statistics, name))
        for name in names
    )
    print_table(("measure", "figure", "basis"), rows, ("figure",))
    if statistics.left_out:
        print(words.left_out(statistics))
    if not statistics.settings.netting:
        print(words.NO_NETTING)
