"""Go through a journal for the rows of each shelf. A history that is up to date needs none of this."""

from collections.abc import Iterator
from datetime import timedelta
from typing import cast

import msgspec

from finality.actors.position import Actors
from finality.analysis.audit.auditor import Auditor
from finality.analysis.audit.findings import Audit, Inversion, Pass
from finality.analysis.history import rows
from finality.analysis.history.folder import HistoryFolder
from finality.analysis.history.parquet import Parquet
from finality.analysis.history.recorder import Recorder
from finality.analysis.statistics.timing import Timing
from finality.analysis.stored import Progress
from finality.core import facts, replay
from finality.core.books import snapshot
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Event
from finality.journal.follower import Follower, first_ledger, fitting
from finality.journal.layout import RUN
from finality.journal.reader import Reader
from finality.journal.recovery import SavedArchive, StoredArchive, restored

# The overtaken could have been booked, and lost only by the order of attempts in recycling.
_RACES = frozenset(("young-group", "competing-recycling", "timeout", "unexplained"))


def fill_facts(
    journal: Reader, folder: HistoryFolder, parquet: Parquet, after: int, last: int, progress: Progress | None
) -> None:
    positions = Actors()
    follower, ended = _follower_after(after, "facts", journal, folder, positions)
    if not after:
        parquet.add([rows.Conditions(1, follower.ledger.opened)])
    recorder = Recorder(follower.ledger, positions, parquet.add)
    for events in _runs(follower, last, progress):
        with fitting(journal, follower.ledger):
            recorder.take(events)
    recorder.finish()
    _keep_checkpoint("facts", follower, ended, folder)


def fill_postings(
    journal: Reader, folder: HistoryFolder, parquet: Parquet, after: int, last: int, progress: Progress | None
) -> None:
    follower, ended = _follower_after(after, "postings", journal, folder, Actors())
    ledger = follower.ledger
    narrator = facts.Narrator(ledger, journal.event, with_attempts=False, with_sides=False)
    for events in _runs(follower, last, progress):
        legs: list[rows.Legs] = []
        with fitting(journal, ledger):
            for event in events:
                replay.apply(ledger, event)
                for fact in narrator.facts(event):
                    legs += [_row_of(ledger, *each) for each in enumerate(facts.legs_of(fact))]
        parquet.add(legs)
    _keep_checkpoint("postings", follower, ended, folder)


def _row_of(ledger: Ledger, number: int, leg: facts.Leg) -> rows.Legs:
    static, day, place = ledger.static, ledger.day, leg.place
    places = static.money(place.asset).decimals if place.cash else static.listing(place.asset).decimals
    where = place.account, place.asset, place.cash, place.sub
    sizes = leg.size, leg.balance, places
    return rows.Legs(ledger.seq, number, day.now, day.today, leg.ref, *where, *sizes, leg.purpose)


def fill_findings(
    journal: Reader, folder: HistoryFolder, parquet: Parquet, after: int, last: int, progress: Progress | None
) -> None:
    """An auditor has no snapshot, so it always begins with the first event."""
    follower = Follower(journal, first_ledger(journal), StoredArchive(journal))
    ledger, audit = follower.ledger, Audit("")
    findings, timing = _Findings(ledger), Timing(ledger)
    auditor = Auditor(ledger, audit, findings)
    for events in _runs(follower, last, progress):
        with fitting(journal, ledger):
            for event in events:
                auditor.follow(event)
                timing.follow(ledger.seq, event)
        findings.hand_over(parquet)
    auditor.end_passes()
    findings.hand_over(parquet)
    in_passes, waited = (each // timedelta(microseconds=1) for each in (timing.in_passes, timing.waited))
    parquet.add([rows.Audits(last, audit.ordering, timing.is_known, in_passes, waited, timing.attempts)])


def _follower_after(
    seq: int, shelf: str, journal: Reader, folder: HistoryFolder, positions: Actors
) -> tuple[Follower, "_Ended"]:
    """Go on from a shelf's checkpoint. The events between that and `seq` have their rows already."""
    kept = (
        folder.read(f"{shelf}.checkpoint", tuple[snapshot.Snapshot, SavedArchive], journal) if seq else None
    )
    ended = _Ended(journal)
    if kept is not None and kept[0].seq <= seq:
        ledger, ended.checkpoint = restored(journal, kept[0], positions.books), kept[0].seq
        ended.restore(kept[1])
    else:
        ledger = first_ledger(journal, positions.books)
    follower = Follower(journal, ledger, ended)
    while ledger.seq < seq and follower.advance(min(RUN, seq - ledger.seq)):
        pass
    ledger.links.touched.clear()
    return follower, ended


class _Ended(StoredArchive):
    checkpoint = 0  # The event from which its follower began.


def _keep_checkpoint(shelf: str, follower: Follower, ended: _Ended, folder: HistoryFolder) -> None:
    """A checkpoint costs time for each open instruction and balance, so as many events have to pass first."""
    ledger = follower.ledger
    if ledger.seq - ended.checkpoint > RUN + len(ledger.register.instructions) + ledger.books.count:
        taken = snapshot.capture(ledger, ledger.register.instructions)
        folder.keep(f"{shelf}.checkpoint", (taken, ended.save()), follower.journal.head())


def _runs(follower: Follower, last: int, progress: Progress | None) -> Iterator[list[Event]]:
    """Yield the events up to `last`, some at a time, for the caller to apply."""
    ledger = follower.ledger
    while ledger.seq < last and (events := follower.next_events(min(RUN, last - ledger.seq))):
        yield cast(list[Event], events)
        if progress:
            progress(ledger.seq, last)


class _Findings:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._count = ledger, 0
        self._overtakings, self._passes = list[rows.Overtakings](), list[rows.Passes]()

    def add_inversion(self, inversion: Inversion) -> None:
        is_race, self._count = inversion.cause in _RACES, self._count + 1
        age = self._age(inversion) if is_race else None
        listed = msgspec.structs.asdict(inversion)
        self._overtakings.append(rows.Overtakings(**listed, number=self._count, is_race=is_race, age=age))

    def add_pass(self, recycling: Pass) -> None:
        self._passes.append(rows.Passes(recycling.id, recycling.time, recycling.timed_out))

    def hand_over(self, parquet: Parquet) -> None:
        for table in (self._overtakings, self._passes):
            parquet.add(table)
            table.clear()

    def _age(self, inversion: Inversion) -> int:
        """Return the age of the overtaken. Parties may share a reference, so its balance has to fit too."""
        balance, today = (inversion.account, inversion.asset), inversion.business_date
        named = [
            side.transaction for side in self._ledger.register.named(inversion.overtaken) if not side.finished
        ]
        isds = (
            each.isd
            for each in named
            if each and any((leg.account, leg.asset) == balance for leg in each.debited + each.credited)
        )
        return self._ledger.static.calendar.days_between(min(isds, default=today), today)
