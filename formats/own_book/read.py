"""Tell a journal from tables and from a folder of statements, and read one firm's side of whichever it is."""

from collections.abc import Mapping
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from finality.analysis.own_book import OwnBook
from finality.analysis.stored import Stored, has_journal
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.scenario import Scenario
from finality.formats.files import as_input_error
from finality.formats.load import Source, load
from finality.formats.own_book.from_journal import from_journal
from finality.formats.own_book.from_messages import from_messages, statement_files
from finality.formats.own_book.from_scenario import from_scenario


def read_own_book(
    source: Source | Stored | Scenario, party: str, as_of: datetime | date | str | None = None, **reading: Any
) -> OwnBook:
    """Return the balances and open instructions of `party`: an account, a BIC or an LEI.

    `as_of` is a time, or a date for the end of that business day. `reading` is as for `load`.
    Raises `InputError` with the place and the cause of what is faulty or missing.
    """
    party, until = values.name(party, "party"), values.optional_day_or_moment(as_of, "as_of")
    if isinstance(source, Scenario):
        return from_scenario(source.with_settings(reading.get("settings") or {}), party, until)
    if isinstance(source, Mapping):
        return from_scenario(load(source, **reading), party, until)
    if isinstance(source, str | PathLike):
        values.check_path(source, "source")
        if not _is_a_journal(source):
            return _from_files(Path(source), party, until, reading)
    if given := [name for name, value in reading.items() if value]:
        raise InputError("a journal is read as it was written, so this does not apply", given[0])
    return from_journal(source, party, until)


def _is_a_journal(source: str | PathLike[str]) -> bool:
    path = Path(source)
    return "://" in str(source) or (has_journal(path) if path.is_dir() else path.suffix == ".db")


def _from_files(source: Path, party: str, as_of: date | None, reading: dict[str, Any]) -> OwnBook:
    try:
        source.stat()
        if statement_files(source):
            return from_messages(source, party, as_of, **reading)
    except OSError as error:
        raise as_input_error(error) from None
    return from_scenario(load(source, **reading), party, as_of)
