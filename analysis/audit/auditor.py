"""Follow a journal event by event, and judge each attempt against those that were waiting.

It is compiled, with the lines that it keeps, because an audit then takes a quarter less time.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, get_args

from finality.analysis.audit.causes import Cause, cause_of, unserialised
from finality.analysis.audit.findings import Audit, Inversion, Listener, Pass, Violation
from finality.analysis.audit.line import Claim
from finality.analysis.audit.ranks import Rank
from finality.analysis.audit.waiting import Recycling, Waiting, debits
from finality.analysis.log import size_text
from finality.core.books.balances import Balance
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.facts import set_aside_for
from finality.core.model import admitted, events, origins
from finality.core.replay import apply, booking_of

LISTED_MAX = 8  # With more claims than this ahead of a booking, the best-ranked stands for the rest.


class Taking(NamedTuple):
    """What a transaction, or a linked set, takes from one balance."""

    members: Sequence[Transaction]
    balance: Balance
    size: int


class Auditor:
    def __init__(self, ledger: Ledger, findings: Audit, listener: Listener | None = None) -> None:
        """A `listener` gets the inversions and the passes, and the `findings` then do not keep them."""
        self._ledger, self._findings, self._listener = ledger, findings, listener or findings
        self._follow_ordering()
        self.waiting = Waiting(ledger)
        self._records: dict[int, Pass] = {}
        self._reported: set[tuple[int | None, int, int]] = set()
        self._followers: dict[type, Callable[[Any], None]] = {
            events.Booked: self._on_booked,
            events.Failed: self._on_failed,
            events.Lacking: self._on_lacking,
            events.Covered: self._on_covered,
            events.Joined: self._on_joined,
            events.Advised: self._on_advised,
            events.Cancelled: self._on_cancelled,
            events.PassStarted: self._on_passstarted,
            events.Skipped: self._on_skipped,
            events.TimedOut: self._on_timedout,
            admitted.Timed: self._on_timed,
            events.Amended: self._on_cancelled,
            events.Reopened: self._on_reopened,
            **dict.fromkeys(get_args(admitted.Referenced), self._on_accepted),
        }

    def follow(self, event: admitted.Event) -> None:
        """Judge the next event, and apply it to the ledger."""
        if follower := self._followers.get(type(event)):
            follower(event)
        else:
            apply(self._ledger, event)

    def takings(self, event: events.Booked) -> Iterator[Taking]:
        """Yield the debits of a booking. A netted set is many takers, and a linked set is one."""
        ledger, units = self._ledger, dict[object, list[events.Part]]()
        netted = event.attempt.trigger == "optimisation"
        for part in event.parts:
            unit = (ledger.transaction(part.transaction).collection or part) if netted else None
            units.setdefault(unit, []).append(part)
        if conditional := set_aside_for(event):
            units[None] = [events.Part(conditional, 0, 0)]
        for parts in units.values():
            members = [ledger.transaction(part.transaction) for part in parts]
            if len(parts) == 1 and not event.movements:
                taken = debits(members[0], parts[0].quantity, parts[0].amount)
            else:
                net = booking_of(ledger, parts, () if netted else event.movements).changes()
                taken = [(balance, -change) for balance, change in net if change < 0]
            yield from (Taking(members, *debit) for debit in taken)

    def cause(self, attempt: events.Attempt, rank: Rank, balance: Balance, overtaken: Claim) -> Cause:
        recycling = self.waiting.passes.get(attempt.recycling or 0)
        return cause_of(self._ledger, attempt.trigger, recycling, rank, balance, overtaken)

    def _follow_ordering(self) -> None:
        """The journal has only the name of a user's own rule, so no order is judged while one is in force."""
        self._checks_order = self._ledger.ordering is None
        self._findings.ordering = self._ledger.ordering or self._findings.ordering

    def _on_reopened(self, event: events.Reopened) -> None:
        apply(self._ledger, event)
        self._follow_ordering()

    def _on_accepted(self, command: admitted.Referenced) -> None:
        ledger, ref = self._ledger, command.ref
        earlier = None if ref is None else ledger.register.in_use(command, origins.sent_by(command))
        if earlier is not None:
            message = f"{ref} was accepted twice from one party, first as event {abs(earlier.id)}"
            self._findings.violations.append(Violation(ledger.seq + 1, message, ref))
        apply(ledger, command)

    def _on_booked(self, event: events.Booked) -> None:
        ledger, waiting = self._ledger, self.waiting
        booked = [part.transaction for part in event.parts] or list(filter(None, [set_aside_for(event)]))
        takings = self.takings(event) if waiting.lines and self._checks_order else ()
        ranked = [(each, waiting.rank(*each)) for each in takings if each.balance in waiting.lines]
        left = [waiting.leave(id) for id in booked]  # Those booked together do not overtake each other.
        for taking, rank in ranked:
            self._judge(event.attempt, taking, rank)
        if event.attempt.recycling:
            self._attempted(event.attempt.recycling, booked, left[0])
            self._records[event.attempt.recycling].bookings += 1
        apply(ledger, event)
        for id in booked:
            waiting.update(ledger.transaction(id))

    def _judge(self, attempt: events.Attempt, taking: Taking, rank: Rank) -> None:
        (members, balance, size), ledger = taking, self._ledger
        line = self.waiting.lines.get(balance)
        if not line or not (ahead := line.count_ahead(rank)):
            return
        # A claim that is barred from settling is harmed only if the booking leaves too little for it.
        claims = islice(line.between(before=rank), LISTED_MAX)
        harmed = (claim for claim in claims if claim.eligible or claim.need > balance.amount - size)
        listed = {claim.rank: claim for claim in islice(harmed, 1 if ahead > LISTED_MAX else None)}
        if ahead > LISTED_MAX:
            listed |= {claim.rank: claim for claim in self._wronged(attempt, rank, balance)}
        others = ahead - len(listed) if ahead > LISTED_MAX else 0
        first = next((each for each in members if balance in each.debited), members[0])
        for claim in listed.values():
            cause, day = self.cause(attempt, rank, balance, claim), ledger.day
            self._listener.add_inversion(
                Inversion(
                    first=first.ref,
                    overtaken=claim.transaction.ref,
                    cause=cause,
                    seq=ledger.seq + 1,
                    time=day.now,
                    business_date=day.today,
                    account=balance.account,
                    asset=balance.asset,
                    isin=first.isin,
                    trigger=attempt.trigger,
                    recycling=attempt.recycling,
                    available=size_text(ledger, balance.place, balance.amount),
                    need=size_text(ledger, balance.place, claim.need),
                    others=others,
                )
            )
            others = 0
            if cause == "unexplained":
                self._violated(attempt.recycling, first, claim.transaction, "was booked")

    def _wronged(self, attempt: events.Attempt, rank: Rank, balance: Balance) -> Iterator[Claim]:
        """Search a long line for the best claim that the balance would have met, and any that was wronged."""
        if recycling := self.waiting.passes.get(attempt.recycling or 0):
            met = islice(self.waiting.lines[balance].between(None, rank, balance.amount), LISTED_MAX)
            yield from islice((claim for claim in met if claim.eligible), 1)
            for after in (None, recycling.furthest and recycling.furthest.rank):
                for claim in islice(
                    self.waiting.lines[balance].between(after, rank, balance.amount), LISTED_MAX
                ):
                    if self.cause(attempt, rank, balance, claim) == "unexplained":
                        yield claim

    def _attempted(self, id: int, members: Sequence[int], claims: dict[Balance, Claim]) -> None:
        """Check an attempt, whatever came of it, against the guarantee of its pass."""
        recycling, transaction = self.waiting.passes[id], self._ledger.transaction(members[0])
        self._records[id].attempts += 1
        # A set may have formed since its members took their places, so only its booking is judged.
        claim = claims.get(recycling.balance) if len(members) == 1 and self._checks_order else None
        if claim and transaction.id in recycling.attempted:
            message = f"{transaction.ref} was attempted twice in pass {id}"
            self._findings.violations.append(
                Violation(self._ledger.seq + 1, message, transaction.ref, None, id)
            )
        elif claim and (recycling.furthest is None or recycling.furthest.rank < claim.rank):
            recycling.furthest = claim
        elif (
            claim
            and recycling.furthest
            and not unserialised(self._ledger, recycling, recycling.furthest.rank, claim.rank)
        ):
            self._violated(id, recycling.furthest.transaction, transaction, "was attempted")
        recycling.attempted.update(members)

    def _violated(self, recycling: int | None, first: Transaction, overtaken: Transaction, how: str) -> None:
        if (recycling, first.id, overtaken.id) not in self._reported:
            self._reported.add((recycling, first.id, overtaken.id))
            policy = f"the {self._ledger.static.settings.policy} policy"
            message = f"{first.ref} {how} before {overtaken.ref} in pass {recycling}, against {policy}"
            self._findings.violations.append(
                Violation(self._ledger.seq + 1, message, first.ref, overtaken.ref, recycling)
            )

    def _on_failed(self, event: events.Failed) -> None:
        if event.attempt.recycling:
            claims = self.waiting.claims(self._ledger.transaction(event.transaction))
            self._attempted(event.attempt.recycling, event.members or (event.transaction,), claims)
        self._on_lacking(event)

    def _on_lacking(self, event: events.Failed | events.Lacking) -> None:
        apply(self._ledger, event)
        self.waiting.update(self._ledger.transaction(event.transaction))

    def _on_covered(self, event: events.Covered) -> None:
        apply(self._ledger, event)
        self._records[event.attempt.recycling or 0].attempts += 1
        self.waiting.leave_one(event.transaction, self._ledger.books.at(event.place))

    def _on_joined(self, event: events.Joined) -> None:
        apply(self._ledger, event)
        self.waiting.revise(event)

    def _on_advised(self, event: events.Advised) -> None:
        apply(self._ledger, event)
        self._reconsider(event.transaction)

    def _on_cancelled(self, event: events.Cancelled | events.Amended) -> None:
        apply(self._ledger, event)
        self._reconsider(event.instruction)

    def _reconsider(self, id: int) -> None:
        """Place a transaction anew, unless it is short: then it keeps its place until its next attempt."""
        transaction = self._ledger.register[id].transaction
        if transaction and not transaction.shortage:
            self.waiting.update(transaction)

    def _on_passstarted(self, event: events.PassStarted) -> None:
        ledger, place = self._ledger, event.place
        apply(ledger, event)
        self.waiting.passes[ledger.seq] = Recycling(ledger.seq, ledger.books.at(place))
        self._records[ledger.seq] = Pass(
            ledger.seq, ledger.day.now, place.account, place.asset, event.selected
        )

    def _on_skipped(self, event: events.Skipped) -> None:
        apply(self._ledger, event)
        recycling = self.waiting.passes[event.recycling]
        if recycling.skipped_at is None or recycling.balance.amount < recycling.skipped_at:
            recycling.skipped_at = recycling.balance.amount
        self._records[event.recycling].attempts += event.count

    def _on_timedout(self, event: events.TimedOut) -> None:
        apply(self._ledger, event)
        self.waiting.passes[event.recycling].timed_out = self._ledger.seq
        self._records[event.recycling].timed_out = True

    def _on_timed(self, command: admitted.Timed) -> None:
        apply(self._ledger, command)
        if not command.busy:
            self.end_passes()

    def end_passes(self) -> None:
        """Every pass is over: the engine is idle, or the journal ends."""
        for record in self._records.values():
            self._listener.add_pass(record)
        self.waiting.passes.clear()
        self._records.clear()
        self._reported.clear()
