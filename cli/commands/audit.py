"""`finality audit`"""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import click
from msgspec.structs import astuple

from finality.analysis.audit.causes import Cause
from finality.analysis.audit.findings import Audit, Inversion, Spooled
from finality.analysis.audit.logged import is_a_log
from finality.analysis.audit.verify import verified
from finality.analysis.sealed_log import JsonLines, batches
from finality.analysis.stored import open_journal
from finality.cli import options
from finality.cli.output import print_json, print_table, progress_bar
from finality.cli.second_core import helper
from finality.core.model.errors import InputError, JournalError
from finality.core.model.plain import plain
from finality.core.model.values import optional_day_or_moment
from finality.formats import files
from finality.formats.exports import write_rows
from finality.journal.address import Address

_ROWS_MAX = 20


@click.command
@click.argument(
    "sources",
    type=options.JOURNAL,
    nargs=-1,
    required=True,
    metavar="DIR|LOG...",
    help="A stored run, or the files of an audit log.",
)
@click.option("--against", type=options.JOURNAL, metavar="DIR", help="The journal that the log has to equal.")
@options.json
@click.option("--log", is_flag=True, help="Print the audit log as JSON lines.")
@click.option(
    "--start", default=1, type=click.IntRange(1), metavar="SEQ", help="Begin the log at this event."
)
@click.option("--follow", is_flag=True, help="Go on logging as the journal grows.")
@click.option("--expect-hash", metavar="HASH", help="A final hash kept elsewhere.")
@click.option("--account", help="Only inversions on the balances of this account, BIC or LEI.")
@click.option("--security", "--isin", help="Only inversions in this security or currency.")
@click.option("--since", metavar="TIME", help="Only from this time or day.")
@click.option("--until", metavar="TIME", help="Only up to this time or day.")
@options.path("--csv", "FILE", "Export the inversions.")
def command(
    sources: Sequence[Address],
    against: Address | None,
    json: bool,
    log: bool,
    start: int,
    follow: bool,
    expect_hash: str | None,
    account: str | None,
    security: str | None,
    since: str | None,
    until: str | None,
    csv: Path | None,
) -> None:
    """Verify a journal or an audit log, and check its booking order."""
    period = optional_day_or_moment(since, "--since"), optional_day_or_moment(until, "--until")
    if log and not csv and (account or security or since or until):
        raise InputError("the log is not filtered, and these apply to inversions", "--log")
    if (follow or start > 1) and (csv or expect_hash or not log):
        raise InputError("it goes with --log alone", "--follow" if follow else "--start")
    files.check({"--csv": csv})
    source: Any = sources[0] if len(sources) == 1 else list(map(Path, sources))
    if len(sources) > 1 and not all(map(is_a_log, sources)):
        raise InputError("give one journal, or else only files of a log", "DIR|LOG")
    if log and is_a_log(source):
        raise InputError("it writes the log of a journal, and this is a log already", "--log")
    if log and account:
        raise InputError("the log is the whole market's, and is not given for one firm", "--log")
    if log and not csv:
        _print_log(source, start, follow, expect_hash)
        return
    spooled = Spooled()
    with progress_bar("Auditing") as progress:
        whole = verified(source, expect_hash, spooled, progress, against)
    found = whole.seen_by(account)

    def inversions() -> Iterator[Inversion]:
        return found.narrowed(spooled.inversions, account, security, *period)

    by_cause = dict(Counter(each.cause for each in inversions()).most_common())
    if csv:
        with files.writing_text(csv, "utf-8-sig") as file:  # Excel knows UTF-8 only by its mark.
            write_rows(Inversion.__struct_encode_fields__, map(astuple, inversions()), file, "\r\n")
    if log:
        _print_log(source, start, follow, expect_hash)
    elif json:
        counts = {"passes": spooled.passes, "timeouts": spooled.timeouts, "by_cause": by_cause}
        print_json(found.as_dict() | counts | {"inversions": map(plain, inversions())})
    else:
        what = (
            "The log equals the journal"
            if against
            else f"The {'log' if is_a_log(source) else 'journal'} is intact"
        )
        _print(found, what, spooled.passes, by_cause, list(islice(inversions(), _ROWS_MAX)))
    if found.damage or found.violations:
        sys.exit(1)


def _print_log(journal: Address, start: int, follow: bool, expect_hash: str | None) -> None:
    """Print the log while a helper audits the journal. With `start` or `follow` only hashes are checked."""
    lines, faults, unreadable = JsonLines(sys.stdout.buffer), None, None
    with (
        open_journal(journal) as reader,
        helper(reader.head()[0]) as auditor,
        progress_bar("Logging") as progress,
    ):
        if start == 1 and not follow:
            faults = auditor.submit(_faults, journal, expect_hash)
        try:
            for entries in batches(
                journal, None if sys.stdout.isatty() or follow else progress, start, lambda: follow
            ):
                lines.write(entries)
        except JournalError as error:
            unreadable = error
        if faults is not None and faults.result():  # The audit's faults say more than `unreadable` does.
            sys.stderr.writelines(f"{fault}\n" for fault in faults.result())
            sys.exit(1)
    if unreadable is not None:
        raise unreadable


def _faults(journal: Address, expect_hash: str | None) -> list[str]:
    found = verified(journal, expect_hash, Spooled(), None)
    return [
        *filter(None, [found.damage]),
        *(f"event {each.seq}: {each.message}" for each in found.violations),
    ]


def _print(
    found: Audit, verdict: str, passes: int, by_cause: Mapping[Cause, int], first: list[Inversion]
) -> None:
    if found.intact:
        print(f"{verdict}: {found.events:,} events, hash {found.journal_hash}.")
    else:
        print(f"NOT INTACT: {found.damage}.")
    if found.ordering:
        print(f"The order cannot be checked where the run used its own ordering rule, {found.ordering}.")
    if found.events and (first or found.violations or not found.ordering):
        counts = passes, sum(by_cause.values()), len(found.violations)
        print("Passes: {:,}. Inversions: {:,}. Violations: {:,}.".format(*counts))
    if first:
        print()
        print_table(("cause", "inversions"), by_cause.items(), ("inversions",))
        print()
        rows = (
            (
                *(each.seq, each.time, each.first),
                each.overtaken + (f" and {each.others:,} more" if each.others else ""),
                *(f"{each.account} {each.asset}", each.cause),
            )
            for each in first
        )
        print_table(("event", "time", "first", "overtaken", "balance", "cause"), rows, ("event",))
    for violation in found.violations[:_ROWS_MAX]:
        print(f"VIOLATION at event {violation.seq}: {violation.message}.")
    if max(sum(by_cause.values()), len(found.violations)) > _ROWS_MAX:
        print("... --json lists them all.")
