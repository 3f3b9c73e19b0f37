"""What `finality readiness` answers."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

import msgspec

from finality.analysis.csdr.penalties import Total
from finality.analysis.statistics.measures import Measure
from finality.core.model.plain import Plain, plain

Last = Literal["you", "counterparty", "both", "unknown"]  # Who instructed last. `both` came already matched.


class Share(Plain, msgspec.Struct, frozen=True):
    count: int
    of: int
    share: Decimal | None  # None if it is of nothing.
    basis: str  # What `of` counts.

    @classmethod
    def among(cls, verdicts: list[bool], basis: str) -> "Share":
        return cls(sum(verdicts), len(verdicts), Measure(sum(verdicts), len(verdicts)).value, basis)


class Cost(Plain, msgspec.Struct, frozen=True):
    """Late matching penalties in one currency."""

    currency: str
    pays: Total
    receives: Total
    unallocated: Total  # Of pairs that came already matched, or where nothing shows who was last.


class LateMatch(Plain, msgspec.Struct, frozen=True):
    """An instruction that would have matched after the cut-off of its ISD under T+1."""

    ref: str
    account: str
    counterparty: str
    trade_date: date
    isd: date  # Under T+1.
    accepted_at: datetime | None
    matched_at: datetime
    last: Last
    was_late: bool  # For its real ISD too.
    currency: str
    penalty: Decimal | None  # None if a price or a rate is missing.


class Counterparty(Plain, msgspec.Struct, frozen=True):
    counterparty: str
    instructions: int  # With a time of matching.
    late: int
    you_last: int
    they_last: int
    costs: list[Cost]


class Readiness(Plain, msgspec.Struct, frozen=True, kw_only=True):
    """How one firm's instructions fared, and how they would have under T+1 with the same delays."""

    party: str
    first_trade_date: date
    last_trade_date: date
    instructed_on_trade_date: Share
    matched_for_night: Share
    matched_for_night_t1: Share
    matched_late: Share
    matched_late_t1: Share
    costs: list[Cost]
    costs_t1: list[Cost]
    counterparties: list[Counterparty]  # Those with a late match under T+1, the most first.
    late: list[LateMatch]
    left_out: dict[str, int]
    assumptions: list[str]
    missing: list[str]  # The prices and rates that the details should give.
    warnings: list[str]

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality readiness --json` prints."""
        return {name: plain(value) for name, value in msgspec.structs.asdict(self).items()}
