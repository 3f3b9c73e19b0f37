"""`finality salvage`"""

from pathlib import Path

import click
import msgspec

from finality.cli import options
from finality.cli.output import print_json
from finality.journal.address import Address, locate
from finality.journal.salvage import LEFT_BEHIND, salvage

_REFS_MAX = 20


@click.command
@options.stored
@options.path("--out", "NEW", "The folder for the new journal.", required=True)
@options.json
def command(folder: Address, out: Path, json: bool) -> None:
    """Copy what is sound of a damaged journal."""
    done = salvage(folder, out)
    if json:
        print_json(msgspec.structs.asdict(done))
        return
    print(f"Copied {done.events:,} events to {locate(out)}, hash {done.journal_hash}.")
    print("The archive and the snapshot have been rebuilt from them.")
    if done.damage is None:
        print("No event was left behind.")
        return
    print(f"{done.damage}.")
    count = "an unknown number of" if done.left_behind is None else f"{done.left_behind:,}"
    print(f"Left behind: {count} events, from number {done.events + 1:,} on.")
    print(f"Those that can still be read are in {locate(out).with_name(LEFT_BEHIND)}, unchecked.")
    if done.refs:
        more = f" and {len(done.refs) - _REFS_MAX:,} more" if len(done.refs) > _REFS_MAX else ""
        print(f"Commands to send again: {', '.join(done.refs[:_REFS_MAX])}{more}.")
