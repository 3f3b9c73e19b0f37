"""Answer what was rejected, with all its faults, in the message that its sender expects."""

from collections.abc import Iterator
from typing import Any

from finality.analysis.notices.notice import STATUS, Notice, answer, channel_of
from finality.analysis.notices.recipients import Recipients
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.commands.names import NameFaults
from finality.core.commands.table import BY_EVENT
from finality.core.commands.unlisted import Unlisted
from finality.core.model import admitted, events
from finality.core.model.origins import origin_of, sender_of
from finality.core.model.references import id_of
from finality.core.rules.validation import Refusal, separate_faults
from finality.core.rules.viewer import Viewer
from finality.core.statements import items
from finality.core.statements.contents import family_of
from finality.core.statements.items import Item

_MT_INSTRUCTIONS = ("MT540", "MT541", "MT542", "MT543")
_ANSWER = {
    **dict.fromkeys(("sese.023", *_MT_INSTRUCTIONS), "sese.024"),
    **dict.fromkeys(("sese.020", *[f"{type} CANC" for type in _MT_INSTRUCTIONS]), "sese.027"),
    **dict.fromkeys(("sese.030", "MT530"), "sese.031"),
    "semt.013": "semt.014",
    "camt.066": "camt.067",
    "camt.050": "camt.025",
}


def rejection(origin: admitted.Origin | None, ref: str | None, faults: list[tuple[str, str]]) -> Item:
    return {
        "ref": ref,
        "message_type": origin and origin.message_type,
        "processing": "rejected",
        "status": "rejected",
        "faults": faults,
    }


def request_item(ledger: Ledger, command: admitted.Requested) -> Item:
    """Describe a request by what it says itself, for when it has not been decided."""
    return items.asked_for(command) | {
        "account": command.account,
        "ref": None if command.target == command.platform else command.target,
        "id": command.platform and id_of(command.platform, ledger.static.settings),
    }


class Rejections:
    def __init__(self, ledger: Ledger, recipients: Recipients) -> None:
        self._ledger, self._recipients = ledger, recipients

    def rejected(self, event: events.Rejected) -> Iterator[Notice]:
        command: Any = event.command
        origin, account = origin_of(command), getattr(command, "account", None)
        ref = getattr(command, "ref", None) or (origin.ref if origin else None)
        item = rejection(origin, ref, self._faults(event))
        item |= {"account": account, "message_id": getattr(command, "message_id", None)}
        sender = self._recipients.answering(origin, account)
        if isinstance(command, admitted.Requested) and not (origin and origin.replaces):
            yield from self._request(command, item)
        elif isinstance(command, admitted.Requested):  # It came as an instruction.
            yield Notice("sese.024", sender, item, channel_of(origin))
        elif isinstance(command, admitted.Traded):
            yield from self._trade(command, item)
        elif isinstance(command, admitted.Instructed | admitted.Restricted | admitted.Transferred):
            channel = getattr(command, "options", admitted.PLAIN_OPTIONS).channel
            yield Notice(STATUS[family_of(command)], sender, item, channel)
        elif isinstance(command, admitted.Unreadable):
            yield _unreadable(command, sender, item)
        elif account is not None:
            yield Notice("admi.007", sender, item, channel_of(origin))

    def repeated(self, event: events.Repeated) -> Iterator[Notice]:
        register, origin = self._ledger.register, event.origin
        first = register.find(event.first) or register.submissions[event.first]
        if first.account is None and origin is None and not isinstance(first.command, admitted.Requested):
            return  # Static data, or the block of a security, is no account's matter.
        sender = self._recipients.answering(origin, first.account)
        channel = channel_of(origin, first.options.channel if isinstance(first, Instruction) else None)
        item = rejection(origin, event.ref, [("DUPL", "it was accepted before, and is not applied again")])
        if origin is None or channel != "mt":
            yield Notice("admi.007", sender, item, channel)
        elif event.ref == origin.ref:  # The later requests of an MT530 have references that it never bore.
            yield _answering(origin.message_type, sender, item | {"request": origin.ref}, channel)

    def _faults(self, event: events.Rejected) -> list[tuple[str, str]]:
        """The engine stops at the first fault. The others are found here, off the booking path."""
        command: Any = event.command
        faults = [(event.code, event.message)]
        if not isinstance(command, admitted.Unreadable):
            return list(dict.fromkeys([*faults, *_separate_faults(self._ledger, command)]))
        faults += [(each.code, each.cause) for each in command.further]
        # What was meant has a stand-in for each unusable value, and that is not the sender's fault.
        known = {code for code, _ in faults} - {"SAFE", "CASH"}
        others = _separate_faults(self._ledger, command.meant) if command.meant else []
        return list(dict.fromkeys([*faults, *[each for each in others if each.code not in known]]))

    def _trade(self, trade: admitted.Traded, item: Item) -> Iterator[Notice]:
        """A party that sent a trade hears of its rejection alone. If the operator sent it, both sides do."""
        origin, recipients = origin_of(trade), self._recipients
        sides = [(trade.seller, trade.delivery), (trade.buyer, trade.receipt)]
        if origin is not None or recipients.acting is not None:
            account, options = sides[trade.receipt.sender or trade.receipt.origin is not None]
            yield Notice("sese.024", recipients.answering(origin, account), item, options.channel)
            return
        for account, options in sides:
            viewer = Viewer(self._ledger.static.directory, account)
            faults = [(code, viewer.cause_of_refusal(code, cause)) for code, cause in item["faults"]]
            yield Notice("sese.024", recipients.of(account), item | {"faults": faults}, options.channel)

    def _request(self, command: admitted.Requested, item: Item) -> Iterator[Notice]:
        origin, recipients = command.origin, self._recipients
        senders = {
            recipients.answering(origin, command.account or each.account): each.options.channel
            for each in self._meant_by(command)
        }
        for sender, channel in (senders or {recipients.answering(origin, command.account): None}).items():
            yield answer(sender, item | request_item(self._ledger, command), origin, channel)

    def _meant_by(self, command: admitted.Requested) -> list[Instruction]:
        """Return the instructions whose parties, and whose channels, the answer to a request may go by."""
        register, directory = self._ledger.register, self._ledger.static.directory
        asker = self._recipients.asker(command.origin)
        named = [] if command.platform else register.named(command.target, command.account or asker)
        if asker is not None:
            return [each for each in named if register.is_of(each, directory.firm(asker))]
        # The refusal of an ambiguous reference lists all who use it, which is for the operator alone.
        is_ambiguous = command.account is None and len({each.transaction or each for each in named}) > 1
        return [each for each in named if not (is_ambiguous and each.account in directory.owners)]


def _separate_faults(ledger: Ledger, command: admitted.Arrival) -> list[Refusal]:
    names = NameFaults(ledger, sender_of(command))
    BY_EVENT[type(command)].resolve(names, command)
    return [*names.found, *separate_faults(ledger, command)]


def _unreadable(command: admitted.Unreadable, sender: str, item: Item) -> Notice:
    """A fault in one field has its own code, and gets the answer that the message's type expects."""
    origin, kind = command.origin, command.message_type or ""
    channel = command.channel or channel_of(origin)
    item |= {"message_type": command.message_type, "request": origin and origin.ref}
    if kind in ("sese.021", "MT549"):
        item["ref"] = item["request"] or item["ref"]
    understood = channel == "mt" or (command.ref and command.code != "OTHR")
    return _answering(kind if understood else "", sender, item, channel)


def _answering(message_type: str, sender: str, item: Item, channel: str | None) -> Notice:
    type = _ANSWER.get(message_type, "admi.007")
    item["action"] = "cancel" if type == "sese.027" else "amend"
    if type in ("sese.027", "sese.031") and item["ref"] == item["request"]:
        item["ref"] = None  # Which instruction it meant is not known.
    return Notice(type, sender, item, channel)


def warned(ledger: Ledger, query: admitted.ReportAsked | admitted.Enquired, sender: str) -> list[Notice]:
    """The answer to a query has no field for a warning, so that goes ahead of it."""
    origin, today = query.origin, ledger.day.today
    if origin is None:
        return []
    warnings = [*origin.warnings, *Unlisted(ledger.static).warnings([query])]
    if origin.day not in (None, today):
        warnings.append(f"the answer is of {today}, and not of {origin.day}")
    item = {
        "ref": origin.ref,
        "message_type": origin.message_type,
        "status": "accepted",
        "warnings": warnings,
    }
    return [Notice("admi.007", sender, item, channel_of(origin))] if warnings else []
