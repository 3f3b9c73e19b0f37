"""`finality reconcile`"""

import sys
from pathlib import Path
from typing import Any

import click

from finality._reports import reconcile
from finality.analysis.csdr.reconciliation import Finding, Reconciliation
from finality.cli import csdr, options
from finality.cli.csdr import print_remarks, shown, with_unknown
from finality.cli.output import print_json, print_table, progress_bar
from finality.formats import files
from finality.formats.csdr.workbook import reconciliation_workbook
from finality.journal.address import Address

_ROWS_MAX = 30
_SIGNS = (
    "An amount is negative where the party pays. The net is what the party would gain if our figures stood."
)


@click.command
@click.argument(
    "folder",
    type=options.JOURNAL,
    metavar="OURS",
    help="A stored run, records, or advices and confirmations.",
)
@click.argument("theirs", type=options.PATH, help="A semt.044 or an MT537, or a folder of them.")
@click.option("--month", required=True, metavar="YYYY-MM", help="The month in which the penalties arose.")
@options.details
@options.json
@csdr.excel
@csdr.party
@csdr.until
@options.settings
@options.tables
def command(
    folder: Address,
    theirs: Path,
    month: str,
    details: Path | None,
    json: bool,
    excel: Path | None,
    party: str | None,
    **reading: Any,
) -> None:
    """Check the penalties that you are charged and paid against your own records."""
    files.check({"--excel": excel})
    with progress_bar("Assessing") as progress:
        source = csdr.outcomes(folder, details, reading)
        found = reconcile(source, theirs, month, details, party=party, progress=progress)
    if excel:
        reconciliation_workbook(found, excel)
    if json:
        print_json(found.as_dict())
    else:
        _print(found)
    if not found.agrees:
        sys.exit(1)


def _print(found: Reconciliation) -> None:
    lists = {"different": found.different, "only ours": found.only_ours, "only theirs": found.only_theirs}
    counts = ", ".join(f"{len(findings):,} {name}" for name, findings in lists.items())
    print(f"Penalties of {found.month}: {found.agreed:,} agreed, {counts}.")
    for problem in found.problems:
        print(f"PROBLEM: {problem}.")
    rows = [_row(name, each) for name, findings in lists.items() for each in findings[:_ROWS_MAX]]
    if rows:
        print()
        print_table(
            ("date", "kind", "ref", "party", "counterparty", "ours", "theirs", "", "why"),
            rows,
            ("ours", "theirs"),
        )
    if any(len(findings) > _ROWS_MAX for findings in lists.values()):
        print("... --json and --excel list them all.")
    if found.disputed:
        print()
        sums = (
            (
                each.party,
                each.counterparty,
                with_unknown(each.amount, each.unknown),
                shown(each.net),
                each.currency,
            )
            for each in found.disputed
        )
        print_table(("party", "counterparty", "in dispute", "net", ""), sums, ("in dispute", "net"))
    print_remarks(found, _SIGNS)


def _row(listed: str, each: Finding) -> tuple[object, ...]:
    inputs = []
    for difference in each.differences:
        ours, theirs = difference.ours or "unknown", difference.theirs or "unknown"
        when = f" on {difference.on}" if difference.on else ""
        inputs.append(f"{difference.input} {ours} against {theirs}{when}")
    amounts = (
        "" if listed == "only theirs" else shown(each.ours),
        "" if listed == "only ours" else shown(each.theirs),
    )
    why = "; ".join(inputs) or ": ".join(filter(None, [listed, each.note]))
    return each.date or "", each.kind, each.ref, each.party, each.counterparty, *amounts, each.currency, why
