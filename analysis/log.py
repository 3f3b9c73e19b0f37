"""The audit log's entries: facts in users' own names and units. `docs/audit.md` lists the fields.

It is compiled because a log has several entries for each trade, and is then written twice as fast.
"""

from collections.abc import Callable
from datetime import date, datetime
from functools import lru_cache
from typing import Any

import msgspec

from finality.analysis import result
from finality.analysis.audit.ranks import group_of, rank_of
from finality.core import facts
from finality.core.books import instructions
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.facts import Narrator
from finality.core.model import admitted, events, numbers, values
from finality.core.model.events import Attempt, Lack, Place
from finality.core.model.settings import values_of

Entry = dict[str, Any]


def stamp(seq: int, at: datetime, business_date: date) -> Entry:
    return {"seq": seq, "time": values.zoned(at).isoformat(), "business_date": business_date.isoformat()}


def place_fields(place: Place) -> Entry:
    return {"account": place.account, "asset": place.asset, "sub_balance": place.sub}


def size_text(ledger: Ledger, place: Place, size: int) -> str:
    if place.cash:
        return numbers.amount_text(size, ledger.static.money(place.asset).decimals)
    return numbers.quantity_text(size, ledger.static.listing(place.asset).decimals)


def shortfall(ledger: Ledger, lack: Lack) -> Entry:
    place, need, available = lack.place, lack.need, lack.available
    return {
        "account": place.account,
        "asset": place.asset,
        "sub_balance": place.sub,
        "need": size_text(ledger, place, need),
        "available": size_text(ledger, place, available),
        "short": size_text(ledger, place, max(need - available, 0)),
    }


class Log:
    """Give it each event just after `ledger` has taken it in."""

    def __init__(
        self, ledger: Ledger, event_at: Callable[[int], admitted.Event] | None = None, in_full: bool = False
    ) -> None:
        """Only `in_full` does it give terms and legs, which tell of both sides and are the operator's."""
        self._ledger, self._in_full = ledger, in_full
        self._narrator = Narrator(ledger, event_at, with_legs=in_full, with_sides=False)
        self._now: tuple[datetime, date] | None = None
        self._stamp: Entry = {}
        self._entries: list[Entry] = []

    def entries(self, event: admitted.Event) -> list[Entry]:
        """Return at least one entry."""
        ledger = self._ledger
        found, now = self._narrator.facts(event), (ledger.day.now, ledger.day.today)
        if now != self._now:
            self._now, self._stamp = now, {"event": "", **stamp(0, *now)}
        party = self._narrator.party(event)
        self._stamp["seq"] = ledger.seq
        if party:
            self._stamp["party"] = party
        self._entries = []
        for fact in found:
            self._tell(fact)
        if party:
            del self._stamp["party"]
        return self._entries

    def decision(self, event: events.Cancelled | events.Decided | events.Rejected) -> Entry:
        """Return the entry of an event of the past, without its time."""
        self._entries, self._now, self._stamp = [], None, {}
        if isinstance(event, events.Rejected):
            self._refused(event)
        else:
            self._as_it_stands(event, self._ledger.register[event.instruction])
        return self._entries[0]

    def _tell(self, fact: Any) -> None:
        kind = type(fact)
        if kind is facts.Alleged:
            return  # It follows from the entry before.
        if kind is facts.Booked:
            self._booked(fact)
        elif kind is facts.Accepted:
            self._accepted(fact.instruction)
        elif kind is facts.Noted:
            self._noted(fact.event, fact.side)
        elif kind is facts.Attempted:
            self._attempt(fact.transaction, fact.attempt, fact.outcome, 0, 0, fact.lacks)
        elif kind is facts.Matched:
            entry = self._about("matched", fact.transaction.delivery)
            entry["counterparty_ref"] = fact.transaction.receipt.ref
        elif kind is facts.Waiting:
            self._about("waiting", fact.transaction.delivery)["shortfall"] = self._shortfalls(fact.lacks)
        elif kind is facts.PassStarted:
            entry = self._add("pass-started")
            entry["pass"] = self._ledger.seq
            entry.update(place_fields(fact.place))
            entry["available"] = size_text(self._ledger, fact.place, fact.available)
            entry["selected"] = fact.selected
        elif kind is facts.PassedOver:
            self._passed_over(fact)
        elif kind is facts.TimedOut:
            self._add("pass-timed-out")["pass"] = fact.recycling
        elif kind is facts.Deposited:
            self._deposited(fact.leg)
        elif kind is facts.Answered:
            self._as_it_stands(fact.outcome, fact.side)
        elif kind is facts.Refused:
            self._refused(fact.answer)
        else:
            self._as_it_stands(fact.event, None)

    def _add(self, name: str) -> Entry:
        entry = self._stamp.copy()
        entry["event"] = name
        self._entries.append(entry)
        return entry

    def _about(self, name: str, side: Instruction) -> Entry:
        entry = self._add(name)
        entry["ref"], entry["account"] = side.ref, side.account
        return entry

    def _add_sizes(self, entry: Entry, side: Instruction, quantity: int, amount: int) -> None:
        static = self._ledger.static
        isin, currency = instructions.assets_of(side.command)
        units = static.listing(isin).decimals if isin else 0
        cents = static.money(currency).decimals if currency else 2
        entry["isin"], entry["quantity"] = isin, numbers.quantity_text(quantity, units)
        entry["currency"], entry["amount"] = currency, numbers.amount_text(amount, cents)

    def _shortfalls(self, lacks: tuple[Lack, ...]) -> list[Entry]:
        return [shortfall(self._ledger, lack) for lack in lacks]

    def _attempt(
        self,
        transaction: Transaction,
        attempt: Attempt,
        outcome: str,
        quantity: int,
        amount: int,
        lacks: tuple[Lack, ...],
    ) -> Entry:
        entry, receipt = self._about("attempt", transaction.delivery), transaction.receipt
        entry["counterparty"] = transaction.credited[0].account if receipt is None else receipt.account
        entry["counterparty_ref"] = None if receipt is None else receipt.ref
        entry["trigger"], entry["pass"] = attempt.trigger, attempt.recycling
        entry["group"], entry["rank"], entry["outcome"] = attempt.group, attempt.rank, outcome
        self._add_sizes(entry, transaction.delivery, quantity, amount)
        entry["shortfall"] = self._shortfalls(lacks)
        return entry

    def _booked(self, booked: facts.Booked) -> None:
        ledger = self._ledger
        for share in booked.shares:
            part, outcome = share.part, "settled" if share.completes else "partial"
            self._attempt(share.transaction, booked.attempt, outcome, part.quantity, part.amount, ())
        if booked.set_aside is not None:
            self._attempt(booked.set_aside, booked.attempt, "set-aside", 0, 0, ())
        for move in booked.movements:
            entry, place = self._add("movement"), move.source or move.target
            entry["purpose"], entry["ref"] = (
                move.purpose,
                move.instruction and self._narrator.ref(move.instruction),
            )
            entry["from"] = move.source and place_fields(move.source)
            entry["to"] = move.target and place_fields(move.target)
            entry["size"] = place and size_text(ledger, place, move.size)
        if not self._entries:
            self._add("booked")
        if self._in_full:
            self._entries[0]["legs"] = [self._leg(leg) for leg in booked.legs]

    def _leg(self, leg: facts.Leg) -> Entry:
        place = leg.place
        return {
            "account": place.account,
            "asset": place.asset,
            "sub_balance": place.sub,
            "size": size_text(self._ledger, place, leg.size),
            "balance": size_text(self._ledger, place, leg.balance),
        }

    def _passed_over(self, run: facts.PassedOver) -> None:
        ledger, place = self._ledger, run.place
        for rank, transaction in enumerate(run.named, run.rank):
            group = None if ledger.ordering else group_of(ledger, rank_of(settling_with(transaction), 0))
            needs = [each.need for each in transaction.shortages if each.balance.place == place]
            lacks = tuple([Lack(place, need, run.available) for need in needs])
            self._attempt(transaction, Attempt("credit", run.recycling, group, rank), "failed", 0, 0, lacks)
        if rest := run.count - len(run.named):
            entry = self._add("attempts-failed")
            entry["pass"], entry["rank"], entry["count"] = run.recycling, run.rank + len(run.named), rest
            entry.update(place_fields(place))
            entry["available"] = size_text(ledger, place, run.available)

    def _accepted(self, instruction: Instruction) -> None:
        entry, command = self._about("accepted", instruction), instruction.command
        quantity, amount = instructions.sizes_of(command)
        self._add_sizes(entry, instruction, quantity, amount)
        entry["isd"], entry["priority"] = _day_text(instruction.isd), instruction.options.priority
        if (derivation := instruction.terms.derivation) is not None:
            entry["corporate_action"], entry["kind"] = derivation.action, derivation.kind
            entry["underlying"], entry["working"] = derivation.underlying, derivation.working
        if not self._in_full:
            return
        transaction = instruction.transaction
        other = None if transaction is None else transaction.receipt
        if type(command) is admitted.Instructed:
            entry["side"], entry["counterparty"] = command.side, command.counterparty
        elif other is not None:
            entry["side"], entry["counterparty"] = "deliver", other.account
            entry["counterparty_options"] = _stated(other.options)
        else:
            entry["side"] = "restrict" if type(command) is admitted.Restricted else "transfer"
            entry["options"] = _stated(instruction.options)
            return
        terms = instruction.terms
        entry["payment"], entry["type"] = terms.payment, terms.type
        entry["options"] = _stated(instruction.options)

    def _deposited(self, leg: facts.Leg) -> None:
        entry = self._add(leg.purpose)
        entry["ref"] = leg.ref
        entry.update(place_fields(leg.place))
        entry["size"] = size_text(self._ledger, leg.place, abs(leg.size))
        entry["available"] = size_text(self._ledger, leg.place, leg.balance)

    def _refused(self, answer: events.Rejected | events.Repeated) -> None:
        if isinstance(answer, events.Repeated):
            self._as_it_stands(answer, None)
        else:
            self._add("rejected").update(result.rejection(answer.command, answer).as_dict())

    def _noted(self, event: Any, side: Any) -> None:
        kind, ledger = type(event), self._ledger
        if kind is events.Advised:
            entry = self._about("advised", side)
            entry["status"], entry["reasons"] = side.status, list(event.delivery)
            entry["counterparty_reasons"], entry["rule"] = list(event.receipt), event.rule
        elif kind is admitted.Timed:
            self._add("clock")
        elif kind is events.Held:
            entry, isin = self._about("hold", side), instructions.assets_of(side.command)[0]
            entry["on"], entry["kind"] = event.on, event.kind
            entry["released"] = ledger.static.quantity_text(isin, event.released) if isin else "0"
        elif kind is events.Cleared:
            self._about("cleared", side)
        elif kind is events.Opened or kind is events.Redefined:
            entry, settings = self._add(kind.__name__.lower()), event.market.settings
            entry["policy"], entry["ordering"] = settings.policy, ledger.ordering
            entry["settings"] = _plain(values_of(settings))
        elif kind is admitted.Limited:
            self._as_it_stands(event, None)["limit"] = ledger.static.amount_text(event.currency, event.limit)
        elif kind is admitted.Announced:
            entry = self._as_it_stands(event, None)
            entry["ratio"] = event.ratio and "{}:{}".format(*event.ratio)
            del entry["booked"]  # Those are the engine's own notes, in minor units.
        elif kind is events.Reported:
            self._as_it_stands(msgspec.structs.replace(event, items=[]), None)["items"] = len(event.items)
        else:
            self._as_it_stands(event, side)

    def _as_it_stands(self, event: admitted.Event, side: Instruction | None) -> Entry:
        entry, fields = self._add(type(event).__name__.lower()), msgspec.structs.asdict(event)
        fields.pop("stamp", None)  # It only serves to know a retry.
        if side is not None:
            del fields["instruction"]
            fields["ref"], fields["account"] = side.ref, side.account
        entry.update(_plain(fields))
        return entry


_day_text = lru_cache(maxsize=256)(date.isoformat)


def _stated(options: admitted.Options) -> Entry:
    """Return the options that are not the defaults."""
    stated: Entry = {} if options is admitted.PLAIN_OPTIONS else _plain(options)
    stated.pop("origin", None)
    return stated


def _plain(value: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(value))
