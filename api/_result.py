"""What a run came to."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from finality._speedups import BUILD
from finality.analysis import result
from finality.analysis.expectations import unmet
from finality.analysis.stored import private_place
from finality.core.books.ledger import Ledger
from finality.core.model.errors import JournalError
from finality.core.model.plain import plain
from finality.core.scenario import Scenario
from finality.journal.reader import Reader
from finality.journal.writer import Writer

if TYPE_CHECKING:
    from finality.analysis.history.history import History
    from finality.analysis.outcome import Outcome

SAMPLE_SIZE = 12


class Result:
    """What a run came to. The lists of instructions and bookings are read from its journal on first use."""

    build = BUILD

    def __init__(
        self,
        scenario: Scenario,
        ledger: Ledger,
        journal: Writer,
        journal_hash: str,
        refused: list[result.Rejection],
    ) -> None:
        self._first_rejected = refused[:SAMPLE_SIZE]  # For a summary that does not read the journal.
        self._scenario, self._ledger, self._journal = scenario, ledger, journal
        self.journal_hash = journal_hash
        self.warnings = tuple(scenario.warnings)

    def _reader(self) -> Reader:
        return self._journal.beside()

    def _history(
        self, progress: Callable[[int, int], None] | None, head: tuple[int, str] | None = None
    ) -> "History":
        """Return the run's history. For a journal in memory it is kept in a private folder, for reuse."""
        from finality.analysis.history.history import History

        return History(self._journal.beside, self._journal.address or self._place_for_history, progress, head)

    @cached_property
    def _place_for_history(self) -> Path:
        return private_place(self._journal)  # A history keeps the journal alive, and may outlive the result.

    @cached_property
    def _outcome(self) -> "Outcome":
        return self._read_outcome(None)

    def _read_outcome(self, progress: Callable[[int, int], None] | None) -> "Outcome":
        from finality.analysis.outcome import REPLAYED_EVENTS_MAX, ReplayedOutcome

        with self._reader() as journal:
            if not journal.has(self._ledger.seq, self.journal_hash):
                raise JournalError(f"{journal.name} is no longer the journal of this run")
            if self._ledger.seq <= REPLAYED_EVENTS_MAX:
                return ReplayedOutcome(journal, self._ledger.seq)
        from finality.analysis.history.outcome import StoredOutcome

        return StoredOutcome(self._history(progress, (self._ledger.seq, self.journal_hash)))

    @property
    def positions(self) -> list[result.Position]:
        """Every position that is not empty at the end."""
        return result.positions(self._ledger)

    @property
    def cash(self) -> list[result.Cash]:
        """Every cash balance that is not empty at the end."""
        return result.cash_balances(self._ledger)

    @cached_property
    def instructions(self) -> list[result.InstructionState]:
        """Where each instruction stands at the end. A trade has two."""
        return list(self._outcome.instructions())

    @cached_property
    def bookings(self) -> list[result.Booking]:
        """What was booked, in order. Deposits and withdrawals are left out."""
        return list(self._outcome.bookings())

    @cached_property
    def rejected(self) -> list[result.Rejection]:
        """The commands that were refused, each with its code and its cause."""
        return list(self._outcome.rejected())

    @cached_property
    def reports(self) -> list[dict[str, Any]]:
        """The statements that were sent, in order."""
        return list(self._outcome.reports())

    @property
    def counts(self) -> dict[str, int]:
        """How many transactions ended in each status, with rejections, retries and partial bookings."""
        ledger, tally = self._ledger, self._ledger.tally
        failing = sum(transaction.status == "failing" for transaction in ledger.register.open())
        return {
            "settled": tally.settled,
            "pending": ledger.register.open_count - failing,
            "failing": failing,
            "unmatched": len(ledger.matching.unmatched),
            "cancelled": tally.cancelled,
            "rejected": tally.rejected,
            "repeated": tally.repeated,
            "parts": tally.parts,
        }

    def _unsettled(self, most: int) -> list[result.InstructionState]:
        """Return the first open instructions, without reading the journal."""
        matched = (side for transaction in self._ledger.register.open() for side in transaction.sides)
        return [
            result.state_of(self._ledger, each)
            for each in islice(chain(matched, self._ledger.matching), most)
        ]

    @cached_property
    def unmet(self) -> list[str]:
        """What the scenario's `expect` block asked for and did not get."""
        return unmet(self._scenario.expect, self.as_dict()) if self._scenario.expect else []

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality run --json` prints."""
        return {
            name: list(part) if isinstance(part, Iterator) else part for name, part in self._parts().items()
        }

    def _parts(self, progress: Callable[[int, int], None] | None = None) -> dict[str, Any]:
        """Return the parts of `as_dict`, with rows that are read as they are wanted."""
        outcome = self._read_outcome(progress) if progress else self._outcome
        rows = {
            "positions": (row.as_dict() for row in self.positions),
            "cash": (row.as_dict() for row in self.cash),
            "instructions": outcome.plain_instructions(),
            "bookings": outcome.plain_bookings(),
            "rejected": (row.as_dict() for row in outcome.rejected()),
        }
        reports = map(plain, outcome.reports())
        return {"build": self.build, **rows, "reports": reports, "journal_hash": self.journal_hash}

    def __repr__(self) -> str:
        return f"<Result: {', '.join(f'{count} {name}' for name, count in self.counts.items() if count)}>"
