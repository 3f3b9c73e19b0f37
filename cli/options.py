"""Arguments that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from finality.core.model.errors import InputError
from finality.core.model.values import could_hold_a_password
from finality.formats import files
from finality.journal.address import is_url, locate

_Function = TypeVar("_Function", bound=Callable[..., None])


class _Place(click.Path):
    """`Path` would mangle a URL, and might then make a folder that is named after a password."""

    def __init__(self, is_journal: bool) -> None:
        super().__init__(path_type=Path)
        self._is_journal = is_journal

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if self._is_journal and is_url(value):
            return value
        if value == "":  # As from a variable that is not set. `Path` would make the working folder of it.
            self.fail("it is empty", param, ctx)
        if could_hold_a_password(value):
            other = (
                "or a URL of the form postgresql://user@host/name"
                if self._is_journal
                else "and not a database"
            )
            self.fail(f"it takes a path, {other}", param, ctx)
        if self._is_journal:
            for ending in ("", "-wal", "-shm", ".lock", ".history"):
                files.note_input(Path(f"{locate(value)}{ending}"), "journal")
        return super().convert(value, param, ctx)


PATH, JOURNAL = _Place(is_journal=False), _Place(is_journal=True)


def pairs(_: click.Context, option: click.Parameter, given: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in given:
        key, equals, value = entry.partition("=")
        if not (key and equals):
            raise InputError(f"{entry!r} is not of the form KEY=VALUE", option.opts[0])
        if found.setdefault(key.strip(), value.strip()) != value.strip():
            raise InputError(f"{key.strip()} is given twice; name each once", option.opts[0])
    return found


def mapping(*names: str, metavar: str, help: str) -> Callable[[_Function], _Function]:
    """Declare an option that is repeated with `KEY=VALUE`, and gives a dictionary."""
    return click.option(*names, multiple=True, callback=pairs, metavar=metavar, help=help)


def path(name: str, metavar: str, help: str, **more: Any) -> Callable[[_Function], _Function]:
    """Declare an option that names a file or a folder."""
    return click.option(name, type=PATH, metavar=metavar, help=help, **more)


source = click.argument(
    "source", type=PATH, metavar="INPUT", help="A scenario file, a folder of tables or a workbook."
)
stored = click.argument(
    "folder", type=JOURNAL, metavar="DIR", help="A stored run: its folder, its journal or a PostgreSQL URL."
)
json = click.option("--json", is_flag=True, help="Print JSON and nothing else.")
at = click.option("--at", metavar="TIME", help="As of this time, or the end of this day.")
settings = mapping("--set", "settings", metavar="KEY=VALUE", help="Change a setting.")
schedule = click.option("--schedule", help="seed:N, lanes:N, lanes:N:SEED, or a replay token from race.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
until = click.option("--until", metavar="TIME", help="Run on to this time, or to the end of this day.")
details = path("--details", "FILE", "What no engine knows: identities, prices, rates.")


def tables(command: _Function) -> _Function:
    """Declare how tables are to be read, under the names of the arguments of `load`."""
    for option in (
        click.option("--encoding", help="The tables' character encoding, if ambiguous."),
        click.option("--date-order", help="The tables' order of day and month, if ambiguous."),
        click.option("--decimal", help="The tables' decimal mark, if ambiguous."),
        mapping("--column", "columns", metavar="THEIRS=FIELD", help="Name a column of your own tables."),
    ):
        command = option(command)
    return command


def as_words(given: dict[str, Any]) -> list[str]:
    """Return the options that stand for some arguments of `load`."""
    words = []
    for name, value in given.items():
        flag = {"settings": "--set", "columns": "--column"}.get(name, f"--{name.replace('_', '-')}")
        if isinstance(value, dict):
            for key, text in value.items():
                words += [flag, f"{key}={text}"]
        elif value:
            words += [flag, value]
    return words
