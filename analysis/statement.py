"""Statements as users get them: from a running engine, or from a stored journal."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from finality.analysis.result import own_accounts
from finality.core.model import values
from finality.core.model.admitted import Mode, ReportAsked
from finality.core.model.errors import InputError
from finality.core.model.events import Reported
from finality.core.model.plain import Plain, with_zones
from finality.core.model.statement_kinds import REPORT_KINDS, is_of_cash
from finality.core.model.static_data import StaticData
from finality.core.rules.viewer import Viewer
from finality.core.statements.contents import content_of
from finality.core.statements.statements import Statements
from finality.journal.reader import Reader


class Statement(Plain, msgspec.Struct, frozen=True):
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
    since: str | None = None  # When its period began, if that was on an earlier business day.

    @staticmethod
    def of(event: Reported) -> "Statement":
        """Return the statement that an event of the journal recorded."""
        return Statement(**asdict(event))

    @property
    def activity(self) -> bool:
        """Whether it has any items."""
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
        """Return it as `finality statement --json` prints it."""
        items = list(map(with_zones, self.items))
        return {**with_zones(asdict(self)), "items": items, "activity": self.activity}


def question(static: StaticData, kind: str, account: str, delta: bool, recipient: str | None) -> ReportAsked:
    """Check a query for a statement. A blank recipient is each account's own party, as for a `Report`."""
    kind, account = values.code(kind, REPORT_KINDS, "kind"), values.name(account, "account")
    recipient = values.optional_name(recipient, "recipient") or ""
    if static.directory.is_firm(recipient):
        recipient = static.directory.firm(recipient)
    return ReportAsked(kind, account, "delta" if values.switch(delta, "delta") else "complete", recipient)


def addresses(static: StaticData, asked: ReportAsked) -> dict[str, str]:
    """Return the accounts that a question is about, each with its recipient. A firm stands for its own."""
    directory, cash = static.directory, is_of_cash(asked.kind)
    accounts = own_accounts(directory, asked.account, cash)
    viewer = Viewer(directory, asked.recipient or None)
    for account in accounts:
        if not viewer.may_be_sent(asked.kind, account):
            raise InputError(f"{asked.recipient} is not sent the statements of {asked.account}", "recipient")
    return {account: asked.recipient or directory.party(account) for account in accounts}


def answer(statements: Statements, static: StaticData, asked: ReportAsked) -> Statement:
    """Return what a statement would say now, without moving the recipient's baseline."""
    recipients = addresses(static, asked)
    parts = [statements.draw_up(asked.kind, account, asked.mode, to) for account, to in recipients.items()]
    first = replace(Statement.of(parts[0]), number=None)
    if list(recipients) == [asked.account]:
        return first
    items = [{"account": part.account, **item} for part in parts for item in part.items]
    if content_of(asked.kind).for_party:  # What is addressed to the firm is in the statement of each account.
        items = list({item["id"]: item for item in items}.values())
    balances = [{"account": part.account, **balance} for part in parts for balance in part.balances]
    account = first.account if len(parts) == 1 else asked.account
    recipient = asked.recipient or static.directory.firm(asked.account)
    return replace(first, account=account, recipient=recipient, items=items, balances=balances)


def sent(reader: Reader, seq: int) -> Statement:
    """Return the statement that answered the `Report` command accepted as event `seq`."""
    if 0 < seq < reader.head()[0] and isinstance(reader.event(seq), ReportAsked):
        event = next(reader.events(seq + 1))[1]
        if isinstance(event, Reported):
            return Statement.of(event)
    raise InputError("it is not the receipt of a Report command", "receipt")
