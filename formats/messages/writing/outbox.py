"""Turn a journal's events, one at a time, into each party's messages. Equal journals give equal bytes."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from finality.analysis.notices.notice import Notice
from finality.analysis.notices.notices import Notices
from finality.analysis.statement import Statement
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Event
from finality.core.model.statement_kinds import KINDS
from finality.core.statements.items import Item
from finality.formats.messages.writing import envelopes, mt, mt_statements, tree
from finality.formats.messages.writing.advices import ADVICES
from finality.formats.messages.writing.pieces import Context
from finality.formats.messages.writing.reports import REPORTS

DEFINITIONS = ADVICES | REPORTS


class Message(NamedTuple):
    seq: int  # The event that caused it.
    number: int  # Its place in the recipient's outbox, from 1 and without gaps.
    recipient: str
    type: str  # Such as `sese.025` or `MT545`.
    ref: str | None  # The reference of the instruction that it is about.
    body: bytes
    id: str  # As in its header. Ids are unique in a market, and sort in the order of sending.
    warnings: tuple[str, ...] = ()  # One for each value that the message could not hold exactly.

    @property
    def file_name(self) -> str:
        """The name under which it is written to an outbox."""
        extension = "fin" if self.type.startswith("MT") else "xml"
        return f"{self.id}-{_fit_for_a_file_name(self.recipient)}-{self.type}.{extension}"


class Outbox:
    """Give it the ledger of a replay, and then every event just after that ledger has taken it in."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._notices = ledger, Notices(ledger)
        self._sent = 0
        self._numbers: dict[str, int] = {}

    def take(self, seq: int, event: Event) -> list[Message]:
        messages: list[Message] = []
        confirmations: dict[int, str] = {}  # By instruction.
        for notice in self._notices.of(event):
            if notice.type == "camt.054":
                notice.item["confirmation"] = confirmations.get(notice.item["id"])
            if notice.channel == "mt" and "items" in notice.item:
                pages = mt_statements.pages(self._context(notice), notice.item)
                messages += [self._render(seq, notice, page) for page in pages]
            else:
                messages.append(self._render(seq, notice, notice.item))
            if notice.type == "sese.025":
                confirmations[notice.item["id"]] = messages[-1].id
        return messages

    def take_all(self, events: Iterable[tuple[int, Event]]) -> Iterator[Message]:
        for seq, event in events:
            yield from self.take(seq, event)

    def _context(self, notice: Notice) -> Context:
        """Return the context of the next message to be sent."""
        id = str(self._sent + 1 + self._ledger.static.settings.reference_offset).zfill(10)
        return Context(self._ledger, id, notice.recipient, self._notices.recipients.bic(notice.recipient))

    def _render(self, seq: int, notice: Notice, item: Item) -> Message:
        context, recipient = self._context(notice), notice.recipient
        self._sent += 1
        number = self._numbers[recipient] = self._numbers.get(recipient, 0) + 1
        if notice.channel == "mt" and notice.type in mt.REPLACES:
            type, body, stand_ins = mt.written(context, notice.type, item)
        else:
            writer = _xml(context, notice.type, item, context.settings.envelope)
            type, body, stand_ins = notice.type, writer.finish(), writer.stand_ins
        warnings = _warnings(stand_ins) if stand_ins else ()
        return Message(seq, number, recipient, type, item.get("ref"), body, context.id, warnings)


def statement_xml(ledger: Ledger, statement: Statement) -> tuple[bytes, tuple[str, ...]]:
    """Return the answer to a query as a bare `Document`, and its warnings."""
    context = Context(ledger, f"Q{ledger.seq}", statement.recipient, None)
    page = statement.as_dict() | {"frequency": "ADHO", "query": None}
    writer = _xml(context, KINDS[statement.kind].message, page, "document")
    return writer.finish(), _warnings(writer.stand_ins)


def _xml(context: Context, type: str, item: Item, envelope: str) -> tree.Writer:
    version, root, build = DEFINITIONS[type]
    return envelopes.written(context, f"{type}.001.{version}", {root: build(context, item)}, envelope)


@lru_cache(maxsize=4096)
def _fit_for_a_file_name(name: str) -> str:
    return re.sub("[^A-Za-z0-9]", "_", name)[:35]


def _warnings(stand_ins: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(
        f"{exact!r} does not fit, and is written as {written}" for exact, written in stand_ins.items()
    )
