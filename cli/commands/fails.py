"""`finality fails`"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from finality._reports import annual_fails, fails
from finality.analysis.csdr.counting import Leg
from finality.analysis.csdr.fails import METHOD, Fails
from finality.analysis.csdr.figures import Figure, Totals
from finality.analysis.csdr.penalties import plain
from finality.cli import csdr, options
from finality.cli.csdr import print_remarks, shown, with_unknown
from finality.cli.output import print_json, print_table, progress_bar, warn
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.formats import files
from finality.formats.csdr.workbook import fails_workbook
from finality.formats.csdr.xml import fails_xml, status_code
from finality.journal.address import Address

_TOP_SHOWN = 5
_UNCOVERED = "unknown, since the source does not cover that month"
_COLUMNS = ("settled", "settled EUR", "failed", "failed EUR", "% by volume", "% by value")


@click.command
@csdr.source
@click.option("--month", metavar="YYYY-MM", help="The monthly report.")
@click.option("--year", metavar="YYYY", help="The annual report instead.")
@options.details
@options.json
@options.path("--xml", "FILE", "Write auth.100, or auth.101.")
@csdr.excel
@click.option("--status", default="new", help="Of the XML: new, amended or cancelled.")
@click.option("--created", metavar="TIME", help="Of the XML. By default, the journal's end.")
@options.mapping("--trace", metavar="KEY=VALUE", help="List the instructions behind a figure.")
@csdr.no_activity
@csdr.until
@options.settings
@options.tables
def command(
    folder: Address,
    month: str | None,
    year: str | None,
    details: Path | None,
    json: bool,
    xml: Path | None,
    excel: Path | None,
    status: str,
    created: str | None,
    trace: dict[str, str],
    no_activity: Sequence[str],
    **reading: Any,
) -> None:
    """Report a month's or a year's settlement fails under the CSDR."""
    if (month is None) == (year is None):
        raise InputError("give either a month, as --month 2026-03, or a year, as --year 2026")
    status = status_code(status)
    stamp = values.moment(created, "--created") if created else None
    files.check({"--xml": xml, "--excel": excel})
    with progress_bar("Counting") as progress:
        ask = fails if year is None else annual_fails
        source = csdr.outcomes(folder, details, reading)
        report = ask(source, month or year or "", details, no_activity=no_activity, progress=progress)
    legs = report.trace(**trace) if trace else None
    if xml:
        filing = fails_xml(report, status, stamp)
        files.write(xml, filing.body)
        warn(*filing.warnings)
    if excel:
        fails_workbook(report, excel)
    if legs is not None:
        _print_trace(report, legs, json)
    elif json:
        print_json({**report.as_dict(), "status": status})
    else:
        _print(report)


def _value(figure: Figure) -> str:
    return with_unknown(figure.known_value, figure.unvalued)


def _print(report: Fails) -> None:
    totals = report.totals
    print(f"Settlement fails, {report.period}\n")
    figures = {"total": totals.total, "settled": totals.settled, "failed": totals.failed}
    figures |= {"  securities": totals.securities, "  cash": totals.cash}
    rows = [(name, f"{figure.volume:,}", _value(figure)) for name, figure in figures.items()]
    rows.append(("failed, %", shown(totals.rate("volume")), shown(totals.rate("value"))))
    print_table(("", "instructions", "EUR"), rows, ("instructions", "EUR"))
    print()
    if report.average_duration is not None:
        print(f"A fail lasts {report.average_duration} days on average.")
    if collected := report.penalties:
        told = f"{collected.volume:,}, EUR {_value(collected)}"
        print(f"Penalties of {report.period.month_before}: {told if report.knows_penalties else _UNCOVERED}.")
        _print_cells("day", report.days)
        _print_cells("currency", report.currencies)
        _print_cells("instrument", report.instruments)
        _print_cells("transaction", report.transactions)
        worst = (report.top_participants["volume"] or [])[:_TOP_SHOWN]
        _print_cells("worst participants", {name: report.participants[name] for name in worst})
        worst = (report.top_securities["volume"] or [])[:_TOP_SHOWN]
        _print_cells("worst securities", {isin: report.securities[isin] for isin in worst})
    else:
        answer = {True: "yes", False: "no", None: "unknown"}[report.derogation.eligible]
        scope = ", on the days that are covered" if report.uncovered else ""
        print(f"Eligible for derogation: {answer}{scope}.")
    print_remarks(report, METHOD)
    if lacking := dict.fromkeys(each.partition(":")[0] for each in report.missing_to_file):
        print(f"\nFor --xml, the details lack: {', '.join(lacking)}.")


def _print_cells(heading: str, cells: Mapping[Any, Totals]) -> None:
    rows = [
        (
            *(name, f"{cell.settled.volume:,}", _value(cell.settled)),
            *(f"{cell.failed.volume:,}", _value(cell.failed)),
            *(shown(cell.rate("volume")), shown(cell.rate("value"))),
        )
        for name, cell in cells.items()
        if cell.total.volume
    ]
    if rows:
        print()
        print_table((heading, *_COLUMNS), rows, _COLUMNS)


def _print_trace(report: Fails, legs: Iterator[Leg], json: bool) -> None:
    if json:
        print_json(
            {"instructions": map(plain, legs), "journal": plain(report.journal), "missing": report.missing}
        )
        return
    fields = ("day", "ref", "account", "side", "isin", "outcome", "reason", "participant")
    rows = ((*(getattr(leg, field) or "" for field in fields), shown(leg.value)) for leg in legs)
    print_table((*fields, "EUR"), rows, ("EUR",))
    print_remarks(report, METHOD)
