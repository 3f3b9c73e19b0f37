"""`finality readiness`"""

from pathlib import Path
from typing import Any

import click

from finality._reports import readiness
from finality.analysis.readiness.answer import Readiness
from finality.cli import csdr, options
from finality.cli.output import print_json, print_table, progress_bar
from finality.formats import files
from finality.formats.report import readiness as wording
from finality.journal.address import Address

_COLUMNS = ("late", "of", "you last", "they last", "you pay", "you receive")


@click.command
@csdr.source
@click.option("--party", required=True, help="The firm: an account, a BIC or an LEI.")
@click.option("--night", metavar="HH:MM", help="Assume that under T+1 the night cycle starts then.")
@click.option("--cut-off", metavar="HH:MM", help="Assume that under T+1 the DvP cut-off is then.")
@options.details
@options.json
@options.path("--html", "FILE", "Write it as one page.")
@csdr.until
@options.settings
@options.tables
def command(
    folder: Address,
    party: str,
    night: str | None,
    cut_off: str | None,
    details: Path | None,
    json: bool,
    html: Path | None,
    **reading: Any,
) -> None:
    """Say what would have matched late under T+1, at what cost, and with whom."""
    with progress_bar("Reading") as progress:
        source = csdr.outcomes(folder, details, reading)
        found = readiness(source, party, details, night=night, cut_off=cut_off, progress=progress)
    if html:
        files.check({"--html": html})
        files.write(html, wording.page(found).encode())
    if json:
        print_json(found.as_dict())
        return
    _print(found)
    if html:
        print(f"\nWrote {html}")


def _print(found: Readiness) -> None:
    print(wording.headline(found), end="\n\n")
    lines = wording.comparison(found)
    print_table(("", "today", "under T+1", "of"), lines, ("today", "under T+1"))
    if found.counterparties:
        print()
        rows = [
            (
                *(each.counterparty, each.late, each.instructions, each.you_last, each.they_last),
                *(wording.money(each.costs, "pays"), wording.money(each.costs, "receives")),
            )
            for each in found.counterparties[: wording.LISTED_MAX]
        ]
        print_table(("counterparty", *_COLUMNS), rows, _COLUMNS)
        if len(found.counterparties) > len(rows):
            print("... --json lists them all.")
    print("\nIt assumes:", *found.assumptions, sep="\n- ")
    if remarks := wording.remarks(found):
        print("\nThe records leave open:", *remarks, sep="\n- ")
