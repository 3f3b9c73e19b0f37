"""A journal in a PostgreSQL schema.

The writer holds an advisory lock, by which a second one learns that the journal is in use. What fences a
writer is the `epoch`: each new one raises it with its first commit, and a commit stores nothing unless the
epoch is still its own. So a standby that ends the writer's session, and then fails, has deposed nobody.

A writer that has lost its session opens another and takes the lock again. Once it has that, the old session
is over and can commit nothing more. The journal then ends either where the last commit left it, or where the
commit in doubt would. In the first case the writer sends that again. Any other end means that the database
has lost what was acknowledged, and the writer stops.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from finality.core.model.errors import JournalError
from finality.journal import archive, earlier_formats, files, layout
from finality.journal.batch import Batch
from finality.journal.stores.session import UNKNOWN_OUTCOME, Session, name_of, parameters_in
from finality.journal.stores.store import JournalUnreachable, Query, Store, WritingStore

AWAY_SECONDS_MAX = 60.0  # How long a writer, and a reader that waits, try to connect again.
RESENT_BYTES_MAX = 1 << 27  # How much of a transaction a writer keeps in memory, to resend it.
_PAUSES = (0.05, 1.0)  # Between two tries: the first, which doubles, and the longest.
_Answer = TypeVar("_Answer")

_IDENTIFY = "ALTER TABLE finality_journal REPLICA IDENTITY FULL"  # Or a publication would forbid updates.
_SCHEMA = (
    "CREATE TABLE finality_journal (format integer NOT NULL, epoch bigint NOT NULL)",
    _IDENTIFY,
    "INSERT INTO finality_journal VALUES (0, 0)",
    "CREATE TABLE finality_events (first bigint PRIMARY KEY, count integer NOT NULL, hash bytea NOT NULL, "
    "lines bytea NOT NULL)",
    "CREATE TABLE finality_notes (name text PRIMARY KEY, value bytea NOT NULL)",
    "CREATE TABLE finality_snapshot (name text PRIMARY KEY, seq bigint NOT NULL, version integer NOT NULL, "
    "hash bytea NOT NULL, body bytea NOT NULL)",
    'CREATE TABLE finality_archive (ref text COLLATE "C", seq bigint, ending bytea, PRIMARY KEY (ref, seq))',
    # Compressing would take longer than the commit.
    "ALTER TABLE finality_events ALTER lines SET STORAGE EXTERNAL",
    "ALTER TABLE finality_snapshot ALTER body SET STORAGE EXTERNAL",
)
_LAST_ROW = "FROM finality_events {} ORDER BY first DESC LIMIT 1"
_QUERIES = {
    Query.HEAD: "SELECT first + count - 1, encode(hash, 'hex') " + _LAST_ROW.format(""),
    Query.ROWS: "SELECT first, count, hash, lines FROM finality_events WHERE first BETWEEN %s AND %s "
    "ORDER BY first",
    Query.HASH_BEFORE: "SELECT encode(hash, 'hex') " + _LAST_ROW.format("WHERE first < %s"),
    Query.NOTE: "SELECT value FROM finality_notes WHERE name = %s",
    Query.SNAPSHOT: "SELECT seq, version, hash, body FROM finality_snapshot WHERE name = %s",
    Query.SNAPSHOTS: "SELECT name, seq FROM finality_snapshot",
    Query.GREATEST_REF: "SELECT max(ref) FROM finality_archive",
    Query.REF_AFTER: "SELECT ref FROM finality_archive WHERE ref > %s ORDER BY ref LIMIT 1 OFFSET %s",
    Query.ARCHIVE_PAGE: "SELECT coalesce(json_agg(seq)::text, '[]'), "
    "convert_to(string_agg(ref, chr(10)), 'UTF8'), string_agg(coalesce(ending, ''), decode('0a', 'hex')), 0 "
    "FROM finality_archive WHERE ref > %s AND ref <= coalesce(%s, '\U0010ffff')",
    Query.ARCHIVED: "SELECT seq, ending FROM finality_archive "
    "WHERE ref = ANY (ARRAY(SELECT json_array_elements_text(%s::json)))",
    Query.ARCHIVED_BY_OWNER: "SELECT seq, ending FROM json_array_elements_text(%s::json), LATERAL "
    "(SELECT seq, ending FROM finality_archive WHERE ref >= value || chr(9) AND ref < value || chr(10) "
    "OFFSET 0) AS row",
    Query.ARCHIVED_AS: "SELECT seq, ending FROM json_each_text(%s::json), LATERAL "
    "(SELECT seq, ending FROM finality_archive WHERE ref = value AND seq = key::bigint LIMIT 1) AS row",
}
# A commit is one statement, made of the parts that it has rows for. That is one round trip, and a writer that
# is paused never leaves it half done. Locking the row is itself a write, which waits for the replicas.
_AS_WRITER = "WITH writer AS (SELECT FROM finality_journal WHERE epoch = %s FOR SHARE){} SELECT FROM writer"
_STORE_EVENTS = """, events AS (INSERT INTO finality_events
    SELECT new.* FROM writer, unnest(%b::bigint[], %b::integer[], %b::bytea[], %b::bytea[]) AS new)"""
_STORE_BARE_KEYS = """, bare AS (INSERT INTO finality_archive (ref, seq)
    SELECT value, key::bigint FROM writer, json_each_text(%s::json))"""
_STORE_ENDED_KEYS = """, ended AS (INSERT INTO finality_archive
    SELECT substr(value, strpos(value, ']') + 1), key::bigint,
        convert_to(left(value, strpos(value, ']')), 'UTF8')
    FROM writer, json_each_text(%s::json))"""
_STORE_NOTES = """, notes AS (INSERT INTO finality_notes
    SELECT new.* FROM writer, unnest(%b::text[], %b::bytea[]) AS new
    ON CONFLICT (name) DO UPDATE SET value = excluded.value)"""
_STORE_SNAPSHOT = (
    "INSERT INTO finality_snapshot VALUES (%s, %s, %s, %b, %b) ON CONFLICT (name) DO UPDATE "
    "SET (seq, version, hash, body) = (excluded.seq, excluded.version, excluded.hash, excluded.body)"
)
_HOME = """SELECT coalesce(
    (SELECT relnamespace FROM pg_class WHERE oid = to_regclass('finality_journal')),
    (SELECT oid FROM pg_namespace WHERE nspname = current_schema()))::integer"""
_MAY_WRITE = """
    SELECT bool_and(has_table_privilege('finality_' || name, act))
    FROM unnest('{journal, events, notes, snapshot, archive}'::text[]) AS name,
        unnest('{SELECT, INSERT, UPDATE}'::text[]) AS act
"""
_END_HOLDER = """
    SELECT pg_terminate_backend(pid) FROM pg_locks
    WHERE locktype = 'advisory' AND classid = %s::oid AND objid = %s::integer::oid AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND pid = coalesce(%s::integer, pid)
"""
# Whether a replica has applied all that it knows its primary to have, and the age of its last commit.
_LAG = """
    SELECT NOT pg_is_in_recovery() OR EXISTS (
        SELECT FROM pg_stat_wal_receiver
        WHERE pg_last_wal_replay_lsn() >= greatest(pg_last_wal_receive_lsn(), latest_end_lsn)
    ), date_part('epoch', now() - coalesce(pg_last_xact_replay_timestamp(), pg_postmaster_start_time()))
"""
# The server takes a moment to notice that a writer has died, and longer to end one that is committing.
_LOCK_SECONDS, _DEPOSE_SECONDS, _POLL_SECONDS = 2, 30, 0.005


class PostgresStore(Store):
    """It connects again when its session has been lost: once, or for a while if it `waits`."""

    def __init__(self, url: str, waits: bool = False, on_primary: bool = False) -> None:
        self._url, self._parameters = url, parameters_in(url)
        if on_primary:  # Of the several hosts that a URL may name.
            self._parameters["target_session_attrs"] = "read-write"
        self.name, self.waits = name_of(self._parameters), waits
        self._may_reconnect, self._is_known_to_exist = True, False
        self._lag_seconds, self._level_at = 0.0, float("-inf")  # When a replica last had all.
        self._session = self._persistently(lambda: Session(self._parameters))

    def _persistently(self, attempt: Callable[[], _Answer]) -> _Answer:
        deadline, pause = time.monotonic() + AWAY_SECONDS_MAX, _PAUSES[0]
        while True:
            try:
                return attempt()
            except JournalUnreachable:
                if not self.waits or time.monotonic() > deadline:
                    raise
            time.sleep(pause)
            pause = min(2 * pause, _PAUSES[1])

    def _reconnect(self) -> None:
        self._session.close()
        self._session = Session(self._parameters)

    def _read(self, sql: str, *parameters: object) -> list[Any]:
        try:
            return self._session.execute(sql, parameters)
        except JournalUnreachable:
            if not self._may_reconnect:
                raise

        def again() -> list[Any]:
            self._reconnect()
            return self._session.execute(sql, parameters)

        return self._persistently(again)

    def ask(self, query: Query, *parameters: object) -> list[Any]:
        rows = self._read(_QUERIES[query], *parameters)
        if query is Query.HEAD:
            self._note_lag()
        return rows

    def _note_lag(self) -> None:
        """The age of the last commit alone would overstate it, once the primary had been idle."""
        is_level, commit_age = self._read(_LAG)[0] if self._session.is_on_replica else (True, 0.0)
        now = time.monotonic()
        if is_level:
            self._level_at = now
        self._lag_seconds = max(min(now - self._level_at, commit_age), 0.0)

    def lag_seconds(self) -> float:
        return self._lag_seconds

    def _has_tables(self) -> bool:
        return bool(self._read("SELECT to_regclass('finality_journal') IS NOT NULL")[0][0])

    def is_blank(self) -> bool:
        self._is_known_to_exist = self._is_known_to_exist or self.format() > 0
        return not self._is_known_to_exist

    def format(self) -> int:
        if not self._has_tables():
            return 0
        rows = self._read("SELECT format FROM finality_journal")
        if len(rows) != 1:
            raise JournalError(f"{self.name} is damaged: finality_journal has {len(rows)} rows, and not one")
        return int(rows[0][0])

    def fault_of_structure(self) -> None:
        """That is for the server's operator to check, with `pg_amcheck`."""

    @contextmanager
    def at_one_moment(self) -> Iterator[None]:
        self._read("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        could_reconnect, self._may_reconnect = self._may_reconnect, False
        try:
            yield
        finally:
            self._may_reconnect = could_reconnect
            with suppress(JournalError):
                self._session.execute("ROLLBACK")

    def access(self) -> files.Access:
        """The database let this user in, and no other user of the machine."""
        return files.PRIVATE

    def close(self) -> None:
        self._session.close()


class _End(NamedTuple):
    """Where a journal ends. A commit that leaves this as it was can be stored twice without harm."""

    link: str  # The hash of its events.
    archive_checksum: bytes

    def after(self, batch: Batch) -> "_End":
        link = batch.events[-1][2].hex() if batch.events else self.link
        return _End(link, batch.notes.get(archive.CHECKSUM, self.archive_checksum))


class PostgresWritingStore(PostgresStore, WritingStore):
    """It connects again from its first commit on. Before that, the epoch that it has taken is not its own."""

    watch_seconds = 1.0

    def __init__(self, url: str, create: bool, deposes: bool) -> None:
        super().__init__(url, on_primary=True)
        self._may_reconnect = False
        self._uncommitted: list[Batch] = []
        self._uncommitted_size = 0
        self._is_in_doubt = False  # Whether the server may have been told to commit those batches.
        try:
            self._check_fitness(create)
            self._key = layout.APPLICATION_ID, self._home()
            self._lock(deposes)
            self._epoch = self._begin_epoch()
            self._committed_end = self._end = self._stored_end()
        except BaseException:
            self.close()
            raise

    def _check_fitness(self, create: bool) -> None:
        """A journal that it could not write is left alone, and so is its writer."""
        [(encoding,)] = self._read("SHOW server_encoding")
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise JournalError(f"{self.name} has the encoding {encoding}, and a journal needs UTF8")
        layout.check_format(self.name, self.format())
        if not (create or self._has_tables()):
            raise JournalError(f"there is no journal at {self.name}")
        if self._has_tables() and not self._read(_MAY_WRITE)[0][0]:
            cause = "the role may not select, insert and update in all five tables"
            raise JournalError(f"{self.name} cannot be written: {cause}")

    def _home(self) -> int:
        [(schema,)] = self._read(_HOME)
        if schema is None:
            raise JournalError(f"{self.name} has no schema on its search path that this user may use")
        return int(schema)

    def _try_lock(self) -> bool:
        sql = "SELECT pg_try_advisory_lock(%s::integer, %s::integer), pg_backend_pid()"
        [(is_locked, backend)] = self._session.execute(sql, self._key)
        if is_locked:
            self._backend: int = backend
        return bool(is_locked)

    def _lock(self, deposes: bool) -> None:
        deadline = time.monotonic() + (_DEPOSE_SECONDS if deposes else _LOCK_SECONDS)
        while not self._try_lock():
            if time.monotonic() > deadline:
                raise JournalError(self._in_use())
            if deposes:
                self._session.execute(_END_HOLDER, [*self._key, None], "taken over")
            time.sleep(_POLL_SECONDS)

    def _in_use(self) -> str:
        return f"{self.name} is in use by another engine, and a journal has one writer"

    def _begin_epoch(self) -> int:
        """The transaction stays open until the first commit."""
        if not self._has_tables():
            for statement in ("BEGIN", *_SCHEMA, "COMMIT"):
                self._write(statement)
        self._write("SET lock_timeout = '10s'")  # Well before a writer that it has shut out gives up.
        if self._read(earlier_formats.CANNOT_RAISE_EPOCH):
            self._write(_IDENTIFY)
        self._write("BEGIN")
        [(epoch,)] = self._write("UPDATE finality_journal SET epoch = epoch + 1 RETURNING epoch")
        self._write("RESET lock_timeout")
        return int(epoch)

    def _stored_end(self) -> _End:
        head = self._session.execute(_QUERIES[Query.HEAD])
        note = self._session.execute(_QUERIES[Query.NOTE], [archive.CHECKSUM])
        return _End(head[0][1] if head else "", note[0][0] if note else b"")

    def _write(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        return self._session.execute(sql, parameters, "written")

    def store(self, batch: Batch, commit: bool) -> None:
        if not (batch or (commit and self._session.is_in_transaction)):
            return
        self._end, self._is_in_doubt = self._end.after(batch), commit
        self._uncommitted_size += batch.size
        if self._uncommitted_size - batch.size > RESENT_BYTES_MAX:
            self._may_reconnect, self._uncommitted = False, []
        self._uncommitted.append(batch)
        try:
            self._send(batch, commit)
        except JournalUnreachable as error:
            self._go_on_after(error)
        if commit:
            self._committed_end, self._uncommitted, self._uncommitted_size = self._end, [], 0
            self._is_in_doubt, self._may_reconnect, self.waits = False, True, True

    def _go_on_after(self, error: JournalUnreachable) -> None:
        try:
            if not self._may_reconnect:
                raise error
            self._persistently(self._reconnect)
        except JournalUnreachable as last:
            raise JournalUnreachable(f"{str(last).rstrip('.')}. {UNKNOWN_OUTCOME}") from None

    def _reconnect(self) -> None:
        """Get back to where it was, and complete the commit if it was in one."""
        super()._reconnect()
        try:
            self._lock_again()
            found = self._stored_end()
            if found == self._committed_end:
                for batch in self._uncommitted:
                    self._send(batch, commit=False)
            elif not (self._is_in_doubt and found == self._end):
                cause = "it does not end as this engine left it, as after a restore from an earlier copy"
                raise JournalError(f"{self.name} has forked: {cause}")
            if self._is_in_doubt:  # Also if it is there already, since it may not have been replicated.
                self._send(Batch(), commit=True)
        except BaseException:
            self._session.close()  # Nothing may be written without the lock, or after half of a transaction.
            raise

    def _lock_again(self) -> None:
        is_locked = self._try_lock()
        self._check_epoch()
        if not is_locked:  # By a standby that may yet fail, or by the lost session if the server missed that.
            self._write(_END_HOLDER, [*self._key, self._backend])
            raise JournalUnreachable(self._in_use())

    def _send(self, batch: Batch, commit: bool) -> None:
        if (batch.snapshots or batch.format or not commit) and not self._session.is_in_transaction:
            self._write("BEGIN")
        sql, parameters = _inserts(batch)
        if not self._write(_AS_WRITER.format(sql), [self._epoch, *parameters]):
            raise self._deposed()
        if batch.format:
            self._write("UPDATE finality_journal SET format = %s", [batch.format])
        for snapshot in batch.snapshots:
            self._write(_STORE_SNAPSHOT, snapshot)
        if commit and self._session.is_in_transaction:
            self._write("COMMIT")

    def confirm(self) -> None:
        try:
            self._check_epoch()
        except JournalUnreachable as error:
            self._go_on_after(error)

    def _check_epoch(self) -> None:
        if not self._write("SELECT 1 FROM finality_journal WHERE epoch = %s", [self._epoch]):
            raise self._deposed()

    def _deposed(self) -> JournalError:
        return JournalError(f"{self.name} cannot be written: another engine has taken it over")

    def can_overlap(self) -> bool:
        return not self._session.is_in_transaction

    def second(self) -> Store:
        second = PostgresStore(self._url, on_primary=True)
        second.waits = True  # But not for its first session, which the writer can do without.
        return second


def _inserts(batch: Batch) -> tuple[str, list[object]]:
    """Return the parts of `_AS_WRITER` that store a batch, and their parameters."""
    sql, parameters = "", list[object]()
    for part, rows in (
        (_STORE_EVENTS, batch.events),
        (_STORE_NOTES, batch.notes.items()),
    ):
        if rows:
            sql += part
            parameters += map(list, zip(*rows, strict=True))  # An array for each column.
    for part, keys in (_STORE_BARE_KEYS, batch.bare_keys), (_STORE_ENDED_KEYS, batch.ended_keys):
        if keys:
            sql += part
            parameters.append(keys.as_json())
    return sql, parameters
