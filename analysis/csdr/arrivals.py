"""When each instruction was traded, taken in and matched, by a journal or by records."""

from datetime import date, datetime
from typing import Literal, NamedTuple

from finality.analysis.csdr.sql import lookup


class SideTimes(NamedTuple):
    """One party's side of a trade. What the source does not tell is None."""

    ref: str
    account: str
    counterparty: str
    delivers: bool
    type: str
    currency: str | None
    isd: date
    trade_date: date | None
    accepted_at: datetime | None
    matched_at: datetime | None
    deal: int | None  # None while it is unmatched.
    came_last: Literal["deliverer", "receiver", "both"] | None  # `both` came already matched.
    first_settled_on: date | None


_ACCOUNTS = lookup("accounts", name="VARCHAR")

# The times of what was carried into a run are those of the run's start, and so tell nothing.
IN_A_JOURNAL = f"""
    WITH stated AS (
        SELECT *, (command ->> '$.terms.trade_date')::DATE AS traded,
            if((command ->> '$.terms.carried_in') = 'true', NULL, time) AS arrived
        FROM accepted WHERE side IN ('deliver', 'receive')
    ), each_side AS (
        SELECT *, unnest(if(is_trade, [false, true], [false])) AS is_buyer FROM stated
    )
    SELECT own.ref, if(own.is_buyer, own.counterparty, own.account) AS own_account,
        if(own.is_buyer, own.account, coalesce(theirs.account, own.counterparty)),
        own.side = 'deliver' AND NOT own.is_buyer, own.type, own.currency, own.isd,
        coalesce(own.traded, theirs.traded), own.arrived,
        if(deals.id IS NULL OR own.arrived IS NULL, NULL, deals.matched_at), deals.id,
        CASE WHEN receipt_id < 0 THEN 'both' WHEN receipt_id < deals.id THEN 'deliverer'
            WHEN receipt_id > deals.id THEN 'receiver' END,
        first_settled_on
    FROM each_side own
    LEFT JOIN counterparts ON counterparts.id = own.seq
    LEFT JOIN stated theirs ON theirs.seq = counterparts.other
    LEFT JOIN deals ON deals.id = coalesce(counterparts.deal, own.seq)
    LEFT JOIN (SELECT deal, min(business_date) AS first_settled_on FROM parts GROUP BY deal) booked
        ON booked.deal = deals.id
    WHERE own_account IN ({_ACCOUNTS}) ORDER BY own.seq, own.is_buyer"""

# A pair goes by its lead, which may be either party's record, and the only one.
IN_RECORDS = f"""
    WITH each_side AS (
        SELECT pairs.*, id, unnest([true, false]) AS is_lead FROM pairs LEFT JOIN matched_pairs USING (lead)
    )
    SELECT if(is_lead, pair.ref, coalesce(other_ref, pair.ref)),
        if(is_lead, pair.account, other_account) AS own_account, if(is_lead, other_account, pair.account),
        pair.delivers = is_lead, if(is_lead, pair.type, coalesce(other_type, pair.type)), pair.currency,
        pair.isd, if(is_lead, coalesce(a.trade_date, b.trade_date), coalesce(b.trade_date, a.trade_date)),
        if(is_lead, accepted, other_accepted), matched, id, pair.came_last, first_settled_on
    FROM each_side pair JOIN legs a ON a.row = lead LEFT JOIN legs b ON b.row = other
    LEFT JOIN (SELECT deal, min(business_date) AS first_settled_on FROM settlements GROUP BY deal)
        ON deal = id
    WHERE own_account IN ({_ACCOUNTS}) ORDER BY first, NOT is_lead"""
