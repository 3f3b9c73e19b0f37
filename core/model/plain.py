"""Commands, records and answers as plain data, which is how files and web frameworks know them."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

import msgspec

from finality.core.model.errors import FieldError, InputError
from finality.core.model.values import SWITCHES, listed, shown, suggest, zoned, zoned_text

_Struct = TypeVar("_Struct", bound=msgspec.Struct)
# Statements and events hold these fields as text, without an offset, as the journal does.
_TIMES_AS_TEXT = frozenset(("at", "entered", "since"))
_JSON_TYPES = {str: "string", int: "integer", bool: "boolean", float: "number", NoneType: "null"}


class Plain:
    """`dict(value)` gives its fields as JSON would hold them, and Pydantic can read and write it."""

    __slots__ = ()
    __iter__ = None  # Python would otherwise take `__getitem__` for that of a list.

    def keys(self: Any) -> list[str]:
        """Return the names of the fields that `dict(value)` gives."""
        return [name for name, field in fields_of(self.__class__).items() if _is_shown(self, field)]

    def __getitem__(self: Any, name: str) -> Any:
        return _plain_under(name, getattr(self, fields_of(self.__class__)[name].attribute))

    @classmethod
    def __get_pydantic_core_schema__(cls: Any, source: object, handler: object) -> Any:
        from pydantic_core import core_schema

        def read(data: object) -> object:
            if isinstance(data, cls):
                return data
            return (
                record_from(cls, data) if cls.__struct_config__.omit_defaults else msgspec.convert(data, cls)
            )

        written = core_schema.plain_serializer_function_ser_schema(plain)
        return core_schema.no_info_plain_validator_function(read, serialization=written)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: object, handler: object) -> dict[str, Any]:
        return json_schema(cls)


class Stated(msgspec.StructMeta):
    """The metaclass of commands and records. It takes `from` for `from_`, and names an unknown field."""

    if not TYPE_CHECKING:  # A type checker would take this signature for that of every such class.

        def __call__(cls, *given, **named):
            try:
                return super().__call__(*given, **named)
            except TypeError as error:
                spelt = _as_attributes(cls, named)
                if spelt.keys() == named.keys():
                    raise _misfit(cls, named) or FieldError(str(error), cls.__name__) from None
            return cls(*given, **spelt)


def freeze_lists(struct: msgspec.Struct, *fields: str) -> None:
    """Keep lists, sets and generators as tuples, so that a value reads the same each time that it is used."""
    for field in fields:
        value = getattr(struct, field)
        if isinstance(value, list | set | frozenset | Iterator):
            msgspec.structs.force_setattr(struct, field, tuple(listed(value, "values", field)))


class AsDataclass:
    """Describes a struct as `dataclasses` would. By that FastAPI knows a body from a query's parameter."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(_shadow(owner), self._name)


@cache
def _shadow(kind: Any) -> type:
    return dataclasses.make_dataclass(kind.__name__, kind.__struct_fields__, repr=False, frozen=True)


def _as_attributes(kind: Any, named: Mapping[str, object]) -> dict[str, object]:
    """Data has `from` and `with`, where Python has `from_` and `with_`."""
    fields = [(name, field.attribute) for name, field in fields_of(kind).items()]
    attributes = {name: attribute for name, attribute in fields if attribute not in named}
    return {attributes.get(name, name): value for name, value in named.items()}


def _misfit(kind: Any, named: Mapping[str, object]) -> FieldError | None:
    for name in [name for name in named if name not in kind.__struct_fields__]:
        return FieldError(
            f"{kind.__name__} has no such field{suggest(name, kind.__struct_fields__)}", name[:40]
        )
    return None


class Field(NamedTuple):
    """A field as files know it."""

    attribute: str
    kind: Any  # str, int, bool, date, Decimal, or a struct.
    many: bool
    required: bool
    default: object = None


def _data_fields(kind: type[msgspec.Struct]) -> list[msgspec.structs.FieldInfo]:
    """Return the fields that files and JSON have.

    `Settings.stated` is left out, since a file shows what it states by its keys.
    """
    return [field for field in msgspec.structs.fields(kind) if field.default is not msgspec.UNSET]


@cache
def fields_of(kind: type[msgspec.Struct]) -> dict[str, Field]:
    fields = {}
    for field in _data_fields(kind):
        many = get_origin(field.type) is Sequence
        first = (get_args(field.type) or (field.type,))[0]
        if Literal in (get_origin(field.type), get_origin(first)):
            first = type(get_args(first)[0] if get_origin(first) is Literal else first)
        fields[field.encode_name] = Field(
            field.name, Decimal if first is Any else first, many, field.required, field.default
        )
    return fields


def record_from(kind: type[_Struct], data: object) -> _Struct:
    """Build a command or a row of static data. A null stands for a field left out."""
    fields = fields_of(kind)
    required = [name for name, field in fields.items() if field.required]
    if not isinstance(data, Mapping):
        raise InputError(f"expected fields, such as {{{(required or [*fields, 'ref'])[0]}: ...}}")
    given: dict[str, object] = {}
    for name, value in data.items():
        if name not in fields:
            raise InputError(f"unknown field {name!r}{suggest(name, fields)}", str(name)[:40])
        if value is not None:
            field = fields[name]
            given[field.attribute] = (_values if field.many else _value)(value, field.kind, name)
    if "ref" in fields and "platform_ref" in fields and not given.keys() & {"ref", "platform_ref"}:
        required = ["ref"]
    if missing := [name for name in required if data.get(name) is None]:
        raise InputError("it is missing" if len(missing) == 1 else "they are missing", ", ".join(missing))
    return kind(**given)


def _values(value: object, kind: type, name: str) -> tuple[object, ...]:
    entries = value if isinstance(value, list | tuple) else [value]
    if isinstance(kind, msgspec.StructMeta):
        return tuple(_value(entry, kind, f"{name}[{index}]") for index, entry in enumerate(entries))
    return tuple(_value(entry, kind, name) for entry in entries)


def _value(value: object, kind: Any, name: str) -> object:
    if isinstance(kind, msgspec.StructMeta):
        struct: Any = kind
        try:
            return record_from(struct, value)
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
            raise InputError(f"{shown(value)} is not text", name)
        return str(value)
    return value


def plain(value: object) -> Any:
    """Return what JSON can hold. A decimal becomes text, so that no reader makes a float of it."""
    if isinstance(value, msgspec.Struct):
        fields = fields_of(type(value)).items()
        return {
            name: _plain_under(name, getattr(value, each.attribute))
            for name, each in fields
            if _is_shown(value, each)
        }
    if isinstance(value, dict):
        return {key: _plain_under(key, entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime):
        return zoned(value).isoformat()
    return value.isoformat() if isinstance(value, date) else value


def with_zones(entry: dict[str, Any]) -> dict[str, Any]:
    """Return a statement's item, which is plain already, with an offset on each of its times."""
    return entry | {name: zoned_text(entry[name]) for name in _TIMES_AS_TEXT if entry.get(name)}


def _plain_under(name: object, value: object) -> Any:
    return zoned_text(value) if name in _TIMES_AS_TEXT and isinstance(value, str) else plain(value)


def _is_shown(struct: msgspec.Struct, field: Field) -> bool:
    """Say whether a field is written.

    An answer shows every field, and a command or a record only those that differ from their defaults.
    """
    value = getattr(struct, field.attribute)
    if isinstance(stated := getattr(struct, "stated", None), tuple):  # In settings, a stated default counts.
        return field.attribute in stated or not is_alike(value, getattr(type(struct)(), field.attribute))
    return not (is_alike(value, field.default) and struct.__struct_config__.omit_defaults)


def is_alike(value: object, default: object) -> bool:
    """Say whether a value is a default, for which being equal is not enough: `0 == False`."""
    return type(value) is type(default) and value == default


def json_schema(kind: Any) -> dict[str, Any]:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return {"anyOf": [json_schema(each) for each in arguments]}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (Sequence, list, tuple):
        return {"type": "array", "items": json_schema(arguments[0])}
    if origin is dict:
        return {"type": "object"}
    if kind in (Decimal, Any):  # `Any` is how a `Number` looks at run time.
        return {"type": ["string", "integer"], "examples": ["100"]}
    if kind in (date, datetime):
        return {"type": "string", "examples": ["2026-03-02" if kind is date else "2026-03-02T09:00:00"]}
    if not isinstance(kind, msgspec.StructMeta):
        return {"type": _JSON_TYPES[kind]} if kind in _JSON_TYPES else {}
    struct: Any = kind
    fields = _data_fields(struct)
    return {
        "title": struct.__name__,
        "type": "object",
        "properties": {field.encode_name: json_schema(field.type) for field in fields},
        "required": [field.encode_name for field in fields if field.required],
    }
