"""The messages in a file or a folder, and the values in them that both standards spell in their own way."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

from finality.core.model import values
from finality.core.model.errors import InputError, InputErrors
from finality.formats.files import note_input, visible_files, visible_folders
from finality.formats.messages.read import FILE_BYTES_MAX, messages_in
from finality.formats.messages.reading.envelopes import FILE_TAGS_MAX
from finality.formats.messages.reading.message import Field, Message
from finality.formats.scenario_parts import Findings
from finality.formats.tables.sources import SUFFIXES

_TABLES = tuple(suffix for suffix in SUFFIXES if suffix != ".txt")
_NO_MESSAGES = (*_TABLES, ".yaml", ".yml", ".json", ".md", ".db", ".pdf")
# What an instruction is known by, besides the references of its owner and of the platform.
OTHER_REFS = ("AcctSvcrTxId", "PrcrTxId", "CmonId", "TradId", "UnqTxIdr")
OTHER_MT_REFS = tuple(f"20a::{each}" for each in ("ASRF", "PCTI", "COMM", "TRRF"))
_MT_MOMENT = re.compile(r"([0-9]{8})T?([0-9]{4,6})?(?:,[0-9]+)?(?:/(N?)([0-9]{2})([0-9]{2})?)?")
_MT_NUMBER = re.compile(
    r"(?:[A-Z]{4}/)?(?P<sign>N??)(?P<currency>[A-Z]{3})?(?P<whole>[0-9]+),?(?P<fraction>[0-9]*)"
)


def message_files(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    below = [file for folder in visible_folders(source) for file in visible_files(folder)]
    return [file for file in (*visible_files(source), *below) if file.suffix.lower() not in _NO_MESSAGES]


def messages(files: list[Path], findings: Findings) -> Iterator[tuple[str, Message]]:
    """Yield each message with its place. One that cannot be parsed might matter, so it is a fault."""
    for file in files:
        with note_input(file).open("rb") as opened:
            data = opened.read(FILE_BYTES_MAX + 1)
        try:
            for message in messages_in(data, FILE_TAGS_MAX):
                place = f"{file}, line {message.line}"
                if message.unparsed is None:
                    yield place, message
                else:
                    findings.fault(
                        message.unparsed.within(f"{file}, line {message.line_of(message.unparsed.place)}")
                    )
        except InputErrors:  # There are too many faults to go on.
            raise
        except InputError as error:
            findings.fault(error.within(str(file)))


def first(parent: Field | None, *paths: str) -> Field | None:
    """Return the first field at any of the paths. What others send may repeat what we would not."""
    return next((found[0] for path in paths if parent and (found := parent.all(path))), None)


def text(parent: Field | None, *paths: str) -> str | None:
    found = first(parent, *paths)
    return found.text if found and found.text else None


def needed(parent: Field, *paths: str) -> Field:
    found = first(parent, *paths)
    if found is None:
        raise InputError("it is missing", parent.place_of(paths[0]))
    return found


def reference(parent: Field | None, *paths: str) -> str | None:
    found = text(parent, *paths)
    return None if found == "NONREF" else found


def references(parent: Field | None, *paths: str) -> frozenset[str]:
    found = [each.text for path in paths for each in (parent.all(path) if parent else ())]
    return frozenset(found) - {"", "NONREF"}


def moment(field: Field | None) -> datetime | None:
    return None if field is None else moment_in(field.text, field.place)


def moment_in(written: str, place: str) -> datetime:
    """Without a zone, a time is Central European."""
    if parts := _MT_MOMENT.fullmatch(written):
        zone = f"{'-' if parts[3] else '+'}{parts[4]}:{parts[5] or '00'}" if parts[4] else ""
        written = f"{parts[1]}T{(parts[2] or '').ljust(6, '0')}{zone}"
    elif re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(Z|[+-][0-9:]{5})?", written):
        written = written[:10]
    return values.moment(re.sub(r"(\.[0-9]{6})[0-9]+", r"\1", written), place)


def day(field: Field | None) -> date | None:
    at = moment(field)
    return None if at is None else at.date()


def number(field: Field | None) -> Decimal | None:
    """Return a quantity, an amount or a rate, without its sign."""
    if field is None:
        return None
    if re.fullmatch(r"[+-]?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})", field.text):
        return abs(Decimal(field.text))
    parts = _MT_NUMBER.fullmatch(field.text) if len(field.text) < 40 else None
    if parts is None:
        raise InputError(f"{field.text[:40]!r} is not a number", field.place)
    return Decimal(f"{parts['whole']}.{parts['fraction']}".rstrip("."))


def currency(field: Field | None) -> str | None:
    if field is None:
        return None
    parts = _MT_NUMBER.fullmatch(field.text)
    return field.attributes.get("Ccy") or (parts["currency"] if parts else None)


def is_negative(field: Field) -> bool:
    parts = _MT_NUMBER.fullmatch(field.text)
    return bool(parts and parts["sign"])


def security(parent: Field | None, *paths: str) -> str | None:
    """MT puts `ISIN` before one, and a country's code in slashes before any other identifier."""
    found = text(parent, *paths)
    return found and re.sub(r"^(ISIN +|/[A-Z]{2}/)", "", found)
