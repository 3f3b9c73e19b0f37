"""What calamine does not tell about an `.xlsx` sheet.

It gives `#N/A`, and a formula that was never calculated, as empty cells, which would turn a trade into
a free delivery. It gives `42` for an account shown as `0042`. And it reserves memory for the whole
rectangle around a sheet's cells, however few they are.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

from finality.core.model.errors import InputError

UNPACKED_MAX = 1 << 30
AREA_MAX = 30_000_000
_CELL = rb"<(?:\w+:)?c\s"
_FILLED = re.compile(_CELL + rb'[^<>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(_CELL + rb'(?=[^<>]*\bt="e")([^<>]*)>(?:<[^<>]*>[^<#]*){0,4}(#[^<]*)?')
_UNCALCULATED = re.compile(
    _CELL + rb'(?![^<>]*\bt="str")([^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3})([0-9]{1,9})"')
_Cell = tuple[int, int]  # Row and column, from zero.


class Xlsx:
    def __init__(self, path: Path) -> None:
        self._path = path
        with ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > UNPACKED_MAX:
                raise InputError(f"it unpacks to more than {UNPACKED_MAX >> 30} GiB; use CSV")
            relations = _elements(archive, "xl/_rels/workbook.xml.rels", "{*}Relationship")
            targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
            self._members = {
                sheet.get("name"): "xl/" + targets[value].removeprefix("/").removeprefix("xl/")
                for sheet in _elements(archive, "xl/workbook.xml", "{*}sheets/{*}sheet")
                for key, value in sheet.items()
                if key.endswith("}id")
            }
            formats = _elements(archive, "xl/styles.xml", "{*}numFmts/{*}numFmt")
            codes = {entry.get("numFmtId"): entry.get("formatCode", "") for entry in formats}
            styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/{*}xf")
            shown = (codes.get(style.get("numFmtId"), "") for style in styles)
            self._widths = {at: len(code) for at, code in enumerate(shown) if re.fullmatch("0{2,140}", code)}

    def inspect(self, sheet: str) -> tuple[dict[_Cell, str], dict[_Cell, int]]:
        """Return the cells that have no value, with why, and the widths of numbers padded with zeros."""
        with ZipFile(self._path) as archive:
            xml = archive.read(self._members[sheet])
        _check_area(xml)
        broken = {}
        if b't="e"' in xml:
            for match in _ERROR.finditer(xml):
                broken.update(
                    dict.fromkeys(_cells(match[1]), (match[2] or b"#ERROR").decode(errors="replace"))
                )
        if b"<f" in xml:
            for match in _UNCALCULATED.finditer(xml):
                broken.update(dict.fromkeys(_cells(match[1]), "a formula that was never calculated"))
        padded = {}
        if self._widths:
            for match in re.finditer(_CELL + rb'(?=[^<>]*\bs="([0-9]{1,9})")([^<>]*)>', xml):
                if width := self._widths.get(int(match[1])):
                    padded.update(dict.fromkeys(_cells(match[2]), width))
        return broken, padded


def _check_area(xml: bytes) -> None:
    columns, last = set(), 0
    for match in _FILLED.finditer(xml):
        columns.add(match[1])
        last = max(last, int(match[2]))
    width = max(map(_column, columns), default=0) + 1
    if width * last > AREA_MAX:
        raise InputError(
            f"its cells span {last:,} rows by {width:,} columns, over the limit of {AREA_MAX:,} cells"
        )


def _elements(archive: ZipFile, member: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(member)).findall(path) if member in archive.namelist() else []


def _cells(attributes: bytes) -> Iterator[_Cell]:
    for letters, row in _REFERENCE.findall(attributes):
        yield int(row) - 1, _column(letters)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
