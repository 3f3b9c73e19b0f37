# cython: binding=True
# So that `help` and `inspect` show the signatures of its public functions.
"""The audit log as it leaves the product: in full, and sealed so that it can be audited by itself.

Each entry says which of its event's entries it is. The first also has the event as the journal stores it,
and the start of the journal's hash after it. From those `audit` rebuilds the journal, and from that each
entry again. So the order is judged by the one auditor, and no field can be changed unnoticed.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from finality.analysis.log import Entry, Log
from finality.analysis.stored import Progress, Stored, open_journal
from finality.core.books.ledger import Ledger
from finality.core.model import values
from finality.core.model.admitted import Event
from finality.core.model.errors import InputError
from finality.journal.layout import RUN, Chain, run_start
from finality.journal.reader import Reader
from finality.journal.recovery import follower_before

HASH_BYTES = 8
_POLL_SECONDS = 0.05
_EVENTS_AT_ONCE = 128  # Their entries stay in the processor's cache until they are written.


class SealedLog:
    """Give it each event just after `ledger` has taken it in. It keeps the entries from `start` on."""

    def __init__(self, ledger: Ledger, journal: Reader, start: int = 1) -> None:
        self._ledger, self._journal, self._start = ledger, journal, start
        self._log = Log(ledger, journal.event, in_full=True)
        self._chain, self._lines = Chain(), list[bytes]()  # The lines are those of the present run.
        self._entries: list[Entry] = []
        if ledger.seq == 1:
            self.take(ledger.opened)

    def take(self, event: Event) -> None:
        entries, seq = self._log.entries(event), self._ledger.seq
        if seq < self._start:
            return
        index = (seq - 1) % RUN
        if index >= len(self._lines) or not index:
            self._lines = self._journal.run(seq)
            if self._chain.seq != seq - 1:
                self._chain = (
                    self._journal.chain_at(seq - 1)
                    if seq > run_start(seq)
                    else self._journal.chain_before(seq)
                )
        line = self._lines[index]
        for nth, entry in enumerate(entries, 1):
            entry["nth"] = nth
        first = entries[0]
        first["hash"], first["record"] = self._chain.add(line, 1)[:HASH_BYTES].hex(), line[:-1].decode()
        self._entries += entries

    def flush(self) -> list[Entry]:
        """Return the entries since it was last asked."""
        entries, self._entries = self._entries, []
        return entries


def batches(
    source: Stored, progress: Progress | None, start: int, may_grow: Callable[[], bool]
) -> Iterator[list[Entry]]:
    """Yield the entries, some at a time, and wait for more for as long as the journal `may_grow`."""
    start = values.whole(start, range(1, 2**63 - 1), "start")
    values.check_function(progress, "progress")
    with open_journal(source) as reader:
        if start > (last := reader.head()[0]) + 1:
            raise InputError(f"the journal ends at event {last}", f"start {start}")
        follower = follower_before(reader, start)
        ledger, log = follower.ledger, SealedLog(follower.ledger, reader, start)
        while True:
            yield log.flush()
            if ledger.seq < last:
                follower.advance(min(_EVENTS_AT_ONCE, last - ledger.seq), log.take)
                if progress:
                    progress(ledger.seq, last)
                continue
            is_over, last = not may_grow(), reader.head()[0]
            if ledger.seq == last:
                if is_over:
                    return
                time.sleep(_POLL_SECONDS)


def audit_entries(
    source: Stored, progress: Progress | None = None, *, start: int = 1, follow: bool = False
) -> Iterator[Entry]:
    """Yield the audit log of a run, or of the journal in a folder, from the event number `start` on.

    With `follow` it then waits for what an engine adds, until the caller stops asking.
    """
    follow = values.switch(follow, "follow") and not hasattr(source, "journal_hash")  # A result has ended.
    for entries in batches(source, progress, start, lambda: follow):
        yield from entries


def audit_log(
    source: Stored, logger: Any, progress: Progress | None = None, *, start: int = 1, follow: bool = False
) -> None:
    """Send each of the `audit_entries` to a structlog logger's `info`."""
    values.check_logger(logger)
    for entry in audit_entries(source, progress, start=start, follow=follow):
        logger.info(entry.pop("event"), **entry)


class JsonLines:
    """A logger of JSON lines that neither reads nor changes structlog's global configuration."""

    def __init__(self, file: Any) -> None:
        import structlog

        self._output, self._encode = structlog.BytesLogger(file), msgspec.json.Encoder().encode_lines

    def info(self, event: str, **fields: Any) -> None:
        self.write([{"event": event, **fields}])

    def write(self, entries: list[Entry]) -> None:
        """To write and flush each entry by itself takes as long as to make it."""
        if entries:
            self._output.info(self._encode(entries)[:-1])
