"""The queries that turn records into `deals`, `parts` and `fails`, which a journal's history has too.

They start from `legs`, with a row for each record, and `days`. A pair goes by the row of its `lead`, which is
its delivery unless only the receipt is recorded. Reasons are codes with spaces between.
"""

from finality.analysis.csdr.sql import half_up_sql

RECORDS = """
CREATE MACRO has_any(told, codes) AS coalesce(regexp_matches(told, codes), false);
CREATE MACRO has_only(told, codes) AS
    coalesce(told = '' OR regexp_full_match(told, '( |' || codes || ')*'), true);
CREATE VIEW part_days AS FROM days WHERE quantity > 0 OR amount > 0;

CREATE TABLE day_totals AS
SELECT leg AS row, string_agg(reasons, ' ') AS told_daily, max(day) AS last_day,
    list((day, reasons) ORDER BY day) AS daily_reasons,
    list((day, quantity) ORDER BY day) FILTER (quantity > 0 OR amount > 0) AS parts,
    max(day) FILTER (quantity > 0 OR amount > 0) AS last_part,
    sum(quantity) AS in_parts, sum(amount) AS paid_in_parts
FROM days GROUP BY leg;

CREATE VIEW records AS
SELECT *, concat_ws(' ', reasons, told_daily) AS told,
    if(if(quantity > 0, in_parts = quantity, paid_in_parts = amount), last_part, NULL) AS completed_on
FROM legs LEFT JOIN day_totals USING (row)"""

# The first ISD, the last day on which anything is known to have happened, and whether matches are listed.
# To have a cause an instruction must be due, but these reasons come before the ISD too.
EXTENT = """
SELECT min(isd), greatest(min(isd), max(greatest(
        settled_on, matched_at::DATE, cancelled_at::DATE, last_told, if(reasons_last, last_part, last_day),
        if(has_any(told, 'FUTU') OR has_only(told, 'LATE|CLAT|PREA|CSDH|CVAL|PRCY|BLOC|SBLO|INBC|LINK'),
            NULL, isd)
    ))), bool_or(matched_at IS NOT NULL AND reasons_last IS NOT true)
FROM records"""

# Each pair has what either side recorded of it, or what follows from its parts.
PAIRS = """
CREATE TABLE pairs AS
WITH both_sides AS (
    SELECT lead, other, least(lead, other) AS first, a.delivers, a.ref, b.ref AS other_ref, a.account,
        coalesce(b.account, a.counterparty) AS other_account, a.isin, a.currency, a.payment, a.type,
        b.type AS other_type, a.isd, a.quantity, a.amount, a.deliverer_pays IS true AS deliverer_pays,
        a.reasons, b.reasons AS other_reasons, a.told, b.told AS other_told,
        a.ends_buy_in IS true AND b.ends_buy_in IS NOT false AS ends_buy_in,
        if(a.delivers, b.sent_both, a.sent_both) IS true AS receiver_sent,
        greatest(a.matched_at, b.matched_at) AS matched, disputed.first IS NULL AS agree,
        if(agree, greatest(a.cancelled_at, b.cancelled_at), a.cancelled_at) AS cancelled,
        coalesce(a.settled_on, CASE WHEN NOT agree THEN NULL
            WHEN other < lead THEN coalesce(b.completed_on, a.completed_on)
            ELSE coalesce(a.completed_on, b.completed_on) END) AS settled,
        CASE WHEN len(b.parts) > coalesce(len(a.parts), 0) THEN other WHEN len(a.parts) > 0 THEN lead END
            AS parted,
        -- Times of matching that differ can only be those of each side's arrival.
        other IS NOT NULL AND a.matched_at IS DISTINCT FROM b.matched_at AS are_arrivals,
        coalesce(a.accepted_at, if(are_arrivals, a.matched_at, NULL)) AS accepted,
        coalesce(b.accepted_at, if(are_arrivals, b.matched_at, NULL)) AS other_accepted,
        if(a.sent_both OR b.sent_both, 'both', coalesce(a.came_last, b.came_last)) AS stated_last,
        has_any(a.told, 'LATE') OR has_any(b.told, 'CLAT') AS lead_is_blamed,
        has_any(a.told, 'CLAT') OR has_any(b.told, 'LATE') AS other_is_blamed,
        -- An unmatched instruction may have these reasons.
        NOT $lists_matching OR coalesce(matched, settled, b.settled_on) IS NOT NULL OR parted IS NOT NULL
            OR NOT has_only(concat(a.told, b.told), 'PREA|CSDH|CVAL|FUTU|CYCL|OTHR') AS is_matched
    FROM pairings JOIN records a ON a.row = lead LEFT JOIN records b ON b.row = other
    LEFT JOIN disputed ON disputed.first = least(lead, other)
), blamed AS (
    SELECT *, CASE
        WHEN lead_is_blamed <> other_is_blamed THEN lead_is_blamed
        WHEN accepted <> other_accepted THEN accepted > other_accepted
        WHEN other_accepted IS NULL THEN matched <= accepted + INTERVAL 1 MINUTE
        WHEN accepted IS NULL THEN matched > other_accepted + INTERVAL 1 MINUTE END AS lead_came_last
    FROM both_sides
)
SELECT * EXCLUDE (are_arrivals, stated_last, lead_is_blamed, other_is_blamed, lead_came_last), CASE
    WHEN stated_last IS NOT NULL THEN stated_last
    WHEN lead_came_last IS NOT NULL THEN if(lead_came_last = delivers, 'deliverer', 'receiver')
    WHEN (accepted IS NULL) = (other_accepted IS NULL) AND (lead_is_blamed OR ref = other_ref) THEN 'both'
    END AS came_last
FROM blamed"""

# What settled before the last part. Cash that is not stated is in proportion to what remains.
PARTIALS = f"""
CREATE TABLE partials AS
WITH RECURSIVE steps AS (
    SELECT lead, day, part.quantity, part.amount, row_number() OVER (PARTITION BY lead ORDER BY day) AS turn
    FROM pairs JOIN part_days part ON leg = parted WHERE day IS DISTINCT FROM settled
), walk AS (
    SELECT lead, 0::BIGINT AS turn, NULL::DATE AS day, 0::HUGEINT AS quantity, 0::HUGEINT AS paid,
        pairs.quantity AS quantity_left, amount AS amount_left
    FROM pairs WHERE parted IS NOT NULL
    UNION ALL
    SELECT lead, turn, day, quantity, paid, quantity_left - quantity, amount_left - paid FROM (
        SELECT steps.*, quantity_left, amount_left, coalesce(amount,
            if(quantity_left = 0, 0, {half_up_sql("steps.quantity * amount_left", "quantity_left")})) AS paid
        FROM walk JOIN steps ON steps.lead = walk.lead AND steps.turn = walk.turn + 1
        WHERE quantity_left <> 0 OR amount_left <> 0)
)
SELECT *, lead(day, 1, 'infinity'::DATE) OVER (PARTITION BY lead ORDER BY day) AS next_day
FROM walk WHERE turn > 0"""

# The moments whose business day matters. The table `clock` then has that day, and the next cut-off's.
MOMENTS = """
SELECT matched, currency, type FROM pairs WHERE matched::DATE >= isd - 1
    OR (matched IS NOT NULL AND cancelled IS NOT NULL)
UNION SELECT cancelled, currency, type FROM pairs WHERE cancelled IS NOT NULL
UNION SELECT $until, currency, type FROM pairs WHERE settled IS NULL"""

# A pair is `due` from the first day whose cut-off found it matched, and fails until it has `ended`.
# Whatever the timetable says, a cut-off had not passed if something still settled on its day.
# As in a journal, ids tell the order of arrival, and the two sides of what came matched share one.
TROUBLED = """
CREATE VIEW matched_pairs AS
SELECT *, 2 * first + 1 + (came_last IS NOT DISTINCT FROM 'deliverer')::INTEGER AS id,
    CASE came_last WHEN 'deliverer' THEN id - 1 WHEN 'receiver' THEN id + 1 ELSE -id END AS receipt_id
FROM pairs WHERE is_matched;

CREATE TABLE troubled AS
SELECT pairs.*, match.business_date AS matched_on,
    if(matched::DATE >= isd - 1, greatest(isd, least(match.next_cut_off, first_part.day, settled)), isd)
        AS due,
    coalesce(settled, ending.next_cut_off) AS ended
FROM matched_pairs pairs
LEFT JOIN (FROM partials WHERE turn = 1) first_part USING (lead)
LEFT JOIN clock match ON match.moment = matched
    AND match.type = pairs.type AND match.currency IS NOT DISTINCT FROM pairs.currency
LEFT JOIN clock ending ON ending.moment = least(cancelled, (SELECT until FROM horizon))
    AND ending.type = pairs.type AND ending.currency IS NOT DISTINCT FROM pairs.currency
WHERE due > isd OR ended > due"""

# The days that the table `open_days` has to cover, by currency.
SPANS = """
SELECT currency, min(isd), max(greatest(isd, settled_on, last_part, (SELECT max(ended) FROM troubled)))
FROM records GROUP BY currency"""

# A day's own reasons come before those of its record. Those of status advices hold until others follow.
FAILING_DAYS = """
CREATE VIEW failing_days AS
WITH spells AS (
    SELECT leg, day AS since, days.reasons,
        if(reasons_last, lead(day, 1, 'infinity'::DATE) OVER (PARTITION BY leg ORDER BY day), day + 1)
            AS until
    FROM days JOIN legs ON legs.row = leg WHERE days.reasons <> ''
)
SELECT pair.*, day,
    coalesce(own.reasons, pair.reasons) AS lead_told,
    coalesce(theirs.reasons, other_reasons, '') AS rest_told,
    if(delivers, lead_told, rest_told) AS deliverer_told, if(delivers, rest_told, lead_told) AS receiver_told
FROM troubled pair
JOIN open_days ON open_days.currency IS NOT DISTINCT FROM pair.currency AND day >= due AND day < ended
LEFT JOIN spells own ON own.leg = lead AND day >= own.since AND day < own.until
LEFT JOIN spells theirs ON theirs.leg = other AND day >= theirs.since AND day < theirs.until"""

# The table `faults` says whose fault a day was, for each combination of reasons that tells.
HISTORY = """
CREATE VIEW deals AS
SELECT id, if(delivers, ref, '') AS ref, if(delivers, account, other_account) AS account, receipt_id,
    if(delivers, coalesce(other_ref, ''), pair.ref) AS receipt_ref,
    if(delivers, other_account, pair.account) AS receipt_account, receiver_sent, isin, currency, payment,
    type, other_type AS receipt_type, isd, quantity, amount, deliverer_pays AS seller_pays, ends_buy_in
FROM matched_pairs pair;

CREATE VIEW settlements AS
SELECT id AS deal, day AS business_date, partials.quantity, paid AS amount
FROM matched_pairs JOIN partials USING (lead)
UNION ALL
SELECT id, settled, coalesce(quantity_left, pair.quantity), coalesce(amount_left, amount)
FROM matched_pairs pair LEFT JOIN (FROM partials WHERE next_day = 'infinity') USING (lead)
WHERE settled IS NOT NULL;

CREATE VIEW parts AS
SELECT deal AS seq, 0 AS place, * FROM settlements WHERE business_date <= (SELECT business_date FROM horizon);

CREATE VIEW fails AS
SELECT id AS seq, id AS deal, failing.day, failing.day AS first, failing.day AS last, false AS late,
    coalesce(quantity_left, failing.quantity) AS quantity, coalesce(amount_left, amount) AS amount,
    deliverer_fault, receiver_fault
FROM failing_days failing JOIN faults USING (deliverer_told, receiver_told, payment)
LEFT JOIN partials ON partials.lead = failing.lead AND failing.day >= partials.day AND failing.day < next_day
UNION ALL
SELECT id, id, least(matched_on, due), isd, least(matched_on, due - 1), true, quantity, amount,
    if(came_last = 'receiver', NULL, 'LATE'), if(came_last = 'deliverer', NULL, 'LATE')
FROM troubled WHERE due > isd AND matched <= (SELECT until FROM horizon)"""
