"""Read a journal once, and keep what statistics need beyond the final ledger."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple

import msgspec

from finality.analysis.audit.auditor import Auditor
from finality.analysis.audit.findings import Audit
from finality.analysis.statistics.timing import Timing
from finality.analysis.stored import Progress, Stored, open_journal, with_progress
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model import events
from finality.journal.replay import Replay

# A fail counts once, under the first of these that either side was told. The codes are the faulty side's.
REASONS = {
    "PREA": "On hold",
    "CSDH": "On hold",
    "CVAL": "On hold",
    "CDLR": "On hold",
    "LACK": "Lack of securities",
    "MONY": "Lack of cash",
    "BLOC": "Blocked",
    "SBLO": "Blocked",
    "INBC": "Linked",
    "LINK": "Linked",
    "PRSY": "On hold",
    "LATE": "Matched late",
}
_ONE_SIDED = frozenset(("PREA", "CSDH", "CVAL", "CDLR", "PRSY", "LACK", "MONY"))


class Entry(msgspec.Struct, frozen=True, gc=False):
    """What the booking `seq` settled of one transaction."""

    seq: int
    time: datetime
    business_date: date
    transaction: Transaction
    quantity: int
    amount: int
    trigger: events.Trigger
    completes: bool


class Fail(NamedTuple):
    """A kind of trade that was unsettled at the end of a business day, on or after its ISD."""

    reason: str
    age: int  # In business days, and 0 on the ISD.
    isin: str | None
    at_fault: tuple[str, ...]


class History(msgspec.Struct):
    ledger: Ledger
    audit: Audit
    timing: Timing
    entries: list[Entry] = []  # A struct copies an empty default.
    fail_days: Counter[Fail] = msgspec.field(default_factory=Counter)
    cancelled_in_time: set[int] = set()  # Transactions cancelled before the cut-off of their ISD.

    def trades(self) -> Iterator[Transaction]:
        """Yield each matched pair once. Restrictions and liquidity transfers are not trades."""
        for instruction in self.ledger.register.instructions:
            transaction = instruction.transaction
            if transaction and transaction.receipt and transaction.delivery is instruction:
                yield transaction


def read_history(source: Stored, progress: Progress | None = None) -> History:
    with open_journal(source) as reader:
        ledger = Replay(reader).ledger
        history = History(ledger, Audit(reader.head()[1]), Timing(ledger))
        auditor, day = Auditor(ledger, history.audit), ledger.day
        for seq, event in with_progress(reader.events(2), reader, progress):
            auditor.follow(event)
            history.timing.follow(seq, event)
            if type(event) is events.Booked:
                for part in event.parts:
                    booked = ledger.transaction(part.transaction)
                    sizes, trigger = (part.quantity, part.amount), event.attempt.trigger
                    completes = booked.status == "settled"
                    history.entries.append(Entry(seq, day.now, day.today, booked, *sizes, trigger, completes))
            elif type(event) is events.Reached and event.milestone == "end-of-day":
                history.fail_days.update(_fails(ledger))
            elif type(event) is events.Cancelled:
                ended = ledger.register[event.instruction].transaction
                if ended and not day.is_past(ended.isd, ended.terms):
                    history.cancelled_in_time.add(ended.id)
    return history


def _fails(ledger: Ledger) -> Iterator[Fail]:
    today, calendar = ledger.day.today, ledger.static.calendar
    for trade in ledger.register.open():
        if trade.receipt and trade.isd <= today:
            told = {code for side in trade.reasons for code in side}
            reason = next((name for code, name in REASONS.items() if code in told), "Other")
            at_fault = {side.account for side in trade.sides if not _ONE_SIDED.isdisjoint(side.reasons)}
            yield Fail(reason, calendar.days_between(trade.isd, today), trade.isin, tuple(sorted(at_fault)))
