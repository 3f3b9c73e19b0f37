"""Read YAML or JSON as plain data in which every scalar keeps its text, and find lines in it again.

The YAML library only parses. Its loaders would make a float of `0.10` and a boolean of `NO`.
"""

import json
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from finality.core.model.errors import InputError

DEPTH_MAX = 32
ALIASED_MAX = 10_000_000  # The characters that aliases may add to a document.
_TOO_DEEP = f"it is nested more than {DEPTH_MAX} levels deep"
_NULLS = ("", "~", "null")
_Lines = dict[tuple[int, str | int], int]  # By the identity of a container, and a key or index in it.


class Document:
    def __init__(self, text: str, is_json: bool) -> None:
        # A person cannot see the kind of space or accent, so neither may tell two names apart.
        self._text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
        self.data = parse_json(self._text) if is_json else self._located[0]

    @cached_property
    def _located(self) -> tuple[Any, _Lines]:
        return _compose(self._text)

    def place(self, error: InputError) -> InputError:
        """Put the line before a place such as `steps[3], trade, isin`."""
        line = None
        with suppress(InputError):  # A little JSON is not YAML, and then the place has to do.
            node, lines = self._located
            for key, index in re.findall(r"(?:^|, )([^,\[]+)|\[([0-9]+)\]", error.place):
                if isinstance(node, dict) and key not in node and len(node) == 1:
                    (node,) = node.values()  # Places leave out the name of the step.
                part = key or int(index)
                if (id(node), part) in lines:
                    line, node = lines[id(node), part], node[part]
        return error.within(f"line {line}") if line else error


def parse_json(text: str) -> Any:
    """Return JSON as plain data, with numbers as their text."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                _compose(text)  # It meets the same fault, and knows the line.
                raise InputError(f"{key!r} is given twice")
            found[key] = value
        return found

    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON: {error.msg}", f"line {error.lineno}, column {error.colno}"
        ) from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def as_text(data: Any, depth: int = 0) -> Any:
    """Return a copy of plain data with JSON's booleans as text too, as they are from YAML."""
    if depth > DEPTH_MAX:
        raise InputError(_TOO_DEEP)
    if isinstance(data, dict):
        return {key: as_text(value, depth + 1) for key, value in data.items()}
    if isinstance(data, list):
        return [as_text(value, depth + 1) for value in data]
    return str(data).lower() if isinstance(data, bool) else data


@dataclass
class _Open:
    """A list or mapping whose end has not been reached."""

    value: Any
    line: int
    anchor: str | None = None
    size: int = 1
    key: str | None = None
    merged: list[Any] = field(default_factory=list)

    def add(self, value: Any, line: int, lines: _Lines) -> None:
        if isinstance(self.value, list):
            lines[id(self.value), len(self.value)] = line
            self.value.append(value)
        elif self.key is None:
            if not isinstance(value, str):
                raise InputError("a key must be a name", f"line {line}")
            if (id(self.value), value) in lines:
                first = lines[id(self.value), value]
                raise InputError(f"{value!r} is given twice, first on line {first}", f"line {line}")
            self.key, lines[id(self.value), value] = value, line
        elif self.key == "<<":
            self.key, self.merged = None, value if isinstance(value, list) else [value]
        else:
            self.value[self.key], self.key = value, None

    def close(self) -> Any:
        for defaults in self.merged:
            if not isinstance(defaults, dict):
                raise InputError("only mappings can be merged with <<", f"line {self.line}")
            for key, value in defaults.items():
                self.value.setdefault(key, value)
        return self.value


def _compose(text: str) -> tuple[Any, _Lines]:
    import yaml

    lines: _Lines = {}
    stack = [_Open([], 1)]
    closed = []  # Keeps every container alive, so that no identity in `lines` is used twice.
    anchors: dict[str | None, tuple[Any, int]] = {}
    aliased = 0
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            line = event.start_mark.line + 1 if event.start_mark else 0
            if (tag := getattr(event, "tag", None)) not in (None, "tag:yaml.org,2002:str"):
                raise InputError(f"tags such as {tag} are not read", f"line {line}")
            if isinstance(event, yaml.ScalarEvent):
                value = None if event.implicit[0] and event.value in _NULLS else event.value
                size, anchor = len(event.value) + 10, event.anchor
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise InputError(f"*{event.anchor} is not defined above", f"line {line}")
                (value, size), anchor = anchors[event.anchor], None
                if (aliased := aliased + size) > ALIASED_MAX:
                    raise InputError(f"aliases add more than {ALIASED_MAX:,} characters", f"line {line}")
            elif isinstance(event, yaml.CollectionStartEvent):
                if len(stack) > DEPTH_MAX:
                    raise InputError(_TOO_DEEP, f"line {line}")
                stack.append(
                    _Open({} if isinstance(event, yaml.MappingStartEvent) else [], line, event.anchor)
                )
                continue
            elif isinstance(event, yaml.CollectionEndEvent):
                closed.append(done := stack.pop())
                value, size, anchor, line = done.close(), done.size, done.anchor, done.line
            else:
                continue
            if anchor:
                anchors[anchor] = value, size
            stack[-1].size += size
            stack[-1].add(value, line, lines)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise InputError(f"not valid YAML: {error.problem} {error.context or ''}".rstrip(), place) from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in stack[0].value if document is not None]
    if len(documents) > 1:
        raise InputError("it holds more than one YAML document")
    return (documents[0] if documents else None), lines
