"""The one definition of a fail: a matched pair that is unsettled at a cut-off, from its ISD on.

As in ESMA's guidelines, the days before a late match count, and one on which its currency is closed does not.
"""

from finality.analysis.csdr.period import Period
from finality.analysis.csdr.sql import FailTables, lookup
from finality.analysis.history.database import as_list
from finality.core.model.calendar import Calendar

# Each fail once for each day that it counts for. `$open_days` is what `open_days` returns.
FAIL_DAYS = f"""
    SELECT *, day AS counts_for FROM fails WHERE NOT late
    UNION ALL
    SELECT fails.*, open.day FROM fails JOIN deals ON deals.id = deal
    JOIN ({lookup("open_days", currency="VARCHAR", day="DATE")}) open
        ON open.currency IS NOT DISTINCT FROM deals.currency AND open.day BETWEEN first AND last
    WHERE late"""
_LATE_SPANS = """
    SELECT currency, min(first), max(last) FROM fails JOIN deals ON deals.id = deal WHERE late GROUP BY ALL"""

# What each pair settled on each day of a period, and what was left of it at each cut-off that it missed.
# A day's parts count once. `seq` and `place` give the order in which it happened.
ENTRIES = f"""
    SELECT * EXCLUDE (quantity, amount), quantity::HUGEINT AS quantity, amount::HUGEINT AS amount FROM (
        SELECT deal, business_date AS day, false AS failed, sum(quantity) AS quantity, sum(amount) AS amount,
            min(seq) AS seq, arg_min(place, seq) AS place
        FROM parts WHERE business_date BETWEEN $first AND $last AND (quantity > 0 OR amount > 0)
        GROUP BY deal, business_date
        UNION ALL BY NAME
        SELECT deal, counts_for AS day, true AS failed, quantity, amount, seq, deliverer_fault, receiver_fault
        FROM ({FAIL_DAYS}) WHERE counts_for BETWEEN $first AND $last)"""


def open_days(tables: FailTables, calendar: Calendar) -> str:
    """Return the days that late matches may have missed, by currency."""
    return as_list(
        (currency, day)
        for currency, first, last in list(tables.stream(_LATE_SPANS))
        for day in Period(first, last).business_days(calendar, currency)
    )
