"""`finality demo`"""

from pathlib import Path
from typing import Annotated

import typer

from finality._run import run
from finality.cli.output import progress_bar
from finality.cli.summary import print_summary
from finality.lab.generate import tables

_TRADES = 5000


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the journal and a report page here.")
    ] = None,
) -> None:
    """Settle a bundled market and show what happened."""
    print(f"Settling {_TRADES:,} generated trades over five business days.\n")
    with progress_bar("Settling") as progress:
        result = run(tables(trades=_TRADES, seed=1), out=out, progress=progress)
    print_summary(result)
