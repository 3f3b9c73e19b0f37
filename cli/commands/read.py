"""`finality read`"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click
from msgspec.structs import replace

from finality.cli import options
from finality.cli.output import print_json, warn
from finality.core.model.commands import Claiming, Refuse
from finality.formats.messages.read import read_file
from finality.formats.scenario_steps import step_of


@click.command
@click.argument(
    "files", nargs=-1, required=True, type=options.PATH, metavar="FILE...", help="ISO 20022 or MT files."
)
@options.json
def command(files: Sequence[Path], json: bool) -> None:
    """Show the steps that message files turn into. The status is 2 if a file has no usable message."""
    readings = [read_file(file) for file in files]
    for reading in readings:
        warn(*reading.warnings)
        for step in reading.commands:
            if isinstance(step, Refuse):
                print(f"refused: {step.message}", file=sys.stderr)
    commands = [command for reading in readings for command in reading.commands]
    steps = [step_of(replace(each, claims=None) if isinstance(each, Claiming) else each) for each in commands]
    if json:
        print_json(steps)
    else:
        import yaml

        print(yaml.safe_dump(steps, sort_keys=False, allow_unicode=True), end="")
    if any(all(isinstance(step, Refuse) for step in reading.commands) for reading in readings):
        sys.exit(2)
