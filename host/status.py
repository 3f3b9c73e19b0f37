"""What an engine shows of its health. It is read without a word to the engine's thread."""

from bisect import bisect_left
from collections.abc import Generator, Sequence
from datetime import date, datetime
from typing import Literal, Self

import msgspec

from finality.actors.system import System
from finality.core.model.plain import Plain

EngineState = Literal["opening", "running", "paused", "standby", "halted", "closed"]
LATENCY_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0)
COMMIT_BOUNDS = tuple(4**power for power in range(8))
# The first fields of a `Status`, as they stood at a commit, with the hash as bytes.
Standing = tuple[int, bytes, datetime | None, date | None, int, int, int, int, int]
NOTHING_YET: Standing = (0, b"", None, None, 0, 0, 0, 0, 0)


class Status(Plain, msgspec.Struct, frozen=True):
    """The fields up to `rejected` are as of the last durable commit. A matched pair counts once."""

    seq: int
    journal_hash: str
    time: datetime | None
    business_date: date | None
    open: int  # Matched or not.
    unmatched: int
    settled: int
    cancelled: int
    rejected: int
    state: EngineState
    error: str | None  # Why it has halted or paused, or why a standby cannot follow.
    queued: int  # Commands and queries that the engine has not begun, counted up to `intake_max`.
    waiting_seconds: float  # How long the oldest unanswered call has waited.
    behind_seconds: float  # On a standby: how long ago it last had all that was committed.
    passes: int  # These two count from when this engine began to write.
    timeouts: int

    def __await__(self) -> Generator[None, None, Self]:
        """`Engine.status` never waits. Like the engine's other answers, this may be awaited all the same."""
        yield from ()
        return self


def standing_of(system: System) -> Standing:
    (seq, link), ledger = system.head(), system.ledger
    day, tally, unmatched = ledger.day, ledger.tally, len(ledger.matching.unmatched)
    open = ledger.register.open_count + unmatched
    return seq, link, day.now, day.today, open, unmatched, tally.settled, tally.cancelled, tally.rejected


class Histogram:
    """One thread adds to it at a time, and any may read it."""

    def __init__(self, bounds: tuple[float, ...]) -> None:
        self.bounds, self.counts = bounds, [0] * (len(bounds) + 1)  # The last is for what is above them all.
        self.total: float = 0

    def add(self, values: Sequence[float]) -> None:
        for value in values:
            self.counts[bisect_left(self.bounds, value)] += 1
        self.total += sum(values)
