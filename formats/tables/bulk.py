"""Admit trades and instructions a column at a time, without a command for each row.

This is a short cut with no rules of its own. It asks admission once about each distinct value, and
raises `InputError` on anything doubtful, so that the caller takes those rows one by one.
"""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial
from itertools import repeat
from operator import not_
from typing import Any, get_args

from finality.core import values
from finality.core.admission import PARTICULARS, Admission
from finality.core.numbers import column_to_minor
from finality.core.orders import Instructed, Order, Side, Traded
from finality.formats.tables.table import Part, Table

_MEMO_MAX = 100_000


class _Memo(dict[Any, Any]):
    """The results of a function. A hit runs no Python code."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __missing__(self, key: Any) -> Any:
        if len(self) >= _MEMO_MAX:
            self.clear()
        self[key] = result = self._function(key)
        return result

    def of(self, keys: Iterable[Any]) -> Iterable[Any]:
        return map(self.__getitem__, keys)


class Bulk:
    def __init__(self, table: Table, admission: Admission, dates: set[date]) -> None:
        """Every ISD that the rows state is added to `dates`."""
        static = admission.static
        self._table, self._admission, self._dates = table, admission, dates
        self._accounts = _Memo(lambda account: admission.account(account, "account"))
        self._sides = _Memo(lambda side: values.code(side, get_args(Side), "side"))
        self._isins = _Memo(lambda isin: static.listing(isin).security.isin)
        self._quantity_decimals = _Memo(lambda isin: static.listing(isin).decimals)
        self._amount_decimals = _Memo(lambda currency: static.money(currency or "EUR").decimals)
        self._shapes = _Memo(lambda layout: _Memo(partial(self._shape, *layout)))
        self._whole_units = not any(security.decimals for security in static.market.securities)

    def orders(self, part: Part) -> list[Order]:
        columns = part.columns
        isins = list(self._isins.of(columns["isin"]))
        decimals = repeat(0) if self._whole_units else self._quantity_decimals.of(isins)
        quantities = column_to_minor(columns["quantity"], decimals, "quantity")
        amounts = self._amounts(columns) if "amount" in columns else [0] * len(isins)
        terms, own, other = self._shaped(columns, quantities, amounts)
        refs = values.names(columns["ref"], "ref")
        if self._table.name == "trades":
            sellers, buyers = self._accounts.of(columns["seller"]), self._accounts.of(columns["buyer"])
            return list(map(Traded, refs, sellers, buyers, isins, quantities, amounts, terms, own, other))
        parties = self._accounts.of(columns["account"]), self._accounts.of(columns["counterparty"])
        sides = self._sides.of(columns["side"])
        return list(map(Instructed, refs, sides, *parties, isins, quantities, amounts, terms, own))

    def _amounts(self, columns: dict[str, list[Any]]) -> list[int]:
        cells, currencies = columns["amount"], columns.get("currency", [""])
        if _is_constant(currencies):
            decimals: Iterable[int] = repeat(self._amount_decimals[currencies[0]])
        else:
            decimals = self._amount_decimals.of(currencies)
        return column_to_minor(cells if all(cells) else [cell or "0" for cell in cells], decimals, "amount")

    def _shaped(
        self, columns: dict[str, list[Any]], quantities: list[int], amounts: list[int]
    ) -> Iterable[Iterable[Any]]:
        """Return the terms, and the options of each side, as three columns."""
        shaping = {
            field: cells for field, cells in columns.items() if field not in (*PARTICULARS, "side", "at")
        }
        for field, sizes in (("no_quantity", quantities), ("no_amount", amounts)):
            shaping[field] = [False] if all(sizes) else list(map(not_, sizes))
        # Most columns hold one value throughout, and need no look for each row.
        varying = {field: cells for field, cells in shaping.items() if not _is_constant(cells)}
        constant = tuple((field, cells[0]) for field, cells in shaping.items() if field not in varying)
        shapes = self._shapes[constant, tuple(varying)]
        if not varying:
            return map(repeat, shapes[()])
        return zip(*shapes.of(zip(*varying.values(), strict=True)), strict=True)

    def _shape(self, constant: Iterable[tuple[str, Any]], fields: Iterable[str], cells: Iterable[Any]) -> Any:
        row = dict(constant, **dict(zip(fields, cells, strict=True)))
        sizes = int(not row.pop("no_quantity")), int(not row.pop("no_amount"))
        parties = ("seller", "buyer") if self._table.name == "trades" else ("side", "account", "counterparty")
        unused = dict.fromkeys(("ref", "isin", "quantity", *parties), "?")
        shape = self._admission.shape(self._table.record(row | unused), *sizes)
        if shape[0].isd:
            self._dates.add(shape[0].isd)
        return shape


def _is_constant(cells: list[Any]) -> bool:
    return cells[0] == cells[-1] and cells.count(cells[0]) == len(cells)
