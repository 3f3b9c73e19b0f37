"""`finality penalties`"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from msgspec.structs import astuple, replace

from finality._reports import penalties
from finality.analysis.csdr.penalties import METHOD, Charge, Penalties
from finality.cli import csdr, options
from finality.cli.csdr import print_remarks, shown, with_unknown
from finality.cli.output import print_json, print_table, progress_bar, warn
from finality.formats import files
from finality.formats.csdr.semt044 import penalties_xml
from finality.formats.csdr.workbook import penalties_workbook
from finality.journal.address import Address

_ROWS_MAX = 30


@click.command
@csdr.source
@click.option("--month", required=True, metavar="YYYY-MM", help="The month in which they arose.")
@options.details
@options.json
@csdr.excel
@csdr.party
@options.path("--xml", "FOLDER", "Write each party's semt.044 reports.")
@csdr.no_activity
@csdr.until
@options.settings
@options.tables
def command(
    folder: Address,
    month: str,
    details: Path | None,
    json: bool,
    excel: Path | None,
    party: str | None,
    xml: Path | None,
    no_activity: Sequence[str],
    **reading: Any,
) -> None:
    """Work out a month's cash penalties under the CSDR, and who pays whom."""
    files.check({"--excel": excel})
    with progress_bar("Assessing") as progress:
        source = csdr.outcomes(folder, details, reading)
        found = penalties(source, month, details, party=party, no_activity=no_activity, progress=progress)
    if xml:
        _write_reports(found, xml)
    if excel:
        penalties_workbook(found, excel)
    if json:
        print_json(
            replace(found, penalties=[]).as_dict() | {"penalties": map(found.described, found.penalties)}
        )
    else:
        _print(found)


def _write_reports(found: Penalties, folder: Path) -> None:
    reports = list(penalties_xml(found))
    files.write_all(folder, r".*-semt\.044\.xml", {report.file_name: report.body for report in reports})
    for report in reports:
        warn(*report.warnings)
    if unknown := sum(total.unknown for total in found.known_totals.values()):
        warn(f"{unknown:,} penalties lack a price, a rate or a class, and have the status NCOM")


def _print(found: Penalties) -> None:
    totals = "".join(
        f", {code} {with_unknown(*astuple(total))}" for code, total in found.known_totals.items()
    )
    whose = f" to and from {found.party}" if found.party else ""
    print(f"Penalties of {found.month}{whose}: {len(found.penalties):,}{totals}.")
    for code, own in found.party_totals.items():
        pays, receives, net = map(shown, (own.known_pays, own.known_receives, own.known_net))
        rest = f", apart from {own.unknown:,} unknown" if own.unknown else ""
        print(f"In {code} it pays {pays}, receives {receives} and nets {net}{rest}.")
    if found.penalties:
        print()
        rows = (
            (
                *(day.date, each.kind, found.own_ref(each), each.reason, each.payer, each.payee, each.method),
                *(_rate(day), "" if each.method == "CASH" else shown(day.price)),
                *(shown(day.amount), each.currency),
            )
            for each in found.penalties[:_ROWS_MAX]
            for day in each.days
        )
        headings = ("for day", "kind", "ref", "reason", "payer", "payee", "method", "rate", "price")
        print_table((*headings, "amount", ""), rows, ("price", "amount"))
    if found.nets:
        print()
        nets = (
            (net.payer, net.payee, with_unknown(net.known_amount, net.unknown), net.currency)
            for net in found.nets[:_ROWS_MAX]
        )
        print_table(("payer", "payee", "net", ""), nets, ("net",))
    if len(found.penalties) > _ROWS_MAX:
        print("... --json and --excel list them all.")
    print_remarks(found, METHOD)


def _rate(day: Charge) -> str:
    rates = {"bp": day.security_rate, "% a year": day.cash_rate}
    return " + ".join(f"{rate:f} {unit}" for unit, rate in rates.items() if rate is not None) or "unknown"
