"""Audit a whole journal, or its log, in one reading."""

import os
from collections.abc import Callable
from typing import Any

from finality.analysis import result
from finality.analysis.audit.auditor import Auditor
from finality.analysis.audit.derived import Derived
from finality.analysis.audit.findings import Audit, Listener, Violation
from finality.analysis.audit.issues import issues
from finality.analysis.audit.logged import Logged, LoggedJournal, entries_in, is_a_log
from finality.analysis.log import Entry
from finality.analysis.sealed_log import SealedLog
from finality.analysis.stored import Progress, Stored, open_journal, with_progress
from finality.core.books.ledger import Ledger
from finality.core.model import values
from finality.core.model.errors import InputError, InvariantBroken, JournalError
from finality.journal.reader import NONSENSE, JournalDamaged, Reader
from finality.journal.replay import Replay

_EVENTS_AT_ONCE = 256
Output = Callable[[list[Entry]], None]  # Is given the log's entries, some at a time.


def audit(
    source: Stored | Logged,
    *,
    expect_hash: str | None = None,
    against: Stored | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Verify a run's hash chain, rebuild its balances, and find its passes, inversions and violations.

    The source may also be an audit log: its files, its lines or its entries. `against` is then a journal
    that it has to equal. `expect_hash` is a final hash that was kept elsewhere. Damage is a finding, not an
    exception.
    """
    return verified(source, expect_hash, None, progress, against)


def verified(
    source: Stored | Logged,
    expect_hash: str | None,
    listener: Listener | None,
    progress: Progress | None,
    against: Stored | None = None,
) -> Audit:
    """Do an `audit`. A `listener` takes the inversions and the passes, so that memory need not hold them."""
    expected = None if expect_hash is None else values.journal_hash(expect_hash, "expect_hash")
    findings = Audit("")
    with _opened(source, against) as reader:
        try:
            if isinstance(reader, LoggedJournal):
                _read_log(reader, findings, listener, progress)
                if against is not None:
                    _compare(reader, against)
            else:
                _read_journal(reader, findings, listener, progress)
        except JournalError as error:
            findings.damage = str(error)
        if findings.intact and expected not in (None, findings.journal_hash):
            findings.damage = f"{reader.name} ends with the hash {findings.journal_hash}, and not {expected}"
    return findings


def _opened(source: Any, against: Stored | None) -> Reader:
    if is_a_log(source):
        if against is not None:
            open_journal(against).close()  # A wrong name is the caller's mistake, and no damage.
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the log"
        return LoggedJournal(entries_in(source), name)
    reader = open_journal(source)
    if against is not None or reader.blank:
        reader.close()
        if against is not None:
            raise InputError("it is for a log, and this is a journal", "against")
        raise JournalError(f"{reader.name} is empty: its run never started")
    return reader


def _read_journal(
    reader: Reader, findings: Audit, listener: Listener | None, progress: Progress | None
) -> None:
    # The note and the snapshots are read before the head, so that a busy writer cannot put them ahead of it.
    written, derived = reader.note("last", int) or 0, Derived(reader)
    replay = _read(reader, findings, listener, progress, derived, None)
    if findings.events < written:
        raise JournalDamaged(reader.name, findings.events + 1, "its last events are missing")
    if replay is not None:
        derived.finish(replay)


def _read_log(
    log: LoggedJournal, findings: Audit, listener: Listener | None, progress: Progress | None
) -> None:
    if log.head()[0]:
        _read(log, findings, listener, progress, None, log.compare)
    log.check_rest()


def _compare(log: LoggedJournal, against: Stored) -> None:
    """The log's entries follow from its events, so it is enough that those have the journal's hash."""
    seq, fault = log.head()[0], None
    with open_journal(against) as journal:
        last = journal.head()[0]
        for _ in journal.rows():  # Its own chain has to hold too.
            pass
        if not journal.has(min(seq, last), log.chain_at(min(seq, last)).link.hex()):
            fault = f"its events are not those of {journal.name}"
        elif seq != last:
            fault = f"it ends at event {seq}, and {journal.name} at event {last}"
    if fault:
        raise JournalError(f"{log.name} does not equal the journal: {fault}")


def _reconcile(ledger: Ledger, findings: Audit) -> None:
    findings.issues = issues(ledger)
    for each in findings.issues:
        if each.issued != each.held:
            message = f"{each.issued:f} of {each.isin} were issued, but {each.held:f} are held"
            findings.violations.append(Violation(findings.events, message))


def _read(
    reader: Reader,
    findings: Audit,
    listener: Listener | None,
    progress: Progress | None,
    derived: Derived | None,
    output: Output | None,
) -> Replay | None:
    """Return the replay at its end, unless the books could not be rebuilt."""
    last, findings.journal_hash = reader.head()
    replay = Replay(reader)
    ledger, findings.events = replay.ledger, 1
    auditor, snapshots = Auditor(ledger, findings, listener), derived.taken_at if derived else ()
    log = None if output is None else SealedLog(ledger, reader)
    if derived:
        derived.follow(ledger)
    try:
        for seq, event in with_progress(replay.unapplied(last), reader, progress):
            findings.events = seq
            auditor.follow(event)
            if derived and seq in snapshots:
                derived.compare(replay)
            if log is not None and output:
                log.take(event)
                if not seq % _EVENTS_AT_ONCE:
                    output(log.flush())
        _reconcile(ledger, findings)
        ledger.books.check_conservation()
    except NONSENSE as error:
        # The chain holds, so these events were written as they are, or hashed again after an edit.
        cause = error if isinstance(error, InvariantBroken) else "an event names only what came before it"
        findings.violations.append(
            Violation(findings.events, f"the books cannot be rebuilt: it is not so that {cause}")
        )
        for seq, _ in reader.events(findings.events + 1):  # The rest of the chain is still to be verified.
            findings.events = min(seq, last)
        return None
    finally:
        auditor.end_passes()
        findings.accounts = list(ledger.static.directory.accounts.values())
        findings.currencies = set(ledger.currencies_used)
        if log is not None and output:
            output(log.flush())
    findings.positions, findings.cash = result.positions(ledger), result.cash_balances(ledger)
    return replay
