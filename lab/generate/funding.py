"""The securities and the cash that a generated market's trades need, and what of them comes late."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from finality.core.model.numbers import amount_text
from finality.lab.generate.chance import Draw, Weighted, stream, struck
from finality.lab.generate.clock import DELAY_DAYS_MAX, OFFICE_HOURS, Ticks, during
from finality.lab.generate.deals import Deal
from finality.lab.generate.listing import DrawnFirm, Row
from finality.lab.generate.options import Options

_DAYS_SHORT = Weighted({1: 50.0, 2: 22.0, 3: 13.0, 4: 8.0, DELAY_DAYS_MAX: 7.0})
_DAYS_UNFUNDED = Weighted({0: 90.0, 1: 10.0})
_BROKER_DRAWS = 20


class Funding:
    def __init__(
        self, options: Options, clock: Ticks, firms: list[DrawnFirm], brokers: list[Weighted[DrawnFirm]]
    ) -> None:
        self._options, self._clock, self._firms, self._brokers = options, clock, firms, brokers
        self._positions: defaultdict[tuple[str, str], int] = defaultdict(int)
        # By ISD, and then by the firm's number.
        self._paid: defaultdict[int, defaultdict[int, int]] = defaultdict(lambda: defaultdict(int))
        self._received: defaultdict[int, defaultdict[int, int]] = defaultdict(lambda: defaultdict(int))
        self._deposits: list[Row] = []

    def sell_short(self, deals: list[Deal], day: int) -> set[int]:
        """Have some of a day's deals start at a broker, which has no stock. Returns their places."""
        seed, short = self._options.seed, set()
        for place in struck(stream(seed, "scarcity", day), len(deals), self._options.scarcity):
            deal, draw = deals[place], stream(seed, f"cover {day}", place)
            drawn = self._brokers[deal.security.brokers].draw_many(draw, _BROKER_DRAWS)
            others = [broker for broker in drawn if broker not in deal.route]  # A small market may have none.
            if deal.quantity and others:
                deal.route[0] = others[0]
                self._cover(deal, self._clock.isds[day], draw)
                short.add(place)
        return short

    def provide(self, deals: list[Deal], isd: int, short: set[int]) -> None:
        """Give the first sellers their stock, but for those that are `short`, and note the payments."""
        positions, paid, received = self._positions, self._paid[isd], self._received[isd]
        for place, (route, security, quantity, amount_minor, payment, _) in enumerate(deals):
            if quantity and place not in short:
                positions[route[0].account, security.isin] += quantity
            if amount_minor:
                sellers, buyers = (paid, received) if payment == "DWP" else (received, paid)
                for step in range(1, len(route)):
                    sellers[route[step - 1].number] += amount_minor
                    buyers[route[step].number] += amount_minor

    def tables(self) -> dict[str, list[Row]]:
        """Return the balances and the deposits, once all the deals are provided for."""
        opening: Counter[str] = Counter()
        for firm, isd, amount_minor in self._top_ups():
            if firm.is_short_of_cash:
                draw = stream(self._options.seed, f"cash {firm.number}", isd - self._clock.isds[0])
                at = during(OFFICE_HOURS, isd + _DAYS_UNFUNDED.draw(draw), draw)
                self._deposit(at, firm, "", "", amount_text(amount_minor, 2))
            else:
                opening[firm.account] += amount_minor
        return {
            "deposits": sorted(self._deposits),
            "positions": [(*position, str(size)) for position, size in sorted(self._positions.items())],
            "cash": [(account, "EUR", amount_text(size, 2)) for account, size in sorted(opening.items())],
        }

    def _top_ups(self) -> Iterator[tuple[DrawnFirm, int, int]]:
        """Yield what a firm needs for an ISD's payments, beyond what the days before have left it."""
        left: Counter[int] = Counter()
        for isd in sorted(self._paid):
            paid, received = self._paid[isd], self._received[isd]
            counted_on, whole = self._options.scarcity.as_integer_ratio()  # Of the day's own receipts.
            for number, gross in paid.items():
                need = gross - min(gross, received.get(number, 0)) * counted_on // whole
                if need > left[number]:
                    yield self._firms[number], isd, need - left[number]
                    left[number] = need
            left.subtract(paid)
            left.update(received)

    def _cover(self, deal: Deal, isd: int, draw: Draw) -> None:
        """Let a short seller find some of the lot on the day, and the rest later."""
        lot = deal.security.lot
        early = lot * int(draw() * (deal.quantity // lot)) if draw() < 0.5 else 0
        for day, size in ((isd, early), (isd + _DAYS_SHORT.draw(draw), deal.quantity - early)):
            if size:
                self._deposit(
                    during(OFFICE_HOURS, day, draw), deal.route[0], deal.security.isin, str(size), ""
                )

    def _deposit(self, at: int, firm: DrawnFirm, isin: str, quantity: str, amount: str) -> None:
        if at <= self._clock.end:
            self._deposits.append((self._clock.texts[at], firm.account, isin, quantity, amount))
