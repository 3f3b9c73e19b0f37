"""Who is told what of each fact. How that reads, in either standard, is declared elsewhere."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from finality.analysis.notices.notice import STATUS, Deal, Notice, answer, as_advised
from finality.analysis.notices.recipients import Recipients
from finality.analysis.notices.rejections import Rejections, rejection, request_item, warned
from finality.analysis.notices.statement_notices import StatementNotices
from finality.core import facts
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.commands.authority import Authority
from finality.core.commands.unlisted import Unlisted
from finality.core.model import admitted, events
from finality.core.model.origins import origin_of
from finality.core.statements import items
from finality.core.statements.contents import family_of
from finality.core.statements.items import Entry, Item, Posting

_CONFIRMATION = {"": "sese.025", "position-": "semt.015", "balance-": "camt.068"}


class Notices:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._started = ledger, False
        self._narrator = facts.Narrator(ledger, with_attempts=False)
        self.recipients = Recipients(self._narrator)
        # A pre-advice goes by the reference of the instruction that released it.
        self._renamed: dict[int, str] = {}
        self._by_new_name: dict[tuple[str, str | None], Instruction] = {}  # With the account.
        self._ended: dict[int, Item] = {}  # The last states of the renamed ones, for later enquiries.
        self._made_way_for: str | None = None  # The last instruction for which a pre-advice was cancelled.
        self._rejections = Rejections(ledger, self.recipients)
        statements = StatementNotices(ledger, self.recipients, self._renamed)
        self._rules: dict[type, Callable[[Any], Iterable[Notice]]] = {
            facts.Accepted: self._accepted,
            facts.SideChanged: self._side_changed,
            facts.Alleged: self._allegement_changed,
            facts.Booked: self._booked,
            facts.Deposited: lambda fact: self._entries(items.entries(ledger, [fact.leg])),
            facts.Answered: self._answered,
            facts.Refused: self._refused,
            facts.Reached: statements.reached,
            facts.Noted: self._noted,
        }
        self._notes: dict[type, Callable[[Any], Iterable[Notice]]] = {
            admitted.Requested: self._requested,
            admitted.Enquired: self._enquired,
            admitted.Subscribed: statements.subscribed,
            admitted.ReportAsked: statements.asked,
            events.Alleged: lambda event: [self._allegement("sese.028", ledger.register[event.instruction])],
            events.Cancelled: self._cancelled,
            events.Reported: statements.reported,
        }

    def of(self, event: admitted.Event) -> Iterator[Notice]:
        """The ledger has just taken the event in. Nobody is told of opening balances."""
        for fact in self._narrator.facts(event):
            self._started = self._started or (
                type(fact) is facts.Reached and type(fact.event) is events.Started
            )
            rule = self._rules.get(type(fact))
            if rule and self._started:
                yield from rule(fact)

    def _noted(self, fact: facts.Noted) -> Iterable[Notice]:
        rule = self._notes.get(type(fact.event))
        return rule(fact.event) if rule else ()

    def _refused(self, fact: facts.Refused) -> Iterator[Notice]:
        if isinstance(fact.answer, events.Rejected):
            return self._rejections.rejected(fact.answer)
        return self._rejections.repeated(fact.answer)

    def _party(self, side: Instruction, family: str | None) -> str:
        if family in ("", "position-"):
            return self.recipients.of(side.account)
        return self._ledger.static.directory.cash_owner(side.account) or side.account

    def _with_deal(self, item: Item, side: Instruction) -> Item:
        origin, other = origin_of(side.command), side.counterpart
        stated = {} if origin is None else {party.role: party.name for party in origin.parties}
        item["deal"] = deal = Deal(stated, side.options)
        if other is not None:
            deal.pair, deal.other_id = side.id if side.delivers else other.id, other.id
            deal.other_ref = self._renamed.get(other.id) or other.ref
        if side.id in self._renamed:
            item["ref"] = self._renamed[side.id]
        return item

    def _state(self, side: Instruction) -> Item:
        return self._with_deal(items.state(self._ledger, side), side)

    def _end(self, side: Instruction) -> None:
        if side.id in self._renamed:
            self._ended[side.id] = self._state(side)

    def _status(self, side: Instruction, processing: str | None = None, cause: Item | None = None) -> Notice:
        item, family = self._state(side), family_of(side.command)
        item["processing"] = processing
        if cause is not None:
            item.update(cause)
        if side.finished:
            self._end(side)
        if family is None:
            accepted = processing == "accepted"
            told = item.get("message") or " ".join([side.status, *side.reasons])
            item |= {"code": "APPR", "message": None} if accepted else {"code": "SUNS", "message": told}
        return Notice(STATUS[family], self._party(side, family), item, side.options.channel)

    def _side_changed(self, fact: facts.SideChanged) -> list[Notice]:
        """A hold on a matched instruction is followed by an advice. Other causes have their own rules."""
        may_be_news = fact.cause == "advised" or (fact.cause == "held" and fact.side.transaction is None)
        is_news = fact.cause == "matched" or (may_be_news and (fact.is_news or fact.has_new_rule))
        return [self._status(fact.side)] if is_news else []

    def _accepted(self, fact: facts.Accepted) -> list[Notice]:
        command, notices = fact.instruction.command, list[Notice]()
        if isinstance(command, admitted.Transferred) and not command.message_id:
            return []
        for side in fact.instruction.sides:
            origin = side.options.origin or getattr(command, "origin", None)
            notice = self._acceptance(side, origin)
            if origin is not None and origin.replaces and self._made_way_for != command.ref:
                cause = (
                    f"{origin.replaces} is no open pre-advice of this account, so this is a new instruction"
                )
                notice.item["warnings"].append(cause)
            notices += [notice] if origin is None else self._also_to_sender(notice, origin)
        return notices

    def _also_to_sender(self, notice: Notice, origin: admitted.Origin | None) -> list[Notice]:
        """A party hears all about its account. Another who sent the message hears its answer too."""
        sender = self.recipients.answering(origin, notice.recipient)
        if sender == notice.recipient or not self._ledger.static.directory.firms:
            return [notice]
        return [notice, Notice(notice.type, sender, notice.item, notice.channel)]

    def _acceptance(self, side: Instruction, origin: admitted.Origin | None) -> Notice:
        """It says too if the instruction is early or late, and what of its message was not taken as meant."""
        ledger, notice = self._ledger, self._status(side, "accepted")
        item = notice.item
        if side.isd > ledger.day.today:
            item["reasons"] = sorted({*item["reasons"], "FUTU"})
        elif ledger.day.is_past(side.isd, side.terms):
            item |= {"reasons": sorted({*item["reasons"], "CYCL"}), "status": "failing"}
        if origin is not None:
            item["warnings"] = [*origin.warnings, *Unlisted(ledger.static).warnings([side.command])]
        return notice

    def _allegement_changed(self, fact: facts.Alleged) -> list[Notice]:
        """The counterparty hears when an alleged instruction matches or is withdrawn, not of amendments."""
        if fact.side.transaction is not None:
            return [self._allegement("sese.029", fact.side)]
        return [self._allegement("semt.020", fact.side)] if fact.side.withdrawn else []

    def _allegement(self, type: str, side: Instruction) -> Notice:
        item = self._with_deal(items.allegement(self._ledger, side), side)
        return Notice(type, self.recipients.of(item["counterparty"]), item)

    def _booked(self, fact: facts.Booked) -> list[Notice]:
        ledger, steps, notices = self._ledger, facts.steps(fact), []
        for share, legs in zip(fact.shares, steps, strict=False):
            posting, live = items.posting_of(ledger, share), share.transaction.sides
            for side, instruction in zip(posting.sides(), live, strict=True):
                notices.append(self._confirmation(posting, side, instruction))
            notices += self._entries(items.entries(ledger, legs), share.transaction.isin)
            # The first part changes the reasons, and so is advised by an event of its own.
            notices += [self._status(side) for side in live if "PART" in side.reasons]
        for legs in steps[len(fact.shares) :]:
            notices += self._entries(items.entries(ledger, legs))
        return notices

    def _confirmation(self, posting: Posting, side: items.Described, live: Instruction) -> Notice:
        item, family = items.posting(self._ledger.static, posting, side), family_of(posting.command)
        if posting.last:
            self._end(live)
        if family is not None:
            item = self._with_deal(item, live)
            return Notice(_CONFIRMATION[family], self._party(live, family), item, live.options.channel)
        item["code"] = "SSET" if not item["part"] else "SPAS" if posting.part.amount else "SUNS"
        item["message"] = f"{item['amount']} {item['currency']} was transferred"
        return Notice("camt.025", self._party(live, family), item)

    def _entries(self, entries: list[Entry], isin: str | None = None) -> list[Notice]:
        """Only cash has a notification of its own."""
        static, notices = self._ledger.static, []
        for entry in [each for each in entries if each.place.cash]:
            account = entry.place.account
            if entry.purpose == "release":
                item = items.freeing(static, entry)
                notices += [Notice("camt.068", each, item) for each in self.recipients.of_cash(account)]
                continue
            item = items.cash_entry(static, entry)
            item["account"] = account
            if entry.id is None or entry.instructed_by is None or entry.purpose != "settlement":
                notices += [Notice("camt.054", each, item) for each in self.recipients.of_cash(account)]
                continue
            item["ref"] = self._renamed.get(entry.id) or entry.ref
            item["isin"], item["securities_account"] = isin, entry.instructed_by
            recipient = self.recipients.settling_on(account, entry.instructed_by, entry.id)
            notices.append(Notice("camt.054", recipient, item))
        return notices

    def _requested(self, command: admitted.Requested) -> Iterator[Notice]:
        """The status of a request that is done has no field for a warning, so that goes ahead of it."""
        origin = command.origin
        if origin is not None and origin.warnings and not origin.replaces:
            item = request_item(self._ledger, command) | {"status": "accepted", "warnings": origin.warnings}
            yield answer(self.recipients.answering(origin, command.account), item, origin, None)

    def _answered(self, fact: facts.Answered) -> Iterator[Notice]:
        ledger, request, target, event = self._ledger, fact.request, fact.side, fact.outcome
        origin = origin_of(request.command)
        if origin is not None and origin.replaces and origin.ref:
            # If it is denied, the pre-advice was released before. It is the same trade even so.
            self._renamed[target.id], self._by_new_name[target.account, origin.ref] = origin.ref, target
            notice = self._acceptance(target, origin)
            notice.item["reasons"] = [code for code in notice.item["reasons"] if code != "PREA"]
            yield from self._also_to_sender(notice, origin)
            return
        if origin is not None and request.command.ref is None:
            self._made_way_for = origin.ref
        item = items.instruction(ledger.static, items.Described.of(target)) | items.request(ledger, event)
        item |= {"ref": self._renamed.get(target.id) or target.ref, "message": event.message}
        sender = self.recipients.of(request.account or target.account)
        yield from self._also_to_sender(answer(sender, item, origin, target.options.channel), origin)
        if event.status == "pending" and target.counterpart:
            yield self._status(target.counterpart, "counterparty")

    def _cancelled(self, event: events.Cancelled) -> Iterator[Notice]:
        cancelled = self._ledger.register[event.instruction]
        for side in cancelled.sides:
            yield self._status(side, "cancelled", {"code": event.code, "message": event.message})

    def _enquired(self, command: admitted.Enquired) -> Iterator[Notice]:
        origin, found = command.origin, self._asked_about(command)
        sender = self.recipients.answering(origin, command.account)
        if found:
            yield from warned(self._ledger, command, sender)
        else:
            cause = f"the account {command.account} has no instruction {command.platform or command.target}"
            item = rejection(origin, (origin and origin.ref) or command.target, [("NRGN", cause)])
            yield Notice("admi.007", sender, item, command.channel)
        for family, item in found:
            yield Notice(STATUS[family], sender, as_advised(item), command.channel)

    def _asked_about(self, command: admitted.Enquired) -> list[tuple[str, Item]]:
        """Return the family and the state of each instruction that is meant, of an account or a firm."""
        register, name, ref = self._ledger.register, command.account, command.target
        if command.platform is not None:
            sides = [register.by_platform_ref(command.platform)]
        else:
            for account in self._ledger.static.directory.accounts_of(name):
                renamed = self._by_new_name.get((account, ref))
                if renamed is not None and self._may_ask(command, renamed):
                    return [("", self._ended.get(renamed.id) or self._state(renamed))]
            sides = [*register.named(ref or "", name)]
        found = []
        for side in sides:
            family = None if side is None else family_of(side.command)
            if side is None or family is None or ref not in (None, side.ref, self._renamed.get(side.id)):
                continue
            if register.is_of(side, name) and self._may_ask(command, side):
                found.append((family, self._state(side)))
        return found

    def _may_ask(self, command: admitted.Enquired, side: Instruction) -> bool:
        """A name may be that of one party's securities account, and of another's cash account."""
        asker = self.recipients.asker(command.origin)
        if asker is None:
            return True
        return Authority(self._ledger, asker, self.recipients.acting is None).has_say_in(side)
