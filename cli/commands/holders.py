"""`finality holders`"""

import click

from finality._answers import holders
from finality.analysis.result import Position
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.journal.address import Address


@click.command
@options.stored
@click.argument("isin", help="The security.")
@options.at
@options.json
def command(folder: Address, isin: str, at: str | None, json: bool) -> None:
    """List who holds a security, and the blocks in force."""
    with progress_bar("Reading the journal") as progress:
        found = holders(folder, isin, at=at, progress=progress)
    if json:
        print_json(found.as_dicts())
        return
    if found:
        rows = ((each.account, f"{each.quantity:f}", _restricted(each)) for each in found)
        print_table(("account", "quantity", "restricted"), rows, ("quantity",))
    else:
        print(f"Nobody holds {isin}.")
    for block in found.blocks:
        subject = f"Account {block.account}" if block.account else f"Security {block.isin}"
        print(f"{subject} is blocked{f' by {block.ref}' if block.ref else ''}.")


def _restricted(position: Position) -> str:
    return " ".join(f"{sub}={size:f}" for sub, size in position.sub_balances.items() if sub != "AWAS")
