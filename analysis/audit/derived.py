"""Compare the snapshots and the archive, which the hash chain does not cover, with the events."""

from typing import Any

from msgspec.structs import asdict, replace

from finality.core.books import archive, snapshot
from finality.core.books.ledger import Ledger
from finality.core.books.snapshot import Snapshot
from finality.core.model.errors import JournalError
from finality.core.model.lifecycle import FINAL
from finality.core.model.market import records_in
from finality.core.model.static_data import StaticData
from finality.core.statements.statements import ReporterSnapshot, SavedStatements, Statements
from finality.journal import snapshots
from finality.journal.reader import Reader, derived_damage
from finality.journal.replay import Replay


class Derived:
    """Checks a journal's snapshots and archive against a replay of its events.

    The snapshots are listed first, so that none is later than the events that are then audited.
    """

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._fault: JournalError | None = None
        self._ledgers: dict[str, int] = {}
        self._reporters: ReporterSnapshot | None = None
        try:
            self._ledgers = snapshots.listed(reader)
            self._reporters = reader.snapshot("statements", snapshot.VERSION, ReporterSnapshot, strict=True)
        except JournalError as error:
            self._fault = error
        # The events after which `compare` has to be called.
        self.taken_at = set(self._ledgers.values())
        if self._reporters:
            self.taken_at.add(self._reporters.ledger.seq)
        self._statements: Statements | None = None

    def follow(self, ledger: Ledger) -> None:
        if self._reporters:
            self._statements = Statements(ledger)

    def compare(self, replay: Replay) -> None:
        ledger = replay.ledger
        for name in [name for name, seq in self._ledgers.items() if seq == ledger.seq]:
            self._compare_ledger(name, replay)
        if self._reporters and self._statements and self._reporters.ledger.seq == ledger.seq:
            stored = self._reporters
            self._compare(
                "statements",
                _ledger_state(stored.ledger) | _statements_state(stored.statements),
                _ledger_state(_like(stored.ledger, replay)) | _statements_state(self._statements.save()),
            )
            ledger.observers.clear()
        self.taken_at.discard(ledger.seq)

    def _compare_ledger(self, name: str, replay: Replay) -> None:
        try:
            stored = snapshots.read(self._reader, name, replay.ledger.seq, strict=True)
        except JournalError as error:
            self._fault = self._fault or error
            return
        if stored:
            self._compare("ledger", _ledger_state(stored), _ledger_state(_like(stored, replay)))
            # What the snapshot leaves out, the archive has to have.
            replay.archive.add(archive.ended(replay.ledger))
            replay.archive.owe_all_but(list(_listed(stored)))

    def _compare(self, name: str, stored: dict[str, Any], replayed: dict[str, Any]) -> None:
        if differing := [part.replace("_", " ") for part in stored if stored[part] != replayed[part]]:
            cause = f"the snapshot of its {name} and the events disagree on: {', '.join(differing)}"
            self._fault = self._fault or derived_damage(self._reader.name, cause)

    def finish(self, replay: Replay) -> None:
        """Raise `JournalError` for the first damage, once the ledger has taken in every event."""
        reader, ledger = self._reader, replay.ledger
        if self._fault:
            raise self._fault
        if self.taken_at:
            raise derived_damage(reader.name, "a snapshot is of an event that it does not have")
        if fault := reader.store.fault_of_structure():
            raise derived_damage(reader.name, fault)
        replay.archive.add(archive.ended(ledger))
        unexplained = []
        for page in reader.archive_pages():
            rows = [(id, key.decode(errors="replace")) for id, key in zip(page.ids, page.refs, strict=True)]
            true = replay.archive.tick_off(rows)
            ended = {id for id, _ in true}
            for (id, key), ending in zip(rows, page.endings, strict=True):
                if id not in ended:
                    unexplained.append(id)
                elif (id, key) not in true or not self._agrees(ending, true[id, key]):
                    raise derived_damage(reader.name, f"its archive and the events disagree on event {id}")
        if (lacking := replay.archive.first_owed()) is not None:
            raise derived_damage(reader.name, f"its archive lacks {lacking}")
        try:
            if unexplained:
                raise derived_damage(
                    reader.name, f"its archive lists event {unexplained[0]}, which has not ended"
                )
            reader.check_archive()
        except JournalError:
            # If a writer has added events meanwhile, the archive may rightly be ahead of the replay.
            if not reader.store.has_uncommitted() and reader.head()[0] == ledger.seq:
                raise

    def _agrees(self, ending: bytes, true_ending: archive.Ending | None) -> bool:
        stored = self._reader.ending(ending or None) or archive.SETTLED_IN_FULL
        return stored == (true_ending or archive.SETTLED_IN_FULL)


def _listed(stored: Snapshot) -> set[int]:
    """Return the id of each command in a snapshot."""
    return {id for id, *_ in stored.commands} | {id for id, *_ in stored.submissions}


def _like(stored: Snapshot, replay: Replay) -> Snapshot:
    """Describe a replayed ledger as a snapshot would that kept the same finished instructions."""
    ledger = replay.ledger
    listed = _listed(stored)
    replay.recall.numbered(listed)
    kept = [each for each in ledger.register.instructions if each.id in listed or archive.is_needed(each)]
    captured = snapshot.capture(ledger, kept)
    return replace(
        captured,
        submissions=[each for each in captured.submissions if each[0] in listed or each[3] == "pending"],
    )


def _ledger_state(described: Snapshot) -> dict[str, Any]:
    """Return what a snapshot says, in no order, and without what the archive forgets of a finished item."""
    state = asdict(described)
    for part in ("notices", "settled_pools", "limits", "restrictions"):
        state[part] = set(state[part])
    for part in ("balances", "issued"):
        state[part] = {entry for entry in state[part] if entry[-1]}
    state["market"] = StaticData(described.market, None, described.denominations).market
    state["superseded"] = set(records_in(described.superseded))
    state["pledges"] = dict(described.pledges)
    ended = {id for id, side in described.sides.items() if side.withdrawn}
    state["transactions"] = transactions = dict[int, object](described.transactions)
    for id, progress in described.transactions.items():
        if progress.status in FINAL:
            ended.update((id, progress.receipt or id))
            transactions[id] = progress.status, progress.quantity, progress.amount, progress.receipt
    state["commands"] = {id: (command, id in ended or isd) for id, command, isd in described.commands}
    state["sides"] = {
        id: id in ended or (replace(side, links=()), set(side.links)) for id, side in described.sides.items()
    }
    state["submissions"] = {
        id: (command, status == "pending" and at, refusal)
        for id, command, at, status, refusal in described.submissions
    }
    return state


def _statements_state(saved: SavedStatements) -> dict[str, Any]:
    """The marks of holdings are left out, since they bear the time at which somebody asked."""
    changes = saved.changes
    return {
        "subscriptions": saved.subscriptions,
        "numbers": dict(saved.numbers),
        "baselines": (saved.day_began, dict(saved.baselines), dict(saved.openings), dict(saved.told)),
        "bookings": changes.bookings,
        "changes": [marks for marks in changes.marks if marks[0] != "holdings"],
    }
