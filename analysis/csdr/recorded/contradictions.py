"""Find where records contradict themselves, or each other. A check is a condition, and the words for it.

An instruction is faulty if:

- It settled, or a part did, before it was matched, before its settlement date, on a closing day, or after it
  had ended.
- Its parts exceed its quantity or its amount.
- It was failing on a day for which neither side has a reason.
- It was both settled and cancelled, or was cancelled before it matched.
- The two sides of a pair differ in their terms, their parts or how they ended.
- It is listed twice, or a day belongs to no record.
- A confirmation states a remainder that the parts do not leave, or an advice has other terms than the
  confirmation, or calls it open after the cut-off of the day on which it settled.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from finality.analysis.csdr.sql import Database
from finality.core.model.calendar import is_no_settlement_day
from finality.core.model.static_data import StaticData

Naming = Callable[[int], str]  # Says where a record is, as in `row 7`.


class Contradiction(NamedTuple):
    pair: int  # The row of its first record.
    row: int
    column: str
    cause: str
    of_a_day: bool = False  # The row is one of the days' table.


class _Check(NamedTuple):
    column: str
    condition: str
    cause: str  # It may name any column of the query.


def _differs(column: str) -> _Check:
    cause = f"differs: {{a_{column}}}, and not {{b_{column}}}"
    return _Check(column, f"a_{column} IS DISTINCT FROM b_{column}", cause)


_COMPARED = ("ref", "isin", "quantity", "currency", "isd", "settled_on", "cancelled_on", "amount", "earlier")
_BOTH_RECORDS = f"""
    WITH compared AS NOT MATERIALIZED (
        SELECT *, cancelled_at::DATE AS cancelled_on,
            list_filter(parts, lambda part: part[1] IS DISTINCT FROM settled_on) AS earlier
        FROM records)
    SELECT a.row AS first, b.row,
        {", ".join(f"{side}.{each} AS {side}_{each}" for side in "ab" for each in _COMPARED)}
    FROM (FROM pairings WHERE other IS NOT NULL)
    JOIN compared a ON a.row = least(lead, other) JOIN compared b ON b.row = greatest(lead, other)"""
_BETWEEN = (
    _differs("isin"),
    _Check("quantity", "a_quantity <> b_quantity", "differs"),
    *map(_differs, ("currency", "isd", "settled_on", "cancelled_on")),
    # Amounts that match may differ, but not by more than 2,500 minor units and 1%.
    _Check(
        "amount",
        "a_currency IS NOT NULL AND abs(a_amount - b_amount) > greatest(2500, a_amount // 100)",
        "differs",
    ),
    _Check("", "len(a_earlier) > 0 AND len(b_earlier) > 0 AND a_earlier <> b_earlier", "has other parts"),
)

# Each record, with what it shares with its other side.
_SIDES = """
    SELECT first, row, legs.ref, legs.delivers, legs.isin, legs.currency, legs.isd,
        legs.quantity, legs.amount, matched, side.accepted,
        match.business_date AS matched_on, ending.business_date AS cancelled_on,
        if(agree, side.settled, settled_on) AS settled, if(agree, side.cancelled, cancelled_at) AS cancelled
    FROM (
        SELECT first, matched, agree, settled, cancelled, unnest([lead, other]) AS row,
            unnest([accepted, other_accepted]) AS accepted
        FROM matched_pairs) side
    JOIN legs USING (row)
    LEFT JOIN business_dates match ON match.moment = matched
    LEFT JOIN business_dates ending ON ending.moment = if(agree, side.cancelled, cancelled_at)"""
_UNTIMELY = """CASE
    WHEN day < least(matched::DATE, matched_on) THEN 'before it was matched, at {matched}'
    WHEN day < isd THEN 'before its intended settlement date, {isd}'
    WHEN day IS NOT NULL AND NOT EXISTS (
        FROM open_days open WHERE open.day = own.day AND open.currency IS NOT DISTINCT FROM own.currency)
        THEN 'which {is_closed}'
    WHEN day > settled THEN 'after the whole had, on {settled}'
    WHEN settled IS NULL AND day > cancelled_on THEN 'after it was cancelled' END"""
_ENDS = f"SELECT *, {_UNTIMELY} AS untimely FROM (SELECT *, settled AS day FROM ({_SIDES})) own"
_WITHIN = (
    _Check(
        "matched_at", "matched::DATE < accepted::DATE", "it was matched before it was accepted, at {accepted}"
    ),
    _Check(
        "cancelled_on",
        "settled IS NOT NULL AND cancelled IS NOT NULL",
        "it is cancelled, but also settled on {settled}",
    ),
    _Check(
        "cancelled_on", "cancelled_on < matched_on", "it was cancelled before it was matched, at {matched}"
    ),
    _Check("settled_on", "untimely IS NOT NULL", "it settled on {day}, {untimely}"),
)

# A record's parts, up to the first that is too much. It is the deliverer's amount that settles.
_PARTS = f"""
    SELECT *, {_UNTIMELY} AS untimely, CASE
        WHEN total > quantity THEN 'quantity'
        WHEN paid > amount AND (delivers OR quantity = 0) THEN 'amount'
        WHEN total = quantity AND quantity > 0 AND day < settled THEN 'time' END AS excess
    FROM (
        SELECT side.*, part.row AS part_row, day, sum(part.quantity) OVER so_far AS total,
            sum(part.amount) OVER so_far AS paid, count(*) OVER so_far AS turn
        FROM ({_SIDES}) side JOIN part_days part ON leg = side.row
        WINDOW so_far AS (PARTITION BY leg ORDER BY day)
    ) own
    QUALIFY day <= coalesce(min(day) FILTER (excess IS NOT NULL) OVER (PARTITION BY row), day)"""
_OF_PARTS = (
    _Check("date", "untimely IS NOT NULL", "a part of {ref} settled on {day}, {untimely}"),
    _Check(
        "settled_quantity",
        "excess = 'quantity'",
        "the parts of {ref} add up to {total}, which exceeds its quantity of {quantity}",
    ),
    _Check("settled_amount", "excess = 'amount'", "the parts of {ref} exceed its amount"),
    _Check(
        "settled_quantity",
        "excess = 'time'",
        "with this part all of {ref} has settled, but its record says {settled}",
    ),
)

_UNEXPLAINED = """
    SELECT first, if(other IS NULL, NULL, greatest(lead, other)), settled IS NULL AND cancelled IS NULL,
        min(day)
    FROM failing_days ANTI JOIN faults USING (deliverer_told, receiver_told, payment) GROUP BY ALL"""


def between(database: Database, name: Naming) -> Iterator[Contradiction]:
    """Two records of one pair have to agree on its terms and on how it ended."""
    for check, found in _broken(database, _BOTH_RECORDS, _BETWEEN):
        cause = check.cause.format_map({column: cell or "nothing" for column, cell in found.items()})
        cause = f"its other side, {found['a_ref']} in {name(found['first'])}, {cause}"
        yield Contradiction(found["first"], found["row"], check.column, cause)


def within(database: Database, static: StaticData) -> Iterator[Contradiction]:
    broken = [*_broken(database, _ENDS, _WITHIN), *_broken(database, _PARTS, _OF_PARTS)]
    for check, found in sorted(broken, key=lambda each: (each[1]["row"], each[1].get("turn", 0))):
        words = found | {"is_closed": is_no_settlement_day(found["currency"])}
        words["untimely"] = (found["untimely"] or "").format_map(words)
        if of_a_day := check in _OF_PARTS:
            words |= {
                size: static.quantity_text(found["isin"], found[size]) for size in ("total", "quantity")
            }
        row = found["part_row" if of_a_day else "row"]
        yield Contradiction(found["first"], row, check.column, check.cause.format_map(words), of_a_day)


def unexplained(database: Database, name: Naming) -> Iterator[Contradiction]:
    """Without a reason nobody would pay for a failing day, and its penalty would be a false zero."""
    for first, second, is_open, day in database.stream(_UNEXPLAINED):
        nor = "" if second is None else f", and nor has its other side in {name(second)}"
        hint = "; if the records were drawn up before that, say when with --until" if is_open else ""
        cause = f"it was failing on {day}, and has no reason for that day{nor}{hint}"
        yield Contradiction(first, first, "reason", cause)


def _broken(
    database: Database, query: str, checks: tuple[_Check, ...]
) -> Iterator[tuple[_Check, dict[str, Any]]]:
    conditions = [f"({check.condition})" for check in checks]
    sql = f"SELECT *, [{', '.join(conditions)}] AS broken FROM ({query}) WHERE {' OR '.join(conditions)}"
    for found in database.named(sql):
        yield from (
            (check, found) for check, is_broken in zip(checks, found["broken"], strict=True) if is_broken
        )
