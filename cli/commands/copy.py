"""`finality copy`"""

import click

from finality.cli import options
from finality.cli.output import print_json
from finality.journal.address import Address
from finality.journal.copying import copy


@click.command
@click.argument("source", type=options.JOURNAL, help="A journal's folder, file or PostgreSQL URL.")
@click.argument("target", type=options.JOURNAL, help="The same for the copy. It holds none yet.")
@options.json
def command(source: Address, target: Address, json: bool) -> None:
    """Copy a journal from either store to either, also while an engine writes to it."""
    copied = copy(source, target)
    if json:
        print_json(dict(copied))
    else:
        print(f"Copied {copied.events:,} events, hash {copied.journal_hash}.")
