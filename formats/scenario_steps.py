"""Steps as plain data, to commands and back. Values are checked later, by admission."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple, TypeVar, get_args, get_origin

import msgspec

from finality.core.model.commands import STEPS, At, Claims, Command, Pool, Together
from finality.core.model.errors import InputError
from finality.core.model.values import SWITCHES, suggest

_Struct = TypeVar("_Struct", bound=msgspec.Struct)
_STEP_NAMES = {kind: name for name, kind in STEPS.items()}


class Field(NamedTuple):
    """A field as files know it."""

    attribute: str
    kind: Any  # str, int, bool, date, Decimal, Pool or Claims.
    many: bool
    required: bool


def commands_from(data: object) -> list[Command]:
    """Return the commands for one step, such as `{"hold": {"ref": "T1"}}`, or for a list of them."""
    return each(data, "steps", command_from) if isinstance(data, list) else [command_from(data)]


def command_from(step: object) -> Command:
    name, body = named(step, STEPS)
    if name == "at":
        return At(body)
    if name == "together":
        return Together(tuple(each(body, name, _member_from)))
    return record_from(STEPS[name], body)


def _member_from(step: object) -> Command:
    if named(step, STEPS)[0] == "together":
        raise InputError("one together cannot hold another")
    return command_from(step)


def step_of(command: Command) -> dict[str, Any]:
    """Return the step that `commands_from` reads as this command. Defaults are left out."""
    if isinstance(command, Together):
        return {"together": [step_of(member) for member in command.steps]}
    return {_STEP_NAMES[type(command)]: _plain(command.time if isinstance(command, At) else command)}


def named(step: object, names: Collection[str]) -> tuple[str, Any]:
    """Return the name and the body of a step."""
    if not isinstance(step, Mapping) or not step:
        raise InputError("a step is one name with its fields, such as `hold: {ref: T1}`")
    if len(step) > 1:
        found = ", ".join(map(str, step))[:200]
        raise InputError(
            f"a step has one name, not {found}; indent its fields, or start the next with a dash"
        )
    ((name, body),) = step.items()
    if name not in names:
        raise InputError(f"unknown step {name!r}{suggest(name, names)}")
    return name, body


def each(entries: object, place: str, read: Callable[[Any], Any]) -> list[Any]:
    if not isinstance(entries, list | tuple):
        raise InputError("it must be a list", place)
    found = []
    for index, entry in enumerate(entries):
        try:
            found.append(read(entry))
        except InputError as error:
            raise error.within(f"{place}[{index}]") from None
    return found


@cache
def fields_of(kind: type[msgspec.Struct]) -> dict[str, Field]:
    fields = {}
    for field in msgspec.structs.fields(kind):
        many = get_origin(field.type) is Sequence
        first = (get_args(field.type) or (field.type,))[0]
        fields[field.encode_name] = Field(
            field.name, Decimal if first is Any else first, many, field.required
        )
    return fields


def record_from(kind: type[_Struct], data: object) -> _Struct:
    """Build a command or a row of static data. A null stands for a field left out."""
    fields = fields_of(kind)
    required = [name for name, field in fields.items() if field.required]
    if not isinstance(data, Mapping):
        raise InputError(f"expected fields, such as {{{(required or list(fields))[0]}: ...}}")
    given: dict[str, object] = {}
    for name, value in data.items():
        if name not in fields:
            raise InputError(f"unknown field {name!r}{suggest(name, fields)}", str(name)[:40])
        if value is not None:
            attribute, of, many, _ = fields[name]
            if many:
                entries = value if isinstance(value, list | tuple) else [value]
                given[attribute] = tuple(_value(entry, of, name) for entry in entries)
            else:
                given[attribute] = _value(value, of, name)
    if "ref" in fields and "platform_ref" in fields and not given.keys() & {"ref", "platform_ref"}:
        required = ["ref"]
    if missing := [name for name in required if data.get(name) is None]:
        raise InputError("it is missing" if len(missing) == 1 else "they are missing", ", ".join(missing))
    return kind(**given)


def _value(value: object, kind: type, name: str) -> object:
    if kind is Pool or kind is Claims:
        try:
            return record_from(kind, value)
        except InputError as error:
            raise error.within(name) from None
    if isinstance(value, str):
        if kind is bool:
            return SWITCHES.get(value.lower(), value)
        if kind is int and re.fullmatch(r"[0-9]{1,18}(\.0+)?", value):
            return int(value.partition(".")[0])
    elif isinstance(value, Mapping | list):
        raise InputError("it must be a single value", name)
    elif kind is str:
        if type(value) is not int:
            raise InputError(f"{value!r} is not text", name)
        return str(value)
    return value


def _plain(value: object) -> Any:
    if isinstance(value, msgspec.Struct):
        given = ((field, getattr(value, field.name)) for field in msgspec.structs.fields(value))
        return {
            field.encode_name: _plain(entry)
            for field, entry in given
            if not _is_default(entry, field.default)
        }
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Decimal):
        return f"{value:f}"
    return str(value) if isinstance(value, date | datetime) or type(value) is int else value


def _is_default(value: object, default: object) -> bool:
    """A priority that is stated differs from one that is not, even if both are 4."""
    return value == default and (type(value) is not int or type(default) is int)
