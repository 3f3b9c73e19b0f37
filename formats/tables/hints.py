"""The tables that a market can have, their columns, and what the user says about reading them."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

import msgspec

from finality.analysis.csdr.recorded.records import Record, RecordDay
from finality.core.model import values
from finality.core.model.commands import CorporateAction, Deposit, Instruct, Limit, Release, Trade
from finality.core.model.errors import InputError
from finality.core.model.plain import Field, fields_of
from finality.formats.scenario_parts import RECORDS

# Rows of one time arrive in the order of these tables.
COMMANDS: dict[str, type[msgspec.Struct]] = {
    "positions": Deposit,
    "cash": Deposit,
    "limits": Limit,
    "trades": Trade,
    "instructions": Instruct,
    "releases": Release,
    "deposits": Deposit,
    "corporate_actions": CorporateAction,
}
TABLES: dict[str, type[msgspec.Struct]] = {**RECORDS, **COMMANDS}
RECORDED: dict[str, type[msgspec.Struct]] = {"records": Record, "record_days": RecordDay}
ROW_KINDS = TABLES | RECORDED
IGNORED = "-"
KEEPING = {"trades": ("seller", "buyer"), "instructions": ("account",)}  # With the columns of their accounts.
_OF_MESSAGES = ("claims", "sender", "platform_links")  # A column of such a name is the user's own.
_BALANCES = {"positions": ("isin", "quantity"), "cash": ("amount",)}


@cache
def columns_of(table: str) -> dict[str, Field]:
    columns = dict(fields_of(ROW_KINDS[table]))
    if table in _BALANCES:
        needed = {name: columns[name]._replace(required=True) for name in ("account", *_BALANCES[table])}
        columns = needed if table == "positions" else {**needed, "currency": columns["currency"]}
    for name in _OF_MESSAGES:
        columns.pop(name, None)
    if columns.pop("pool", None):
        for name, kind in (("pool_ref", str), ("pool_count", int), ("pool_owner", str)):
            columns[name] = Field(name, kind, many=False, required=False)
    if table in COMMANDS:
        columns["at"] = Field("at", datetime, many=False, required=False)
    if table == "releases":  # With fewer, any list of references beside the tables would pass for this one.
        columns |= {name: columns[name]._replace(required=True) for name in ("at", "ref", "account")}
    return columns


def plain_name(text: str) -> str:
    """Return `trade_date` for `Trade Date`, `TRADE-DATE` or `trade_date`."""
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def words_of(text: str) -> list[str]:
    """Return `net` and `amount` for `Net amount (2)`, `NET_AMOUNT` or `NetAmount`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold())


class Hints(NamedTuple):
    columns: Mapping[str, str]
    decimal: str | None
    date_order: str | None
    encoding: str | None
    keep: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        columns: Mapping[str, str] | None,
        decimal: str | None,
        date_order: str | None,
        encoding: str | None,
        keep: Sequence[str] = (),
    ) -> "Hints":
        known = {IGNORED, *(name for table in ROW_KINDS for name in columns_of(table))}
        columns = {} if columns is None else values.mapping(columns, "columns")
        for theirs, ours in columns.items():
            if not isinstance(ours, str) or ours not in known:
                cause = (
                    f"{values.shown(ours)} is not a field; map your name to a field, as in Nominal=quantity"
                )
                raise InputError(cause + values.suggest(ours, known), f"columns, {theirs}")
        if decimal not in (None, ".", ","):
            raise InputError(f"{values.shown(decimal)} is neither '.' nor ','", "decimal")
        return cls(
            {plain_name(theirs): ours for theirs, ours in columns.items()},
            decimal,
            date_order and values.code(date_order, ("dmy", "mdy", "ymd"), "date_order"),
            values.optional_name(encoding, "encoding"),
            tuple(values.name(title, "keep") for title in values.listed(keep, "column names", "keep")),
        )
