"""Who is told what of each event. How that reads, in either standard, is declared elsewhere."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from finality.analysis.statement import Statement
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model import admitted, events
from finality.core.model.references import id_of
from finality.core.statements import items
from finality.core.statements.items import CashEntry, Item
from finality.core.statements.kinds import family_of
from finality.formats.messages.writing.reports import TYPE_OF_KIND

UNKNOWN = "UNKNOWN"  # The recipient of a rejection whose sender cannot be told from the message.
PAGE_SIZE = 1000

_STATUS = {"": "sese.024", "position-": "semt.014", "balance-": "camt.067", None: "camt.025"}
_CONFIRMATION = {"": "sese.025", "position-": "semt.015", "balance-": "camt.068"}
_ANSWER = {
    **dict.fromkeys(("sese.023", "MT540", "MT541", "MT542", "MT543"), "sese.024"),
    "sese.020": "sese.027",
    "sese.030": "sese.031",
    "semt.013": "semt.014",
    "camt.066": "camt.067",
    "camt.050": "camt.025",
}


class Notice(NamedTuple):
    type: str  # Of the ISO 20022 message.
    recipient: str
    item: Item
    channel: str | None = None


class Notices:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._started = ledger, False
        self._advised: dict[int, object] = {}  # What each open instruction's party was last told.
        self._rules: dict[type, Callable[[Any], Iterable[Notice]]] = {
            **dict.fromkeys((admitted.Traded, admitted.Instructed, admitted.Restricted), self._accepted),
            admitted.Transferred: lambda command: self._accepted(command) if command.message_id else (),
            admitted.Funded: lambda command: map(self._entry, items.funded(ledger, command)),
            events.Matched: self._matched,
            events.Alleged: lambda event: self._allege("sese.028", ledger.register[event.instruction]),
            events.Advised: lambda event: self._news(ledger.transaction(event.transaction).sides),
            events.Held: self._held,
            events.Booked: self._booked,
            events.Decided: self._decided,
            events.Cancelled: self._cancelled,
            events.Rejected: self._rejected,
            events.Repeated: self._repeated,
            events.Reported: self._reported,
        }

    def of(self, event: admitted.Event) -> Iterable[Notice]:
        """The ledger has just taken the event in. Nobody is told of opening balances."""
        self._started = self._started or type(event) is events.Started
        rule = self._rules.get(type(event))
        return rule(event) if rule and self._started else ()

    def _party(self, account: str | None) -> str:
        return UNKNOWN if account is None else self._ledger.static.party(account)

    def _status(self, side: Instruction, **more: object) -> Notice:
        item, family = items.state(self._ledger, side) | more, family_of(side.command)
        if side.finished:
            self._advised.pop(side.id, None)
        else:
            self._advised[side.id] = _standing(side)
        if family is None:
            accepted = more.get("processing") == "accepted"
            told = item.get("message") or " ".join([side.status, *side.reasons])
            item |= {"code": "APPR", "message": None} if accepted else {"code": "SUNS", "message": told}
        return Notice(_STATUS[family], self._party(side.account), item, side.options.channel)

    def _news(self, sides: Iterable[Instruction]) -> list[Notice]:
        return [self._status(side) for side in sides if self._advised.get(side.id) != _standing(side)]

    def _accepted(self, _: object) -> list[Notice]:
        first = self._ledger.register[self._ledger.seq]
        return [self._status(side, processing="accepted") for side in first.sides]

    def _matched(self, event: events.Matched) -> Iterator[Notice]:
        sides = self._ledger.transaction(event.delivery).sides
        yield from map(self._status, sides)
        for side in sides:
            yield from self._allege("sese.029", side)

    def _held(self, event: events.Held) -> list[Notice]:
        """A matched instruction is advised by an event of its own."""
        side = self._ledger.register[event.instruction]
        return [] if side.transaction else self._news([side])

    def _allege(self, type: str, side: Instruction) -> Iterator[Notice]:
        if side.alleged:
            item = items.allegement(self._ledger, side)
            yield Notice(type, self._party(item["counterparty"]), item)

    def _booked(self, event: events.Booked) -> Iterator[Notice]:
        ledger = self._ledger
        for part in event.parts:
            posting = items.posting_of(ledger, part)
            live, family = ledger.transaction(part.transaction).sides, family_of(posting.command)
            for side, instruction in zip(posting.sides(), live, strict=True):
                item, recipient = items.posting(ledger.static, posting, side), self._party(side.account)
                if family is None:
                    code = "SSET" if not item["part"] else "SPAS" if part.amount else "SUNS"
                    message = f"{item['amount']} {item['currency']} was transferred"
                    yield Notice("camt.025", recipient, item | {"code": code, "message": message})
                else:
                    yield Notice(_CONFIRMATION[family], recipient, item, instruction.options.channel)
                if posting.last:
                    self._advised.pop(side.id, None)
            yield from map(self._entry, items.paid(posting))
            # The first part changes the reasons, and so is advised by an event of its own.
            yield from (self._status(side) for side in live if "PART" in side.reasons)
        yield from map(self._entry, items.moved(ledger, event.movements))
        for entry in items.freed(ledger, event.movements):
            yield Notice("camt.068", self._party(entry.account), items.freeing(ledger.static, entry))

    def _entry(self, entry: CashEntry) -> Notice:
        """A cash account without an owner of its own is that of the party that settles on it."""
        static = self._ledger.static
        user = entry.side.account if entry.side and entry.purpose == "settlement" else entry.account
        recipient = static.owners.get(entry.account) or static.party(user)
        return Notice("camt.054", recipient, items.cash_entry(static, entry) | {"account": entry.account})

    def _decided(self, event: events.Decided) -> Iterator[Notice]:
        ledger, target = self._ledger, self._ledger.register[event.instruction]
        item = items.instruction(ledger.static, items.Side.of(target)) | items.request(ledger, event)
        sender = self._party(ledger.register.requests[event.request].account or target.account)
        yield _answer(sender, item | {"message": event.message}, target.options.channel)
        if event.status == "pending" and target.counterpart:
            yield self._status(target.counterpart, processing="counterparty")

    def _cancelled(self, event: events.Cancelled) -> Iterator[Notice]:
        cancelled = self._ledger.register[event.instruction]
        for side in cancelled.sides:
            yield self._status(side, processing="cancelled", code=event.code, message=event.message)
        if cancelled.withdrawn:
            yield from self._allege("semt.020", cancelled)

    def _rejected(self, event: events.Rejected) -> Iterator[Notice]:
        command: Any = event.command
        account = getattr(command, "account", None)
        item = {"ref": getattr(command, "ref", None), "account": account, "code": event.code}
        item |= {"message": event.message, "processing": "rejected", "status": "rejected"}
        item["message_id"] = getattr(command, "message_id", None)
        if isinstance(command, admitted.Requested):
            named = [] if command.platform else self._ledger.register.named(command.target, account)
            item |= {
                **items.asked_for(command),
                "ref": None if command.target == command.platform else command.target,
            }
            item["id"] = command.platform and id_of(command.platform)
            senders = {self._party(account or each.account): each.options.channel for each in named}
            for sender, channel in (senders or {self._party(account): None}).items():
                yield _answer(sender, item, channel)
        elif isinstance(command, admitted.Traded):
            for sender, options in ((command.seller, command.delivery), (command.buyer, command.receipt)):
                yield Notice("sese.024", self._party(sender), item, options.channel)
        elif isinstance(command, admitted.Instructed | admitted.Restricted | admitted.Transferred):
            channel = getattr(command, "options", admitted.PLAIN_OPTIONS).channel
            yield Notice(_STATUS[family_of(command)], self._party(account), item, channel)
        elif isinstance(command, admitted.Unreadable):
            # A fault in one field has its own code, and gets the answer that the message's type expects.
            understood = command.channel == "mt" or (command.ref and command.code != "OTHR")
            type = _ANSWER.get(command.message_type or "", "admi.007") if understood else "admi.007"
            item |= {"message_type": command.message_type, "request": None}
            item |= {"action": "cancel" if type == "sese.027" else "amend"}
            yield Notice(type, self._party(account), item, command.channel)
        elif account is not None:
            yield Notice("admi.007", self._party(account), item)

    def _repeated(self, event: events.Repeated) -> Iterator[Notice]:
        register = self._ledger.register
        first = register.find(event.first) or register.requests[event.first]
        message = "it was accepted before, and is not applied again"
        yield Notice(
            "admi.007", self._party(first.account), {"ref": event.ref, "code": "DUPL", "message": message}
        )

    def _reported(self, event: events.Reported) -> Iterator[Notice]:
        for page in Statement.of(event).pages(PAGE_SIZE):
            yield Notice(TYPE_OF_KIND[event.kind], event.recipient, page.as_dict())


def _standing(side: Instruction) -> object:
    return side.status, side.reasons, side.transaction and side.transaction.rule


def _answer(sender: str, item: Item, channel: str | None) -> Notice:
    return Notice("sese.027" if item["action"] == "cancel" else "sese.031", sender, item, channel)
