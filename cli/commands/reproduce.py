"""`finality reproduce`"""

from pathlib import Path

import click

from finality.cli import options
from finality.cli.output import progress_bar
from finality.journal.address import Address
from finality.lab.reproduce.reproduce import reproduce


@click.command
@options.stored
@click.argument("ref", help="The reference of the trade that overtook another.")
@options.path("--out", "FILE", "Write the scenario here, as YAML.", required=True)
@click.option("--before", metavar="REF2", help="Take the inversion in which it overtook this.")
@click.option("--cause", help="Take the inversion that has this cause.")
@click.option("--account", help="Whose REF: an account, a BIC or an LEI.")
def command(
    folder: Address, ref: str, out: Path, before: str | None, cause: str | None, account: str | None
) -> None:
    """Turn an inversion into a scenario of a few trades with the same cause."""
    with progress_bar("Reading") as progress:
        made = reproduce(folder, ref, out=out, before=before, cause=cause, account=account, progress=progress)
    sizes = "the same sizes" if made.own_sizes else "round sizes"
    print(f"{made.ref} overtook {made.overtaken} in event {made.seq}: {made.cause}.")
    print(f"Wrote {out}, in which it does so again, with {sizes}. To replay it:")
    print(made.command)
