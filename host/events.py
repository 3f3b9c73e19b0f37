"""Follow a journal's events. The engine only hands over lines, and the subscriber's own thread reads them."""

import operator
from collections.abc import Iterator
from typing import Any

import msgspec

from finality.actors.system import System
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.model.plain import Plain
from finality.host.calls import Work
from finality.journal.layout import Chain
from finality.journal.reader import decode

Lines = tuple[Chain, list[bytes]]  # Lines of the journal, and the chain as it stands before them.


class JournalEvent(Plain, msgspec.Struct, frozen=True):
    """A line of the journal. `data` has the fields that `docs/journal.md` lists for its `kind`."""

    seq: int
    kind: str
    data: dict[str, Any]
    hash: str  # The journal's, up to and including this event.


def first_wanted(start: int) -> int:
    try:
        return max(operator.index(start), 1)
    except TypeError:
        raise InputError(f"{values.shown(start)} is not the number of an event", "start") from None


class Cursor:
    """Where a subscriber has got to: the number that it wants next, and the hash of all before that."""

    def __init__(self, start: int, expect_hash: str | None) -> None:
        self.next = first_wanted(start)
        self._expected = None if expect_hash is None else values.journal_hash(expect_hash, "expect_hash")

    def fetch(self) -> Work[Lines]:
        """Read the run with the next event, which is empty if there is none yet."""
        start, needs_hash = self.next, self._expected is not None

        async def work(system: System) -> Lines:
            journal, last = system.journal, system.ledger.seq
            check_start(start, last)
            if start > last and not needs_hash:
                return Chain(last), []
            if min(start, last) > journal.head()[0]:
                journal.write()
            chain = journal.chain_before(start)
            return chain, journal.run(start)[: last - chain.seq]  # The journal may be ahead of a standby.

        return work

    def read(self, run: Lines) -> Iterator[JournalEvent]:
        chain, lines = run
        if seen := self.next - 1 - chain.seq:
            chain.add(b"".join(lines[:seen]), seen)
        if self._expected not in (None, chain.link.hex()):
            cause = f"the journal has forked: its hash up to event {chain.seq} is {chain.link.hex()}"
            raise InputError(cause, "expect_hash")
        self._expected = None
        for line in lines[seen:]:
            data = msgspec.json.decode(msgspec.json.encode(decode("the journal", self.next, line)[0]))
            event = JournalEvent(self.next, data.pop("event"), data, chain.add(line, 1).hex())
            self.next += 1
            yield event


def check_start(start: int, last: int) -> None:
    if start > last + 1:
        cause = f"the journal ends at event {last}: it may have been restored from an earlier copy"
        raise InputError(cause, f"start {values.shown(start)}")
