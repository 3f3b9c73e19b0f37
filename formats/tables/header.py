"""Find a table's header row, and the field that each column holds."""

import difflib
from typing import NamedTuple

from finality.core.model.errors import InputError
from finality.formats.tables.hints import IGNORED, KEEPING, Hints, columns_of, plain_name

_SYNONYMS = {
    "reference": "ref",
    "qty": "quantity",
    "ccy": "currency",
    "settlement_amount": "amount",
    "settlement_date": "isd",
    "intended_settlement_date": "isd",
    "pool": "pool_ref",
}
# Without one of these a trade still runs, but as another trade. So `Net amount` is not just ignored.
_WEIGHTY = ("amount", "currency", "isd")


class Header(NamedTuple):
    row: int
    titles: list[str]  # Up to the last column that has one.
    positions: dict[str, int]  # By field.
    unknown: list[str]
    kept: dict[str, int]  # The user's own columns, by the name under which they were asked for.


class HeaderFinder:
    def __init__(self, table: str, hints: Hints) -> None:
        self._table, self._mapped, self._columns = table, hints.columns, columns_of(table)
        self._keep = {plain_name(name): name for name in hints.keep} if table in KEEPING else {}
        self._spellings = {name.replace("_", ""): name for name in self._columns}

    def known_columns(self, titles: list[str]) -> int:
        return len({self._field(title) or self._synonym(title) for title in titles} - {None, IGNORED})

    def find(self, rows: list[list[str]]) -> Header:
        """Take the first of the rows that name the most fields."""
        required = [name for name, field in self._columns.items() if field.required]
        row = max(range(len(rows)), key=lambda index: self.known_columns(rows[index]))
        if not self.known_columns(rows[row]):
            raise InputError(
                f"no header row names the columns {', '.join(required)}; map other names with --column"
            )
        titles = list(rows[row])
        while not titles[-1]:
            titles.pop()
        fields = [self._field(title) for title in titles]
        synonyms = [self._synonym(title) for title in titles]
        positions: dict[str, int] = {}
        unknown, kept = [], dict[str, int]()
        for index, (title, synonym) in enumerate(zip(titles, synonyms, strict=True)):
            field = fields[index] or (None if synonym in fields else synonym)
            if plain_name(title) in self._keep:
                kept.setdefault(self._keep[plain_name(title)], index)
            if field is None:
                unknown += [title] if title and plain_name(title) not in self._keep else []
            elif field != IGNORED and positions.setdefault(field, index) != index:
                raise InputError(f"two columns give {field}: {titles[positions[field]]!r} and {title!r}")
        self._refuse_near_misses(unknown, [name for name in self._columns if name not in positions])
        if missing := [name for name in required if name not in positions]:
            others = f"; map one of {', '.join(unknown[:20])} with --column" if unknown else ""
            raise InputError(f"there is no column for {', '.join(missing)}{others}")
        return Header(row, titles, positions, unknown, kept)

    def _field(self, title: str) -> str | None:
        name = plain_name(title)
        for mapped in (self._mapped.get(f"{self._table}.{name}"), self._mapped.get(name)):
            if mapped == IGNORED or mapped in self._columns:
                return mapped
        return self._spellings.get(name.replace("_", ""))

    def _synonym(self, title: str) -> str | None:
        field = _SYNONYMS.get(plain_name(title))
        return field if field in self._columns else None

    def _refuse_near_misses(self, unknown: list[str], absent: list[str]) -> None:
        for title in unknown:
            name = plain_name(title)
            close = [field for field in _WEIGHTY if field in absent and field in name.split("_")]
            if close := close or difflib.get_close_matches(name, absent, n=1, cutoff=0.82):
                raise InputError(
                    f"unknown column; did you mean {close[0]!r}? Rename it, or give "
                    f"--column '{title}={close[0]}', or --column '{title}={IGNORED}' to ignore it",
                    f"column {title}",
                )
