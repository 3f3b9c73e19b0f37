"""The `finality` command. Each subcommand is a module with a `command`, imported only when used."""

import atexit
import gc
import io
import os
import sys
import warnings
from importlib import import_module

from finality import __version__
from finality._speedups import BUILD
from finality.core.model.errors import FinalityError, InvariantBroken

# A run makes millions of small objects and hardly a cycle, and this process is our own.
GC_THRESHOLDS = 2_000_000, 20, 100
COMMANDS = (
    "demo",
    "run",
    "race",
    "reproduce",
    "audit",
    "copy",
    "salvage",
    "worklist",
    "forecast",
    "explain",
    "statement",
    "holders",
    "query",
    "fails",
    "penalties",
    "reconcile",
    "readiness",
    "read",
    "generate",
    "sweep",
    "outage",
    "report",
    "serve",
)


def main() -> None:
    if sys.argv[1:2] == ["--version"]:
        print(f"finality {__version__} ({BUILD})")
        return
    from finality.cli.output import warn

    gc.set_threshold(*GC_THRESHOLDS)
    atexit.register(gc.freeze)  # To collect what is left at exit takes a tenth of a run that has many fails.
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # A terminal's encoding may lack a character of a name.
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda message, *_: warn(message)
            _dispatch(sys.argv[1:])
    except InvariantBroken:
        raise
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (FinalityError, OSError) as error:
        print(f"finality: {error}", file=sys.stderr)
        sys.exit(2)


def _dispatch(arguments: list[str]) -> None:
    import click

    from finality.formats import files

    class Program(click.Group):
        def list_commands(self, ctx: click.Context) -> list[str]:
            return list(COMMANDS)

        def invoke(self, ctx: click.Context) -> object:
            try:
                return super().invoke(ctx)
            except click.UsageError as error:  # It quotes the arguments that it cannot place.
                raise click.UsageError(_without_urls(error.format_message(), arguments), error.ctx) from None

    names = arguments[:1] if arguments[:1] and arguments[0] in COMMANDS else COMMANDS
    program = Program(
        commands={name: import_module(f"finality.cli.commands.{name}").command for name in names},
        help="Settle securities by the published rules of T2S, and explain what happened.",
        params=[click.Option(["--version"], is_flag=True, help="Show the version and the build.")],
    )
    files.begin_command()
    program(arguments, prog_name="finality", show_default=True)


def _without_urls(message: str, arguments: list[str]) -> str:
    from finality.core.model.values import could_hold_a_password

    values = [each.partition("=")[2] if each.startswith("--") else each for each in arguments]
    for value in filter(could_hold_a_password, values):
        message = message.replace(repr(value)[1:-1], "<URL>").replace(value, "<URL>")
    return message
