"""`finality forecast`"""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from finality.analysis.outlook import Forecast
from finality.cli import options
from finality.cli.output import print_json, print_table
from finality.formats import files
from finality.formats.exports import as_cell
from finality.formats.report import outlook, words
from finality.journal.address import Address
from finality.lab.forecast.asking import DAYS, forecast

_FAILS_MAX = 40


@click.command
@click.argument("source", type=options.JOURNAL, help="Statements, tables, a scenario or a stored run.")
@click.option("--party", required=True, help="The firm: an account, a BIC or an LEI.")
@click.option(
    "--as-of", metavar="TIME", help="Start from this moment, not from the last that the source shows."
)
@click.option("--days", default=DAYS, metavar="N", help="How many business days.")
@click.option("--will-fail", multiple=True, metavar="NAME", help="A counterparty that will not perform.")
@options.details
@options.json
@options.path("--html", "FILE", "Write it as one page.")
@options.settings
@options.tables
def command(source: Address, party: str, json: bool, html: Path | None, **given: Any) -> None:
    """Say what will fail, what cash is needed, and what to do."""
    found = forecast(
        source, party, **{name: value for name, value in given.items() if value not in (None, {})}
    )
    if html:
        files.check({"--html": html})
        files.write(html, outlook.page(found).encode())
    if json:
        print_json(found.as_dict())
    else:
        print_forecast(found)
        if html:
            print(f"\nWrote {html}")


def print_forecast(found: Forecast) -> None:
    print(outlook.headline(found))
    _print_rows(
        found.fails[:_FAILS_MAX], ("ref", "account", "date", "reason", "penalty", "currency"), "penalty"
    )
    if len(found.fails) > _FAILS_MAX:
        print("... --json lists them all.")
    _print_rows(found.cash, ("account", "currency", "need", "by"), "need")
    _print_rows(found.actions, ("action", "ref", "account", "asset", "size", "by", "saves"), "size", "saves")
    for action in found.actions:
        if action.with_cash:
            print(f"The loan for {action.ref} saves that only if you also {outlook.payments(action)}.")
    print("\nIt assumes:", *found.assumptions, sep="\n- ")


def _print_rows(rows: list[Any], columns: tuple[str, ...], *figures: str) -> None:
    if rows:
        print()
        cells = (
            [words.saving(row) if name == "saves" else getattr(row, name) for name in columns] for row in rows
        )
        print_table(columns, ([_shown(cell) for cell in row] for row in cells), figures)


def _shown(cell: object) -> object:
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M}"
    return "unknown" if cell is None else as_cell(cell)
