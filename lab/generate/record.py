"""The file beside a generated market's tables that says how to draw the market again."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

import msgspec

from finality.core.model.errors import InputError
from finality.formats import files
from finality.formats.tables.hints import TABLES, plain_name
from finality.lab.generate.options import OPTIONS, checked

NAME = "_generated.json"  # The underscore keeps it out of the market's input.


class _Record(msgspec.Struct):
    options: dict[str, object]
    sha256: dict[str, str]  # By the name of each table's file.


def tables_in(folder: Path) -> list[Path]:
    """Return the files in a folder that would be read as tables of its market."""
    return sorted(path for path in folder.glob("*.*") if plain_name(path.stem) in TABLES)


def write(folder: Path, options: Mapping[str, object]) -> None:
    record = {"options": options, "sha256": _digests(folder)}
    files.write(folder / NAME, json.dumps(record, indent=2).encode() + b"\n")


def read(folder: Path) -> dict[str, object] | None:
    """Return the options, provided that the tables are still those that they gave."""
    path = folder / NAME
    if not path.is_file():
        return None
    try:
        record = msgspec.json.decode(path.read_bytes(), type=_Record)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"it is damaged ({error}); generate the market again", str(path)) from None
    if odd := sorted(record.options.keys() ^ set(OPTIONS)):
        cause = f"it is damaged, or from another version (see the option {odd[0]!r})"
        raise InputError(f"{cause}; generate the market again", str(path))
    try:
        checked(record.options)
    except InputError as error:
        raise error.within(str(path)) from None
    digests = _digests(folder)
    for name in sorted(digests.keys() | record.sha256.keys()):
        if digests.get(name) != record.sha256.get(name):
            cause = "it was edited, added or removed since the market was generated"
            raise InputError(f"{cause}, so the options no longer describe the market", str(folder / name))
    return record.options


def _digests(folder: Path) -> dict[str, str]:
    digests = {}
    for path in tables_in(folder):
        with path.open("rb") as stream:
            digests[path.name] = hashlib.file_digest(stream, "sha256").hexdigest()
    return digests
