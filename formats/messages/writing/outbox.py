"""Turn a journal's events, one at a time, into each party's messages. Equal journals give equal bytes."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from finality.analysis.statement import Statement
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Event
from finality.core.model.values import central_european
from finality.core.statements.items import Item
from finality.formats.messages.writing import fitting, mt, tree
from finality.formats.messages.writing.advices import ADVICES
from finality.formats.messages.writing.notices import Notice, Notices
from finality.formats.messages.writing.pieces import ISSUER, Context
from finality.formats.messages.writing.reports import REPORTS, TYPE_OF_KIND
from finality.formats.messages.writing.tree import Attributed, Tree, in_namespace

DEFINITIONS = ADVICES | REPORTS
_HEADER_BIC = re.compile("[A-Z]{6}[A-Z2-9][A-NP-Z0-9]([A-Z0-9]{3})?")  # Narrower than ISO 9362 now is.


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
        recipient = re.sub("[^A-Za-z0-9]", "_", self.recipient)[:35]
        return f"{self.id}-{recipient}-{self.type}.{'fin' if self.type.startswith('MT') else 'xml'}"


class Outbox:
    """Give it the ledger of a replay, and then every event just after that ledger has taken it in."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._notices = ledger, Notices(ledger)
        self._sent = 0
        self._numbers: Counter[str] = Counter()

    def take(self, seq: int, event: Event) -> list[Message]:
        messages: list[Message] = []
        confirmations: dict[int, str] = {}  # By instruction.
        for notice in self._notices.of(event):
            if notice.type == "camt.054":
                notice.item["confirmation"] = confirmations.get(notice.item["id"])
            messages.append(self._render(seq, notice))
            if notice.type == "sese.025":
                confirmations[notice.item["id"]] = messages[-1].id
        return messages

    def take_all(self, events: Iterable[tuple[int, Event]]) -> Iterator[Message]:
        for seq, event in events:
            yield from self.take(seq, event)

    def _render(self, seq: int, notice: Notice) -> Message:
        self._sent += 1
        self._numbers[notice.recipient] += 1
        context = _context(self._ledger, f"{self._sent:010}", notice.recipient)
        if notice.channel == "mt" and notice.type in mt.REPLACES and "from" not in notice.item:
            writer = mt.Writer(context, notice.item)
            (type, body), stand_ins = writer.message(notice.type), writer.stand_ins
        else:
            type, (body, stand_ins) = notice.type, _enveloped(context, notice.type, notice.item)
        number, ref = self._numbers[notice.recipient], notice.item.get("ref")
        return Message(seq, number, notice.recipient, type, ref, body, context.id, _warnings(stand_ins))


def statement_xml(ledger: Ledger, statement: Statement) -> tuple[bytes, tuple[str, ...]]:
    """Return the answer to a query as a bare `Document`, and its warnings."""
    context, writer = _context(ledger, f"Q{ledger.seq}", statement.recipient), tree.Writer()
    writer.write(_document(context, TYPE_OF_KIND[statement.kind], statement.as_dict()))
    return writer.finish(), _warnings(writer.stand_ins)


def _context(ledger: Ledger, id: str, recipient: str) -> Context:
    return Context(ledger.static, id, recipient, ledger.day.now.isoformat(), ledger.day.today.isoformat())


def _definition(type: str) -> str:
    return f"{type}.001.{DEFINITIONS[type].version}"


def _document(context: Context, type: str, item: Item) -> Tree:
    _, root, build = DEFINITIONS[type]
    return {"Document": in_namespace(_definition(type), {root: build(context, item)})}


def _enveloped(context: Context, type: str, item: Item) -> tuple[bytes, dict[str, fitting.StandIn]]:
    """Put the header and the message in a business file, and after them any values that did not fit."""
    zoned = datetime.fromisoformat(context.at).replace(tzinfo=central_european())
    created = zoned.astimezone(UTC).isoformat().replace("+00:00", "Z")
    bic = context.bic(context.recipient)
    to = (
        {"BICFI": bic} if bic and _HEADER_BIC.fullmatch(bic) else {"Othr/Id": fitting.text(context.recipient)}
    )
    header = {
        "Fr/FIId/FinInstnId/Othr/Id": ISSUER,
        "To/FIId/FinInstnId": to,
        "BizMsgIdr": context.id,
        "MsgDefIdr": _definition(type),
        "CreDt": created,
    }
    description = {"PyldData": {"PyldIdr": context.id, "CreDtAndTm": created}, "PyldTp": "ISO20022"}
    payloads = [{"AppHdr": in_namespace("head.001.001.01", header)}, _document(context, type, item)]
    file = {"Xchg": in_namespace("head.002.001.01", {"PyldDesc": description, "Pyld": payloads})}
    writer = tree.Writer()
    writer.write(file)
    if stand_ins := writer.stand_ins:
        values = [Attributed(exact, "written", str(written)) for exact, written in stand_ins.items()]
        payloads.append({"Exact": Attributed({"Value": values}, "xmlns", "urn:finality:exact")})
        writer = tree.Writer()
        writer.write(file)
    return writer.finish(), stand_ins


def _warnings(stand_ins: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(
        f"{exact!r} does not fit, and is written as {written}" for exact, written in stand_ins.items()
    )
