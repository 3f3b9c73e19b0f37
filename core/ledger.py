"""The state of a market, as the sum of its events.

`apply` is the only way it changes, in a running engine and in a replay alike. It decides
nothing, so a journal outlives any change to the rules. Its busiest steps are in `_speedups.bookkeeping`.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, NoReturn, cast

from msgspec import Struct
from msgspec.structs import replace

from finality._speedups.booking import Postings
from finality._speedups.bookkeeping import Bookkeeper
from finality.core import events, orders
from finality.core.books import COLLATERAL, CONDITIONAL, Books, headroom_of
from finality.core.day import Day
from finality.core.errors import InvariantBroken, invariant
from finality.core.events import Movement, Place
from finality.core.instructions import Instruction, Request, Transaction, assets_of, sizes_of
from finality.core.lifecycle import INSTRUCTION, REQUEST, RESTRICTION
from finality.core.links import Links
from finality.core.matching import Matching
from finality.core.orders import PLAIN_OPTIONS, Event, Terms
from finality.core.register import Register
from finality.core.static_data import StaticData

Observer = Callable[[int, Any], None]


class Tally(Struct):
    """Counts that outlive the archiving of what they count. A matched pair counts once."""

    settled: int = 0
    cancelled: int = 0
    rejected: int = 0
    repeated: int = 0
    parts: int = 0  # Bookings that left a remainder.


class Ledger:
    def __init__(self, opened: events.Opened, books: Books | None = None) -> None:
        self.seq = 1  # Of the last event applied.
        self.opened = opened
        self.static = StaticData(opened.market)
        self.day = Day(opened.at, opened.business_date)
        self.books = books or Books()
        self.register = Register(self.static)
        self.matching = Matching(self.static)
        self.links = Links(self.register)
        self.open: dict[int, Transaction] = {}  # Those that did not settle on arrival, until they end.
        self.blocked_accounts: set[str] = set()
        self.blocked_securities: set[str] = set()
        self.limits: dict[Place, int] = {}  # By the place of the headroom.
        self.pledges: dict[Place, list[Movement]] = {}  # Collateral, by the place of the credit it backs.
        self.tally = Tally()
        self._views: dict[Any, Any] = {}  # Many transactions share a handful of reasons.
        self.observers: list[Observer] = []  # Each is called after an event is applied, with its number.
        self.keeper = Bookkeeper(self, Instruction, Transaction, PLAIN_OPTIONS, INSTRUCTION)
        self.appliers: dict[type, Callable[[Any], object]] = {
            kind: getattr(self, f"_on_{kind.__name__.lower()}", _no_change)
            for kind in events.AnyEvent.__args__
        }
        self.appliers.update({orders.Traded: self.keeper.on_traded, events.Booked: self.keeper.on_booked})
        self.apply: Callable[[Event], Any] = self.keeper.apply
        self.postings: Callable[[Sequence[events.Part], Sequence[Movement]], Postings] = self.keeper.postings
        self.cash_account: Callable[[Instruction], str] = self.keeper.cash_account
        self.pair: Callable[[Instruction, Instruction], Transaction] = self.keeper.pair

    def halt(self, promise: str) -> NoReturn:
        raise InvariantBroken(promise)

    def transaction(self, id: int) -> Transaction:
        transaction = (self.register.instructions.get(id) or self.register[id]).transaction
        if transaction is None:
            raise InvariantBroken("only a matched instruction settles")
        return transaction

    def admit(self, id: int, order: orders.Acceptance, isd: date | None = None) -> Instruction:
        """Register the instructions of an order, and return the first. A snapshot states the `isd`."""
        if type(order) is orders.Traded:
            return cast(Instruction, self.keeper.admit_trade(id, order, isd))
        single = self.register.instructions[id] = self._single(id, order, isd)
        self.register.enter(order.ref, (single,))
        return single

    def _single(self, id: int, order: Any, isd: date | None) -> Instruction:
        if type(order) is orders.Instructed:
            isd = isd or order.terms.isd or self.day.default_isd(order.terms.currency, self.static.calendar)
            return Instruction(
                id, order, order.account, order.side == "deliver", order.options, isd, self.day.now
            )
        isin, currency = assets_of(order)
        isd = isd or getattr(order, "isd", None) or self.day.default_isd(currency, self.static.calendar)
        asset, cash = currency or isin or "", currency is not None
        if type(order) is orders.Restricted:
            options, fill = order.options, RESTRICTION[order.source][order.target]
            ends = [Place(order.account, asset, cash, sub) for sub in (order.source, order.target)]
        else:
            options, fill = PLAIN_OPTIONS, "once"
            ends = [Place(account, asset, cash) for account in (order.account, order.to)]
        balances = tuple(map(self.books.at, ends))
        legs = (None, None, *balances) if cash else (*balances, None, None)
        single = Instruction(id, order, order.account, True, options, isd, self.day.now)
        terms = Terms("PFOD" if cash else "FOP", currency)
        single.transaction = Transaction(id, single, None, isin, terms, isd, *sizes_of(order), legs, fill)
        return single

    def _on_instructed(self, order: orders.Acceptance) -> Instruction:
        single = self.admit(self.seq, order)
        if single.transaction is None:
            self.matching.add(single)
        options = single.options
        if options.links or options.pool or options.reservation or self.links.awaited:
            self.links.enter(single)
        return single

    _on_restricted = _on_transferred = _on_instructed

    def _on_matched(self, event: events.Matched) -> Transaction:
        delivery, receipt = self.register[event.delivery], self.register[event.receipt]
        invariant(not (delivery.transaction or receipt.transaction), "an instruction matches once")
        transaction = self.pair(delivery, receipt)
        for side in (delivery, receipt):
            self.matching.remove(side)
            side.changed = self.day.now
        if delivery.ties or receipt.ties:
            self.links.matched(transaction)
        return transaction

    def _on_alleged(self, event: events.Alleged) -> None:
        self.matching.forget_allegement(self.register[event.instruction])
        self.register[event.instruction].alleged = True

    def note_part(self, transaction: Transaction, quantity: int) -> None:
        """Keep what has to be known of a booking that left a remainder."""
        self.keeper.advance(transaction, "book-part")
        self.tally.parts += 1
        transaction.lacks, transaction.released = (), max(transaction.released - quantity, 0)
        transaction.delivery.changed = self.day.now
        if self.day.window_open:
            counts = self.day.parts_in_window
            counts[transaction.id] = counts.get(transaction.id, 0) + 1

    def note_movements(self, movements: Sequence[Movement]) -> None:
        """Keep what has to be known of movements later on."""
        pledged: list[Movement] = []
        for move in movements:
            into = move.target.sub if move.target else None
            if move.purpose == "reservation" and move.instruction:
                self.transaction(move.instruction).drawn += move.size
            elif into == CONDITIONAL and move.instruction:
                blocked = self.transaction(move.instruction)
                blocked.condition, blocked.lacks = blocked.condition or "blocked", ()
            elif into == COLLATERAL:
                pledged.append(move)
            elif move.purpose == "credit" and pledged and move.source:
                self.pledges.setdefault(move.source, []).extend(pledged)
            elif move.purpose == "credit" and move.target:
                self.pledges.pop(move.target, None)

    def _on_failed(self, event: events.Failed | events.Lacking) -> None:
        self.transaction(event.transaction).lacks = event.lacks

    _on_lacking = _on_failed

    def _on_covered(self, event: events.Covered) -> None:
        transaction = self.transaction(event.transaction)
        index = bisect_left(transaction.lacks, event.place.order, key=lambda lack: lack.place.order)
        transaction.lacks = transaction.lacks[:index] + transaction.lacks[index + 1 :]

    def _on_advised(self, event: events.Advised) -> None:
        transaction = self.open[event.transaction] = self.transaction(event.transaction)
        views = event.delivery, event.receipt
        transaction.reasons = self._views.setdefault(views, views)
        if event.failing and transaction.status == "pending":
            self.keeper.advance(transaction, "miss-cut-off")

    def _on_cancelled(self, event: events.Cancelled) -> None:
        instruction = self.register[event.instruction]
        if transaction := instruction.transaction:
            self.keeper.end(transaction, "cancel")
        else:
            self.matching.remove(instruction)
            instruction.withdrawn = True
            self.register.ended.append(instruction)
        self.tally.cancelled += 1
        self.links.cancelled(instruction.sides, self.day.today)

    def _on_funded(self, order: orders.Funded) -> None:
        balance = self.books.at(Place(order.account, order.asset, order.cash))
        invariant(Postings().move(None, balance, order.size).post(), "no balance goes below zero")
        self.books.issued[order.asset, order.cash] += order.size
        if order.ref is not None:
            self.note_request(Request(self.seq, order, order.account, self.day.now, "executed"))

    def _on_requested(self, order: orders.Requested) -> Request:
        return self.note_request(Request(self.seq, order, order.account, self.day.now))

    def note_request(self, request: Request) -> Request:
        self.register.requests[request.id] = request
        if request.order.ref is not None:
            self.register.enter(request.order.ref, (request,))
        return request

    def _on_decided(self, event: events.Decided) -> None:
        request, instruction = self.register.requests[event.request], self.register[event.instruction]
        waited = instruction.cancellation is request
        invariant(event.status in REQUEST["pending" if waited else None], "a request is decided once")
        if event.status == "denied" and request.status is None:
            self.register.strike(request)  # Its reference is free again.
            self.tally.rejected += 1
        request.status = event.status
        if waited or event.status == "pending":
            instruction.cancellation = None if waited else request

    def _on_rejected(self, event: events.Rejected) -> None:
        self.tally.rejected += 1

    def _on_repeated(self, event: events.Repeated) -> None:
        self.tally.repeated += 1

    def _on_held(self, event: events.Held) -> None:
        instruction = self.register[event.instruction]
        instruction.options = replace(instruction.options, hold=event.on)
        instruction.changed = self.day.now
        if instruction.transaction and instruction.delivers:
            instruction.transaction.released = event.released

    def _on_cleared(self, event: events.Cleared) -> None:
        self.transaction(event.transaction).condition = "cleared"

    def _on_amended(self, event: events.Amended) -> None:
        instruction = self.register[event.instruction]
        options = instruction.options
        kept = tuple(link for link in options.links if link.ref not in event.unlink)
        added = tuple(link for link in event.links if link not in kept)
        priority, partial = event.priority or options.priority, event.partial or options.partial
        instruction.options = replace(options, priority=priority, partial=partial, links=kept + added)
        if event.unlink:
            self.links.remove(instruction, event.unlink)
        self.links.add(instruction, added)

    def _on_blocked(self, order: orders.Blocked) -> None:
        blocked = self.blocked_accounts if order.account else self.blocked_securities
        (blocked.add if order.on else blocked.discard)(order.account or order.isin or "")

    def _on_limited(self, order: orders.Limited) -> None:
        place = headroom_of(order.account, order.cash_account, order.currency)
        # A limit may be cut below what is used. The headroom is then negative, and only refills.
        self.books.at(place).receive(order.limit - self.limits.get(place, 0))
        self.limits[place] = order.limit

    def _on_timed(self, order: orders.Timed) -> None:
        self.day.now = order.at

    def _on_reached(self, event: events.Reached) -> None:
        self.day.reach(event.milestone, event.business_date, self.static.calendar)

    def _on_redefined(self, event: events.Redefined) -> None:
        unmatched = list(self.matching)
        self.static = self.register.static = StaticData(event.market)
        self.matching, self.keeper.cash_accounts = Matching(self.static), self.static.cash_accounts
        for instruction in unmatched:
            self.matching.add(instruction)


def _no_change(event: Event) -> None:
    """Some events are evidence alone."""
