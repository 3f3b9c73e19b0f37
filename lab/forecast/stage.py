"""Set one firm's book in a market of its own, in which one unbounded account plays every counterparty."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from finality.analysis.own_book import Leg, OpenSide, OwnBook
from finality.core.corporate.entitlements import terms_for
from finality.core.model.admitted import Link, Options, Terms, Traded
from finality.core.model.commands import Pool
from finality.core.model.events import Place
from finality.core.model.market import Account
from finality.core.model.numbers import to_minor
from finality.core.model.static_data import StaticData

# Reasons that are taken to last, since a forecast cannot know when they end: the counterparty's, the firm's.
_THEIRS = ("CLAC", "CMON", "PRCY", "BLOC")
_OURS = ("CSDH", "CVAL", "CDLR", "PRSY", "SBLO", "LINK", "INBC")


class Staged(NamedTuple):
    """A trade as the engine gets it, under its place in the list as its reference."""

    trade: Traded
    sides: tuple[OpenSide, ...]  # The firm's own.
    stuck: str | None  # The reason that is taken to last.


class Stage:
    def __init__(self, book: OwnBook, days: int, defaulters: Collection[str]) -> None:
        self.book, self._defaulters = book, defaulters
        names = {each.account for each in book.holdings} | {each.account for each in book.open}
        names |= {name for each in book.market.accounts for name in (each.account, each.cash_account) if name}
        self.others = next(name for name in (f"OTHERS{'-' * n}" for n in range(100)) if name not in names)
        accounts = [*book.market.accounts, Account(account=self.others, issuance=True)]
        settings = book.market.settings.changed({"unlisted": "accept"})
        self.market = replace(book.market, settings=settings, accounts=accounts, csd_links=())
        self.static = StaticData(self.market)
        self.days = list(self._business_days(days))
        self.trades = [self._staged(str(at), sides) for at, sides in enumerate(_deals(book.open))]
        self._link()
        self.opening = Counter[Place]()
        for each in book.holdings:
            decimals = self.static.decimals(each.asset, each.is_cash) or 0
            size = to_minor(abs(each.size), decimals, each.account) * (1 if each.size >= 0 else -1)
            self.opening[Place(each.account, each.asset, each.is_cash, each.sub_balance)] += size
        self.turnover = Counter[str]()
        for trade, _, _ in self.trades:
            if trade.terms.currency:
                self.turnover[trade.terms.currency] += trade.amount

    def _business_days(self, count: int) -> Iterator[date]:
        calendar = self.static.calendar
        day = calendar.business_date(self.book.as_of)
        if calendar.general_cut_off(day, True) <= self.book.as_of:
            day = calendar.following(day)
        for _ in range(count):
            yield day
            day = calendar.following(day)

    def _staged(self, ref: str, sides: tuple[OpenSide, ...]) -> Staged:
        static, first = self.static, sides[0]
        quantity = to_minor(first.quantity, static.listing(first.isin).decimals, first.ref)
        amount = to_minor(first.amount, static.money(first.currency or "EUR").decimals, first.ref)
        model = Terms(isd=first.isd, type=first.type, carried_in=True)
        terms = terms_for(quantity, amount, first.currency, first.seller_pays, model)
        theirs = self._their_failing(first) if len(sides) == 1 else None
        ours = next((code for side in sides for code in side.reasons if code in _OURS), None)
        other = self.others, Options(partial=first.counterparty_partial, hold=theirs is not None)
        ends = {"deliver": other, "receive": other} | {
            side.side: (side.account, _options(side)) for side in sides
        }
        (seller, delivery), (buyer, receipt) = ends["deliver"], ends["receive"]
        trade = Traded(ref, seller, buyer, first.isin, quantity, amount, terms, delivery, receipt)
        return Staged(trade, sides, ours or theirs)

    def _link(self) -> None:
        """Give the trades their links and pools, under the references that they have on the stage."""
        if not (self.book.links or self.book.pools):
            return
        # Two sides may be equal in every field, so each is known by its identity.
        staged_at = {id(side): at for at, staged in enumerate(self.trades) for side in staged.sides}

        def trade_of(leg: Leg) -> Traded:
            return self.trades[staged_at[id(self.book.open[leg.place])]].trade

        def change(leg: Leg, links: tuple[Link, ...] = (), pool: Pool | None = None) -> None:
            trade = trade_of(leg)
            options = trade.delivery if leg.delivers else trade.receipt
            options = replace(options, links=options.links + links, pool=pool or options.pool)
            trade = replace(trade, delivery=options) if leg.delivers else replace(trade, receipt=options)
            self.trades[int(trade.ref)] = self.trades[int(trade.ref)]._replace(trade=trade)

        for link in self.book.links:
            target = trade_of(link.target)
            owner = target.seller if link.target.delivers else target.buyer
            change(link.source, links=(Link(link.kind, target.ref, owner),))
        for number, legs in enumerate(self.book.pools):
            for leg in legs:
                change(leg, pool=Pool(str(number), len(legs), self.others))

    def _their_failing(self, side: OpenSide) -> str | None:
        if side.counterparty in self._defaulters:
            return "CLAC" if side.side == "receive" else "CMON" if side.currency else "PRCY"
        return next((code for code in side.reasons if code in _THEIRS), None)


def _deals(sides: list[OpenSide]) -> list[tuple[OpenSide, ...]]:
    """Return the matched instructions, with the two sides of a trade within the firm as one."""
    deals: list[tuple[OpenSide, ...]] = []
    lone: dict[object, list[int]] = {}
    for side in sides:
        if side.is_matched:
            delivers = side.side == "deliver"
            accounts = (side.account, side.counterparty) if delivers else (side.counterparty, side.account)
            terms = accounts, side.isin, side.quantity, side.isd, side.currency
            if waiting := lone.get((terms, not delivers)):
                deals[waiting.pop(0)] += (side,)
            else:
                lone.setdefault((terms, delivers), []).append(len(deals))
                deals.append((side,))
    return deals


def _options(side: OpenSide) -> Options:
    is_stuck = any(code in _OURS for code in side.reasons)
    return Options(
        priority=side.priority,
        partial=side.partial,
        hold=side.is_held,
        gated=side.is_gated,
        cash_account=side.cash_account,
        sub_balance=side.sub_balance,
        holds=("csd",) if is_stuck else (),
    )
