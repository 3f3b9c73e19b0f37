"""`finality statement`"""

import sys
from typing import Any

import click

from finality.analysis.statement import Statement, addresses, question
from finality.analysis.stored_statement import stored
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar, warn
from finality.core.model.errors import InputError
from finality.core.model.statement_kinds import REPORT_KINDS
from finality.formats.exports import write_rows
from finality.journal.address import Address

# A table for the eye shows these, where its items have them. JSON and CSV have every field.
_SHOWN = ("ref", "request", "action", "side", "counterparty", "from", "to", "isin", "quantity", "amount")
_SHOWN_AFTER = ("currency", "direction", "purpose", "sub_balances", "part", "status", "reasons", "at")


@click.command
@options.stored
@click.argument("kind", help=f"One of {', '.join(REPORT_KINDS)}.")
@click.option("--account", required=True, help="A securities or cash account, or a firm's BIC or LEI.")
@click.option("--delta", is_flag=True, help="Only what changed since the last one sent.")
@click.option("--recipient", help="Whose delta. By default the account's party.")
@options.at
@options.json
@click.option("--csv", "as_csv", is_flag=True, help="Print the items as CSV.")
@click.option("--xml", is_flag=True, help="Print the ISO 20022 message.")
def command(
    folder: Address,
    kind: str,
    account: str,
    delta: bool,
    recipient: str | None,
    at: str | None,
    json: bool,
    as_csv: bool,
    xml: bool,
) -> None:
    """Show a statement from a stored run."""
    if json + as_csv + xml > 1:
        raise InputError("choose one of --json, --csv and --xml")
    with progress_bar("Reading") as progress:
        statement, ledger = stored(folder, kind, account, delta, recipient, at, progress)
    is_of_several = any(
        item.get("account", statement.account) != statement.account for item in statement.items
    )
    if json:
        print_json(statement.as_dict())
    elif xml:
        from finality.formats.messages.writing.outbox import statement_xml

        accounts = addresses(ledger.static, question(ledger.static, kind, account, delta, recipient))
        if len(accounts) > 1:
            raise InputError(
                f"a message is about one account: name one of {', '.join(accounts)}", "--account"
            )
        body, warnings = statement_xml(ledger, statement)
        warn(*warnings)
        sys.stdout.buffer.write(body)
    elif as_csv:
        _print_csv(statement.as_dict()["items"])
    else:
        _print_table(statement, is_of_several)


def _print_table(statement: Statement, names_accounts: bool) -> None:
    print(f"{statement.kind} of {statement.account}, {statement.mode}, at {statement.at.replace('T', ' ')}")
    for balance in statement.balances:
        name = f"{balance.get('account', '')} {balance.get('isin') or balance['currency']}".strip()
        print(f"{name}: opening {balance['opening']}, closing {balance['closing']}")
    if not statement.activity:
        print("Nothing to report.")
        return
    fields = [name for name in _SHOWN + _SHOWN_AFTER if any(item.get(name) for item in statement.items)]
    fields = ["account", *fields] if names_accounts else fields
    rows = ([_cell(item.get(name)) for name in fields] for item in statement.items)
    print_table(fields, rows, right=("quantity", "amount"))


def _print_csv(items: list[dict[str, Any]]) -> None:
    fields = list(dict.fromkeys(field for item in items for field in item))  # Not all have every field.
    rows = ([each if type(each) is int else _cell(each) for each in map(item.get, fields)] for item in items)
    if items:
        write_rows(fields, rows, sys.stdout, "\n")


def _cell(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={size}" for key, size in value.items())
    if isinstance(value, list):
        return " ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
