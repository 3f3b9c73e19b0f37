"""What a run came to. A short one is replayed in memory, in a tenth of the time that its history takes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec

from finality.actors.position import Actors
from finality.analysis import result
from finality.analysis.history import rows
from finality.analysis.history.recorder import Recorder
from finality.core.books.instructions import assets_of
from finality.core.model.admitted import Event
from finality.journal.follower import first_ledger, fitting
from finality.journal.reader import Reader

REPLAYED_EVENTS_MAX = 50_000  # Nothing leaves the ledger during a replay, so this bounds its memory.


class Outcome(ABC):
    @abstractmethod
    def instructions(self) -> Iterator[result.InstructionState]: ...

    @abstractmethod
    def bookings(self) -> Iterator[result.Booking]: ...

    @abstractmethod
    def rejected(self) -> Iterator[result.Rejection]: ...

    @abstractmethod
    def reports(self) -> Iterator[dict[str, Any]]: ...

    def plain_instructions(self) -> Iterator[dict[str, Any]]:
        return (row.as_dict() for row in self.instructions())

    def plain_bookings(self) -> Iterator[dict[str, Any]]:
        return (row.as_dict() for row in self.bookings())


class ReplayedOutcome(Outcome):
    """Replays a short journal in memory, and reads the rows that the history would store."""

    def __init__(self, journal: Reader, last: int) -> None:
        positions = Actors()
        self.ledger, self._rows = first_ledger(journal, positions.books), list[rows.Row]()
        self._events: list[Event] = [event for _, event in islice(journal.events(), last)]
        with fitting(journal, self.ledger):
            Recorder(self.ledger, positions, self._rows.extend).take(self._events[1:])

    def instructions(self) -> Iterator[result.InstructionState]:
        for own in self.ledger.register.instructions:
            yield result.state_of(self.ledger, own)
            if own.counterpart is not None and own.counterpart.id < 0:
                yield result.state_of(self.ledger, own.counterpart)

    def bookings(self) -> Iterator[result.Booking]:
        for part in self._rows:
            if isinstance(part, rows.Parts):
                delivery = self.ledger.register[part.deal]
                sizes = result.sizes(
                    self.ledger.static, *assets_of(delivery.command), part.quantity, part.amount
                )
                yield result.Booking(delivery.ref, *sizes)

    def rejected(self) -> Iterator[result.Rejection]:
        for row in self._rows:
            if isinstance(row, rows.Decisions) and row.code is not None:
                yield result.Rejection(row.ref, row.code, row.message or "")

    def reports(self) -> Iterator[dict[str, Any]]:
        return (report_of(self._events[row.seq - 1]) for row in self._rows if isinstance(row, rows.Reports))


def report_of(event: Event) -> dict[str, Any]:
    """Return a `Reported` event as a result lists it."""
    fields = msgspec.structs.asdict(event)
    return fields | {"activity": bool(fields["items"])}
