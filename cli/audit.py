"""`finality audit`"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from finality.analysis.audit.findings import Audit, write_csv
from finality.analysis.audit.verify import audit
from finality.analysis.log import audit_log, json_logger
from finality.analysis.stored import moment
from finality.cli import exports, options
from finality.cli.output import print_json, print_table, progress_bar
from finality.core.model.errors import InputError, InvariantBroken, JournalError

_ROWS_MAX = 20


def command(
    folder: options.Stored,
    json: options.Json = False,
    log: Annotated[bool, typer.Option("--log", help="Print the audit log as JSON lines.")] = False,
    start: Annotated[int, typer.Option(min=1, metavar="SEQ", help="Begin the log at this event.")] = 1,
    follow: Annotated[bool, typer.Option("--follow", help="Go on logging as the journal grows.")] = False,
    expect_hash: Annotated[
        str | None, typer.Option(metavar="HASH", help="A final hash kept elsewhere.")
    ] = None,
    account: Annotated[str | None, typer.Option(help="Only inversions on this account's balances.")] = None,
    security: Annotated[
        str | None, typer.Option("--security", "--isin", help="Only inversions in this security or currency.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Only from this time or day.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Only up to this time or day.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Export the inversions.")] = None,
) -> None:
    """Verify a journal and check its booking order."""
    period = moment(since, "--since", end=False), moment(until, "--until", end=True)
    if log and not csv and (account or security or since or until):
        raise InputError("the log is not filtered, and these apply to inversions", "--log")
    if (follow or start > 1) and not log:
        raise InputError("it goes with --log", "--follow" if follow else "--start")
    with progress_bar("Auditing") as progress:
        found = audit(folder, expect_hash=expect_hash, progress=progress).only(account, security, *period)
    if csv:
        exports.prepare(csv, "--csv", run=folder)
        with csv.open("w", newline="", encoding="utf-8-sig") as file:  # Excel knows UTF-8 only by its mark.
            write_csv(found.inversions, file)
    faults = [found.damage] if found.damage else []
    faults += [f"event {each.seq}: {each.message}" for each in found.violations]
    if log:
        # Where the audit could read no further, neither can the log. The fault follows on standard error.
        unreadable = (JournalError, InvariantBroken, LookupError) if faults else ()
        with suppress(*unreadable), progress_bar("Logging") as progress:
            shown, logger = (
                None if sys.stdout.isatty() or follow else progress,
                json_logger(sys.stdout.buffer),
            )
            audit_log(folder, logger, shown, start=start, follow=follow and not faults)
        sys.stderr.writelines(f"{fault}\n" for fault in faults)
    elif json:
        print_json(found.as_dict())
    else:
        _print(found)
    if faults:
        raise typer.Exit(1)


def _print(found: Audit) -> None:
    if found.intact:
        print(f"The journal is intact: {found.events:,} events, hash {found.journal_hash}.")
    else:
        print(f"NOT INTACT: {found.damage}.")
    if found.ordering:
        print(f"The order cannot be checked where the run used its own ordering rule, {found.ordering}.")
    if found.events and (found.inversions or found.violations or not found.ordering):
        counts = len(found.passes), len(found.inversions), len(found.violations)
        print("Passes: {:,}. Inversions: {:,}. Violations: {:,}.".format(*counts))
    if found.inversions:
        print()
        print_table(("cause", "inversions"), found.by_cause.items(), ("inversions",))
        print()
        rows = (
            (
                *(each.seq, each.time, each.first),
                each.overtaken + (f" and {each.others:,} more" if each.others else ""),
                *(f"{each.account} {each.asset}", each.cause),
            )
            for each in found.inversions[:_ROWS_MAX]
        )
        print_table(("event", "time", "first", "overtaken", "balance", "cause"), rows, ("event",))
    for violation in found.violations[:_ROWS_MAX]:
        print(f"VIOLATION at event {violation.seq}: {violation.message}.")
    if max(len(found.inversions), len(found.violations)) > _ROWS_MAX:
        print("... --json lists them all.")
