"""Statements as users get them: from a running engine, or from a stored journal."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from finality.actors.reporter import replayed
from finality.core.books.ledger import Ledger
from finality.core.model import values
from finality.core.model.admitted import REPORT_KINDS, Mode, ReportAsked
from finality.core.model.errors import InputError
from finality.core.model.events import Reported
from finality.core.model.static_data import StaticData
from finality.core.statements.statements import Statements
from finality.journal.reader import Reader


class Statement(msgspec.Struct, frozen=True):
    """A statement, or a page of one. `docs/statements.md` lists the fields of each kind's `items`."""

    kind: str
    account: str
    mode: Mode
    recipient: str
    number: int | None  # Counts those sent to the recipient. The answer to a query has none.
    at: str
    business_date: str
    items: list[dict[str, Any]]
    balances: list[dict[str, str]]
    page: int = 1
    last_page: bool = True

    @staticmethod
    def of(event: Reported) -> "Statement":
        return Statement(**asdict(event))

    @property
    def activity(self) -> bool:
        return bool(self.items)

    def pages(self, size: int) -> Iterator["Statement"]:
        """Cut it into pages of `size` items. They are of one moment, whatever settles meanwhile."""
        starts = range(0, len(self.items) or 1, values.whole(size, range(1, 10**9), "size"))
        return (
            replace(
                self, items=self.items[start : start + starts.step], page=page, last_page=page == len(starts)
            )
            for page, start in enumerate(starts, 1)
        )

    def as_dict(self) -> dict[str, Any]:
        return {**asdict(self), "activity": self.activity}


def question(static: StaticData, kind: str, account: str, delta: bool, recipient: str | None) -> ReportAsked:
    kind, account = values.code(kind, REPORT_KINDS, "kind"), values.name(account, "account")
    recipient = values.optional_name(recipient, "recipient") or static.party(account)
    return ReportAsked(kind, account, "delta" if values.switch(delta, "delta") else "complete", recipient)


def answer(statements: Statements, asked: ReportAsked) -> Statement:
    """Return what a statement would say now, without moving the recipient's baseline."""
    drawn_up = statements.draw_up(asked.kind, asked.account, asked.mode, asked.recipient)
    return replace(Statement.of(drawn_up), number=None)


def sent(reader: Reader, seq: int) -> Statement:
    """Return the statement that answered the `Report` command accepted as event `seq`."""
    if 0 < seq < reader.head()[0] and isinstance(reader.event(seq), ReportAsked):
        event = next(reader.events(seq + 1))[1]
        if isinstance(event, Reported):
            return Statement.of(event)
    raise InputError("it is not the receipt of a Report command", "receipt")


def stored(
    reader: Reader, kind: str, account: str, delta: bool = False, recipient: str | None = None
) -> tuple[Statement, Ledger]:
    """Answer a query at the end of a journal, and return the ledger too."""
    values.code(kind, REPORT_KINDS, "kind")
    statements, ledger = replayed(reader)
    statement = answer(statements, question(ledger.static, kind, account, delta, recipient))
    known = {*ledger.static.accounts, *ledger.static.parties, *ledger.books.positions, *ledger.books.cash}
    if not statement.items and account not in known:
        known.update(instruction.account for instruction in ledger.register.instructions)
        if account not in known:
            raise InputError(f"the run has no account {account!r}{values.suggest(account, known)}", "account")
    return statement, ledger
