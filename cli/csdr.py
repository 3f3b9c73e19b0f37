"""What the commands on recorded outcomes share: `fails`, `penalties`, `reconcile` and `readiness`."""

import warnings
from decimal import Decimal
from pathlib import Path
from textwrap import fill
from typing import Any

import click

from finality.analysis.csdr.fails import Fails
from finality.analysis.csdr.penalties import Penalties
from finality.analysis.csdr.reconciliation import Reconciliation
from finality.cli import options
from finality.core.model.errors import InputError
from finality.formats.csdr.sources import Source, holds_records, load_records
from finality.journal.address import Address

excel = click.option("--excel", "--xlsx", type=options.PATH, metavar="FILE", help="Write a workbook.")
source = click.argument(
    "folder",
    type=options.JOURNAL,
    metavar="SOURCE",
    help="A stored run, tables of records, or a folder of advices and confirmations.",
)
until = click.option("--until", metavar="TIME", help="When the records were drawn up, if some are open.")
party = click.option("--party", metavar="NAME", help="Only those of this account, BIC or LEI.")
no_activity = click.option(
    "--no-activity",
    multiple=True,
    metavar="PERIOD",
    help="A year, a month, a day or FIRST..LAST, with nothing due where the source is silent.",
)
_WIDTH = 100


def outcomes(source: Address, details: Path | None, reading: dict[str, Any]) -> Source:
    """Read records as the options say. A journal needs none of them."""
    if holds_records(source):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # The report has them too.
            return load_records(source, details=details, **reading)
    if given := options.as_words(reading):
        raise InputError("it is for records, and this is a journal", given[0])
    return source


def shown(number: Decimal | None) -> str:
    return "unknown" if number is None else f"{number:,f}"


def with_unknown(known: Decimal, unknown: int) -> str:
    if not unknown:
        return shown(known)
    return f"{shown(known)} + {unknown:,} unknown" if known else "unknown"


def print_remarks(report: Fails | Penalties | Reconciliation, method: str) -> None:
    print()
    for remark in (str(report.journal), *report.warnings, method):
        print(fill(remark, _WIDTH, break_on_hyphens=False))
    if report.missing:
        print("\nINCOMPLETE: some figures are unknown until --details gives these:")
        print(*(f"  {each}" for each in report.missing), sep="\n")
