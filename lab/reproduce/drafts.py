"""Draft small scenarios in which an incident might happen again, the most faithful first.

A draft has the two transactions as trades on one balance, and brings on what triggered the booking: an
arrival, a credit, a window, the night or netting. For a booking in a pass, say, both trades wait and then
the credit comes. A draft is only a guess. Whether it has the same cause is for the auditor to say.
"""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from msgspec.structs import replace

from finality.core.model.commands import At, Command, Deposit, Release, Restrict, Together, Trade
from finality.core.model.market import Market
from finality.core.model.plain import plain
from finality.core.model.settings import departures, duration
from finality.core.model.static_data import StaticData
from finality.formats.scenario_steps import step_of
from finality.lab.reproduce.incident import Contender, Incident

_ANY_ISIN = "XS00FINAL017"  # For the other leg of a payment that had none.
_QUIET_HOUR = time(9)
_MINUTE = timedelta(minutes=1)
_LOT_FIELDS = ("isin", "quoted_in", "minimum", "multiple", "deviating", "decimals")
_UNRELATED_SETTINGS = (
    *("unlisted", "previously_settled", "pending_quantity", "sender_bic", "envelope", "dialect"),
    *("reference_offset", "unmatched_days", "request_days", "allegement_delay", "allegement_lead"),
)


class Draft(NamedTuple):
    parts: dict[str, Any]  # Of a scenario file.
    overtaken: str
    has_own_sizes: bool  # They are the journal's, and not round figures.


class _Plot(NamedTuple):
    start: datetime
    opening: list[Deposit]
    steps: list[Command]
    settings: dict[str, object] | None = None


def drafts(incident: Incident) -> Iterator[Draft]:
    if incident.overtaken.ref == incident.first.ref:  # Two parties may share one, but two trades may not.
        renamed = replace(incident.overtaken, ref=_unused("OVERTAKEN", {incident.first.ref}))
        incident = replace(incident, overtaken=renamed)
    # The true time keeps a window open, but may also be too near a cut-off.
    quiet = datetime.combine(incident.inversion.business_date, _QUIET_HOUR)
    for version in (incident, *_in_round_figures(incident)):
        for start in dict.fromkeys((incident.time, quiet)):
            stage = _Stage(version, start)
            for plot in stage.plots():
                yield Draft(stage.parts(plot), incident.overtaken.ref, version is incident)


def _in_round_figures(incident: Incident) -> Iterator[Incident]:
    """Without links, reservations, limits and credit, the true sizes may not add up to the same race."""
    market = Market(settings=incident.market.settings, currencies=incident.market.currencies)
    static, place, inversion = StaticData(market), incident.place, incident.inversion
    other_asset = incident.first.other_asset or (_ANY_ISIN if place.cash else "EUR")
    lot = 100 * 10 ** (static.decimals(place.asset, place.cash) or 0)
    other_lot = 100 * 10 ** (static.decimals(other_asset, not place.cash) or 0)
    lots = 2 if inversion.trigger == "window-opening" else 1  # Only a part has to wait for a window.
    first = replace(
        incident.first, counterparty=None, size=lots * lot, partial="PARQ" if lots > 1 else "NPAR"
    )
    first = replace(first, other_asset=None, other_size=0)
    if place.cash or incident.is_pass_elsewhere or inversion.trigger == "optimisation":
        first = replace(first, other_asset=other_asset, other_size=lots * other_lot)
    if inversion.trigger == "mass-recycling":  # If it were due earlier, it might settle before the night.
        first = replace(first, rank=first.rank._replace(isd=inversion.business_date))
    overtaken = replace(incident.overtaken, counterparty=None, other_asset=None, other_size=0, partial="NPAR")
    rounded = replace(incident, market=market, first=first, available=lot, taken=lot)
    rounded = replace(rounded, other_taken=first.other_size // lots)
    if incident.overtaken.size <= incident.available or inversion.trigger == "credit":
        yield replace(rounded, overtaken=replace(overtaken, size=first.size))
    yield replace(rounded, overtaken=replace(overtaken, size=first.size + lot))


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "X"
    return name


class _Stage:
    def __init__(self, incident: Incident, start: datetime) -> None:
        self._incident, self._start, self._place = incident, start, incident.place
        self._static = StaticData(incident.market)
        self._refs = {incident.first.ref, incident.overtaken.ref}
        self._first = self._completed(incident.first, "C")
        self._overtaken = self._completed(incident.overtaken, "B")
        # Nothing but the contested balance is to hold up the overtaken one.
        self._funds = self._other_leg(self._overtaken, self._overtaken.other_size)
        self._first_funds = self._other_leg(self._first, incident.other_taken or self._first.other_size)
        self._waits = replace(
            self._trade(self._overtaken), seller_hold=incident.inversion.cause == "ineligible"
        )

    def _completed(self, contender: Contender, stand_in: str) -> Contender:
        """A restriction has no counterparty and a transfer no securities, but the trade for either has."""
        if contender.counterparty in (None, self._place.account):
            contender = replace(contender, counterparty=_unused(stand_in, {self._place.account}))
        if self._place.cash and contender.other_asset is None:
            contender = replace(contender, other_asset=_ANY_ISIN, other_size=100)
        return contender

    def plots(self) -> Iterator[_Plot]:
        inversion = self._incident.inversion
        if inversion.cause == "timeout":
            yield from self._slow_passes()
        elif inversion.trigger == "credit":
            yield from self._credits()
        elif inversion.trigger == "window-opening":
            yield from self._milestones("window-opening")
            yield from self._milestones("night-cycle")
        elif inversion.trigger == "mass-recycling":
            yield from self._milestones("night-cycle")
        elif inversion.trigger == "optimisation":
            yield self._circle()
        elif inversion.trigger == "pre-emption":
            yield self._reservation()
        else:
            yield from self._arrivals()

    def _arrivals(self) -> Iterator[_Plot]:
        credit, funds = self._credit(self._incident.available), self._funds + self._first_funds
        waiting: list[Command] = [self._waits]
        arrival: Command = self._trade(self._first)
        if self._incident.inversion.trigger == "retry":
            waiting.append(replace(self._trade(self._first), seller_hold=True))
            arrival = Release(ref=self._first.ref)
        yield _Plot(self._start, [*funds, credit], [*waiting, arrival])
        yield _Plot(self._start, funds, [*waiting, Together([credit, arrival])])

    def _credits(self) -> Iterator[_Plot]:
        available, funds = self._incident.available, self._funds + self._first_funds
        waiting: list[Command] = [self._waits, self._trade(self._first)]
        if self._incident.is_pass_elsewhere:  # The credit that set it off was to the other leg's balance.
            yield _Plot(self._start, [*self._funds, self._credit(available)], [*waiting, *self._first_funds])
            both = Together([self._credit(available), *self._first_funds])
            yield _Plot(self._start, self._funds, [*waiting, both])
        yield _Plot(self._start, funds, [*waiting, self._credit(available)])
        too_little = min(self._overtaken.size, available) * 45 // 100
        both = Together([self._credit(too_little), self._credit(available - too_little)])
        yield _Plot(self._start, funds, [*waiting, both])

    def _slow_passes(self) -> Iterator[_Plot]:
        """Hopeless trades use up the pass's time. If a few cannot, the time is cut to fit."""
        available = self._incident.available
        size = self._overtaken.size * (available // self._overtaken.size + 2)
        hopeless = replace(self._overtaken, size=size, partial="NPAR")
        ahead = [self._trade(replace(hopeless, ref=_unused(f"AHEAD.{n}", self._refs))) for n in (1, 2)]
        steps = [self._waits, self._trade(self._first), self._credit(available)]
        funds = self._funds + self._first_funds
        yield _Plot(self._start, funds, [*ahead, *steps])
        hurried: dict[str, object] = {"timeout_base": "0", "timeout_per_transaction": "0"}
        yield _Plot(self._start, funds, [ahead[0], *steps], hurried)

    def _milestones(self, name: str) -> Iterator[_Plot]:
        timetable = self._static.calendar.timetable(self._incident.inversion.business_date)
        times = [each.at for each in timetable if each.milestone == name]
        if not times:
            return
        at = max((each for each in times if each <= self._start), default=times[0])
        opening = [*self._funds, *self._first_funds, self._credit(self._incident.available)]
        steps = [self._waits, self._trade(self._first), At(str(at))]
        yield _Plot(at - _MINUTE, opening, steps)
        if self._static.market.settings.netting:  # In so small a market, netting may settle it first.
            yield _Plot(at - _MINUTE, opening, steps, {"netting": False})

    def _circle(self) -> _Plot:
        trade = self._trade(self._first)
        back = replace(trade, ref=_unused("BACK", self._refs), seller=trade.buyer, buyer=trade.seller)
        netted = self._start + duration(self._static.market.settings.netting_interval)
        return _Plot(self._start, self._funds, [self._waits, trade, back, At(str(netted))])

    def _reservation(self) -> _Plot:
        first, place = self._first, self._place
        reservation = Restrict(
            ref=first.ref,
            account=place.account,
            from_="AWAS",
            to="RESE",
            **self._sized(place.asset, place.cash, first.size),
            **_ranked(first),
        )
        return _Plot(self._start, self._funds, [self._waits, reservation, self._credit(self._incident.taken)])

    def _trade(self, contender: Contender) -> Trade:
        place = self._place
        fields = self._sized(place.asset, place.cash, contender.size) | _ranked(contender)
        if contender.other_asset is not None:
            fields |= self._sized(contender.other_asset, not place.cash, contender.other_size)
        fields["buyer" if place.cash else "seller"] = place.account
        fields["seller" if place.cash else "buyer"] = contender.counterparty
        fields["partial"] = contender.partial
        return Trade(ref=contender.ref, **fields)

    def _credit(self, size: int) -> Deposit:
        return Deposit(account=self._place.account, **self._sized(self._place.asset, self._place.cash, size))

    def _other_leg(self, contender: Contender, size: int) -> list[Deposit]:
        if contender.other_asset is None or contender.counterparty is None:
            return []
        fields = self._sized(contender.other_asset, not self._place.cash, size)
        return [Deposit(account=contender.counterparty, **fields)]

    def _sized(self, asset: str, cash: bool, size: int) -> dict[str, Any]:
        text = self._static.size_text(asset, cash, size)
        figure = int(text) if text.isdigit() else text
        return {"currency": asset, "amount": figure} if cash else {"isin": asset, "quantity": figure}

    def parts(self, plot: _Plot) -> dict[str, Any]:
        market = self._incident.market
        assets = {self._place.asset, self._first.other_asset, self._overtaken.other_asset}
        settings = departures(market.settings) | (plot.settings or {})
        securities = [plain(each) for each in market.securities if each.isin in assets]
        parts = {
            "start": str(plot.start),
            "settings": {name: value for name, value in settings.items() if name not in _UNRELATED_SETTINGS},
            "currencies": [plain(each) for each in market.currencies if each.code in assets],
            "securities": [{name: each[name] for name in _LOT_FIELDS if name in each} for each in securities],
            "positions": [plain(each) for each in plot.opening if each.isin],
            "cash": [plain(each) for each in plot.opening if not each.isin],
            "steps": [step_of(each) for each in plot.steps],
        }
        return {name: part for name, part in parts.items() if part}


def _ranked(contender: Contender) -> dict[str, Any]:
    priority = contender.rank.priority
    return {"isd": contender.rank.isd, "priority": None if priority == 4 else priority}
