"""Find the two records of each pair. A record whose other side is not there stands for the pair alone."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator
from datetime import date
from itertools import groupby
from typing import NamedTuple

from finality.analysis.csdr.recorded.reasons import fault_of, reasons_in
from finality.analysis.csdr.sql import Database
from finality.core.model.static_data import StaticData

# The first delivery with a reference of the match goes with the first receipt that has it, and so on.
_BY_MATCH_REF = """
    CREATE TABLE couples AS
    SELECT min(row) FILTER (delivers) AS delivery, min(row) FILTER (NOT delivers) AS receipt
    FROM (
        SELECT row, delivers, match_ref,
            row_number() OVER (PARTITION BY match_ref, delivers ORDER BY row) AS turn
        FROM legs WHERE match_ref IS NOT NULL)
    GROUP BY match_ref, turn HAVING count(*) = 2"""
# The others, by the terms on which two sides have to agree.
_BY_TERMS = """
    CREATE VIEW unpaired AS
    SELECT legs.*, if(delivers, own.firm, other.firm) AS seller, if(delivers, other.firm, own.firm) AS buyer
    FROM legs JOIN firms own ON own.name = account JOIN firms other ON other.name = counterparty
    WHERE row NOT IN (SELECT unnest([delivery, receipt]) FROM couples);

    CREATE TABLE alike AS
    SELECT seller, buyer, isin, quantity, currency, isd, count(*) AS records,
        min(row) FILTER (delivers) AS delivery, min(row) FILTER (NOT delivers) AS receipt
    FROM unpaired GROUP BY ALL
    HAVING delivery IS NOT NULL AND receipt IS NOT NULL AND count(match_ref) < count(*)"""
_LOOK_ALIKES = """
    SELECT alike.delivery, row, delivers, match_ref, ref, if(delivers, account, counterparty),
        if(delivers, counterparty, account), amount, type, payment, settled_on,
        concat_ws('/', cancelled_at::DATE, 'matched', matched_at, parts::VARCHAR), reasons, daily_reasons
    FROM unpaired own JOIN (FROM alike WHERE records > 2) alike USING (seller, buyer, isin, quantity, isd)
    LEFT JOIN day_totals USING (row)
    WHERE own.currency IS NOT DISTINCT FROM alike.currency ORDER BY alike.delivery, row"""
# The lead is the delivery, unless only the receipt is recorded.
_PAIRINGS = """
    INSERT INTO couples SELECT delivery, receipt FROM alike WHERE records = 2 UNION ALL FROM told_apart;
    CREATE TABLE pairings AS
    SELECT delivery AS lead, receipt AS other FROM couples
    UNION ALL SELECT row, NULL FROM legs WHERE row NOT IN (SELECT unnest([delivery, receipt]) FROM couples);
    DROP VIEW unpaired; DROP TABLE alike; DROP TABLE couples"""


class _LookAlike(NamedTuple):
    terms: int  # The same for all that look alike.
    row: int
    delivers: bool
    match_ref: str | None
    ref: str
    seller: str
    buyer: str
    amount: int
    type: str
    payment: str
    settled_on: date | None
    course: str  # When it was matched, settled in part and cancelled.
    reasons: str
    daily_reasons: list[tuple[date, str]] | None

    @property
    def culprits(self) -> Hashable:
        """Return which sides it blames, and when. Its counterpart blames the same, in other words."""
        blamed = []
        for day, told in [(None, self.reasons), *(self.daily_reasons or ())]:
            both = (reasons_in(told), ()) if self.delivers else ((), reasons_in(told))
            if fault := fault_of(*both, self.payment):
                blamed.append((day, bool(fault.deliverer), bool(fault.receiver)))
        return tuple(blamed)


# Look-alikes are told apart by all that they state, and then by less and less.
_KEYS: list[Callable[[_LookAlike], Hashable]] = [
    lambda leg: (leg.settled_on, leg.course, leg.seller, leg.buyer, leg.ref),
    lambda leg: (leg.settled_on, leg.course, leg.culprits, leg.amount, leg.seller, leg.buyer, leg.type),
    lambda leg: (leg.settled_on, leg.course, leg.culprits, leg.amount),
    lambda leg: (leg.settled_on, leg.course, leg.culprits),
    lambda leg: (leg.settled_on, leg.course),
    lambda leg: leg.settled_on,
    lambda leg: None,
]


def pair(database: Database, static: StaticData) -> None:
    """Make the table `pairings`, of rows in `legs`."""
    names = database.stream("SELECT account FROM legs UNION SELECT counterparty FROM legs")
    numbers: dict[str, int] = {}
    firms = [(name, numbers.setdefault(static.directory.firm(name), len(numbers))) for (name,) in names]
    database.load_rows("firms", {"name": "VARCHAR", "firm": "INTEGER"}, firms)
    database.run(_BY_MATCH_REF)
    database.run(_BY_TERMS)
    groups = groupby(map(_LookAlike._make, database.stream(_LOOK_ALIKES)), lambda leg: leg.terms)
    couples = [couple for _, legs in groups for couple in _told_apart(list(legs))]
    database.load_rows("told_apart", {"delivery": "INTEGER", "receipt": "INTEGER"}, couples)
    database.run(_PAIRINGS)


def _told_apart(legs: list[_LookAlike]) -> Iterator[tuple[int, int]]:
    """Pair records with equal keys, the earliest first. Two that name different matches are no pair."""
    for key in _KEYS:
        waiting: dict[Hashable, deque[_LookAlike]] = defaultdict(deque)
        for leg in legs:
            queue = waiting[key(leg)]
            if queue and queue[0].delivers != leg.delivers and None in (queue[0].match_ref, leg.match_ref):
                other = queue.popleft()
                yield (leg.row, other.row) if leg.delivers else (other.row, leg.row)
            else:
                queue.append(leg)
        legs = sorted([leg for queue in waiting.values() for leg in queue], key=lambda leg: leg.row)
