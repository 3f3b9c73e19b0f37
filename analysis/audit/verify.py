"""Audit a whole journal in one reading."""

import re
from itertools import takewhile

import msgspec

from finality.analysis import result
from finality.analysis.audit.auditor import Auditor
from finality.analysis.audit.findings import Audit, Violation
from finality.analysis.stored import Progress, Stored, open_journal, with_progress
from finality.core.books.ledger import Ledger
from finality.core.model.errors import InputError, InvariantBroken, JournalError
from finality.core.model.events import Opened
from finality.journal.reader import JournalDamaged, Reader


def audit(source: Stored, *, expect_hash: str | None = None, progress: Progress | None = None) -> Audit:
    """Verify a run's hash chain, rebuild its balances, and find its passes, inversions and violations.

    Damage is a finding, not an exception. `expect_hash` is a final hash that was kept elsewhere.
    """
    expected = None if expect_hash is None else expect_hash.strip().lower()
    if expected is not None and not re.fullmatch("[0-9a-f]{64}", expected):
        raise InputError(f"{expected[:70]!r} is not a journal hash of 64 hexadecimal digits", "expect_hash")
    with open_journal(source) as reader:
        if reader.blank:
            raise JournalError(f"{reader.name} is empty: its run never started")
        findings = Audit("")
        try:
            _read(reader, findings, progress)
        except JournalError as error:
            findings.damage = str(error)
        if findings.intact and expected not in (None, findings.journal_hash):
            findings.damage = f"{reader.name} ends with the hash {findings.journal_hash}, and not {expected}"
    return findings


def _read(reader: Reader, findings: Audit, progress: Progress | None) -> None:
    written = _last_written(reader)  # Before the head, since a writer may be adding to both.
    last, findings.journal_hash = reader.head()
    events = with_progress(takewhile(lambda each: each[0] <= last, reader.events()), reader, progress)
    findings.events, opened = next(events, (0, None))
    if not isinstance(opened, Opened):
        raise JournalDamaged(reader.name, 1, "it does not begin with the opening of a market")
    ledger, findings.ordering = Ledger(opened), opened.ordering
    auditor = Auditor(ledger, findings)
    try:
        for seq, event in events:
            findings.events = seq
            auditor.follow(event)
        ledger.books.check_conservation()
    except (InvariantBroken, LookupError, OverflowError) as error:
        # The chain holds, so these events were written as they are, or hashed again after an edit.
        cause = error if isinstance(error, InvariantBroken) else "an event names only what came before it"
        findings.violations.append(
            Violation(findings.events, f"the books cannot be rebuilt: it is not so that {cause}")
        )
        findings.events += sum(1 for _ in events)  # The rest of the chain is still to be verified.
    else:
        findings.positions, findings.cash = result.positions(ledger), result.cash_balances(ledger)
    if last < written:
        raise JournalDamaged(reader.name, last + 1, "its last events are missing")


def _last_written(reader: Reader) -> int:
    try:
        return msgspec.convert(reader.note("last") or 0, int)
    except (msgspec.DecodeError, TypeError):
        raise JournalError(f"{reader.name} is damaged: its note of the last event cannot be read") from None
