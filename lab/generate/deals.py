"""Who trades what with whom, and when. The cycle and the causes of fails have no say in it.

Each account is a broker in a quarter of the securities, where it keeps no stock, and a holder in the rest.
A deal passes one lot from a holder, through any brokers back to back, to another holder. Each step is
a trade.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from finality.lab.generate.chance import Draw, Weighted, skewed, stream
from finality.lab.generate.clock import HOUR, during
from finality.lab.generate.listing import DrawnFirm, DrawnSecurity
from finality.lab.generate.options import BROKER_EVERY

# Shares of T2S's count in 2023. Its 3.8% of other kinds is not broken down, so that split is ours.
_PAYMENTS = Weighted({"DVP": 69.0, "FOP": 27.2, "PFOD": 2.8, "DWP": 1.0})
_BROKERS_IN_A_DEAL = Weighted({0: 85.0, 1: 10.0, 2: 4.0, 3: 1.0})
_VALUE_LEAST_MINOR, _VALUE_DECADES = 100_000, 4  # EUR 1,000 to 10 million: 1.1 million on average.
_TRADING_HOURS = range(9 * HOUR, 17 * HOUR + 3)
_REPO_HOURS = range(7 * HOUR, 10 * HOUR + 3)


class Deal(NamedTuple):
    route: list[DrawnFirm]  # From the first seller to the last buyer.
    security: DrawnSecurity
    quantity: int
    amount_minor: int
    payment: str
    traded: int  # A tick.


class Dealing:
    def __init__(self, seed: int, firms: list[DrawnFirm], securities: list[DrawnSecurity]) -> None:
        self._seed = seed
        self._securities = skewed(securities)
        self._bonds = skewed([each for each in securities if each.cfi.startswith("D")] or securities)
        self.brokers = [skewed(firms[first::BROKER_EVERY]) for first in range(BROKER_EVERY)]
        self._holders = [
            Weighted({each: 1 / (each.number + 1) for each in firms if each.number % BROKER_EVERY != first})
            for first in range(BROKER_EVERY)
        ]

    def outright(self, day: int, trades: int) -> Iterator[Deal]:
        """Yield a day's deals, until their steps add up to the number of `trades`."""
        draw = stream(self._seed, "deals", day)
        while trades:
            security, payment = self._securities.draw(draw), _PAYMENTS.draw(draw)
            quantity, amount_minor = _sizes(security, payment, draw)
            route = self._route(security, _BROKERS_IN_A_DEAL.draw(draw), draw)
            del route[trades + 1 :]
            trades -= len(route) - 1
            yield Deal(route, security, quantity, amount_minor, payment, during(_TRADING_HOURS, day, draw))

    def repos(self, day: int, trades: int) -> Iterator[Deal]:
        """Yield the opening legs of repos in which a broker passes on both the bonds and the cash."""
        draw = stream(self._seed, "repos", day)
        while trades:
            security = self._bonds.draw(draw)
            quantity, amount_minor = _sizes(security, "DVP", draw)
            route = self._route(security, 1, draw)[: trades + 1]
            trades -= len(route) - 1
            yield Deal(route, security, quantity, amount_minor, "DVP", during(_REPO_HOURS, day, draw))

    def _route(self, security: DrawnSecurity, brokers: int, draw: Draw) -> list[DrawnFirm]:
        holders = self._holders[security.brokers]
        seller, buyer = holders.draw(draw), holders.draw(draw)
        while buyer is seller:
            buyer = holders.draw(draw)
        if not brokers:
            return [seller, buyer]
        # Brokers deliver to one another in one order only, so that chains cannot lock into a circle.
        between = {each.number: each for each in self.brokers[security.brokers].draw_many(draw, brokers)}
        return [seller, *[between[number] for number in sorted(between)], buyer]


def _sizes(security: DrawnSecurity, payment: str, draw: Draw) -> tuple[int, int]:
    """Return a quantity, and an amount in cents."""
    value_minor = int(_VALUE_LEAST_MINOR * 10 ** (_VALUE_DECADES * draw()))
    quantity = security.lot * math.ceil(value_minor * 100 / security.price_minor / security.lot)
    if payment == "FOP":
        return quantity, 0
    if payment == "DWP":
        return quantity, value_minor // 100
    return 0 if payment == "PFOD" else quantity, quantity * security.price_minor // 100
