"""The made-up securities and firms of a generated market, and the firms' habits."""

import math
from typing import NamedTuple

from stdnum import isin
from stdnum.iso7064 import mod_97_10

from finality.core.model.numbers import amount_text
from finality.lab.generate.chance import stream
from finality.lab.generate.clock import DAY, HOUR
from finality.lab.generate.options import BROKER_EVERY, Options

Row = tuple[str, ...]
_CFIS = ("ESVUFR", "DBFTFB", "ESVUFR", "DBFUFB", "CEOGES")  # Shares, two kinds of bond, ETFs.
_EVENING = range(18 * HOUR, 23 * HOUR)
_NEXT_MORNING = range(DAY + 7 * HOUR, DAY + 11 * HOUR)


class DrawnSecurity(NamedTuple):
    isin: str
    cfi: str
    lot: int
    price_minor: int  # In ten-thousandths of a euro, for one unit.
    brokers: int  # Its brokers are the accounts whose number leaves this remainder.

    def row(self) -> Row:
        quoted_in, lot = "face" if self.cfi.startswith("D") else "units", str(self.lot)
        return self.isin, quoted_in, lot, lot, self.cfi, amount_text(self.price_minor, 4)


class DrawnFirm(NamedTuple):
    number: int
    account: str
    batch: int | None  # When it instructs, in ticks from the trade date's midnight. None is as it trades.
    late_share: float
    is_short_of_cash: bool

    def row(self) -> Row:
        letters = "".join(chr(ord("A") + self.number // 26**place % 26) for place in (4, 3, 2, 1, 0))
        # A location code that ends in 0 marks a test BIC.
        bic, lei = f"{letters[1:]}DE{letters[0]}0XXX", f"000000FINAL{self.number:07}"
        return self.account, bic, lei + mod_97_10.calc_check_digits(lei)


def securities_of(options: Options) -> list[DrawnSecurity]:
    draw, listed = stream(options.seed, "prices"), []
    for number in range(options.securities):
        body, cfi = f"XSFIN{number:06}", _CFIS[number % len(_CFIS)]
        if cfi.startswith("D"):
            lot, price_minor = 1000, 9000 + int(draw() * 2000)
        else:
            lot, price_minor = 1, 100 * (500 + int(draw() * 20_000))
        listed.append(
            DrawnSecurity(body + isin.calc_check_digit(body), cfi, lot, price_minor, number % BROKER_EVERY)
        )
    return listed


def firms_of(options: Options) -> list[DrawnFirm]:
    """Habits do not depend on the seed: that of the busiest firm would swamp any comparison of markets."""
    firms = []
    for number in range(options.accounts):
        habit, hour, sloppiness, funding = (_spread(number, prime) for prime in (3, 5, 2, 7))
        batch = None
        if habit < options.next_day:
            batch = _NEXT_MORNING[int(hour * len(_NEXT_MORNING))]
        elif habit < options.next_day + options.evening:
            batch = _EVENING[int(hour * len(_EVENING))]
        late_share = 2 * sloppiness * options.share_of("late")
        is_short_of_cash = funding < options.share_of("short_cash")
        firms.append(DrawnFirm(number, f"ACC{number + 1:04}", batch, late_share, is_short_of_cash))
    return firms


def _spread(number: int, prime: int) -> float:
    """The multiples of a prime's root fall evenly from 0 to 1, among the busy and the quiet alike."""
    return (number + 1) * math.sqrt(prime) % 1
