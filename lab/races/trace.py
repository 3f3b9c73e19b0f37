"""Tell a run as the table in CR-739 does: what happened, what came of it, and the balance after it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import msgspec

from finality.analysis.audit.auditor import Auditor
from finality.analysis.audit.findings import Audit
from finality.analysis.log import Entry, Log, size_text
from finality.core.books.balances import Balance
from finality.core.books.ledger import Ledger
from finality.core.model import events
from finality.journal.follower import first_ledger
from finality.journal.reader import Reader

ROWS_MAX = 200
_NAMED_MAX = 8


class Row(msgspec.Struct):
    event: str
    effect: str
    balance: str = ""  # The one that the row is about, as account and asset.
    available: str = ""


def trace(reader: Reader, after: int) -> list[Row]:
    """Return the first rows for the events after number `after`."""
    teller = _Teller(first_ledger(reader))
    for seq, event in reader.events(2):
        if len(teller.rows) > ROWS_MAX:
            return [*teller.rows[:ROWS_MAX], Row("...", "The audit log of a replay has the rest")]
        teller.follow(event, told=seq > after)
    return teller.rows


def as_table(rows: list[Row]) -> tuple[Sequence[str], list[Sequence[str]], Sequence[str]]:
    """Return headings, lines and the headings of figures. A single balance is named once, as CR-739 does."""
    balances = tuple({row.balance for row in rows if row.balance})
    headings = "sequence of events", "settlement transactions"
    if len(balances) == 1:
        return (*headings, *balances), [(row.event, row.effect, row.available) for row in rows], balances
    return (*headings, "balance", "available"), list(map(msgspec.structs.astuple, rows)), ("available",)


class _Teller:
    def __init__(self, ledger: Ledger) -> None:
        self.rows: list[Row] = []
        self._ledger, self._log, self._auditor = ledger, Log(ledger), Auditor(ledger, Audit(""))
        self._counts: Counter[Balance] = Counter()
        self._passes: dict[int, tuple[str, Balance]] = {}

    def follow(self, event: events.AnyEvent, told: bool) -> None:
        self._auditor.follow(event)
        entries = self._log.entries(event)
        if told and type(event) is events.PassStarted:
            self._start(self._ledger.books.at(event.place))
        elif told:
            self.rows += [row for entry in entries for row in self._rows(entry)]

    def _start(self, balance: Balance) -> None:
        """A pass is part of what came of the credit before it."""
        self._counts[balance] += 1
        name = f"{_ordinal(self._counts[balance])} recycling"
        self._passes[self._ledger.seq] = name, balance
        claims = (claim for claim in self._auditor.waiting.lines[balance].between() if claim.eligible)
        *refs, last = [claim.transaction.ref for claim in islice(claims, _NAMED_MAX + 1)]
        last = "others" if len(refs) == _NAMED_MAX else last
        effect = f"{name} of {', '.join(refs)}{' and ' if refs else ''}{last}"
        if not self.rows:
            self.rows.append(Row("Credit", ""))
        self.rows[-1].effect = "; ".join(filter(None, (self.rows[-1].effect, effect)))

    def _rows(self, entry: Entry) -> Iterator[Row]:
        kind, ref = entry["event"], entry.get("ref")
        if kind in ("deposit", "withdrawal"):
            what = "Credit" if kind == "deposit" else "Debit"
            yield Row(
                f"{what} of {entry['size']}", "", f"{entry['account']} {entry['asset']}", entry["available"]
            )
        elif kind == "attempt":
            yield self._attempt(entry)
        elif kind == "pass-timed-out":
            yield Row(f"The {self._passes[entry['pass']][0]} times out", "The rest is sent unserialised")
        elif kind == "requested":
            yield Row(f"Request to {entry['kind']} {entry['target']}", "")
        elif kind == "decided" and entry["status"] == "denied":
            yield Row(f"Request on {ref} denied", entry["message"] or "")
        elif kind == "rejected":
            yield Row(f"{ref or 'A command'} rejected", entry["message"])
        elif kind == "cancelled":
            yield Row(f"{ref} cancelled", "")

    def _attempt(self, entry: Entry) -> Row:
        ledger, ref = self._ledger, entry["ref"]
        name, balance = self._passes.get(entry["pass"], (entry["trigger"].replace("-", " "), None))
        if balance is None:
            transaction = ledger.register.named(ref, entry["account"])[0].transaction
            balance = transaction.debited[0] if transaction else None
        lacks = " and ".join(f"{each['short']} {each['asset']}" for each in entry["shortfall"])
        effects = {
            "settled": "settles",
            "partial": f"settles {entry['quantity'] if entry['isin'] else entry['amount']} in part",
            "set-aside": "has its resources blocked",
            "failed": f"remains unsettled (lack of {lacks})",
            "linked": "remains unsettled with its set",
        }
        row = Row(f"{ref} ({name}) submitted", f"{ref} {effects[entry['outcome']]}")
        if balance:
            row.balance = f"{balance.account} {balance.asset}"
            row.available = size_text(ledger, balance.place, balance.amount)
        return row


def _ordinal(number: int) -> str:
    suffix = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"
