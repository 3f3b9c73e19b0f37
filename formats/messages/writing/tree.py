"""Write nested dictionaries as XML. The bytes depend on no library's version.

A key may be a path, as in `Id/Othr/Id`. None leaves an element out, and a list repeats it.
"""

import re
from typing import Any, NamedTuple

from finality.formats.messages.writing.fitting import StandIn

Tree = dict[str, Any]
NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:"

_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_UNSAFE = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')


class Attributed(NamedTuple):
    content: Any
    name: str
    value: str


class Writer:
    def __init__(self) -> None:
        self._lines = ['<?xml version="1.0" encoding="UTF-8"?>']
        self.stand_ins: dict[str, StandIn] = {}  # By the exact value.

    def write(self, tree: Tree, indent: str = "") -> None:
        for path, content in tree.items():
            name, _, rest = path.partition("/")
            if content is not None and content != []:
                for each in [{rest: content}] if rest else content if type(content) is list else [content]:
                    self._element(name, each, indent)

    def _element(self, name: str, content: Any, indent: str) -> None:
        opening = name
        if type(content) is Attributed:
            opening, content = f'{name} {content.name}="{self._text(content.value)}"', content.content
        if content == {}:
            self._lines.append(f"{indent}<{opening}/>")
        elif type(content) is dict:
            self._lines.append(f"{indent}<{opening}>")
            self.write(content, indent + "  ")
            self._lines.append(f"{indent}</{name}>")
        else:
            self._lines.append(f"{indent}<{opening}>{self._text(content)}</{name}>")

    def _text(self, value: str | bool) -> str:
        if isinstance(value, bool):
            return "true" if value else "false"
        if isinstance(value, StandIn):
            self.stand_ins[value.exact] = value
        return _UNSAFE.sub(lambda unsafe: _ESCAPES.get(unsafe[0], " "), value)

    def finish(self) -> bytes:
        return "\n".join([*self._lines, ""]).encode()


def in_namespace(definition: str, tree: Tree) -> Attributed:
    return Attributed(tree, "xmlns", NAMESPACE + definition)
