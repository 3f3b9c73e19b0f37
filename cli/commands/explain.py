"""`finality explain`"""

from pathlib import Path

import click

from finality.analysis.explain.status import explain
from finality.analysis.log import Entry
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.core.model.errors import InputError
from finality.formats import files
from finality.journal.address import Address

_COLUMNS = ("seq", "time", "event", "ref", "pass")
_DETAILS = ("trigger", "group", "rank", "outcome", "priority", "isd", "size", "available", "count", "on")


@click.command
@options.stored
@click.argument("ref", help="The reference of an instruction.")
@options.at
@click.option("--before", metavar="REF2", help="Say why REF went before this.")
@click.option("--account", help="Whose REF, or which side of a trade: an account, a BIC or an LEI.")
@options.path("--html", "FILE", "With --before: draw it as a timeline, on one page.")
@options.json
def command(
    folder: Address,
    ref: str,
    at: str | None,
    before: str | None,
    account: str | None,
    html: Path | None,
    json: bool,
) -> None:
    """Say why something has not settled, or why it went before something else."""
    if before is not None:
        _explain_order(folder, ref, before, at, account, html, json)
        return
    if html:
        raise InputError("a timeline is of two trades: name the other with --before", "--html")
    with progress_bar("Reading") as progress:
        answer = explain(folder, ref, at=at, account=account, progress=progress)
    if json:
        print_json(answer.as_dict())
    else:
        print(answer.text)


def _explain_order(
    folder: Address, ref: str, before: str, at: str | None, account: str | None, html: Path | None, json: bool
) -> None:
    # Importing these takes as long as the other kind of question does.
    from finality.analysis.explain.order import explain_order
    from finality.lab.timeline import check_page, order_page

    if html:
        check_page(html, "--html")
    with progress_bar("Reading") as progress:
        answer = explain_order(folder, ref, before, at=at, account=account, progress=progress)
        if html:
            files.write(html, order_page(folder, answer, at, account, progress).encode())
    if json:
        print_json(answer.as_dict())
        return
    print(answer.text)
    if answer.cause:
        print()
        rows = ([*(entry.get(name) or "" for name in _COLUMNS), _details(entry)] for entry in answer.events)
        print_table((*_COLUMNS, "details"), rows, ("seq", "pass"))
    if html:
        print(f"\nWrote {html}")


def _details(entry: Entry) -> str:
    details = [f"{name} {entry[name]}" for name in _DETAILS if entry.get(name) is not None]
    details += [f"short of {lack['short']} {lack['asset']}" for lack in entry.get("shortfall", ())]
    return ", ".join([*details, *entry.get("reasons", ())])
