"""`finality query`"""

import sys
from contextlib import ExitStack
from pathlib import Path

import click

from finality.analysis.query import answered, is_number, rows_of
from finality.analysis.tables import Tables
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.core.model.errors import InputError
from finality.core.model.plain import plain
from finality.formats.csdr.details_file import read_details
from finality.formats.exports import as_cell, write_rows
from finality.journal.address import Address


@click.command
@options.stored
@click.argument("sql")
@options.details
@options.json
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def command(folder: Address, sql: str, details: Path | None, json: bool, as_csv: bool) -> None:
    """Answer SQL on a run's tables, such as trades, bookings, postings and balances."""
    if json and as_csv:
        raise InputError("choose one of --json and --csv")
    with ExitStack() as stack:
        with progress_bar("Reading the journal") as progress:
            answer = stack.enter_context(answered(Tables(folder, read_details(details), progress), sql))
        columns, rows = answer.columns, rows_of(answer)
        if json:
            print_json(dict(zip(columns, map(plain, row), strict=True)) for row in rows)
        elif as_csv:
            write_rows(columns, rows, sys.stdout, "\n")
        else:
            numbers = [name for name, kind in zip(columns, answer.types, strict=True) if is_number(kind)]
            print_table(
                columns, (["" if cell is None else as_cell(cell) for cell in row] for row in rows), numbers
            )
