"""`finality worklist`"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click
from msgspec.structs import astuple

from finality._answers import worklist
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.history.lookups import has_derivations
from finality.analysis.shortages import RootShortage
from finality.analysis.worklist import Outstanding, unpaid_proceeds
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.core.model.errors import InputError
from finality.core.model.values import optional_day_or_moment
from finality.formats.exports import as_cell, write_rows
from finality.journal.address import Address


@click.command
@options.stored
@click.option("--party", "--account", help="An account, a BIC or an LEI.")
@click.option("--isin", "--security", help="Only in this security.")
@options.at
@click.option("--causes", is_flag=True, help="Rank the root shortages by the trades that each would clear.")
@options.details
@options.json
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def command(
    folder: Address,
    party: str | None,
    isin: str | None,
    at: str | None,
    causes: bool,
    details: Path | None,
    json: bool,
    as_csv: bool,
) -> None:
    """List what is open, why, and who has to act."""
    if json and as_csv:
        raise InputError("choose one of --json and --csv")
    rows: Sequence[Outstanding] | Sequence[RootShortage]
    with progress_bar("Reading the journal") as progress:
        if causes:
            rows = worklist(folder, party=party, isin=isin, at=at, causes=True, progress=progress)
        else:
            rows = worklist(folder, party=party, isin=isin, at=at, details=details, progress=progress)
    fields = (RootShortage if causes else Outstanding).__struct_fields__
    if json:
        print_json(row.as_dict() for row in rows)
    elif as_csv:
        write_rows(fields, map(astuple, rows), sys.stdout, "\n")
    elif not rows:
        print("Nothing waits for a balance." if causes else "Nothing is open.")
    else:
        shown = [field for field in fields if field not in ("side", "sub_balance")]
        if any(getattr(row, "sub_balance", "AWAS") != "AWAS" for row in rows):
            shown.append("sub_balance")
        lines = ([_shown(field, getattr(row, field)) for field in shown] for row in rows)
        print_table(shown, lines, ("age", "remaining", "penalty", "short", "clears"))
        if not causes:
            _print_unpaid(folder, party, isin, at)
        if any(isinstance(row, Outstanding) and row.penalty is None for row in rows):
            print("\nA penalty is unknown without its prices and rates. Give them with --details.")


def _print_unpaid(folder: Address, party: str | None, isin: str | None, at: str | None) -> None:
    excerpt = Excerpt(history_of(folder), optional_day_or_moment(at, "at"))
    if not has_derivations(excerpt.history):
        return
    for action, count, lack in unpaid_proceeds(excerpt, party, isin):
        short = f"{lack['account']} is short of {lack['short']} {lack['asset']}"
        print(f"\n{short} for the proceeds of {action}. Instructions that wait together: {count:,}.")


def _shown(field: str, value: object) -> object:
    if value is None:
        return "unknown" if field == "penalty" else ""
    return as_cell(value)
