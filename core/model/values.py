"""Checks on single values that are not numbers: names, codes, dates and times."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from finality.core.model.errors import InputError

NAME_LENGTH_MAX = 140
YEARS = range(2000, 2100)
SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TICKS_A_SECOND = 250  # The 3,600 seconds of an hour then fit into the microseconds of one.
_SHOWN_MAX = 200
_PATH_BYTES_MAX, _FILE_NAME_BYTES_MAX = 4000, 255
# Taken for a folder, these would keep the books in the wrong place and put a password in its name.
_MEANT_FOR_A_DATABASE = re.compile(
    r"""
    \w\w://                                    # Any URL, also a misspelt or a quoted one.
    | ^\W*postgres(ql)?(\+\w+)?:[/\\]          # One whose two slashes `Path` has made one.
    | \w\w:[/\\][^/\\]*:[^/\\]*@               # The same with any scheme, if it has a password.
    | ^\W*(jdbc|odbc|dbi|pgsql|postgres(ql)?):  # Another driver's spelling.
    | ^[^/\\]{2,}:[^/\\]+@                      # A user and a password, without a scheme.
    | [\s;?&](password|pwd)\s*=
    | (^["'\s]*|[\s;])                         # libpq's keywords, or those of ODBC and .NET.
      (host|hostaddr|port|dbname|user|password|passfile|service|sslmode|options
       |dsn|driver|server|database|data\ source|uid|pwd)\s*=
    """,
    re.IGNORECASE | re.VERBOSE,
)
_Code = TypeVar("_Code", bound=str)


def shown(value: object) -> str:
    """Return a value as an error quotes it. Python refuses to write an integer of thousands of digits."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return f"an oversized {type(value).__name__}"
    if could_hold_a_password(text) and re.search(r"(?i):[^:]*@|(password|pwd)\s*=", text):
        return f"a {type(value).__name__} that may hold a password"
    return text if len(text) <= _SHOWN_MAX else f"{text[:_SHOWN_MAX]}..."


def suggest(wrong: object, known: Iterable[str]) -> str:
    """Return `; did you mean 'x'?` for a near miss, and nothing otherwise."""
    import difflib

    close = difflib.get_close_matches(wrong if isinstance(wrong, str) else shown(wrong), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def name(value: object, field: str) -> str:
    """Return a reference, account or other name, which is any short printable text."""
    if not isinstance(value, str):
        raise InputError("it is missing" if value is None else f"{shown(value)} is not text", field)
    if not value:
        raise InputError("it is empty", field)
    if len(value) > NAME_LENGTH_MAX:
        raise InputError(f"it is longer than {NAME_LENGTH_MAX} characters", field)
    if not value.isprintable():
        raise InputError(f"{shown(value)} holds a control or invisible character", field)
    return value if type(value) is str else str.__str__(value)  # Of an enum, `str` gives the name.


def names(texts: list[str], field: str) -> list[str]:
    """Check a whole column of names at once."""
    if all(texts) and max(map(len, texts)) <= NAME_LENGTH_MAX and "".join(texts).isprintable():
        return texts
    return [name(text, field) for text in texts]


def optional_name(value: object, field: str) -> str | None:
    return None if value is None else name(value, field)


def code(value: object, allowed: tuple[_Code, ...], field: str) -> _Code:
    """Return the member of `allowed` that `value` spells, in any case."""
    if isinstance(value, str):
        for candidate in allowed:
            if candidate == value:
                return candidate
        for candidate in allowed:
            if candidate.lower() == value.lower():
                return candidate
    raise InputError(f"{shown(value)} is not one of {', '.join(allowed)}", field)


def whole(value: object, allowed: range, field: str) -> int:
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 20:
        value = int(value)
    if type(value) is not int or value not in allowed:
        raise InputError(f"{shown(value)} is not a whole number from {allowed[0]} to {allowed[-1]}", field)
    return value


def switch(value: object, field: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{shown(value)} is neither true nor false", field)
    return value


def payment_kind(quantity: int, amount: int, seller_pays: bool) -> Literal["DVP", "FOP", "DWP", "PFOD"]:
    """Return the code for the kind of payment that a delivery of these sizes has."""
    if not amount:
        return "FOP"
    if not quantity:
        return "PFOD"
    return "DWP" if seller_pays else "DVP"


def listed(value: object, kind: str, field: str) -> Iterable[Any]:
    """Return something that holds several of a kind, such as a list."""
    if isinstance(value, (str, bytes, dict)) or not isinstance(value, Iterable):
        raise InputError(f"a {type(value).__name__} is not a list of {kind}", field)
    # The order of a set differs from one process to the next, and a journal must not.
    return sorted(value, key=shown) if isinstance(value, (set, frozenset)) else value


def mapping(value: object, field: str) -> Mapping[str, Any]:
    """Return something that holds values by name, such as a dict."""
    if not isinstance(value, Mapping):
        raise InputError(f"a {type(value).__name__} is not a mapping of names to values", field)
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"{shown(key)} is not a name", field)
    return value


def check_function(value: object, field: str) -> None:
    """Make sure that an optional callback can be called, before the work that would call it."""
    if not (value is None or callable(value)):
        raise InputError(f"{shown(value)} is not a function", field)


def check_logger(logger: object) -> None:
    if not callable(getattr(logger, "info", None)):
        raise InputError(f"{shown(logger)} has no `info` method", "logger")
    logging = sys.modules.get("logging")  # If it has not been imported, this is none of its loggers.
    if logging is not None and isinstance(logger, logging.Logger):
        raise InputError("a standard logger takes no fields: wrap it with structlog.wrap_logger", "logger")


def check_path(value: object, field: str) -> None:
    """Make sure of a path or a URL. The error does not quote it, since a URL may hold a password."""
    text = value.__fspath__() if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise InputError(f"a {type(text).__name__} is not a path", field)
    try:
        spelt = os.fsencode(text)
    except UnicodeError:
        spelt = None
    if spelt is None or b"\0" in spelt:
        raise InputError("it holds a character that no path can", field)
    longest = max(map(len, re.split(rb"[/\\]", spelt)))
    if "://" not in text and (len(spelt) > _PATH_BYTES_MAX or longest > _FILE_NAME_BYTES_MAX):
        raise InputError("it is too long for a path", field)


def could_hold_a_password(given: str) -> bool:
    return _MEANT_FOR_A_DATABASE.search(given) is not None


def check_file(path: str | os.PathLike[str], field: str) -> None:
    """Make sure of the path of a file or a folder. Later errors quote it, so it may not be a database's."""
    check_path(path, field)
    if could_hold_a_password(os.fspath(path)):
        raise InputError("it takes a file or a folder, and not a URL or a database", field)


def day(value: object, field: str) -> date:
    """Return a date given as one, or as `2026-03-02`."""
    try:
        read = date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        read = None
    if not isinstance(read, date) or isinstance(read, datetime):
        raise InputError(f"{shown(value)} is not a date such as 2026-03-02", field)
    if read.year not in YEARS:
        raise InputError(f"{read} is outside the years {YEARS[0]} to {YEARS[-1]}", field)
    if type(read) is not date:  # A subclass could not be stored.
        return date(read.year, read.month, read.day)
    return read


def moment(value: object, field: str) -> datetime:
    """Return a Central European wall time given as a datetime, or as `2026-03-02 09:00`."""
    try:
        read = iso_time(value) if isinstance(value, str) else value
    except ValueError:
        read = None
    if not isinstance(read, datetime) or read != read:  # The `NaT` of pandas is a datetime.
        raise InputError(f"{shown(value)} is not a time such as 2026-03-02 09:00", field)
    read = datetime.combine(day(read.date(), field), read.timetz())
    if read.tzinfo and read.utcoffset() != central_european().utcoffset(read.replace(tzinfo=None)):
        read = read.astimezone(central_european())
    return on_the_clock(read)


def day_or_moment(value: object, field: str) -> date:
    """Return a time, or a date alone. That names a business day, whose end a `Calendar` knows."""
    is_a_day = len(value.strip()) <= len("2026-03-02") if isinstance(value, str) else type(value) is date
    return day(value, field) if is_a_day else moment(value, field)


def optional_day_or_moment(value: object, field: str) -> date | None:
    return None if value is None else day_or_moment(value, field)


def on_the_clock(local: datetime) -> datetime:
    """Return a Central European time as the engine's clock has it, which never goes back.

    While the autumn's hour is repeated the clock stays at 02:59:59, and its microseconds keep the order.
    """
    plain = local.replace(tzinfo=None, fold=0)
    if not _is_repeated(plain):
        return plain
    last_second = plain.replace(minute=59, second=59, microsecond=0)
    if not local.fold:
        return min(plain, last_second)
    elapsed = plain - plain.replace(minute=0, second=0, microsecond=0)
    return last_second.replace(microsecond=1 + elapsed * _TICKS_A_SECOND // timedelta(seconds=1))


def in_utc(at: datetime) -> datetime:
    """Return the instant that a time on the engine's clock stands for."""
    if at.microsecond and (at.minute, at.second) == (59, 59) and _is_repeated(at):
        hour = at.replace(minute=0, second=0, microsecond=0, fold=1, tzinfo=central_european())
        return hour.astimezone(UTC) + timedelta(seconds=1) * (at.microsecond - 1) / _TICKS_A_SECOND
    return at.replace(tzinfo=central_european()).astimezone(UTC)


def zoned(at: datetime) -> datetime:
    """Return a time on the engine's clock as a machine is told it: Central European, with its offset.

    `moment` reads it back. The spring's missing hour keeps the winter's offset, and so its own figures.
    """
    if at.tzinfo is not None:
        return at
    if at.microsecond and _is_repeated(at):
        at = in_utc(at).astimezone(central_european())
    # A fixed offset, since times of one `ZoneInfo` are compared by their figures, whatever their fold.
    return at.replace(tzinfo=timezone(central_european().utcoffset(at) or timedelta()), fold=0)


@lru_cache(maxsize=256)
def zoned_text(text: str) -> str:
    """Return what `zoned` does, for a time that is text, as in a statement. Other text stays as it is."""
    is_a_time = re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?", text)
    try:
        return zoned(datetime.fromisoformat(text)).isoformat() if is_a_time else text
    except ValueError:
        return text


def _is_repeated(at: datetime) -> bool:
    if at.hour != 2 or at.month != 10:
        return False
    return central_european().utcoffset(at) != central_european().utcoffset(at.replace(fold=1))


def iso_time(text: str) -> datetime:
    """Read an ISO 8601 time. Alone, `fromisoformat` would take `09.30` for a moment after nine."""
    if not re.fullmatch(r"[0-9-]{8,10}([Tt ][0-9:]{4,8}((?<=[0-9:]{6})[.,][0-9]+)?(Z|[+-][0-9:]+)?)?", text):
        raise ValueError(text)
    return datetime.fromisoformat(text)


def central_european() -> ZoneInfo:
    return ZoneInfo("Europe/Berlin")


def journal_hash(value: object, field: str) -> str:
    text = value.strip().lower() if isinstance(value, str) else ""
    if not re.fullmatch("[0-9a-f]{64}", text):
        raise InputError(f"{shown(value)} is not a journal hash of 64 hexadecimal digits", field)
    return text
