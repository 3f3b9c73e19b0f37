"""The state of a market, as the sum of its events.

Each kind of event has a method here that makes the change and records the event, and nothing
changes in any other way. A running engine calls them as it decides, and `replay.apply` calls the
same ones from a journal. They decide nothing, so a journal outlives any change to the rules.
"""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from finality._speedups.pacing import paced
from finality.core.books import instructions, links, pledges
from finality.core.books.actions import Action, Actions
from finality.core.books.balances import CONDITIONAL, Balance, Books, headroom_of
from finality.core.books.blocks import Blocks
from finality.core.books.booking import Proposal
from finality.core.books.day import Day
from finality.core.books.instructions import NO_REASONS, Instruction, Shortage, Submission, Transaction, Views
from finality.core.books.involvement import Involvement, names_while_unmatched
from finality.core.books.links import Links
from finality.core.books.matching import Matching
from finality.core.books.register import Register
from finality.core.books.registrar import Registrar
from finality.core.books.restrictions import DRAWS, Restrictions
from finality.core.model import admitted, events
from finality.core.model.admitted import Defined, Event
from finality.core.model.earlier_formats import denominations_of
from finality.core.model.errors import InvariantBroken, invariant
from finality.core.model.events import (
    Advised,
    Attempt,
    Booked,
    Failed,
    Lacking,
    Matched,
    Movement,
    Part,
    Place,
)
from finality.core.model.lifecycle import INSTRUCTION, REQUEST, Happening
from finality.core.model.market import Key, Record, key_of, records_in
from finality.core.model.static_data import StaticData
from finality.core.model.sub_balances import has_references

Observer = Callable[[int, Event], None]


class Tally:
    """Counts that outlive the archiving of what they count. A matched pair counts once."""

    def __init__(self) -> None:
        self.settled = self.cancelled = self.rejected = self.repeated = 0
        self.parts = 0  # Bookings that left a remainder.


class Ledger:
    def __init__(self, opened: events.Opened, books: Books | None = None) -> None:
        self.seq = 1  # Of the last event.
        self.opened = opened
        self.static = StaticData(opened.market, None, denominations_of(opened))
        self.clock = opened.clock or events.implied_clock(opened.at)
        self.ordering = opened.ordering
        self.subscribed = False  # Somebody has subscribed to a statement.
        self.day = Day(opened.at, opened.business_date)
        self.books = Books() if books is None else books
        self.books.let_issue(self.static.issuance_accounts)
        self.register = Register(self.static)
        self.registrar = Registrar(self.register, self.books, self.day)
        self.matching = Matching(self.static)
        self.links = Links(self.register)
        self.unmatched_by_name = Involvement(self.register, names_while_unmatched)
        # The first accepted command with a size in each security and each currency: its event, and its name.
        self.securities_used: dict[str, tuple[int, str]] = {}
        self.currencies_used: dict[str, tuple[int, str]] = {}
        # The records that a `Define` has changed, as the market that was given on opening last had them.
        self.superseded: dict[tuple[str, Key], Record] = {}
        self.blocked_accounts: set[str] = set()
        self.blocked_securities: set[str] = set()
        self.blocks = Blocks(self.blocked_accounts, self.blocked_securities)
        self.watched_securities: set[str] = set()  # They have a corporate action.
        self.closed_securities: set[str] = set()  # A corporate action replaces them, so they may not settle.
        self.actions = Actions(self.watched_securities, self.closed_securities)
        self.limits: dict[Place, int] = {}  # By the place of the headroom.
        self.pledges: pledges.Pledges = {}
        self.restrictions = Restrictions()
        # The balances that the current booking debits, and that may have restriction references.
        self._debited: list[Balance] = []
        self.tally = Tally()
        # What the latest advice or hold replaced, for the facts: a status, the sides' reasons and a rule.
        self.replaced: tuple[str, Views, str | None] = ("", NO_REASONS, None)
        self.journal: list[Event] | None = None  # Where the events go. A replay keeps none.
        # Where changes to static data go, for the host.
        self.definitions: list[Defined | events.Redefined] | None = None
        self.observers: list[Observer] = []  # Each is called after an event, with its number.

    def record(self, event: Event) -> None:
        """Give an event the next number. Called alone, it is for one that is evidence and changes nothing."""
        self.seq += 1
        if self.journal is not None:
            self.journal.append(event)
        for observer in self.observers:
            observer(self.seq, event)

    def transaction(self, id: int) -> Transaction:
        transaction = self.register.instruction(id).transaction
        if transaction is None:
            raise InvariantBroken("only a matched instruction settles")
        return transaction

    # Arriving and matching.

    def accept(self, command: admitted.Acceptance) -> Instruction:
        """Take in an instruction, a restriction, a transfer, or a trade, which goes by its seller's side."""
        instruction = self.registrar.enter(self.seq + 1, command, None)
        transaction = instruction.transaction
        if transaction is None:
            self.matching.add(instruction)
        else:
            self._open(transaction)
        self._link(instruction)
        if transaction is not None and transaction.receipt is not None:
            self._link(transaction.receipt)
        if not self._uses_nothing_new(command):
            self._note_use(command, command.ref)
        self.register.note_filing(command)
        self.record(command)
        return instruction

    def has_account(self, name: str, cash: bool) -> bool:
        """Say whether an account is in use: it has had a balance of that kind, or has an open instruction."""
        if name in (self.books.cash if cash else self.books.positions):
            return True
        return not cash and any(each.account == name for each in self.unmatched_by_name.instructions(name))

    def _uses_nothing_new(self, command: admitted.Acceptance) -> bool:
        isin, currency = instructions.assets_of(command)
        is_known = isin is None or isin in self.securities_used
        return is_known and (currency is None or currency in self.currencies_used)

    def _note_use(self, command: Event, name: str) -> None:
        for asset, cash in admitted.assets_named(command):
            (self.currencies_used if cash else self.securities_used).setdefault(asset, (self.seq + 1, name))

    def _open(self, transaction: Transaction) -> None:
        self.register.open_count += 1
        transaction.late = self.day.is_over(transaction.terms)

    def _link(self, instruction: Instruction) -> None:
        if self.links.awaited or links.names_others(instruction.options):
            self.links.enter(instruction)

    def match(self, delivery: Instruction, receipt: Instruction) -> Transaction:
        if delivery.transaction is not None or receipt.transaction is not None:
            raise InvariantBroken("an instruction matches once")
        self.matching.remove(delivery)
        self.matching.remove(receipt)
        transaction = self.registrar.pair(delivery, receipt)
        transaction.changed = self.day.now
        self._open(transaction)
        if delivery.linkage is not None or receipt.linkage is not None:
            self.links.matched(transaction)
        self.record(Matched(delivery.id, receipt.id))
        return transaction

    def allege(self, instruction: Instruction) -> None:
        self.matching.forget_allegement(instruction)
        instruction.alleged = True
        self.record(events.Alleged(instruction.id))

    def reject(
        self, command: admitted.Admitted, code: str, message: str, stands: bool = False
    ) -> events.Rejected:
        """If the refusal `stands`, it is kept under the command's reference."""
        self.tally.rejected += 1
        if stands and isinstance(command, admitted.Referenced):
            self._submit(command, "denied").refusal = code, message
        self.record(rejected := events.Rejected(command, code, message, stands))
        return rejected

    def _submit(self, command: admitted.Referenced, status: events.RequestStatus | None) -> Submission:
        submission = Submission(self.seq + 1, command, self.day.now, status)
        self.register.add_submission(submission)
        self.register.note_filing(command)
        return submission

    def execute(self, command: admitted.Order) -> None:
        """Record a command that has been carried out, and keep it for a retry if it has a reference."""
        if command.ref is not None:
            self._submit(command, "executed")
        self.record(command)

    def repeat(self, ref: str, first: int, origin: admitted.Origin | None) -> events.Repeated:
        self.tally.repeated += 1
        self.record(repeated := events.Repeated(ref, first, origin))
        return repeated

    # Settling, and failing to.

    def book(self, booking: Proposal, attempt: Attempt) -> None:
        if not booking.post():
            raise InvariantBroken("no balance goes below zero")
        parts: tuple[Part, ...] = ()
        debited = self._debited
        if booking.first is not None:
            parts = (self._take_off(booking.first, booking.quantity, booking.amount),)
        if booking.others is not None:
            parts += tuple(
                [self._take_off(other, quantity, amount) for other, quantity, amount in paced(booking.others)]
            )
        if booking.movements:
            self._note_movements(booking.movements)
        if debited:
            self.restrictions.trim(debited)
        self.record(Booked(parts, attempt, booking.movements))

    def _take_off(self, transaction: Transaction, quantity: int, amount: int) -> Part:
        transaction.quantity -= quantity
        transaction.amount -= amount
        transaction.parts += 1
        if transaction.quantity < 0 or transaction.amount < 0:
            raise InvariantBroken("a part fits the remainder")
        if (transaction.quantity or transaction.amount) and transaction.fill != "once":
            self._advance(transaction, "book-part")
            self.tally.parts += 1
            self._stop_waiting(transaction)
            transaction.changed = self.day.now
            if transaction.released:
                transaction.released = max(transaction.released - quantity, 0)
            if self.day.window_open:
                counts, id = self.day.parts_in_window, transaction.delivery.id
                counts[id] = counts.get(id, 0) + 1
        else:
            self._end(transaction, "book-rest")
            self.tally.settled += 1
        source = transaction.source
        if transaction.receipt is None or (source is not None and source.sub != "AWAS"):
            self._note_restricted(transaction, quantity + amount)
        if transaction.delivery.linkage is not None:
            self.links.booked(transaction)
        if self.watched_securities and transaction.isin in self.watched_securities:
            self.actions.note_booking(transaction, quantity)
        return Part(transaction.delivery.id, quantity, amount)

    def _note_restricted(self, transaction: Transaction, size: int) -> None:
        """Keep restriction references in step with a booking.

        A restriction may add to a reference, and a debit of a restricted position may leave less than its
        references claim.
        """
        self._debited += transaction.debited
        own = transaction.delivery
        if (
            own.linkage is not None
            and transaction.receipt is None
            and has_references(transaction.credited[0].sub)
        ):
            setup = own.linkage.restrictions[0] if own.linkage.restrictions else own
            self.restrictions.fill(setup, size)
            self.links.filled(setup)

    def _advance(self, transaction: Transaction, happening: Happening) -> None:
        moves = INSTRUCTION[transaction.status]
        status = moves.get(happening)
        if status is None:
            raise InvariantBroken(f"{happening} cannot happen to a transaction that is {transaction.status}")
        transaction.status = status

    def _end(self, transaction: Transaction, happening: Happening) -> None:
        self._advance(transaction, happening)
        self._stop_waiting(transaction)
        transaction.reasons, transaction.released = NO_REASONS, 0
        self.register.open_count -= 1
        self.register.ended_count += (
            2 if transaction.receipt is not None and transaction.receipt.id > 0 else 1
        )

    def _stop_waiting(self, transaction: Transaction) -> None:
        if transaction.shortage is not None:
            transaction.shortage = None
            self.register.note_shortage(transaction)

    def _note_movements(self, movements: Sequence[Movement]) -> None:
        """Note the pledges, the draws on restrictions and the conditional blockings among movements."""
        pledges.note(self.pledges, movements)
        for move in movements:
            if move.purpose in DRAWS and move.instruction:
                setup = self.register[move.instruction]
                if self.restrictions.follow(setup, move):
                    self.links.filled(setup)
            elif move.target and move.target.sub == CONDITIONAL and move.instruction:
                blocked = self.transaction(move.instruction)
                blocked.condition = blocked.condition or "blocked"
                self._stop_waiting(blocked)
                if drawn := [each for each in movements if each.purpose in DRAWS]:
                    links.linkage_of(blocked.delivery).drawn = tuple(drawn)
            if move.source and has_references(move.source.sub):
                self._debited.append(self.books.at(move.source))

    def fail(
        self, transaction: Transaction, shortages: list[Shortage], attempt: Attempt, members: tuple[int, ...]
    ) -> None:
        instructions.set_shortages(transaction, shortages)
        self.register.note_shortage(transaction)
        self.record(Failed(transaction.delivery.id, _lacks(shortages), attempt, members))

    def lack(self, transaction: Transaction, shortages: list[Shortage]) -> None:
        """Change what a transaction waits for, without an attempt."""
        instructions.set_shortages(transaction, shortages)
        self.register.note_shortage(transaction)
        self.record(Lacking(transaction.delivery.id, _lacks(shortages)))

    def cover(self, transaction: Transaction, balance: Balance, attempt: Attempt) -> None:
        """Strike off one of a set's shortages."""
        instructions.remove_shortage(transaction, balance)
        self.register.note_shortage(transaction)
        self.record(events.Covered(transaction.id, balance.place, attempt))

    def join(self, first: Transaction, member: int, voided: list[Balance], shortages: list[Shortage]) -> None:
        """Revise some of a set's shortages, for a new member."""
        for balance in voided:
            instructions.remove_shortage(first, balance)
        for shortage in shortages:
            instructions.add_shortage(first, shortage)
        self.register.note_shortage(first)
        self.record(
            events.Joined(first.id, member, tuple([each.place for each in voided]), _lacks(shortages))
        )

    def advise(self, transaction: Transaction, views: Views, failing: bool, rule: str | None) -> None:
        delivery, receipt = views
        linkage = transaction.delivery.linkage
        self.replaced = transaction.status, transaction.reasons, None if linkage is None else linkage.rule
        instructions.tell(transaction, views)
        if failing and transaction.status == "pending":
            self._advance(transaction, "miss-cut-off")
        if linkage is not None:
            linkage.rule = rule
        self.record(Advised(transaction.delivery.id, delivery, receipt, failing, rule))

    # Requests, and what they bring about.

    def request(self, command: admitted.Requested) -> Submission:
        request = self._submit(command, None)
        self.record(command)
        return request

    def decide(
        self,
        request: Submission,
        instruction: Instruction,
        status: events.RequestStatus,
        code: str | None = None,
        message: str | None = None,
        stands: bool = False,
    ) -> events.Decided:
        cancellations = self.register.cancellations
        waited = cancellations.get(instruction.id) is request
        invariant(status in REQUEST["pending" if waited else None], "a request is decided once")
        if status == "denied" and request.status is None:
            self.tally.rejected += 1
            if stands:
                request.refusal = code or "OTHR", message or ""
            elif request.command.ref is not None:  # In formats 1 and 2 it gave up its reference.
                self.register.release(request.command.ref, request)
        request.status = status
        if waited:
            del cancellations[instruction.id]
        elif status == "pending":
            cancellations[instruction.id] = request
        self.record(decided := events.Decided(request.id, instruction.id, status, code, message, stands))
        return decided

    def hold(self, instruction: Instruction, on: bool, released: int, kind: admitted.HoldKind) -> None:
        options, reasons = instruction.options, instruction.reasons
        self.replaced = instruction.status, (reasons, reasons), None
        if kind == "party":
            instruction.options = replace(options, hold=on)
        else:
            others = [each for each in options.holds if each != kind]
            instruction.options = replace(options, holds=tuple(sorted([*others, kind] if on else others)))
        transaction = instruction.transaction
        if transaction is not None:
            transaction.changed = self.day.now
            if instruction.delivers and kind == "party":
                transaction.released = released
        else:
            self.matching.offer_of(instruction).changed = self.day.now
        self.record(events.Held(instruction.id, on, released, kind))

    def clear(self, transaction: Transaction) -> None:
        if transaction.condition is not None:  # Format 1 may clear what had blocked nothing.
            transaction.condition = "cleared"
        self.record(events.Cleared(transaction.id))

    def amend(self, amended: events.Amended) -> None:
        instruction = self.register[amended.instruction]
        options = instruction.options
        gone = {link for link in options.links if link.ref in amended.unlink} - set(amended.spared)
        kept = tuple([link for link in options.links if link not in gone])
        added = tuple([link for link in amended.links if link not in kept])
        priority, partial = amended.priority or options.priority, amended.partial or options.partial
        instruction.options = replace(options, priority=priority, partial=partial, links=kept + added)
        if amended.unlink:
            self.links.remove(instruction, gone)
        self.links.add(instruction, added)
        self.record(amended)

    def cancel(self, instruction: Instruction, code: str, message: str | None) -> None:
        if instruction.transaction is not None:
            self._end(instruction.transaction, "cancel")
        else:
            self.matching.remove(instruction)
            instruction.withdrawn = True
            self.register.ended_count += 1
        self.tally.cancelled += 1
        self.links.cancelled(instruction.sides, self.day.today)
        self.record(events.Cancelled(instruction.id, code, message))

    # The operator's commands, and the day.

    def fund(self, command: admitted.Funded) -> None:
        balance = self.books.named(command.account, command.asset, command.cash, "AWAS")
        if command.size < 0 and balance.amount + command.size < 0:
            raise InvariantBroken("no balance goes below zero")
        balance.adjust(command.size)
        self.books.issued[command.asset, command.cash] += command.size
        if command.asset not in (self.currencies_used if command.cash else self.securities_used):
            self._note_use(command, command.ref or f"a deposit to {command.account}")
        self.execute(command)

    def block(self, command: admitted.Blocked) -> None:
        self.blocks.change(command)
        self.execute(command)

    def limit(self, command: admitted.Limited) -> None:
        place = headroom_of(command.account, command.cash_account, command.currency)
        # A limit may be cut below what is used. The headroom is then negative, and only refills.
        self.books.at(place).adjust(command.limit - self.limits.get(place, 0))
        self.limits[place] = command.limit
        self._note_use(command, f"the limit of {command.account}")
        self.execute(command)

    def announce(self, command: admitted.Announced) -> None:
        self.actions.add(Action(self.seq + 1, command, dict(command.booked)))
        self.execute(command)

    def revoke(self, command: admitted.Revoked) -> None:
        self.actions.remove(command.target)
        self.execute(command)

    def progress(self, event: events.Progressed) -> None:
        self.actions.progress(event)
        self.record(event)

    def denominate(self, denominated: events.Denominated) -> None:
        self.static.denominate(denominated.currency, denominated.decimals)
        self.record(denominated)

    def subscribe(self, command: admitted.Subscribed) -> None:
        self.subscribed = True
        self.execute(command)

    def set_time(self, command: admitted.Timed) -> None:
        self.day.now = command.at
        self.record(command)

    def suspend(self, event: events.Suspended | events.Resumed) -> None:
        self.day.suspended = event.cause if isinstance(event, events.Suspended) else None
        self.record(event)

    def reach(self, reached: events.Reached) -> None:
        self.day.reach(reached, self.static.calendar)
        self.record(reached)

    def define(self, defined: Defined) -> list[Instruction]:
        """Returns the unmatched instructions whose accounts or counterparties now stand for other parties."""
        for table, record in records_in(defined):
            key = key_of(table, record)
            if (old := self.static.record(table, key)) is not None:
                self.superseded.setdefault((table, key), old)
        renamed = self.static.define(defined)
        named = [name for each in defined.accounts for name in (each.account, each.cash_account) if name]
        self.register.use(self.static, named)
        refiled = self.unmatched_by_name.unmatched(renamed)
        self.matching.refile(refiled)
        self._note_definition(defined)
        self.execute(defined)
        return refiled

    def redefine(self, redefined: events.Redefined) -> None:
        self.static = StaticData(redefined.market, None, self.static.denominations)
        if redefined.restated:
            for table, record in records_in(redefined.restated):
                self.superseded[table, key_of(table, record)] = record
        self.register.use(self.static, self.register.ownerless)
        self.matching = self.matching.under(self.static)
        self._note_definition(redefined)
        self.record(redefined)

    def _note_definition(self, event: Defined | events.Redefined) -> None:
        self.books.let_issue(self.static.issuance_accounts)
        if self.definitions is not None:
            self.definitions.append(event)

    def reopen(self, reopened: events.Reopened) -> None:
        self.clock, self.ordering = reopened.clock, reopened.ordering
        self.record(reopened)


def _lacks(shortages: list[Shortage]) -> tuple[events.Lack, ...]:
    return tuple([shortage.lack for shortage in shortages])
