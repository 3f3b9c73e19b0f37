"""Read the tables `records` and `record_days`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import date, datetime, time
from functools import cache, lru_cache, partial
from operator import or_
from typing import Any, NamedTuple, TypeVar

from finality.analysis.csdr.recorded.cut_offs import CutOffs
from finality.analysis.csdr.recorded.reasons import reasons_in
from finality.analysis.csdr.recorded.records import LEGS, SideDay, load_days
from finality.analysis.csdr.sql import Columns, Database, lookup
from finality.analysis.history.database import as_list
from finality.core.model import values
from finality.core.model.admitted import Payment
from finality.core.model.bics import is_bic, short_bic
from finality.core.model.errors import InputError
from finality.core.model.numbers import to_minor
from finality.core.model.static_data import StaticData
from finality.core.model.values import payment_kind
from finality.formats.scenario_parts import Findings
from finality.formats.tables.table import Part, Table

_DELIVERS = {"deliver": True, "deli": True, "receive": False, "rece": False}
_Row = dict[str, Any]  # A blank cell is an empty string.
_Noting = Callable[[], AbstractContextManager[None]]  # Notes a fault that ends the reading of a table.
_Read = TypeVar("_Read")
_KEPT_MAX = 100_000

# Both sides of a deal within one account may have the same reference.
_REPEATED = """
    SELECT row, ref, account, earliest
    FROM legs JOIN (
        SELECT account, ref, min(row) AS earliest, arg_min(delivers, row) AS side
        FROM legs SEMI JOIN (
            SELECT hash(account, ref) AS name FROM legs GROUP BY name HAVING count(*) > 1
        ) ON name = hash(account, ref)
        GROUP BY account, ref
    ) USING (account, ref)
    WHERE row > earliest AND (delivers = side OR counterparty <> account) ORDER BY row"""
_NAMED = f"""
    SELECT account, ref, row, isin, currency, type, account = counterparty, cancelled_at
    FROM legs WHERE ref IN ({lookup("refs", ref="VARCHAR")}) ORDER BY row DESC"""
_DROP = f"DELETE FROM legs WHERE row IN ({lookup('rows', row='INTEGER')})"
_CANCEL = f"""
    UPDATE legs SET cancelled_at = moment FROM ({lookup("moments", leg="INTEGER", moment="TIMESTAMP")})
    WHERE row = leg"""


class _Named(NamedTuple):
    """What a row of `record_days` needs to know of its record."""

    row: int
    isin: str
    currency: str | None
    type: str
    is_internal: bool
    cancelled_at: datetime | None


class RecordTables:
    """Checks the user's tables, and loads their rows into the database's tables `legs` and `days`."""

    def __init__(self, database: Database, static: StaticData, cut_offs: CutOffs, findings: Findings) -> None:
        self._database, self._static, self._cut_offs, self._findings = database, static, cut_offs, findings
        self._bics: dict[str, str] = {}  # By the short spelling.
        self._unreadable: set[str] = set()  # The references of faulty rows, whose days are not faulty too.
        self._days: dict[tuple[int, date], SideDay] = {}
        self._cancelled: dict[int, datetime] = {}  # By row, where a day's reason shows the time.
        self._accounts = {
            column: cache(partial(self._name, column)) for column in ("account", "counterparty")
        }
        self._listing, self._settled_on = cache(static.listing), lru_cache(_KEPT_MAX)(self._day_of)
        self._money = cache(lambda currency: static.money(currency or "EUR"))

    def read(self, table: Table | None, noting: _Noting) -> None:
        def batches() -> Iterator[Columns]:
            if table is not None:
                with noting():
                    for part in table.parts():
                        yield from self._sound(table, part)

        self._database.load("legs", LEGS, batches())
        if table and (repeated := list(self._database.stream(_REPEATED))):
            for row, ref, account, earliest in repeated:
                self._unreadable.add(ref)
                error = InputError(f"{ref} of {account} is in row {earliest} too", "ref")
                self._findings.fault(table.blame(row, error))
            self._database.run(_DROP, rows=as_list(each[:1] for each in repeated))

    def _sound(self, table: Table, part: Part) -> Iterator[Columns]:
        """Rows are checked a column at a time. If any is faulty, they are halved until it stands alone."""
        try:
            yield self._legs(part)
        except InputError as error:
            if len(part.numbers) == 1:
                self._unreadable.add(part.columns["ref"][0])
                self._findings.fault(table.blame(part.numbers[0], error))
                return
            middle = len(part.numbers) // 2
            for half in (slice(middle), slice(middle, None)):
                columns = {name: cells[half] for name, cells in part.columns.items()}
                yield from self._sound(table, Part(part.numbers[half], columns))

    def _legs(self, part: Part) -> Columns:
        blank = [""] * len(part.numbers)
        given = defaultdict(lambda: blank, part.columns)
        for column in ("side", "isin", "quantity", "isd"):
            if not all(given[column]):
                raise InputError("it is empty", column)
        delivers = _each(_delivers, given["side"])
        listings = _each(self._listing, given["isin"])
        quantities = _in_minor(given["quantity"], [each.decimals for each in listings], "quantity")
        # A currency without an amount means nothing, and so it is not checked.
        codes = [amount and code for amount, code in zip(given["amount"], given["currency"], strict=True)]
        monies = _each(self._money, codes)
        amounts = _in_minor(given["amount"], [each.decimals for each in monies], "amount")
        if not all(map(or_, quantities, amounts)):
            raise InputError("there is neither a quantity nor an amount", "quantity")
        refs = values.names(given["ref"], "ref")
        # Row by row, since the first spelling of a BIC counts.
        ends = zip(*[map(name, given[column]) for column, name in self._accounts.items()], strict=True)
        accounts, counterparties = zip(*ends, strict=True)
        legs: dict[str, Sequence[object]] = {
            "row": list(part.numbers),
            "ref": refs,
            "delivers": delivers,
            "account": accounts,
            "counterparty": counterparties,
            "isin": [each.isin for each in listings],
            "quantity": quantities,
            "amount": amounts,
            "currency": [
                money.code if amount else None for money, amount in zip(monies, amounts, strict=True)
            ],
            "payment": list(map(_payment, given["payment"], map(bool, quantities), map(bool, amounts))),
            "type": _each(_type, given["type"]),
            "isd": given["isd"],
            "settled_on": _each(self._settled_on, given["settled_on"]),
            "reasons": _each(_reasons, given["reason"]),
        }
        if any(given["sent_both"]):
            legs["sent_both"] = [values.switch(cell or False, "sent_both") for cell in given["sent_both"]]
        if any(given["payment"]):
            legs["deliverer_pays"] = [cell.upper() == "DWP" for cell in given["payment"]]
        if any(given["trade_date"]):
            legs["trade_date"] = [cell.date() if cell else None for cell in given["trade_date"]]
        for column in ("accepted_at", "matched_at", "cancelled_on", "match_ref", "platform_ref"):
            if any(given[column]):
                legs[column.replace("_on", "_at")] = [cell or None for cell in given[column]]
        return legs

    def _name(self, column: str, cell: str) -> str:
        """A BIC keeps the spelling that it first had, with XXX or without."""
        name = values.name(cell, column)
        is_a_firm = len(name) in (8, 11) and name not in self._static.directory.accounts and is_bic(name)
        return self._bics.setdefault(short_bic(name), name) if is_a_firm else name

    def _day_of(self, settled: datetime | str) -> date | None:
        """What settles in the evening does so on the next business day."""
        if isinstance(settled, str):
            return None
        return settled.date() if settled.time() == time() else self._cut_offs.business_date(settled)

    def read_days(self, table: Table | None, noting: _Noting) -> None:
        if table is not None:
            rows: list[tuple[int, _Row]] = []
            with noting():
                for part in table.parts():
                    rows += part.rows()
            refs = as_list({(row["ref"],) for _, row in rows})
            legs = {found[:2]: _Named(*found[2:]) for found in self._database.stream(_NAMED, refs=refs)}
            for number, row in rows:
                try:
                    self._add_day(number, row, legs)
                except InputError as error:
                    self._findings.fault(table.blame(number, error))
            self._database.run(_CANCEL, moments=as_list(self._cancelled.items()))
        load_days(self._database, self._days)

    def _add_day(self, number: int, row: _Row, legs: dict[tuple[str, str], _Named]) -> None:
        account = self._accounts["account"](row["account"])
        ref, day = values.name(row["ref"], "ref"), row["date"]
        leg = legs.get((account, ref))
        if leg is None:
            if ref in self._unreadable:
                return
            raise InputError(f"no record has the reference {ref} on the account {account}", "ref")
        if day == "":
            raise InputError("it is empty", "date")
        quantity, amount = row.get("settled_quantity") or "0", row.get("settled_amount")
        read = SideDay(
            number,
            reasons_in(row.get("reason") or ""),
            to_minor(quantity, self._listing(leg.isin).decimals, "settled_quantity"),
            to_minor(amount, self._money(leg.currency).decimals, "settled_amount") if amount else None,
        )
        earlier = self._days.setdefault((leg.row, day), read)
        if earlier is not read and not leg.is_internal:  # Both sides of an internal deal list it.
            _merge(earlier, read)
        if read.reasons and leg.cancelled_at == datetime.combine(day, time()):
            # It has a reason for the day on which it was cancelled, so that was after the cut-off.
            self._cancelled[leg.row] = self._cut_offs.of(day, leg.currency, leg.type)


def _each(read: Callable[[Any], _Read], cells: list[Any]) -> list[_Read]:
    """Read a column. Neighbouring rows often share a cell, which is then read once."""
    return [read(cells[0])] * len(cells) if cells.count(cells[0]) == len(cells) else list(map(read, cells))


def _in_minor(cells: list[str], places: list[int], column: str) -> list[int]:
    return [
        to_minor(cell, decimals, column) if cell else 0 for cell, decimals in zip(cells, places, strict=True)
    ]


@cache
def _delivers(side: str) -> bool:
    if side.lower() not in _DELIVERS:
        raise InputError(f"{side[:40]!r} is neither deliver nor receive", "side")
    return _DELIVERS[side.lower()]


@cache
def _reasons(cell: str) -> str:
    return " ".join(reasons_in(cell))


def _merge(day: SideDay, more: SideDay) -> None:
    """A day's parts may each have a row."""
    if day.reasons and more.reasons and day.reasons != more.reasons:
        raise InputError(f"row {day.row} gives another reason for the same day", "reason")
    day.reasons, day.quantity = day.reasons or more.reasons, day.quantity + more.quantity
    day.amount = day.amount if more.amount is None else (day.amount or 0) + more.amount


@cache
def _payment(stated: str, has_quantity: bool, has_amount: bool) -> Payment:
    code = values.code(stated, ("DVP", "DWP", "PFOD", "FOP"), "payment") if stated else None
    payment = payment_kind(has_quantity, has_amount, code == "DWP")
    if code not in (None, payment) and (code, payment) != ("DWP", "PFOD"):
        raise InputError(f"its quantity and amount make it {payment}, and not {code}", "payment")
    return payment


@cache
def _type(cell: str) -> str:
    code = cell or "TRAD"
    if not (len(code) == 4 and code.isascii() and code.isalpha()):
        raise InputError(f"{code[:40]!r} is not a four-letter ISO transaction code such as TRAD", "type")
    return code.upper()
