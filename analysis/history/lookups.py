"""The queries about a few instructions, or about what was open after some event."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import msgspec

from finality.analysis.history.database import as_list
from finality.analysis.history.history import History
from finality.analysis.history.rows import Rest
from finality.core.books.snapshot import TransactionState
from finality.core.model.admitted import Acceptance
from finality.core.model.events import Attempt, Cancelled, Decided, Place, Rejected

_OPEN = """
    CREATE TABLE {} AS
    SELECT own.seq AS id, account, side, counterparty, is_trade, isin, currency, isd,
        side IN ('deliver', 'receive') AND NOT is_trade AND deal IS NULL AS is_unmatched,
        coalesce(deal, own.seq) AS arrival, if(deal IS NULL, own.credited, matched.credited) AS credited
    FROM accepted own
    ANTI JOIN (FROM states WHERE seq <= $seq AND status IN ('settled', 'cancelled')) ended
        ON ended.id = own.seq
    LEFT JOIN (FROM counterparts WHERE seq <= $seq) matched ON matched.id = own.seq
    WHERE own.seq <= $seq"""
_COMMAND, _REST = msgspec.json.Decoder(Acceptance), msgspec.json.Decoder(Rest)
_DECIDED = msgspec.json.Decoder(Cancelled | Decided | Rejected)
_NOTHING_MORE = Rest()
_numbers = count()


class StoredInstruction(NamedTuple):
    """An instruction, or both sides of a trade, after some event."""

    id: int
    command: Acceptance
    isd: date
    entered: datetime
    deal: int | None  # Like `progress`, it is None until the instruction has changed and is matched.
    progress: TransactionState | None
    rest: Rest


class BookedPart(NamedTuple):
    seq: int
    time: datetime
    business_date: date
    quantity: int
    amount: int
    completes: bool
    attempt: Attempt


class Decision(NamedTuple):
    seq: int
    time: datetime
    business_date: date
    party: str | None
    event: Cancelled | Decided | Rejected


class Made(NamedTuple):
    """An instruction that a corporate action made."""

    id: int
    kind: str
    seller: str
    buyer: str
    status: str


def _among(column: str, ids: Sequence[int]) -> str:
    """DuckDB skips the groups of rows that cannot hold any of a short list, or anything in a range."""
    if len(ids) <= 8:
        return f"{column} IN ({', '.join(f'{id:d}' for id in ids) or 'NULL'})"
    return f"{column} BETWEEN {min(ids):d} AND {max(ids):d} AND {column} IN (FROM numbers('{as_list(ids)}'))"


class Lookups:
    """Queries on a history, all answered as of the event `seq`."""

    def __init__(self, history: History, seq: int) -> None:
        self._history, self._seq = history, seq
        self._open_table: str | None = None

    def standings(self, ids: Sequence[int]) -> list[StoredInstruction]:
        changed = {
            row[0]: row[1:]
            for row in self._history.rows(
                f"""SELECT id, deal, receipt_id, quantity, amount, status, reasons, receipt_reasons,
                    parts, rest
                FROM states WHERE {_among("id", ids)} AND seq BETWEEN {min(ids):d} AND {self._seq:d}
                QUALIFY seq = max(seq) OVER (PARTITION BY id)"""
            )
        }
        arrived = self._history.rows(
            f"SELECT seq, command, isd, time FROM accepted WHERE {_among('seq', ids)}"
        )
        return [
            StoredInstruction(id, _COMMAND.decode(command), isd, time, *_state(changed.get(id)))
            for id, command, isd, time in arrived
        ]

    def tied_to(self, ids: Sequence[int]) -> list[int]:
        return self._ids(f"SELECT DISTINCT other FROM ties WHERE {_among('id', ids)}")

    def amounts(self, assets: Iterable[str], account: str | None = None) -> list[tuple[Place, int]]:
        """Return all balances in some assets, and all of an account's."""
        found = self._history.rows(
            """SELECT account, asset, cash, sub_balance, arg_max(size, seq) FROM amounts
            WHERE seq <= $seq AND (asset IN (FROM names($assets)) OR account = $account)
            GROUP BY ALL ORDER BY min(seq), account, asset, cash, sub_balance""",
            seq=self._seq, assets=as_list(assets), account=account,
        )  # fmt: skip
        return [(Place(*place), int(size)) for *place, size in found]

    @cached_property
    def awaited(self) -> set[tuple[str, str]]:
        """Each account and asset that has ever had a queue. It saves a query for each holder in a pool."""
        return set(self._history.rows("SELECT DISTINCT name, asset FROM mentions WHERE topic = 'waits'"))

    def parts(self, deal: int) -> list[BookedPart]:
        found = self._history.rows(
            """SELECT seq, time, business_date, quantity, amount, completes, attempt FROM parts
            WHERE deal = $deal AND seq <= $seq ORDER BY seq""",
            deal=deal, seq=self._seq,
        )  # fmt: skip
        return [
            BookedPart(
                seq,
                time,
                day,
                int(quantity),
                int(amount),
                completes,
                msgspec.json.decode(attempt, type=Attempt),
            )
            for seq, time, day, quantity, amount, completes, attempt in found
        ]

    def parts_since(self, seq: int, deals: Sequence[int]) -> dict[int, int]:
        sql = (
            f"SELECT deal, count(*) FROM parts WHERE {_among('deal', deals)} AND seq > $after AND seq <= $seq"
        )
        return dict(self._history.rows(f"{sql} GROUP BY deal", after=seq, seq=self._seq))

    def decisions(self, id: int) -> list[Decision]:
        return _decisions(self._history, "$id IN (id, receipt_id) AND seq <= $seq", id=id, seq=self._seq)

    # What was open. Each answer comes by ISD and then by arrival.

    def on_accounts(self, names: Iterable[str] | None, isin: str | None) -> list[int]:
        return self._open(
            """($names IS NULL OR account IN (FROM names($names))
                OR (is_trade AND counterparty IN (FROM names($names))))
            AND ($isin IS NULL OR isin = $isin)""",
            names=None if names is None else as_list(names), isin=isin,
        )  # fmt: skip

    def unmatched(self, of: Iterable[str], naming: Iterable[str]) -> list[int]:
        where = "is_unmatched AND (account IN (FROM names($of)) OR counterparty IN (FROM names($naming)))"
        return self._open(where, of=as_list(of), naming=as_list(naming))

    def crediting(self, place: Place) -> list[int]:
        where = "credited = $account AND coalesce(currency, isin) = $asset"
        if not place.cash:
            receiver = "CASE WHEN is_trade THEN counterparty WHEN side = 'receive' THEN account END"
            where = f"({where}) OR ({receiver} = $account AND isin = $asset)"
        return self._open(where, account=place.account, asset=place.asset)

    def mentioned(self, topic: str, name: str | None = None, asset: str | None = None) -> list[int]:
        return self._open(
            """id IN (SELECT id FROM mentions
                WHERE topic = $topic AND ($name IS NULL OR (name = $name AND asset = $asset)))""",
            topic=topic, name=name, asset=asset,
        )  # fmt: skip

    def _open(self, where: str, **parameters: object) -> list[int]:
        if self._open_table is None:
            table = f"open_{next(_numbers)}"
            self._history.rows(_OPEN.format(table), seq=self._seq)
            self._open_table = table
        return self._ids(
            f"SELECT id FROM {self._open_table} WHERE {where} ORDER BY isd, arrival, id", **parameters
        )

    def _ids(self, sql: str, **parameters: object) -> list[int]:
        return [id for (id,) in self._history.rows(sql, **parameters)]


def _state(row: Sequence[Any] | None) -> tuple[int | None, TransactionState | None, Rest]:
    if row is None:
        return None, None, _NOTHING_MORE
    deal, receipt, quantity, amount, status, reasons, receipt_reasons, parts, stored = row
    rest = _NOTHING_MORE if stored is None else _REST.decode(stored)
    if deal is None:
        return None, None, rest
    told = tuple(reasons.split()), tuple(receipt_reasons.split())
    left = int(quantity), int(amount)
    return (
        deal,
        TransactionState(receipt, *left, status, told, rest.lacks, parts, rest.released, rest.condition),
        rest,
    )


# These are about all of a history.


def seq_at(history: History, time: datetime | None) -> int:
    """Return the last event that happened up to and at a time. None stands for the end."""
    sql = "SELECT min(seq) - 1 FROM moments WHERE time > $time"
    last: int | None = None if time is None else history.rows(sql, time=time)[0][0]
    return last or history.seq


def last_time(history: History) -> datetime | None:
    """Return the time of the last event, unless the clock has not moved since the opening."""
    time: datetime | None = history.rows("SELECT max(time) FROM moments")[0][0]
    return time


def named(history: History, ref: str) -> list[int]:
    return [id for (id,) in history.rows("SELECT seq FROM accepted WHERE ref = $ref ORDER BY seq", ref=ref)]


def has_derivations(history: History) -> bool:
    return bool(history.rows("SELECT 1 FROM derivations LIMIT 1"))


def derived_from(history: History, deal: int) -> list[int]:
    sql = "SELECT seq FROM derivations WHERE underlying = $deal ORDER BY seq"
    return [id for (id,) in history.rows(sql, deal=deal)]


def made_by(history: History, action: str, after: int, seq: int) -> list[Made]:
    """Return what an action made after the event `after`, as each stood after the event `seq`."""
    sql = """SELECT made.seq, kind, account, counterparty, coalesce(status, 'pending')
        FROM derivations made JOIN accepted USING (seq)
        LEFT JOIN (SELECT id, arg_max(status, seq) AS status FROM states WHERE seq <= $seq GROUP BY id) state
            ON state.id = made.seq
        WHERE action = $action AND made.seq > $after AND made.seq <= $seq ORDER BY made.seq"""
    return [Made(*row) for row in history.rows(sql, action=action, after=after, seq=seq)]


def rejected(history: History, ref: str) -> list[Decision]:
    return _decisions(history, "kind = 'rejected' AND ref = $ref", ref=ref)


def has_account(history: History, name: str) -> bool:
    """Say whether an account ever had a balance or an instruction, or was named in one."""
    sql = """SELECT 1 FROM amounts WHERE account = $name
        UNION ALL SELECT 1 FROM accepted WHERE $name IN (account, counterparty, credited)
        UNION ALL SELECT 1 FROM mentions WHERE topic = 'waits' AND name = $name LIMIT 1"""
    return bool(history.rows(sql, name=name))


def has_dealt_in_securities(history: History, name: str) -> bool:
    sql = """SELECT 1 FROM amounts WHERE account = $name AND NOT cash UNION ALL SELECT 1 FROM accepted
        WHERE isin IS NOT NULL AND (account = $name OR (is_trade AND counterparty = $name)) LIMIT 1"""
    return bool(history.rows(sql, name=name))


def funded_accounts(history: History) -> list[str]:
    return [name for (name,) in history.rows("SELECT DISTINCT account FROM amounts ORDER BY account")]


def _decisions(history: History, where: str, **parameters: object) -> list[Decision]:
    sql = f"SELECT seq, time, business_date, party, event FROM decisions WHERE {where} ORDER BY seq"
    found = history.rows(sql, **parameters)
    return [Decision(seq, time, day, party, _DECIDED.decode(event)) for seq, time, day, party, event in found]
