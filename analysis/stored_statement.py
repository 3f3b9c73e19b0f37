"""A statement from a stored journal, at its end or as of a past moment.

A reporter catches up with the journal, as a running engine's does, from the latest snapshot that is early
enough. An engine that was never asked for a statement has kept none. So a question that has gone far through
the journal leaves snapshots in the folder of the history: one for each day's start, and one for the end.
"""

import os
from contextlib import suppress
from datetime import date, datetime

from finality.actors.reporter import CatchUp
from finality.analysis.history.folder import HistoryFolder
from finality.analysis.statement import Statement, answer, question
from finality.analysis.stored import Progress, Stored, open_journal
from finality.core import replay
from finality.core.books import snapshot
from finality.core.books.ledger import Ledger
from finality.core.model import values
from finality.core.model.admitted import Timed
from finality.core.model.statement_kinds import REPORT_KINDS
from finality.core.statements.statements import ReporterSnapshot
from finality.journal.address import address_of
from finality.journal.follower import fitting
from finality.journal.layout import RUN
from finality.journal.reader import Reader
from finality.journal.recovery import SavedArchive

_Kept = tuple[ReporterSnapshot, SavedArchive]
_LATEST = "latest"


def stored(
    source: Stored,
    kind: str,
    account: str,
    delta: bool = False,
    recipient: str | None = None,
    at: datetime | date | str | None = None,
    progress: Progress | None = None,
) -> tuple[Statement, Ledger]:
    """Answer a query, and return the ledger that it was put to."""
    values.code(kind, REPORT_KINDS, "kind")
    until = values.optional_day_or_moment(at, "at") or datetime.max
    with open_journal(source) as journal:
        reporter = _caught_up(journal, _Shortcut(source, journal), until, progress)
    ledger, name = reporter.follower.ledger, values.name(account, "account")
    if not (name in ledger.books.positions or name in ledger.books.cash):
        from finality.analysis.history.excerpt import Excerpt  # Most statements can do without DuckDB.
        from finality.analysis.history.history import history_of

        Excerpt(history_of(source, progress)).known(name, "account")  # It may be a firm, or be used later.
    asked = question(ledger.static, kind, account, delta, recipient)
    return answer(reporter.statements, ledger.static, asked), ledger


def _caught_up(journal: Reader, shortcut: "_Shortcut", until: date, progress: Progress | None) -> CatchUp:
    own, ended = shortcut.read(until) or (None, None)
    kept = journal.snapshot("statements", snapshot.VERSION, ReporterSnapshot), own
    usable = [each for each in kept if each is not None and _is_by(each.ledger, until)]
    latest = max(usable, key=lambda each: each.ledger.seq, default=None)
    reporter = CatchUp(journal, latest)
    if ended is not None and latest is own:
        reporter.archive.restore(ended)
    ledger, last = reporter.follower.ledger, journal.head()[0]
    shortcut.seq, today = ledger.seq, ledger.day.today
    while ledger.seq < last and (events := reporter.follower.next_events(min(RUN, last - ledger.seq))):
        with fitting(journal, ledger):
            for event in events:
                if type(event) is Timed:
                    if today != ledger.day.today:
                        today = ledger.day.today
                        shortcut.write(f"{today}-early", reporter)
                    if event.at > (end := ledger.static.calendar.last_moment(until)):
                        _stop_the_clock(ledger, end)
                        return reporter
                replay.apply(ledger, event)
        if progress is not None:
            progress(ledger.seq, last)
    shortcut.write(_LATEST, reporter)
    return reporter


def _is_by(taken: snapshot.Snapshot, until: date) -> bool:
    return taken.day.now <= until if isinstance(until, datetime) else taken.day.today <= until


def _stop_the_clock(ledger: Ledger, at: datetime) -> None:
    """Move the clock to the moment asked about. The journal has no such event, so it takes no number."""
    ledger.set_time(Timed(at))
    ledger.seq -= 1


class _Shortcut:
    """The snapshots in the history's folder. Where none can be kept, the next question only takes longer."""

    def __init__(self, source: Stored, journal: Reader) -> None:
        self._journal, self._folder = journal, None
        self.seq = 0  # Of the snapshot that was last gone on from, or kept.
        if isinstance(source, str | os.PathLike):
            with suppress(OSError):
                self._folder = HistoryFolder.of(journal, address_of(source))

    def read(self, until: date) -> _Kept | None:
        """Return the latest snapshot that is not after `until`."""
        if self._folder is None:
            return None
        day = until.date() if isinstance(until, datetime) else until
        names = sorted([each.name for each in self._folder.path.glob("statements-*.json")], reverse=True)
        for name in [each for each in names if _LATEST in each or each <= f"statements-{day}-early.json"]:
            kept = self._folder.read(name, tuple[ReporterSnapshot, SavedArchive], self._journal)
            if kept is not None and _is_by(kept[0].ledger, until):
                return kept
        return None

    def write(self, name: str, reporter: CatchUp) -> None:
        """A snapshot costs time for each open instruction, so as many events have to pass first."""
        ledger = reporter.follower.ledger
        if self._folder is not None and ledger.seq - self.seq > RUN + len(ledger.register.instructions):
            self.seq, taken = ledger.seq, snapshot.capture(ledger, ledger.register.instructions)
            state = ReporterSnapshot(taken, reporter.statements.save()), reporter.archive.save()
            with suppress(OSError):
                self._folder.keep(f"statements-{name}.json", state, self._journal.head())
