"""What each event means. The feeds, the log, statements and messages read these facts, and not the events.

An event is what the journal has to keep, such as "these parts were booked". A fact is what somebody wants
to hear of it: which side now stands otherwise, or which balance was debited and what it has left.

A `Narrator` is given each event just after its ledger has taken that in, whether the ledger is a running
engine's or follows a journal. A fact that names an instruction holds the ledger's own, which the next event
may change. So a listener reads what it wants of a fact at once. Where nobody listens, none is made.
"""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any, Literal

import msgspec

from finality.core.books import balances
from finality.core.books.balances import CONDITIONAL, Balance
from finality.core.books.instructions import Instruction, Submission, Transaction, ref_in
from finality.core.books.ledger import Ledger
from finality.core.model import admitted, events
from finality.core.model.admitted import Event, Funded, Instructed, Restricted, Traded, Transferred
from finality.core.model.events import FIRST_ATTEMPT, Advised, Attempt, Lack, Movement, Place
from finality.core.model.origins import sender_of

Cause = Literal["accepted", "matched", "advised", "held", "amended", "requested", "booked", "cancelled"]
_ATTEMPTS = frozenset(
    [events.Failed, events.Covered, events.Joined, events.Lacking, events.PassStarted, events.Skipped]
)


class Fact(msgspec.Struct, frozen=True, gc=False):
    pass


class Leg(msgspec.Struct, frozen=True, gc=False):
    """One debit or credit. `size` is negative for a debit, and `balance` is what the place has afterwards."""

    place: Place
    size: int
    balance: int
    purpose: str  # `settlement`, `restriction`, `transfer`, `deposit`, `withdrawal`, or that of a movement.
    ref: str | None
    side: int | None  # The id of the instruction that it settles or is made for.
    step: int = 0  # Which of a booking's shares, and then of its movements, it belongs to.


class Accepted(Fact, frozen=True):
    """An instruction, a restriction or a transfer came in. A trade goes by its seller's side."""

    instruction: Instruction


class Matched(Fact, frozen=True):
    transaction: Transaction


class SideChanged(Fact, frozen=True):
    """Something happened to one side, though it may stand as it did. It follows the fact that caused it."""

    side: Instruction
    cause: Cause
    is_news: bool  # Its status, its reasons or its remainder is not what it was.
    has_new_rule: bool = False  # The business rule behind its LINK is another.


class Alleged(Fact, frozen=True):
    """An unmatched instruction was shown to its counterparty, or has since changed, matched or ended."""

    side: Instruction


class Share(msgspec.Struct, frozen=True, gc=False):
    """What a booking settled of one transaction."""

    transaction: Transaction
    part: events.Part
    completes: bool


class Booked(Fact, frozen=True):
    """All of these legs were posted in one step."""

    attempt: Attempt
    shares: tuple[Share, ...]
    movements: tuple[Movement, ...]
    set_aside: Transaction | None  # The conditional delivery whose resources it blocked.
    legs: tuple[Leg, ...]


class Deposited(Fact, frozen=True):
    """Value entered the market, or with a negative size left it."""

    command: Funded
    leg: Leg


class Attempted(Fact, frozen=True):
    """An attempt booked nothing. Of a linked set the first has the lacks, and the others are `linked`."""

    transaction: Transaction
    attempt: Attempt
    outcome: Literal["failed", "linked"]
    lacks: tuple[Lack, ...]


class Waiting(Fact, frozen=True):
    """What a transaction waits for changed without an attempt."""

    transaction: Transaction
    lacks: tuple[Lack, ...]


class PassStarted(Fact, frozen=True):
    """A credit started a recycling pass, whose id is the number of this event."""

    place: Place
    available: int
    selected: int


class PassedOver(Fact, frozen=True):
    """A pass went over `count` claims, from `rank` on, that `available` could not meet. Some are named."""

    recycling: int
    place: Place
    available: int
    rank: int
    count: int
    named: tuple[Transaction, ...]


class TimedOut(Fact, frozen=True):
    recycling: int


class Failed(Fact, frozen=True):
    """A matched pair is unsettled at the cut-offs of its business days from `first` to `last`.

    That is today's alone, unless it has just matched `late`. It has then missed all from its ISD on.
    """

    transaction: Transaction
    first: date
    last: date
    late: bool


class Answered(Fact, frozen=True):
    """A request has an outcome for one of the sides that it names."""

    request: Submission
    side: Instruction
    outcome: events.Decided


class Refused(Fact, frozen=True):
    """A command broke a business rule, or had been accepted before. It changed nothing."""

    answer: events.Rejected | events.Repeated


class Reached(Fact, frozen=True):
    """The day has reached a milestone. The end of the opening balances is a start of day too."""

    event: events.Reached | events.Started
    begins_day: bool


class Noted(Fact, frozen=True):
    """An event that means just what it says, with the instruction that it names, if any."""

    event: Event
    side: Instruction | None = None


class Narrator:
    def __init__(
        self,
        ledger: Ledger,
        event_at: Callable[[int], Event] | None = None,
        with_legs: bool = True,
        with_attempts: bool = True,
        with_sides: bool = True,
        with_fails: bool = False,
    ) -> None:
        """Without `event_at`, a movement for an instruction that has left the ledger has no reference.

        A listener saves time by doing without the legs, the attempts and passes, or the sides' changes.
        One that asks for fails has to call `expect` too.
        """
        self._with_attempts = with_attempts
        self.ledger, self._event_at, self._with_legs = ledger, event_at, with_legs
        self._with_sides, self._with_fails = with_sides, with_fails
        self._due: list[Transaction] = []  # The pairs that the coming cut-off may catch.
        # The number of the latest event that a party sent, and that party.
        self._acted_at, self._actor = 0, ""
        self._passes: dict[int, Place] = {}

    @property
    def acting(self) -> str | None:
        """The acting party whose command the latest event is, or answers."""
        return self._actor if self._acted_at == self.ledger.seq else None

    def party(self, event: Event) -> str | None:
        """Return who sent the latest event's command: the acting party, or else its message's sender."""
        if self._acted_at == self.ledger.seq:
            return self._actor
        return sender_of(event.command if type(event) is events.Rejected else event)

    def expect(self, event: Event) -> None:
        """Note the pairs that a cut-off may catch, before the ledger takes the event in.

        Afterwards the ledger cannot tell them from the pairs that an earlier cut-off caught.
        """
        if type(event) is events.Reached and event.milestone.endswith("cut-off"):
            self._due = before_cut_off(self.ledger)

    def facts(self, event: Event) -> list[Fact]:
        """Return what the event means that the ledger has just taken in. The first fact is the main one."""
        ledger = self.ledger
        found: list[Fact] = []
        if type(event) is events.Booked:
            self._booked(event, found)
        elif type(event) is Traded or type(event) is Instructed:
            self._accepted(found)
        elif type(event) is Advised:
            transaction = ledger.transaction(event.transaction)
            found.append(Noted(event, transaction.delivery))
            if self._with_sides:
                self._advised(transaction, found)
        elif not self._with_attempts and type(event) in _ATTEMPTS:
            return found
        elif type(event) is events.Failed:
            # A set's shortfall is one fact, and to repeat it for each member would be quadratic.
            first = event.members[0] if event.members else event.transaction
            found.append(Attempted(ledger.transaction(first), event.attempt, "failed", event.lacks))
            for id in event.members[1:]:
                found.append(Attempted(ledger.transaction(id), event.attempt, "linked", ()))
        elif type(event) is events.Matched:
            transaction = ledger.transaction(event.delivery)
            found.append(Matched(transaction))
            self._changed_both(transaction, "matched", found)
            found += [Alleged(side) for side in transaction.sides if side.alleged]
            self._check_lateness(transaction, found)
        else:
            _TELLERS.get(type(event), _as_it_stands)(self, event, found)
        return found

    def ref(self, id: int) -> str:
        """Collateral goes back long after its purchase has settled, and perhaps left the ledger."""
        register = self.ledger.register
        return register[id].ref if self._event_at is None or register.find(id) else ref_in(self._event_at(id))

    def _accepted(self, found: list[Fact]) -> None:
        instruction = self.ledger.register.instruction(self.ledger.seq)
        found.append(Accepted(instruction))
        if instruction.transaction is None:
            self.changed(instruction, "accepted", True, found)
        else:
            self._changed_both(instruction.transaction, "accepted", found)
            self._check_lateness(instruction.transaction, found)

    def _check_lateness(self, pair: Transaction, found: list[Fact]) -> None:
        day = self.ledger.day
        if self._with_fails and pair.receipt is not None and day.is_past(pair.delivery.isd, pair.terms):
            if pair.terms.carried_in and pair.receipt.terms.carried_in:
                return
            last = day.today if day.is_over(pair.terms) else day.today - timedelta(days=1)
            found.append(Failed(pair, pair.delivery.isd, last, True))

    def changed(self, side: Instruction, cause: Cause, is_news: bool, found: list[Fact]) -> None:
        if self._with_sides:
            found.append(SideChanged(side, cause, is_news))

    def _changed_both(self, transaction: Transaction, cause: Cause, found: list[Fact]) -> None:
        self.changed(transaction.delivery, cause, True, found)
        if transaction.receipt is not None:
            self.changed(transaction.receipt, cause, True, found)

    def _advised(self, transaction: Transaction, found: list[Fact]) -> None:
        status, views, rule = self.ledger.replaced
        is_failing_now, linkage = status != transaction.status, transaction.delivery.linkage
        has_new_rule = linkage is not None and rule != linkage.rule
        for index, side in enumerate((transaction.delivery, transaction.receipt)):
            if side is not None:
                is_news = is_failing_now or views[index] != transaction.reasons[index]
                found.append(SideChanged(side, "advised", is_news, has_new_rule))

    def _booked(self, event: events.Booked, found: list[Fact]) -> None:
        ledger, shares = self.ledger, []
        for part in event.parts:
            transaction = ledger.transaction(part.transaction)
            shares.append(Share(transaction, part, transaction.status == "settled"))
        conditional = set_aside_for(event) if event.movements else None
        legs = self._legs(shares, event.movements) if self._with_legs else ()
        set_aside = None if conditional is None else ledger.transaction(conditional)
        found.append(Booked(event.attempt, tuple(shares), event.movements, set_aside, legs))
        for share in shares:
            self._changed_both(share.transaction, "booked", found)

    def _legs(self, shares: list[Share], movements: Sequence[Movement]) -> tuple[Leg, ...]:
        """A booking is one step, so the order of its legs is ours to choose.

        Where several may meet on a balance the credits go first, so that no balance is shown overdrawn.
        """
        drafts: list[Any] = []
        for step, share in enumerate(shares):
            _draft_share(share.transaction, share.part, step, drafts)
        for step, move in enumerate(movements, len(shares)):
            id, ref = move.instruction, None
            if id is not None and (self._event_at is not None or self.ledger.register.find(abs(id))):
                ref = self.ref(id)
            for end, size in ((move.source, -move.size), (move.target, move.size)):
                if end is not None and size and not balances.is_allowance(end.sub):
                    drafts.append((end, self.ledger.books.amount(end), size, move.purpose, ref, id, step))
        if len(shares) != 1 or movements or _is_with_itself(shares[0].transaction):
            drafts.sort(key=_is_debit)
        legs = []
        before: dict[Place, int] = {}
        for place, final, size, purpose, ref, side, step in reversed(drafts):
            after = before.get(place, final)
            before[place] = after - size
            legs.append(Leg(place, size, after, purpose, ref, side, step))
        legs.reverse()
        return tuple(legs)


def before_cut_off(ledger: Ledger) -> list[Transaction]:
    """Return the pairs that are due and open, and whose cut-off is still to come today, as they matched."""
    day, calendar = ledger.day, ledger.static.calendar
    pairs = [
        pair
        for pair in ledger.register.open()
        if pair.receipt is not None
        and pair.isd <= day.today
        and not day.is_over(pair.terms)
        and calendar.is_open(day.today, pair.terms.currency)
    ]
    return sorted(pairs, key=lambda pair: max(pair.id, pair.sides[-1].id))


def legs_of(fact: Fact) -> tuple[Leg, ...]:
    """Return the debits and credits that a fact tells of."""
    if type(fact) is Booked:
        return fact.legs
    return (fact.leg,) if type(fact) is Deposited and fact.leg.size else ()


def steps(booked: Booked) -> list[list[Leg]]:
    """Return the legs of each share, and then those of each movement. Each debit precedes its credit."""
    found: list[list[Leg]] = [[] for _ in range(len(booked.shares) + len(booked.movements))]
    for leg in booked.legs:
        if leg.size < 0:
            found[leg.step].append(leg)
    for leg in booked.legs:
        if leg.size > 0:
            found[leg.step].append(leg)
    return found


def set_aside_for(event: events.Booked) -> int | None:
    """Return the conditional delivery whose resources a booking blocks, if it is such a booking."""
    for move in event.movements:
        if move.target is not None and move.target.sub == CONDITIONAL:
            return move.instruction
    return None


def _draft_share(transaction: Transaction, part: events.Part, step: int, drafts: list[Any]) -> None:
    """Each leg goes by the reference of the side whose balance it is on."""
    deliverer, receiver, purpose = transaction.delivery, transaction.receipt, "settlement"
    if receiver is None:
        receiver, purpose = deliverer, "transfer" if type(deliverer.command) is Transferred else "restriction"
    if part.quantity:
        _draft(transaction.source, -part.quantity, purpose, deliverer, step, drafts)
        _draft(transaction.target, part.quantity, purpose, receiver, step, drafts)
    if part.amount:
        seller_pays = transaction.terms.seller_pays
        _draft(transaction.payer, -part.amount, purpose, deliverer if seller_pays else receiver, step, drafts)
        _draft(transaction.payee, part.amount, purpose, receiver if seller_pays else deliverer, step, drafts)


def _draft(
    balance: Balance | None, size: int, purpose: str, side: Instruction, step: int, drafts: list[Any]
) -> None:
    if balance is not None:
        drafts.append((balance.place, balance.amount, size, purpose, side.ref, side.id, step))


def _is_with_itself(transaction: Transaction) -> bool:
    has_one_position = transaction.source is not None and transaction.source is transaction.target
    return has_one_position or (transaction.payer is not None and transaction.payer is transaction.payee)


def _is_debit(draft: Any) -> bool:
    return bool(draft[2] < 0)


# The rarer events. Each function adds the facts of one kind.


def _as_it_stands(narrator: Narrator, event: Event, found: list[Fact]) -> None:
    found.append(Noted(event))


def _moved(narrator: Narrator, command: Restricted | Transferred, found: list[Fact]) -> None:
    narrator._accepted(found)


def _funded(narrator: Narrator, command: Funded, found: list[Fact]) -> None:
    place, purpose = Place(command.account, command.asset, command.cash), "deposit"
    if command.size < 0:
        purpose = "withdrawal"
    leg = Leg(place, command.size, narrator.ledger.books.amount(place), purpose, command.ref, None)
    found.append(Deposited(command, leg))


def _lacking(narrator: Narrator, event: events.Lacking, found: list[Fact]) -> None:
    found.append(Waiting(narrator.ledger.transaction(event.transaction), event.lacks))


def _covered(narrator: Narrator, event: events.Covered, found: list[Fact]) -> None:
    transaction = narrator.ledger.transaction(event.transaction)
    lacks = tuple([each.lack for each in transaction.shortages[-1:]])  # One stands for the many.
    found.append(Attempted(transaction, event.attempt, "failed", lacks))


def _joined(narrator: Narrator, event: events.Joined, found: list[Fact]) -> None:
    member = narrator.ledger.transaction(event.member)
    found.append(Attempted(member, FIRST_ATTEMPT, "failed" if event.lacks else "linked", event.lacks))


def _pass_started(narrator: Narrator, event: events.PassStarted, found: list[Fact]) -> None:
    narrator._passes[narrator.ledger.seq] = event.place
    found.append(PassStarted(event.place, event.available, event.selected))


def _skipped(narrator: Narrator, event: events.Skipped, found: list[Fact]) -> None:
    named, place = tuple(map(narrator.ledger.transaction, event.first)), narrator._passes[event.recycling]
    found.append(PassedOver(event.recycling, place, event.available, event.rank, event.count, named))


def _timed_out(narrator: Narrator, event: events.TimedOut, found: list[Fact]) -> None:
    found.append(TimedOut(event.recycling))


def _timed(narrator: Narrator, command: admitted.Timed, found: list[Fact]) -> None:
    if not command.busy:
        narrator._passes.clear()
    found.append(Noted(command))


def _acted(narrator: Narrator, event: events.Acted, found: list[Fact]) -> None:
    narrator._acted_at, narrator._actor = narrator.ledger.seq + 1, event.party
    found.append(Noted(event))


def _alleged(narrator: Narrator, event: events.Alleged, found: list[Fact]) -> None:
    side = narrator.ledger.register[event.instruction]
    found += [Noted(event, side), Alleged(side)]


def _held(narrator: Narrator, event: events.Held, found: list[Fact]) -> None:
    """The counterparty learns of holds from the ISD."""
    side = narrator.ledger.register[event.instruction]
    found.append(Noted(event, side))
    for each in side.sides if side.isd <= narrator.ledger.day.today else (side,):
        narrator.changed(each, "held", each is side and side.reasons != narrator.ledger.replaced[1][0], found)


def _amended(narrator: Narrator, event: events.Amended, found: list[Fact]) -> None:
    side = narrator.ledger.register[event.instruction]
    found.append(Noted(event, side))
    narrator.changed(side, "amended", False, found)
    if side.alleged and side.transaction is None:
        found.append(Alleged(side))


def _cleared(narrator: Narrator, event: events.Cleared, found: list[Fact]) -> None:
    found.append(Noted(event, narrator.ledger.register[event.transaction]))


def _cancelled(narrator: Narrator, event: events.Cancelled, found: list[Fact]) -> None:
    side = narrator.ledger.register[event.instruction]
    found.append(Noted(event, side))
    for each in side.sides:
        narrator.changed(each, "cancelled", True, found)
    if side.alleged and side.withdrawn:
        found.append(Alleged(side))


def _decided(narrator: Narrator, event: events.Decided, found: list[Fact]) -> None:
    """A cancellation that waits for the other side, or has stopped waiting, concerns both."""
    register = narrator.ledger.register
    side = register[event.instruction]
    found.append(Answered(register.submissions[event.request], side, event))
    if event.status in ("pending", "expired"):
        for each in side.sides:
            narrator.changed(each, "requested", False, found)


def _refused(narrator: Narrator, event: events.Rejected | events.Repeated, found: list[Fact]) -> None:
    found.append(Refused(event))


def _reached(narrator: Narrator, event: events.Reached | events.Started, found: list[Fact]) -> None:
    found.append(Reached(event, isinstance(event, events.Started) or event.milestone == "start-of-day"))
    day, due, narrator._due = narrator.ledger.day, narrator._due, []
    found += [Failed(pair, day.today, day.today, False) for pair in due if day.is_over(pair.terms)]


_TELLERS: dict[type, Callable[[Narrator, Any, list[Fact]], None]] = {
    Restricted: _moved,
    Transferred: _moved,
    Funded: _funded,
    admitted.Timed: _timed,
    events.Acted: _acted,
    events.Alleged: _alleged,
    events.Amended: _amended,
    events.Cancelled: _cancelled,
    events.Cleared: _cleared,
    events.Covered: _covered,
    events.Decided: _decided,
    events.Held: _held,
    events.Joined: _joined,
    events.Lacking: _lacking,
    events.PassStarted: _pass_started,
    events.Reached: _reached,
    events.Rejected: _refused,
    events.Repeated: _refused,
    events.Skipped: _skipped,
    events.Started: _reached,
    events.TimedOut: _timed_out,
}
