"""`finality run`"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from finality._run import run
from finality.cli import options
from finality.cli.output import outbox_beside, print_json, progress_bar
from finality.cli.summary import print_summary
from finality.core.model.errors import InputError
from finality.core.scenario import flatten
from finality.formats import files
from finality.formats.load import check_has_steps, load
from finality.journal.address import Address, locate


@click.command
@options.source
@click.option(
    "--out",
    type=options.JOURNAL,
    metavar="DIR",
    help="Keep the journal as DIR/journal.db, or at a PostgreSQL URL.",
)
@options.json
@options.settings
@options.schedule
@options.path("--audit", "FILE", "Write the audit log as JSON lines, live.")
@click.option("--messages", is_flag=True, help="Write every outgoing message under DIR/outbox.")
@options.path("--xsd", "FOLDER", "Validate the messages against these schemas.")
@click.option("--resume", is_flag=True, help="Go on with an interrupted run in DIR.")
@click.option("--start", metavar="TIME", help="Settle nothing before this, and carry in what was due.")
@options.until
@options.path("--add", "FILE", "Add these steps, each at its time: an outage, say.", multiple=True)
@click.option("--keep", metavar="COLUMN", multiple=True, help="Carry a column of your own to the tables.")
@options.tables
def command(
    source: Path,
    out: Address | None,
    json: bool,
    schedule: str | None,
    audit: Path | None,
    messages: bool,
    xsd: Path | None,
    resume: bool,
    add: Sequence[Path],
    **reading: Any,
) -> None:
    """Settle a scenario or a market."""
    scenario = load(source, **reading)
    for steps in add:
        from finality.formats.scenario_file import read_steps

        added = read_steps(steps)
        try:
            scenario = scenario.with_steps(added)
        except InputError as error:
            raise error.within(str(steps)) from None
    check_has_steps(scenario, source)
    if messages or xsd:
        from finality.cli.outbox import Mailing

        mailing = Mailing(out, messages, xsd)
    files.check({"--audit": audit})  # Only now are all the inputs known.
    if isinstance(out, Path) and not locate(out).exists():
        outbox_beside(out).clear()
    with ExitStack() as stack:
        logger = None
        if audit:
            from finality.cli.log_file import logging_to

            logger = stack.enter_context(logging_to(audit, out, sum(1 for _ in flatten(scenario.steps))))
        progress = stack.enter_context(progress_bar("Settling"))
        result = run(scenario, out=out, schedule=schedule, resume=resume, progress=progress, logger=logger)
    valid = not (messages or xsd) or mailing.send(result)
    if json:
        with progress_bar("Reading the journal") as progress:
            parts = result._parts(progress)
        print_json(parts)
    else:
        print_summary(result)
    for fault in result.unmet:
        print(f"{source}, expect, {fault}", file=sys.stderr)
    if result.unmet or not valid:
        sys.exit(1)
