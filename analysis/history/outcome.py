"""What a long run came to, read from its history a few rows at a time."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from finality.analysis import result
from finality.analysis.history.history import History
from finality.analysis.outcome import Outcome, report_of

_STANDING = "ref, account, status, reasons, if(isin IS NULL, remaining_amount, remaining), remaining_amount"
_IN_ORDER = "FROM sides ORDER BY id, is_buyer"
_BOOKINGS = "SELECT ref, quantity, amount FROM booked ORDER BY seq, place"


class StoredOutcome(Outcome):
    """The `plain_` methods give `as_dict`'s rows directly, which spares `run --json` most of its work."""

    def __init__(self, history: History) -> None:
        self._history = history

    def instructions(self) -> Iterator[result.InstructionState]:
        terms = "id, side, counterparty, isin, currency, quantity, amount, stated_isd"
        for row in self._history.stream(f"SELECT {_STANDING}, {terms} {_IN_ORDER}"):
            cells = list(row)
            cells[3] = tuple(row[3].split())
            for place in (4, 5, 11, 12):
                cells[place] = Decimal(row[place])
            yield result.InstructionState(*cells)

    def plain_instructions(self) -> Iterator[dict[str, Any]]:
        found = self._history.stream(f"SELECT {_STANDING} {_IN_ORDER}")
        for ref, account, status, reasons, remaining, amount in found:
            yield {
                "ref": ref,
                "account": account,
                "status": status,
                "reasons": reasons.split(),
                "remaining": remaining,
                "remaining_amount": amount,
            }

    def bookings(self) -> Iterator[result.Booking]:
        for ref, quantity, amount in self._history.stream(_BOOKINGS):
            yield result.Booking(ref, Decimal(quantity), Decimal(amount))

    def plain_bookings(self) -> Iterator[dict[str, Any]]:
        for ref, quantity, amount in self._history.stream(_BOOKINGS):
            yield {"ref": ref, "quantity": quantity, "amount": amount}

    def rejected(self) -> Iterator[result.Rejection]:
        sql = "SELECT ref, code, message FROM decisions WHERE code IS NOT NULL ORDER BY seq"
        return (result.Rejection(*row) for row in self._history.stream(sql))

    def reports(self) -> Iterator[dict[str, Any]]:
        if numbers := [seq for (seq,) in self._history.rows("SELECT seq FROM reports ORDER BY seq")]:
            with self._history.open_journal() as journal:
                yield from (report_of(journal.event(seq)) for seq in numbers)
