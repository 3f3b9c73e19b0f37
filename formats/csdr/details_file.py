"""Read and check a details file, in YAML or JSON. Every fault is listed at once."""

import os
import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from finality.analysis.csdr.details import PENALTY_RATES, Collected, Contact, Details, Reason, Series, System
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.recorded.cut_offs import Moved, MovedDay
from finality.core.model import values
from finality.core.model.calendar import offset
from finality.core.model.errors import InputError, InputErrors
from finality.core.model.numbers import exact, to_minor
from finality.core.model.records import why_no_lei
from finality.formats.scenario_text import Document

Given = str | os.PathLike[str] | Mapping[str, Any] | None
BYTES_MAX = 64 << 20
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_Check = Callable[[Any], Any]


def read_details(given: Given) -> Details:
    if given is None or isinstance(given, Mapping):
        return _details(given or {}, [])
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a {type(given).__name__} is neither a file nor a mapping", "details")
    values.check_file(given, "details")
    path, warnings = Path(given), list[str]()
    if not path.is_file():
        raise InputError("there is no such file", str(path))
    document = Document.read(path, BYTES_MAX, warnings)
    try:
        return _details({} if document.data is None else document.data, warnings)
    except InputError as error:
        raise InputErrors([document.place(fault) for fault in _faults(error)]).within(str(path)) from None


def _details(data: object, warnings: list[str]) -> Details:
    contact = partial(_record, Contact, name=_text(140), phone=_phone, email=_email, function=_text(140))
    system = partial(
        _record,
        System,
        id=_text(35),
        name=_text(140),
        country=_coded("[A-Z]{2}", "a country code such as DE"),
        csd=_text(140),
        lei=_lei,
        contacts=partial(_list, contact),
    )
    details: Details = _record(
        Details,
        data,
        system=system,
        reasons=partial(_list, partial(_record, Reason, main=_text(2048), improvement=_text(2048))),
        leis=partial(_table, _lei),
        cfis=partial(_table, _coded("[A-Z]{6}", "a CFI such as ESVUFR")),
        prices=partial(_table, partial(_series, _number)),
        exchange_rates=partial(_table, partial(_series, _exchange_rate)),
        cash_rates=partial(_table, partial(_series, _percent)),
        penalty_rates=lambda rates: _fields(rates, dict.fromkeys(PENALTY_RATES, partial(_series, _number))),
        confirmed_prices=partial(_list, _string),
        cut_offs=_cut_offs,
        penalties_collected=partial(_record, Collected, volume=_volume, value=_euro),
        no_activity=idle_periods,
    )
    return msgspec.structs.replace(details, warnings=tuple(warnings))


def idle_periods(given: object) -> tuple[Period, ...]:
    return _list(Period.named, given)


def _cut_offs(data: object) -> Moved:
    def moved(key: str, times: object) -> tuple[date, MovedDay]:
        day = values.day(key, "")
        found = MovedDay(**_fields(times, dict.fromkeys(MovedDay._fields, partial(_cut_off, day))))
        if found.dvp and any(later and later < found.dvp for later in found):
            raise InputError("no other cut-off comes before that of `dvp`")
        return day, found

    return dict(_all({key: partial(moved, key, times) for key, times in _mapping(data).items()}).values())


def _cut_off(day: date, given: object) -> datetime:
    """One that was postponed past midnight is given with its date."""
    midnight, text = datetime.combine(day, time()), _string(str(given))
    at = midnight + offset(text, "") if len(text) <= len("19:00") else values.moment(text, "")
    if not midnight + timedelta(hours=6) <= at < midnight + timedelta(days=2):
        raise InputError(f"{at} is no time for a cut-off of {day}; give one after midnight with its date")
    return at


def _faults(error: InputError) -> tuple[InputError, ...]:
    return error.errors if isinstance(error, InputErrors) else (error,)


def _all(checks: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    """Run checks by their place, and go on past a fault."""
    found, faults = {}, list[InputError]()
    for place, check in checks.items():
        try:
            found[place] = check()
        except InputError as error:
            faults += [_inside(place, fault) for fault in _faults(error)]
    if faults:
        raise InputErrors(faults)
    return found


def _inside(place: str, fault: InputError) -> InputError:
    return InputError(fault.cause, place + fault.place) if fault.place[:1] == "[" else fault.within(place)


def _mapping(data: object) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InputError("expected names with their values, as in 'name: value'")
    found = {str(key).strip(): value for key, value in data.items()}
    if len(found) < len(data):
        raise InputError("a name is given twice")
    return found


def _refuse(cause: str) -> None:
    raise InputError(cause)


def _fields(data: object, checks: Mapping[str, _Check], required: tuple[str, ...] = ()) -> dict[str, Any]:
    given = {key: value for key, value in _mapping(data).items() if value is not None or key not in checks}
    jobs: dict[str, Callable[[], Any]] = {key: partial(_refuse, "it is missing") for key in required}
    for key, value in given.items():
        hint = "" if key in checks else values.suggest(key, checks) or f"; expected {', '.join(checks)}"
        jobs[key] = partial(checks[key], value) if key in checks else partial(_refuse, f"unknown name{hint}")
    return _all(jobs)


def _record(kind: type[msgspec.Struct], data: object, /, **checks: _Check) -> Any:
    required = tuple(field.name for field in msgspec.structs.fields(kind) if field.required)
    return kind(**_fields(data, checks, required))


def _list(check: _Check, data: object) -> tuple[Any, ...]:
    entries = data if isinstance(data, list | tuple) else [data]
    return tuple(_all({f"[{at}]": partial(check, entry) for at, entry in enumerate(entries)}).values())


def _table(check: _Check, data: object) -> dict[str, Any]:
    return _all({key: partial(check, value) for key, value in _mapping(data).items()})


def _series(check: _Check, data: object) -> Series:
    if not isinstance(data, Mapping):
        return {date.min: check(data)}
    figures = _table(check, data)
    days = _all({key: partial(values.day, key, "") for key in figures})
    if len(set(days.values())) < len(days):
        raise InputError("a date is given twice")
    return {days[key]: figure for key, figure in figures.items()}


def _string(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError("it is empty" if value is None or isinstance(value, str) else "expected text")
    return " ".join(value.split())


def _text(length_max: int) -> _Check:
    def check(value: object) -> str:
        text = _string(value)
        if len(text) > length_max:
            raise InputError(f"it has {len(text):,} characters, and the report allows {length_max:,}")
        if _NOT_TEXT.search(text):
            raise InputError("it holds a control character")
        return text

    return check


def _coded(pattern: str, what: str) -> _Check:
    def check(value: object) -> str:
        if not re.fullmatch(pattern, text := _string(value).upper()):
            raise InputError(f"{text[:40]!r} is not {what}")
        return text

    return check


def _lei(value: object) -> str:
    from stdnum import lei

    text = str(lei.compact(_string(value)))
    if not (re.fullmatch("[A-Z0-9]{18}[0-9]{2}", text) and lei.is_valid(text)):
        raise InputError(why_no_lei(text))
    return text


def _phone(value: object) -> str:
    """The schema wants a hyphen after the country code, and no spaces."""
    found = re.fullmatch(r"(\+[0-9]{1,3})[- ]([0-9()+\- ]{1,30})", text := _string(value))
    if not found:
        raise InputError(f"{text[:40]!r} is not a number with its country code apart, such as +49-69-0000000")
    return f"{found[1]}-{found[2].replace(' ', '')}"


def _email(value: object) -> str:
    text: str = _text(256)(value)
    if "@" not in text:
        raise InputError(f"{text!r} is not an email address")
    return text


def _number(value: object) -> Decimal:
    given: Any = value if isinstance(value, int | float | Decimal) else _string(value)
    return exact(given, "")  # It refuses a float, and says why.


def _exchange_rate(value: object) -> Decimal:
    if not (rate := _number(value)):
        raise InputError("an exchange rate is above zero")
    return rate


def _percent(value: object) -> Decimal:
    """A central bank's rate may be negative."""
    if not isinstance(value, str | Decimal | int):
        return _number(value)
    text = str(value).strip().removesuffix("%")
    return _number(text[1:]).copy_negate() if text[:1] == "-" else _number(text)


def _volume(value: object) -> int:
    return values.whole(value, range(10**18), "")


def _euro(value: object) -> Decimal:
    to_minor(number := _number(value), 2, "")
    return number
