"""`finality generate`"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from finality.cli import options
from finality.cli.output import warn
from finality.lab.generate import Options, generate

_TYPES = {"N": int, "S": int, "SHARE": float, "DATE": str}


def _market_options() -> list[click.Parameter]:
    found: list[click.Parameter] = []
    for each in fields(Options):
        flag = f"--{each.name.replace('_', '-')}"
        kind, meaning = each.metadata["kind"], each.metadata["meaning"]
        if kind == "SWITCH":
            found.append(click.Option([flag], is_flag=True, help=meaning))
        else:
            found.append(
                click.Option([flag], type=_TYPES[kind], default=each.default, metavar=kind, help=meaning)
            )
    return found


@click.command(params=_market_options())
@options.path("--out", "DIR", "The folder for the tables.", required=True)
def command(out: Path, trades: int, **passed_on: Any) -> None:
    """Write a synthetic market, as tables."""
    generate(out, trades=trades, **passed_on)
    if passed_on["gated"] and not passed_on["repos"]:
        warn("--gated flags only repos, and there are none without --repos")
    print(f"Wrote {trades:,} trades to {out}.")
