"""What statistics are made of. A query adds up, and leaves the calendar and the prices to its caller."""

# Each matched pair as it stands at the end. It is `withdrawn` if cancelled before its first cut-off.
TRADES = """
    CREATE OR REPLACE TABLE measured AS
    SELECT deals.id, isin, currency, isd, deals.quantity, deals.amount,
        coalesce(state.quantity, deals.quantity) AS remaining,
        coalesce(state.amount, deals.amount) AS remaining_amount,
        coalesce(late.quantity, 0) AS late_quantity, coalesce(late.amount, 0) AS late_amount,
        CASE WHEN status = 'settled' THEN status WHEN in_time THEN 'withdrawn'
            WHEN status = 'cancelled' THEN status ELSE 'open' END AS ending,
        isd <= $today AND ending != 'withdrawn' AS is_due,
        state.parts > (ending = 'settled')::INTEGER AS is_in_parts,
        if(ending = 'settled', state.business_date, NULL) AS settled_on
    FROM deals
    LEFT JOIN latest_states state USING (id)
    LEFT JOIN (SELECT id, in_time FROM decisions WHERE kind = 'cancelled') USING (id)
    LEFT JOIN (
        SELECT deal AS id, sum(parts.quantity) AS quantity, sum(parts.amount) AS amount
        FROM parts JOIN accepted ON accepted.seq = deal WHERE business_date > isd GROUP BY deal
    ) late USING (id)"""
COMMONEST_CURRENCY = """
    SELECT currency FROM measured WHERE currency IS NOT NULL
    GROUP BY currency ORDER BY count(*) DESC, min(id) LIMIT 1"""
COUNTS = """
    SELECT count(*) FILTER (is_due), count(*) FILTER (is_due AND is_in_parts),
        count(*) FILTER (NOT is_due AND ending = 'open'), count(*) FILTER (ending = 'withdrawn')
    FROM measured"""
NEVER_MATCHED = """
    SELECT count(*) - 2 * (SELECT count(*) FROM matches) FROM accepted
    WHERE NOT is_trade AND side IN ('deliver', 'receive')"""
# A request counts if its first answer was a denial, and so once for both legs.
REJECTED = """
    SELECT count(code) FROM (
        FROM decisions QUALIFY kind = 'rejected' OR seq = min(seq) OVER (PARTITION BY event ->> 'request')
    )"""
BOOKINGS = "SELECT count(*), count(*) FILTER (NOT completes) FROM parts"
DELAYS = "SELECT isd, settled_on, count(*) FROM measured WHERE ending = 'settled' GROUP BY ALL ORDER BY 2, 1"
PROGRESS = """
    SELECT completes, business_date, time, count(*) FROM parts SEMI JOIN measured ON id = deal
    GROUP BY ALL ORDER BY min(seq)"""

# What was due, what of that is still open, and what of it settled after its ISD.
PAID_VALUES = """
    SELECT currency, count(*), sum(amount), sum(remaining_amount), sum(late_amount) FROM measured
    WHERE is_due AND currency IS NOT NULL GROUP BY currency"""
FREE_QUANTITIES = """
    SELECT isin, isd, count(*), quantity, remaining, late_quantity FROM measured
    WHERE is_due AND currency IS NULL GROUP BY ALL"""

# The day with the largest sum of every account's deepest net debit, and the cash paid on it.
# An account's debit is taken after a whole booking, because a set needs no more than its net.
PEAK_LIQUIDITY = """
    WITH payments AS (
        SELECT business_date, seq, payer, payee, amount FROM parts
        SEMI JOIN (FROM measured WHERE currency = $currency) ON id = deal WHERE payer IS NOT NULL
    ), nets AS (
        SELECT business_date, seq, account, sum(debit) AS debit FROM (
            SELECT business_date, seq, payer AS account, amount AS debit FROM payments
            UNION ALL SELECT business_date, seq, payee, -amount FROM payments
        ) GROUP BY ALL
    ), depths AS (
        SELECT business_date, account, max(debit) AS depth FROM (
            SELECT business_date, account,
                sum(debit) OVER (PARTITION BY business_date, account ORDER BY seq) AS debit
            FROM nets
        ) GROUP BY ALL
    )
    SELECT coalesce(need, 0) AS need, paid
    FROM (SELECT business_date, sum(amount) AS paid FROM payments GROUP BY ALL)
    LEFT JOIN (SELECT business_date, sum(depth) AS need FROM depths WHERE depth > 0 GROUP BY ALL)
        USING (business_date)
    ORDER BY need DESC, paid DESC LIMIT 1"""

# The same for auto-collateralisation, where a debt is a sub-balance below zero.
PEAK_CREDIT = """
    SELECT coalesce(max(need), 0) FROM (
        SELECT sum(depth) AS need FROM (
            SELECT business_date, max(-balance) AS depth FROM legs
            WHERE cash AND asset = $currency AND sub_balance = $debt GROUP BY business_date, account
        ) GROUP BY business_date)"""

# Fails by their days and by one thing more. A side is at fault if it was told of a reason that is its alone.
_FAILS = """
    SELECT isd, first, last, late, currency, {} AS subject, count(*) FROM (
        SELECT *, ['PREA', 'CSDH', 'CVAL', 'CDLR', 'PRSY', 'LACK', 'MONY'] AS one_sided,
            unnest({}) AS at_fault
        FROM fails JOIN deals ON id = deal
    ) WHERE subject IS NOT NULL GROUP BY ALL ORDER BY min((seq, greatest(deal, receipt_id))), subject"""
FAILS_BY_REASONS = _FAILS.format("reasons || ' ' || receipt_reasons", "[NULL]")
FAILS_BY_SECURITY = _FAILS.format("coalesce(isin, '')", "[NULL]")
FAILS_BY_ACCOUNT = _FAILS.format(
    "at_fault",
    """list_distinct([if(split(reasons, ' ') && one_sided, account, NULL),
        if(split(receipt_reasons, ' ') && one_sided, receipt_account, NULL)])""",
)

AUDIT = "SELECT ordering, is_timed, in_passes, waited, attempts FROM audits"
CAUSES = "SELECT cause, count(*) FROM overtakings GROUP BY cause ORDER BY count(*) DESC, min(number)"
OVERTAKING_BOOKINGS = """
    SELECT count(*), count(*) FILTER (is_race), count(*) FILTER (age >= $threshold)
    FROM (SELECT bool_or(is_race) AS is_race, max(age) AS age FROM overtakings GROUP BY seq, first)"""
INVERSIONS_IN_PASSES = """
    SELECT business_date, time, count(*), count(*) FILTER (is_race) FROM overtakings
    WHERE recycling IS NOT NULL GROUP BY ALL ORDER BY min(number)"""
PASSES = "SELECT time, count(*) FROM passes GROUP BY time ORDER BY time"
TIMEOUTS = "SELECT count(*) FILTER (timed_out), count(*) FROM passes"
