"""Settle a market with and without an outage, and compare the two trade by trade."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

import msgspec

from finality._run import Source, as_scenario, run
from finality.analysis.csdr.penalties import accounts_named
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.statistics.measures import measure_trades, unit_value
from finality.core.model import values
from finality.core.model.admitted import Timed
from finality.core.model.commands import At
from finality.core.model.errors import InputError
from finality.core.model.plain import Plain, plain
from finality.core.model.static_data import StaticData
from finality.core.scenario import Scenario, flatten
from finality.lab.outage.silencing import gives, silenced

_TRADES = """
    SELECT ref, account, receipt_account, measured.isin, measured.currency, measured.quantity,
        measured.amount, measured.isd, deals.seller_pays, coalesce(settled_on <= measured.isd, false)
    FROM measured JOIN deals USING (id) WHERE is_due ORDER BY id"""


class Loss(Plain, msgspec.Struct, frozen=True):
    """Trades that settled in full on their ISD in the undisturbed market, and no longer do."""

    count: int
    value: Decimal
    unvalued: int  # How many of them have no value in the currency.


class Hit(Plain, msgspec.Struct, frozen=True):
    participant: str
    direct: Loss  # Its trades with the participant that is out.
    downstream: Loss  # Its trades with anybody else.


class Outage(Plain, msgspec.Struct, frozen=True, kw_only=True):
    """Who is hit when `party` delivers and pays nothing on `day`. The totals count each trade once."""

    party: str
    day: date
    currency: str
    value_due: Decimal  # Of what the party had to deliver or pay that day.
    direct: Loss
    downstream: Loss
    gained: int  # Trades that are on time only now, since they have what the party would have taken.
    hit: list[Hit]  # The largest value first.

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality outage --json` prints."""
        return {name: plain(value) for name, value in msgspec.structs.asdict(self).items()}


class _Trade(NamedTuple):
    seller: str
    buyer: str
    givers: tuple[str, ...]  # The accounts that deliver or pay.
    isd: date
    value_minor: int | None
    is_on_time: bool


class _Settled(NamedTuple):
    static: StaticData
    currency: str
    trades: dict[tuple[str, str, str, int], _Trade]  # By a name that is the same in both runs.


def outage(
    source: Source,
    party: str | None = None,
    *,
    day: date | str | None = None,
    currency: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> Outage:
    """Say who is hit if a participant delivers and pays nothing for a day.

    The `day` is by default the one with the most value due, and the `party` the firm with the most to deliver
    or pay on it. Values are in `currency`, by default the one that most trades are paid in.
    """
    values.optional_name(party, "party")
    values.optional_name(currency, "currency")
    chosen = None if day is None else values.day(day, "day")
    scenario = as_scenario(source, settings)
    usual = _settled(scenario, currency)
    static, firm = usual.static, usual.static.directory.firm
    if party is not None:
        accounts = accounts_named(static, party)
        if not any(accounts.intersection(each.givers) for each in usual.trades.values()):
            raise InputError(
                f"{party} is no account, BIC or LEI that has anything to deliver or pay", "party"
            )
    due = [each for each in usual.trades.values() if party is None or accounts.intersection(each.givers)]
    chosen = chosen or _busiest_day(due)
    if not static.calendar.is_open(chosen):
        raise InputError(f"{chosen} is not a settlement day", "day")
    due = [each for each in due if each.isd == chosen]
    if not due:
        raise InputError(f"no trade{f' of {party}' if party else ''} is due on {chosen}", "day")
    if party is None:
        party = _largest(due, static)
        accounts = accounts_named(static, party)

    calendar = static.calendar
    begins, ends = calendar.last_moment(calendar.following(chosen, -1)), calendar.last_moment(chosen)
    if _end_of(scenario) < calendar.clock_time(chosen):  # Both runs have to see the whole day.
        usual = _settled(scenario.with_steps([At(ends)]), usual.currency)
    disturbed = _settled(silenced(scenario, accounts, chosen, begins, ends), usual.currency)

    on_time = {name for name, each in disturbed.trades.items() if each.is_on_time}
    lost = [each for name, each in usual.trades.items() if each.is_on_time and name not in on_time]
    loss = partial(_loss, static, usual.currency)
    direct, downstream = _split(lost, accounts)
    by_firm = defaultdict(list)
    for trade in lost:
        for name in {firm(account) for account in (trade.seller, trade.buyer) if account not in accounts}:
            by_firm[name].append(trade)
    hit = [Hit(name, *map(loss, _split(trades, accounts))) for name, trades in by_firm.items()]
    return Outage(
        party=party,
        day=chosen,
        currency=usual.currency,
        value_due=loss([each for each in due if accounts.intersection(each.givers)]).value,
        direct=loss(direct),
        downstream=loss(downstream),
        gained=len(on_time - {name for name, each in usual.trades.items() if each.is_on_time}),
        hit=sorted(hit, key=lambda each: (-each.direct.value - each.downstream.value, each.participant)),
    )


def _busiest_day(trades: list[_Trade]) -> date:
    if not trades:
        raise InputError("no trade falls due in this market")
    worth = Counter[date]()
    for trade in trades:
        worth[trade.isd] += trade.value_minor or 0
    return max(sorted(worth), key=worth.__getitem__)


def _largest(due: list[_Trade], static: StaticData) -> str:
    worth = Counter[str]()
    for trade in due:
        for firm in set(map(static.directory.firm, trade.givers)):
            worth[firm] += trade.value_minor or 0
    if not worth.total():
        raise InputError("no trade of that day has a value, so none is the largest: name one", "party")
    return max(sorted(worth), key=worth.__getitem__)


def _split(trades: list[_Trade], accounts: set[str]) -> tuple[list[_Trade], list[_Trade]]:
    """Return the trades that some accounts are a side of, and the others."""
    return (
        [each for each in trades if each.seller in accounts or each.buyer in accounts],
        [each for each in trades if each.seller not in accounts and each.buyer not in accounts],
    )


def _loss(static: StaticData, currency: str, trades: list[_Trade]) -> Loss:
    known = [each.value_minor for each in trades if each.value_minor is not None]
    return Loss(len(trades), Decimal(static.amount_text(currency, sum(known))), len(trades) - len(known))


def _settled(scenario: Scenario, currency: str | None) -> _Settled:
    history = history_of(run(scenario))
    ledger = Excerpt(history).ledger
    commonest = measure_trades(history, ledger.day.today)
    currency = ledger.static.money(currency or commonest).code
    price_of = cache(partial(unit_value, ledger.static, currency))
    trades, uses = {}, Counter[tuple[str, str, str]]()
    for ref, seller, buyer, isin, paid_in, *sizes, isd, seller_pays, is_on_time in history.rows(_TRADES):
        quantity, amount = map(int, sizes)
        value = amount if paid_in == currency else None
        if paid_in is None and (price := price_of(isin, isd)):
            value = quantity * price[0] // price[1]
        sides = ((seller, True), (buyer, False))
        givers = tuple(name for name, delivers in sides if gives(delivers, quantity, amount, seller_pays))
        uses[ref, seller, buyer] += 1  # A reference may be used again once its trade has ended.
        name = ref, seller, buyer, uses[ref, seller, buyer]
        trades[name] = _Trade(seller, buyer, givers, isd, value, is_on_time)
    return _Settled(ledger.static, currency, trades)


def _end_of(scenario: Scenario) -> datetime:
    return max([scenario.start, *[each.at for each in flatten(scenario.steps) if type(each) is Timed]])
