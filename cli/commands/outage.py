"""`finality outage`"""

from pathlib import Path
from typing import Any

import click

from finality.cli import options
from finality.cli.csdr import with_unknown
from finality.cli.output import print_json, print_table
from finality.formats.load import load
from finality.lab.outage.comparison import Loss, Outage, outage

_ROWS_MAX = 20
_COLUMNS = ("direct", "direct value", "downstream", "downstream value")


@click.command
@options.source
@click.option("--party", help="The account, BIC or LEI that is out; by default the largest of the day.")
@click.option("--day", metavar="DATE", help="The business day; by default the one with the most value due.")
@click.option("--currency", help="Value trades in this currency, not the most used one.")
@options.json
@options.settings
@options.until
@options.tables
def command(
    source: Path, party: str | None, day: str | None, currency: str | None, json: bool, **reading: Any
) -> None:
    """Say who is hit if one participant delivers and pays nothing for a day."""
    found = outage(load(source, **reading), party, day=day, currency=currency)
    if json:
        print_json(found.as_dict())
    else:
        _print(found)


def _print(found: Outage) -> None:
    code = found.currency
    print(f"{found.party} delivers and pays nothing on {found.day}, with {code} {found.value_due:,f} due.")
    print("Trades that no longer settle on time:")
    print(f"  its own: {found.direct.count:,}, of {code} {_value(found.direct)}")
    print(f"  downstream: {found.downstream.count:,}, of {code} {_value(found.downstream)}")
    if found.gained:
        print(f"Trades that are on time only because of it: {found.gained:,}")
    if found.hit:
        print()
        rows = [
            (
                each.participant,
                each.direct.count,
                _value(each.direct),
                each.downstream.count,
                _value(each.downstream),
            )
            for each in found.hit[:_ROWS_MAX]
        ]
        print_table(("participant", *_COLUMNS), rows, _COLUMNS)
    if len(found.hit) > _ROWS_MAX:
        print(f"... --json lists all {len(found.hit):,}.")


def _value(loss: Loss) -> str:
    return with_unknown(loss.value, loss.unvalued)
