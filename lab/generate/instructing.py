"""How a generated market's trades reach the platform: matched or side by side, soon or late, free or held."""

from operator import itemgetter

from finality.core.model.numbers import amount_text
from finality.lab.generate.chance import Weighted, stream, struck
from finality.lab.generate.clock import DAY, HOUR, OFFICE_HOURS, Ticks, during
from finality.lab.generate.deals import Deal
from finality.lab.generate.listing import DrawnFirm, Row
from finality.lab.generate.options import Options

_PRIORITIES = {"4": 86.0, "3": 8.0, "2": 5.5, "1": 0.5}
_INDICATORS = {"PART": 80.0, "NPAR": 20.0}
_CHOICES = Weighted(
    {(rank, parts): a * b for rank, a in _PRIORITIES.items() for parts, b in _INDICATORS.items()}
)
_DAYS_LATE = Weighted({1: 20.0, 2: 20.0, 3: 20.0, 4: 15.0, 5: 15.0, 7: 10.0})  # From the trade date.
_DAYS_HELD = Weighted({0: 75.0, 1: 17.0, 2: 8.0})  # From the ISD.


class Instructing:
    def __init__(self, options: Options, clock: Ticks) -> None:
        self._options, self._clock = options, clock
        self._trades: list[Row] = []
        self._instructions: list[Row] = []
        self._releases: list[Row] = []

    def send(self, deals: list[Deal], day: int, numbers: range, are_repos: bool) -> None:
        """Add the rows for the trades of a day's deals, whose references have those `numbers`."""
        options, clock, seed = self._options, self._clock, self._options.seed
        isd, kind = (day, "REPU") if are_repos else (clock.isds[day], "TRAD")
        gated = "true" if are_repos and options.gated else ""
        common = clock.dates[day], clock.dates[isd], kind, gated
        count, texts, sent_at = len(numbers), clock.texts, self._sent_at
        choices = _CHOICES.draw_many(stream(seed, f"choices {kind}", day), count)
        matched = set(struck(stream(seed, f"matched {kind}", day), count, options.already_matched))
        held = set(struck(stream(seed, f"holds {kind}", day), count, options.share_of("holds")))
        delay, place = stream(seed, f"delays {kind}", day), 0
        for route, security, quantity, amount_minor, payment, traded in deals:
            amount = amount_text(amount_minor, 2) if amount_minor else ""
            terms = (security.isin, str(quantity), amount, payment, *common)
            for step in range(1, len(route)):
                seller, buyer, ref = route[step - 1], route[step], f"T{numbers[place]:07}"
                hold, rest = "true" if place in held else "", terms + choices[place]
                # Both are drawn for every trade, so that the next trade's do not depend on an option.
                sellers_luck, buyers_luck = delay(), delay()
                if place in matched:
                    sold = traded + 1
                    self._trades.append((texts[sold], ref, seller.account, buyer.account, hold, *rest))
                else:
                    sold = sent_at(seller, traded, sellers_luck, are_repos, ref)
                    bought = sent_at(buyer, traded, buyers_luck, are_repos, ref)
                    self._instructions += (
                        (texts[sold], ref, ref, "deliver", seller.account, buyer.account, hold, *rest),
                        (texts[bought], ref, ref, "receive", buyer.account, seller.account, "", *rest),
                    )
                if hold:
                    self._release(seller, ref, isd, sold)
                place += 1

    def tables(self) -> dict[str, list[Row]]:
        """Return each table in order of arrival."""
        tables = {"trades": self._trades, "instructions": self._instructions, "releases": self._releases}
        return {name: sorted(rows, key=itemgetter(0)) for name, rows in tables.items()}

    def _sent_at(self, firm: DrawnFirm, traded: int, luck: float, is_repo: bool, ref: str) -> int:
        """Return when a firm instructs. Its habits go by the time of trading, and not by the ISD."""
        if luck < firm.late_share:
            draw = stream(self._options.seed, f"late {ref}", firm.number)
            at = during(OFFICE_HOURS, traded // DAY + _DAYS_LATE.draw(draw), draw)
        elif firm.batch is None or is_repo:
            at = traded + 1 + int(luck * HOUR)
        else:
            at = traded - traded % DAY + firm.batch + int(luck * HOUR)
        # What would come after the market's end comes just before it, and so still counts as a trade.
        return at if at < self._clock.end else self._clock.end

    def _release(self, seller: DrawnFirm, ref: str, isd: int, sent: int) -> None:
        draw = stream(self._options.seed, f"release {ref}")
        at = max(sent, during(OFFICE_HOURS, isd + _DAYS_HELD.draw(draw), draw))
        if at <= self._clock.end:
            self._releases.append((self._clock.texts[at], ref, seller.account))
