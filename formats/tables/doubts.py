"""Find the cells that do not mean what they hold, and the rows that leave a doubt about their money."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from finality.core.model.errors import InputError
from finality.core.model.plain import Field
from finality.formats.scenario_parts import why_unpaid
from finality.formats.tables.grid import MERGED_NUMBER, Merged, Shown, SpoiltCell, StoredValue
from finality.formats.tables.header import FOREIGN, SYMBOL, Header, is_currency
from finality.formats.tables.hints import columns_of, words_of

# What exporters write for no value. `NA` is also a likely name, and is one where a name is needed.
NO_VALUE = frozenset(
    frame.format(case(word))
    for word in ("null", "none", "nil", "nan", "n/a", "n.a.", "n.a")
    for case in (str.lower, str.upper, str.capitalize)
    for frame in ("{}", "({})", "<{}>", "[{}]")
).union(r"\N NaN NaT <NA> NA undefined (blank) (empty) ? . - -- ---".split(), "\N{EN DASH}\N{EM DASH}")  # noqa: SIM905
_ROUNDED = re.compile(r"[0-9]([.,][0-9]+)?[Ee]\+[0-9]{2,3}")
_ERROR = re.compile(r"#(N/[A-Z]( .*)?|N[AV]|\S+[!?]|GETTING_DATA|#+)|Err:[0-9]{3}")
# A spreadsheet takes 3:2 for two minutes past three, and saves 3:02, 03:02:00 or 3:02 AM.
_CLOCK = re.compile(r"(?i)0[0-9]:.*|[0-9]+:0[0-9]|.*[0-9]:[0-9]+(:[0-9]+.*| ?[ap]m)")
_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "JPY": "¥", "CHF": "Fr"}


def may_be_no_names(cells: list[str]) -> bool:
    """Say whether a column of names may hold a word for no value, or a spreadsheet's error.

    To search the joined cells for the marks of those is several times as fast as to look up each cell.
    """
    joined = "\n" + "\n".join(cells)
    has_a_mark = any(mark in joined for mark in "n-<([?.\\") or not joined.isascii()
    may_lack = has_a_mark or ("N" in joined and "\nN" in joined)
    may_be_spoilt = "#" in joined or "+" in joined or (":" in joined and "Err:" in joined)
    return may_be_spoilt or (may_lack and not NO_VALUE.isdisjoint(cells))


def why_spoilt(cell: str, field: Field) -> str | None:
    if isinstance(cell, SpoiltCell):
        return str(cell)
    if field.attribute == "ratio" and (isinstance(cell, StoredValue) or _CLOCK.fullmatch(cell)):
        cause = f"{cell!r} is a ratio that a spreadsheet has turned into a time or a number"
        return f"{cause}; store it as text, as in '3:2"
    if field.kind is not str:
        return MERGED_NUMBER if field.kind is Decimal and type(cell) is Merged else None
    if _ROUNDED.fullmatch(cell):
        return f"{cell!r} is a name that a spreadsheet has rounded like a number; store it as text"
    if _ERROR.fullmatch(cell):
        return f"the cell holds {cell}, which is a spreadsheet's error"
    if cell == "NA":
        return None if field.required else "'NA' may be a name or stand for no value; leave it blank for none"
    return f"{cell!r} stands for no value, and one is needed" if field.required and cell in NO_VALUE else None


class CurrencyCheck:
    def __init__(self, table: str, header: Header, note: Callable[[int, InputError], None]) -> None:
        fields, self._note = columns_of(table), note
        self._field = next((name for name in ("amount", "limit", "price") if name in fields), "")
        self._applies, self._is_a_delivery = "currency" in fields, "payment" in fields
        title = header.title_of(self._field)
        codes = [word.upper() for word in words_of(title) if len(word) == 3 and word.upper() in title]
        signs = [*filter(is_currency, codes), *FOREIGN.findall(title), *re.findall(SYMBOL, title), ""]
        self._in_heading = signs[0].upper()
        self._is_stated = False
        self._blank: list[int] = []  # These rows are in euro, unless some other row states a currency.

    def check(self, numbers: Sequence[int], cells: Mapping[str, list[Any]], is_typed: bool) -> None:
        if not (self._applies and (is_typed or self._in_heading or "currency" in cells)):
            return
        blank = [""] * len(numbers)
        amounts, currencies, payments = (
            cells.get(name, blank) for name in (self._field, "currency", "payment")
        )
        if "currency" in cells and not (all(currencies) and all(amounts)):
            for number, amount, currency, payment in zip(numbers, amounts, currencies, payments, strict=True):
                if not currency and amount.strip("0.,"):
                    self._blank.append(number)
                elif self._is_a_delivery and (error := why_unpaid(currency, amount, payment)):
                    self._note(number, error)
        self._is_stated = self._is_stated or any(currencies)
        if self._is_stated:
            for number in self._blank:
                self._note(number, InputError("it is blank, though other rows state a currency", "currency"))
            self._blank.clear()
        if self._in_heading or (is_typed and Shown in map(type, amounts)):
            for number, amount, currency in zip(numbers, amounts, currencies, strict=True):
                sign = amount.sign if type(amount) is Shown else self._in_heading
                if amount and sign and not _stands_for(sign, currency or "EUR"):
                    cause = f"its format or heading shows {sign}, but the row is in {currency or 'EUR'}"
                    self._note(number, InputError(f"{cause}; a column `currency` must agree", self._field))


def _stands_for(sign: str, currency: str) -> bool:
    """Many currencies share `$` or `kr`, so a sign only rules out those that have a well-known other."""
    if len(sign) == 3 and sign.isalpha() and sign.isupper():
        return sign == currency
    return _SIGNS[currency] in sign if currency in _SIGNS else sign not in ("€", "£")
