"""What can be chosen about a generated market: each option with its default, its meaning and its check."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from finality.core.model import values
from finality.core.model.errors import InputError

BROKER_EVERY = 4  # An account is a broker in every fourth security, so a market needs as many accounts.
# The causes of fails besides scarcity. Left unstated, each has this share, or none in a market of plenty.
_USUAL = {"late": 0.012, "holds": 0.015, "short_cash": 0.05}
_COUNTS = {
    "trades": range(10**9 + 1),
    "seed": range(2**63 - 1),
    "days": range(1, 2501),
    "accounts": range(BROKER_EVERY, 1_000_001),
    "securities": range(1, 1_000_001),
    "cycle": range(31),
}


def _option(default: Any, kind: str, meaning: str) -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning})


def _cause(name: str, meaning: str) -> Any:
    return _option(None, "SHARE", f"{meaning} Assumed: {_USUAL[name]}, or 0 if the scarcity is 0.")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options. Dates are ISO text, so that all of them can be stored as JSON."""

    trades: int = _option(10_000, "N", "How many trades, over all days.")
    seed: int = _option(1, "S", "The same seed gives the same market.")
    days: int = _option(5, "N", "On how many business days trades are made.")
    accounts: int = _option(200, "N", "How many accounts.")
    securities: int = _option(100, "N", "How many securities.")
    start: str = _option("2026-02-26", "DATE", "The first trade date. The default settles on 2 March on T+2.")
    cycle: int = _option(2, "N", "Business days from a trade to its ISD. The default is Europe's T+2.")
    t1_from: str | None = _option(
        None, "DATE", "The trade date from which the cycle is one day. For Europe it is 2027-10-11."
    )
    already_matched: float = _option(0.2, "SHARE", "The share of trades that are sent matched. Assumed.")
    evening: float = _option(0.25, "SHARE", "The share of firms that instruct in the evening. Assumed.")
    next_day: float = _option(0.1, "SHARE", "The share of firms that instruct the next morning. Assumed.")
    late: float | None = _cause("late", "The share of instructions that are sent days late.")
    scarcity: float = _option(0.015, "SHARE", "The share of deals whose seller is short. Assumed.")
    holds: float | None = _cause("holds", "The share of trades that the seller sends on hold.")
    short_cash: float | None = _cause("short_cash", "The share of accounts that fund each day as it goes.")
    repos: float = _option(0.0, "SHARE", "The share of trades that are same-day repos. Assumed.")
    gated: bool = _option(False, "SWITCH", "Flag the repos for the gate. Assumed off, as before T+1.")
    run_off: bool = _option(False, "SWITCH", "Go on past the last ISD, until every fail has cleared.")

    def share_of(self, cause: str) -> float:
        """Return the share of one of the causes that may be left unstated."""
        stated: float | None = getattr(self, cause)
        if stated is not None:
            return stated
        return _USUAL[cause] if self.scarcity else 0


OPTIONS = tuple(each.name for each in fields(Options))


def checked(given: Mapping[str, object]) -> Options:
    for name in given:
        if name not in OPTIONS:
            raise InputError(f"unknown option{values.suggest(name, OPTIONS)}", name)
    chosen: dict[str, Any] = {**asdict(Options()), **given}
    for each in fields(Options):
        if chosen[each.name] is not None or each.default is not None:
            chosen[each.name] = _read(chosen[each.name], each.metadata["kind"], each.name)
    if chosen["evening"] + chosen["next_day"] > 1:
        raise InputError("with the share `evening` it is more than all the firms", "next_day")
    return Options(**chosen)


def _read(value: Any, kind: str, name: str) -> object:
    if name in _COUNTS:
        return values.whole(value, _COUNTS[name], name)
    if kind == "DATE":
        return values.day(value, name).isoformat()
    if kind == "SWITCH":
        return values.switch(value, name)
    if not (isinstance(value, int | float) and 0 <= value <= 1):
        raise InputError(f"{values.shown(value)} is not a share from 0 to 1", name)
    return float(value)
