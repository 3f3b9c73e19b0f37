"""`finality report`"""

from collections.abc import Iterable
from pathlib import Path

import click

from finality.analysis.csdr.details import Details
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.statistics.measures import DEFINITIONS
from finality.analysis.statistics.summary import Statistics, summarise
from finality.analysis.tables import Tables
from finality.analysis.worklist import still_failing
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.core.model.errors import InputError
from finality.formats import files
from finality.formats.csdr.details_file import read_details
from finality.formats.exports import targets, write_tables
from finality.formats.report import words
from finality.formats.sweep_table import COPY, TABLE, read_sweep
from finality.journal.address import Address, locate

PAGE = "report.html"
_EXPORTED = ("statistics", "instructions", "bookings")


@click.command
@click.argument("folder", type=options.JOURNAL, metavar="DIR", help="A stored run, or the folder of a sweep.")
@options.path("--html", "FILE", f"Write the page here, not to DIR/{PAGE}.")
@options.path("--export", "FILE", "Write statistics, instructions and bookings: .csv, .parquet or .xlsx.")
@options.json
@options.details
@click.option("--currency", help="Value trades in this currency, not the most used one.")
@click.option("--party", help="Draw one firm's forecast instead: an account, a BIC or an LEI.")
def command(
    folder: Address,
    html: Path | None,
    export: Path | None,
    json: bool,
    details: Path | None,
    currency: str | None,
    party: str | None,
) -> None:
    """Measure a run or a sweep, and draw one HTML page.

    With --export or --json there is a page only if --html asks for it.
    """
    page = html
    if page is None and not (export or json):
        home = Path() if isinstance(folder, str) else folder  # A database has no folder.
        page = (home if home.is_dir() else home.parent) / PAGE
    if party is not None:
        if export or json or currency or details or not page:
            raise InputError("it gives only a page; `finality forecast` has the figures", "--party")
        _report_firm(folder, party, page)
        return
    if isinstance(folder, Path) and (folder / COPY).exists() and not locate(folder).exists():
        if export or json or currency or details or not page:
            raise InputError(f"a sweep has only a page; its figures are in {folder / TABLE}", str(folder))
        _report_sweep(folder, page)
        return

    # A wrong folder or currency is named before anything is written.
    with progress_bar("Reading the journal") as progress:
        end = Excerpt(history_of(folder, progress))
        end.ledger.static.money(currency or "EUR")
        exported = targets(export, _EXPORTED) if export else []
        if page:
            from finality.formats.report.pages import run_page
        known = read_details(details)
        files.check({"--html": page} | {f"--export {file.name}": file for file in exported})
        statistics = summarise(end, currency, known)
    if export:
        tables = Tables(folder, Details(), None, statistics)
        write_tables({name: tables.named(name) for name in _EXPORTED}, export)
    if page:
        files.write(page, run_page(statistics, still_failing(end)).encode())
    if json:
        print_json(statistics.as_dict())
    else:
        print_measures(statistics, DEFINITIONS)
        print(f"\nWrote {', '.join(str(file) for file in (*exported, page) if file)}")


def _report_firm(folder: Address, party: str, page: Path) -> None:
    from finality.formats.report import outlook
    from finality.lab.forecast.asking import forecast

    found = forecast(folder, party)
    files.check({"--html": page})
    files.write(page, outlook.page(found).encode())
    print(f"{outlook.headline(found)}\nWrote {page}")


def _report_sweep(folder: Path, page: Path) -> None:
    from finality.formats.report.pages import sweep_page

    files.write(page, sweep_page(read_sweep(folder)).encode())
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
