"""`finality statement`"""

import csv
import sys
from typing import Annotated, Any

import typer

from finality.analysis.statement import Statement, stored
from finality.cli import options
from finality.cli.output import print_json, print_table
from finality.core.model.admitted import REPORT_KINDS
from finality.core.model.errors import InputError
from finality.journal.reader import Reader

# A table for the eye shows these, where its items have them. JSON and CSV have every field.
_SHOWN = ("ref", "request", "action", "side", "counterparty", "from", "to", "isin", "quantity", "amount")
_SHOWN_AFTER = ("currency", "direction", "purpose", "sub_balances", "part", "status", "reasons", "at")


def command(
    folder: options.Stored,
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {', '.join(REPORT_KINDS)}.")],
    account: Annotated[str, typer.Option(help="The securities account, or the cash account.")],
    delta: Annotated[
        bool, typer.Option("--delta", help="Only what changed since the last one sent.")
    ] = False,
    recipient: Annotated[
        str | None, typer.Option(help="Whose delta. By default the account's party.")
    ] = None,
    json: options.Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the items as CSV.")] = False,
    xml: Annotated[bool, typer.Option("--xml", help="Print the ISO 20022 message.")] = False,
) -> None:
    """Show a statement from a stored run."""
    if json + as_csv + xml > 1:
        raise InputError("choose one of --json, --csv and --xml")
    with Reader.open(folder) as reader:
        statement, ledger = stored(reader, kind, account, delta, recipient)
    if json:
        print_json(statement.as_dict())
    elif xml:
        from finality.formats.messages.writing.outbox import statement_xml

        body, warnings = statement_xml(ledger, statement)
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
        sys.stdout.buffer.write(body)
    elif as_csv:
        _print_csv(statement.items)
    else:
        _print_table(statement)


def _print_table(statement: Statement) -> None:
    print(f"{statement.kind} of {statement.account}, {statement.mode}, at {statement.at.replace('T', ' ')}")
    for balance in statement.balances:
        print(f"{balance['currency']}: opening {balance['opening']}, closing {balance['closing']}")
    if not statement.activity:
        print("Nothing to report.")
        return
    fields = [name for name in _SHOWN + _SHOWN_AFTER if any(item.get(name) for item in statement.items)]
    rows = ([_cell(item[name]) for name in fields] for item in statement.items)
    print_table(fields, rows, right=("quantity", "amount"))


def _print_csv(items: list[dict[str, Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([list(item) for item in items[:1]])
    for item in items:
        # A spreadsheet would run a reference that starts like a formula.
        cells = [(_cell(value), isinstance(value, int)) for value in item.values()]
        writer.writerow(
            f"'{text}" if text.startswith(tuple("=+-@")) and not own else text for text, own in cells
        )


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={size}" for key, size in value.items())
    if isinstance(value, list):
        return " ".join(value)
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
