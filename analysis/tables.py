"""A run as tidy tables, in users' own units. `docs/tables-out.md` lists their columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from msgspec.structs import astuple

from finality.analysis.csdr.details import Details
from finality.analysis.csdr.penalties import PENALTY_COLUMNS, penalties_where
from finality.analysis.csdr.reference import Reference
from finality.analysis.history.database import quoted
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.history.selection import Selection, load
from finality.analysis.statistics.measures import DEFINITIONS
from finality.analysis.statistics.summary import Statistics, summarise
from finality.analysis.stored import Progress, Stored
from finality.analysis.worklist import outstanding
from finality.core.scenario import KEPT, Kept

Row = Sequence[Any]


def _typed(*groups: tuple[type, str]) -> dict[str, type]:
    return {name: kind for kind, names in groups for name in names.split()}


_SIZES = Decimal, "quantity amount remaining remaining_amount"
_ENDING = (date, "isd"), (str, "status reasons"), (date, "settled_on"), (int, "bookings")
_ORIGIN = str, "transaction_type corporate_action"
_COLUMNS = {
    "trades": _typed((str, "ref seller buyer isin currency"), _SIZES, *_ENDING, (str, "buyer_ref"), _ORIGIN),
    "instructions": _typed(
        (str, "ref account side isin currency"), _SIZES, *_ENDING, (str, "counterparty"), _ORIGIN
    ),
    "bookings": _typed(
        *((int, "event"), (datetime, "time"), (date, "business_date")),
        *((str, "ref account counterparty isin currency"), (Decimal, "quantity amount")),
        *((str, "trigger"), (bool, "completes"), (str, "seller buyer")),
    ),
    "postings": _typed(
        *((int, "seq"), (datetime, "time"), (date, "business_date"), (str, "ref account asset sub_balance")),
        *((Decimal, "size balance"), (str, "purpose")),
    ),
    "balances": _typed((str, "account asset sub_balance"), (Decimal, "size")),
    "worklist": _typed(
        *((str, "ref account counterparty isin"), (date, "isd"), (int, "age"), (str, "status reasons")),
        *((Decimal, "remaining"), (str, "act"), (Decimal, "penalty"), (str, "currency side")),
    ),
    "inversions": _typed(
        *((str, "first overtaken cause"), (int, "seq"), (datetime, "time"), (date, "business_date")),
        *((str, "account asset isin trigger"), (int, "pass"), (Decimal, "available need"), (int, "others")),
    ),
    "penalties": _typed(
        *((date, "date"), (str, "kind ref account isin reason payer payee method currency")),
        *((Decimal, "amount"), (int, "days")),
    ),
    "statistics": _typed((str, "measure label"), (Decimal, "value numerator denominator"), (str, "of")),
    "records": _typed(
        *(
            (str, "ref side account counterparty isin"),
            (Decimal, "quantity amount"),
            (str, "currency payment type"),
        ),
        *((date, "isd"), (datetime, "matched_at"), (date, "settled_on"), (datetime, "cancelled_on")),
        *((str, "match_ref"), (bool, "sent_both"), (date, "trade_date"), (datetime, "accepted_at")),
    ),
    "record_days": _typed(
        (str, "ref account"), (date, "date"), (str, "reason"), (Decimal, "settled_quantity settled_amount")
    ),
}
NAMES = tuple(_COLUMNS)

_STANDING = """isin, currency, quantity, amount, remaining, remaining_amount, isd, status, reasons,
    settled_on, bookings"""
_SIDES = "sides LEFT JOIN derivations ON derivations.seq = id"
# Each pair once for each side.
_BOTH_SIDES = """(
    SELECT *, if(delivers, ref, receipt_ref) AS own_ref, if(delivers, account, receipt_account) AS own_account
    FROM deals, (VALUES (true), (false)) _(delivers))"""
# Their columns come in the order of `_COLUMNS`.
_QUERIES = {
    "trades": f"""
        SELECT ref, account, counterparty, {_STANDING}, counterparty_ref, type, action FROM {_SIDES}
        WHERE side = 'deliver' AND counterparty_ref IS NOT NULL ORDER BY id""",
    "instructions": f"""
        SELECT ref, account, side, {_STANDING}, counterparty, type, action FROM {_SIDES}
        ORDER BY id, is_buyer""",
    "bookings": """
        SELECT seq, time, business_date, ref, account, receipt_account, isin, currency, quantity, amount,
            trigger, completes, if(receipt_account IS NULL, NULL, account), receipt_account
        FROM booked ORDER BY seq, place""",
    "postings": """
        SELECT seq, time, business_date, ref, account, asset, sub_balance,
            size_text(size, places, cash), size_text(balance, places, cash), purpose
        FROM legs ORDER BY seq, place""",
    "balances": """
        SELECT account, asset, sub_balance, size_text(arg_max(size, seq), arg_max(places, seq), cash)
        FROM amounts WHERE seq <= {seq} AND NOT is_allowance GROUP BY account, asset, sub_balance, cash
        HAVING arg_max(size, seq) != 0 ORDER BY ALL""",
    "inversions": """
        SELECT first, overtaken, cause, seq, time, business_date, account, asset, isin, trigger, recycling,
            available, need, others
        FROM overtakings ORDER BY number""",
    "records": f"""
        SELECT own_ref, if(delivers, 'deliver', 'receive'), own_account,
            if(delivers, receipt_account, account),
            isin, quantity_text(quantity, quantity_places), amount_text(amount, amount_places), currency,
            if(seller_pays, 'DWP', payment), if(delivers, type, coalesce(receipt_type, type)), isd,
            date_trunc('second', matched_at), settled_on, cancelled_on, 'M' || id,
            receipt_id < 0 AND delivers != receiver_sent, trade_date, date_trunc('second', accepted_at)
        FROM {_BOTH_SIDES}
        JOIN (
            SELECT seq, time AS accepted_at, (command ->> '$.terms.trade_date')::DATE AS trade_date
            FROM accepted
        ) own ON own.seq = if(delivers, id, abs(receipt_id))
        LEFT JOIN (SELECT deal AS id, business_date AS settled_on FROM parts WHERE completes) USING (id)
        LEFT JOIN (SELECT id, time AS cancelled_on FROM decisions WHERE kind = 'cancelled') USING (id)
        ORDER BY greatest(id, receipt_id), NOT delivers""",
    # A side that is not at fault has the reason as it hears that of the other.
    "record_days": f"""
        SELECT own_ref, own_account, day,
            CASE WHEN failed THEN coalesce(
                if(delivers, deliverer_fault, receiver_fault),
                CASE coalesce(deliverer_fault, receiver_fault, '')
                    WHEN 'LACK' THEN 'CLAC' WHEN 'PREL' THEN 'CLAC' WHEN 'MONY' THEN 'CMON'
                    WHEN 'LATE' THEN 'CLAT' WHEN 'PART' THEN 'PART' WHEN '' THEN 'CYCL' ELSE 'PRCY' END
            ) END,
            quantity_text(settled, quantity_places), amount_text(paid, amount_places)
        FROM (SELECT deal, first AS day, deliverer_fault, receiver_fault, true AS failed FROM fails)
        FULL JOIN (
            SELECT deal, business_date AS day, sum(quantity) AS settled, sum(amount) AS paid
            FROM parts WHERE NOT completes GROUP BY ALL
        ) USING (deal, day)
        JOIN {_BOTH_SIDES} ON id = deal ORDER BY greatest(id, receipt_id), NOT delivers, day""",
}


class Tables:
    def __init__(
        self,
        source: Stored,
        details: Details,
        progress: Progress | None,
        statistics: Statistics | None = None,
    ) -> None:
        self.history, self._details, self._measured = history_of(source, progress), details, statistics

    def named(self, name: str, until: date | None = None) -> Selection:
        """Only `balances` can be as of a time."""
        columns, sql = _COLUMNS[name], _QUERIES.get(name, f"FROM worked_out_{name}")
        sql = sql.format(seq=self.history.seq if until is None else Excerpt(self.history, until).seq)
        connection = self.history.connection_for(sql)
        if name not in _QUERIES:  # These take the engine's rules, or the CSDR's.
            makers: dict[str, Callable[[], Iterable[Row]]] = {
                "worklist": self._worklist,
                "penalties": self._penalties,
                "statistics": self._statistics,
            }
            load(connection, f"worked_out_{name}", columns, makers[name]())
        sql = f"FROM ({sql}) _({', '.join(map(quoted, columns))})"
        if "ref" in columns and self._own_titles:
            sql, columns = _with_own_columns(sql, columns, self._own_titles)
        return Selection(connection, connection.sql(sql), columns, self.history)

    @cached_property
    def _own_titles(self) -> list[str]:
        """Load the columns that were kept from the input, under numbers, and return their titles."""
        with self.history.open_journal() as journal:
            kept = journal.note(KEPT, list[Kept]) or []
        titles = list(dict.fromkeys(title for each in kept for title in each.columns))
        cells: dict[tuple[str, str], tuple[str | None, ...]] = {}
        for each in kept:
            places = [each.columns.index(title) if title in each.columns else None for title in titles]
            for ref, accounts, given in each.rows:
                own = tuple(None if place is None else given[place] or None for place in places)
                for account in accounts:
                    cells.setdefault((ref, account), own)
        if titles:
            columns = _typed((str, "ref account"), *((str, f"own{place}") for place in range(len(titles))))
            load(
                self.history.connection_for(""), "own", columns, ((*key, *own) for key, own in cells.items())
            )
        return titles

    def _worklist(self) -> Iterator[Row]:
        return map(astuple, outstanding(Excerpt(self.history), None, None, self._details))

    def _penalties(self) -> Iterator[Row]:
        reference = Reference(Excerpt(self.history).ledger.static, self._details)
        for _, penalty in penalties_where(self.history, reference, "true"):
            yield *[getattr(penalty, name) for name in PENALTY_COLUMNS], len(penalty.days)

    def _statistics(self) -> Iterator[Row]:
        statistics = self._measured or summarise(Excerpt(self.history), details=self._details)
        for name, measure in statistics.measures.items():
            label, of, unit = DEFINITIONS[name]
            figures = [None if figure is None else Decimal(figure) for figure in (measure.value, *measure)]
            in_currency = unit == "money" or isinstance(measure.denominator, Decimal)
            yield name, label, *figures, f"{of}, in {statistics.currency}" if in_currency else of


def _with_own_columns(sql: str, columns: dict[str, type], titles: list[str]) -> tuple[str, dict[str, type]]:
    """Join the user's own columns on, by reference and account. Their titles are kept out of the SQL."""
    account, columns = "account" if "account" in columns else "seller", dict(columns)
    for title in titles:
        while title.lower() in map(str.lower, columns):  # To DuckDB, `Ref` is `ref`.
            title = f"own_{title}"
        columns[title] = str
    joined = f"""SELECT ours.* EXCLUDE (place), own.* EXCLUDE (ref, account)
        FROM (SELECT *, row_number() OVER () AS place FROM ({sql})) ours
        LEFT JOIN own ON own.ref = ours.ref AND own.account = ours.{account} ORDER BY place"""
    return joined, columns
