"""Take in one command, by the steps of its procedure, and hand what follows from it to the desk.

A retry is looked for first, so that it gets the first answer whatever has changed since. Then the names are
resolved, the sender's authority and the business rules are checked, and the command is applied.
"""

from collections.abc import Iterable
from typing import Any

from finality._speedups.pacing import paced
from finality.actors.corporate import Corporate
from finality.actors.desk import Desk
from finality.actors.maintenance import Maintenance
from finality.actors.reporter import Reporter
from finality.core.books import instructions
from finality.core.books.instructions import Instruction, Submission, Transaction
from finality.core.books.involvement import Involvement, names_once_matched
from finality.core.books.ledger import Ledger
from finality.core.books.register import Bearer, names_in
from finality.core.commands import retries
from finality.core.commands.announcing import as_revocation
from finality.core.commands.authority import Authority
from finality.core.commands.names import Resolver
from finality.core.commands.procedure import Procedure
from finality.core.commands.table import BY_EVENT
from finality.core.model import admitted, origins
from finality.core.model.admitted import Acting, Funded, Instructed, Traded, Transferred
from finality.core.model.events import FIRST_ATTEMPT, Acted, Decided, Denominated, Rejected, Repeated
from finality.core.rules import collateral, format1, movements, pre_advices, realignment, revalidation
from finality.core.rules.revalidation import Revalidation
from finality.core.rules.validation import Refusal, Refused

# The number of the event that accepted a command, or the event that says why nothing changed.
Verdict = int | Rejected | Repeated | Decided


class Intake:
    def __init__(self, ledger: Ledger, desk: Desk, reporter: Reporter) -> None:
        self._ledger, self._desk, self._reporter = ledger, desk, reporter
        self._maintenance = Maintenance(ledger, desk)
        self._involvement = Involvement(ledger.register, names_once_matched)
        self.names = Resolver(ledger)
        self.corporate = Corporate(ledger, desk, self.instruct)

    def take(self, sent: Any) -> Verdict:
        ledger, party = self._ledger, None
        if type(sent) is Acting:
            party, sent = sent.party, sent.command
        procedure, ref, origin = BY_EVENT[type(sent)], instructions.ref_in(sent), origins.origin_of(sent)
        is_known = ledger.register.may_be_known(ref, sent)
        earlier = retries.sent_before(ledger, sent, party) if is_known else None
        if earlier is not None:
            self._announce(party)
            return self._answer_again(earlier, sent)
        command = sent
        if ledger.watched_securities and type(sent) is admitted.Requested:
            command = as_revocation(ledger, sent)
            procedure = BY_EVENT[type(command)]
        try:
            command = self._as_meant(procedure, command, party, None if origin is None else origin.sender)
        except Refused as refused:
            self._announce(party)
            return ledger.reject(sent, refused.code, refused.message)
        self._announce(party)
        if (
            origin is not None
            and origin.replaces is not None
            and ledger.day.suspended is None
            and (outcome := self._replace_pre_advice(command, sent, party))
        ):
            return outcome
        if (is_known or type(command) is Transferred) and (outcome := self._clash(command, sent, party)):
            return outcome
        if ledger.day.suspended is not None and not procedure.only_stops(command):
            return self.refuse_for_pause(sent)
        if ref and (is_known or command is not sent or party is not None or origin is not None):
            command = retries.stamped(ledger, command, sent, party)
        refusal = procedure.validate(ledger, command)
        if refusal is not None:
            return ledger.reject(
                command, refusal.code, refusal.message, procedure.refusals_stand and bool(ref)
            )
        return self._carry_out(procedure, command)

    def refuse_for_pause(self, command: admitted.Admitted) -> Rejected:
        return self._ledger.reject(command, "OTHR", f"the engine is paused: {self._ledger.day.suspended}")

    def _as_meant(self, procedure: Procedure, sent: Any, party: str | None, sender: str | None) -> Any:
        """A party that passes on a message cannot give it more rights than either of the two has."""
        ledger, self.names.sender = self._ledger, party or sender
        command = procedure.resolve(self.names, sent)
        if party is not None:
            command = procedure.authorise(Authority(ledger, party, is_sender=False), command)
        if sender is not None:
            command = procedure.authorise(Authority(ledger, sender, is_sender=True), command)
        return procedure.complete(ledger, command)

    def _announce(self, party: str | None) -> None:
        """Record what has to stand before a command's own event."""
        ledger, currencies = self._ledger, self.names.new_currencies
        while currencies:
            currency = currencies.pop(0)
            ledger.denominate(Denominated(currency, ledger.static.money(currency).decimals))
        if party is not None:
            ledger.record(Acted(party))

    def _answer_again(self, earlier: Bearer, command: Any) -> Verdict:
        if isinstance(earlier, Submission) and earlier.refusal is not None:
            return self._ledger.reject(command, earlier.refusal[0], earlier.refusal[1])
        return self._ledger.repeat(command.ref, abs(earlier.id), origins.origin_of(command))

    def _clash(self, command: Any, sent: Any, party: str | None) -> Verdict | None:
        """The same content is a retry, though it came another way. Other content is a conflict."""
        ledger, register, ref = self._ledger, self._ledger.register, instructions.ref_in(sent)
        if command is not sent and register.fetch is not None:  # It may have named no account until now.
            for name in names_in(command, None):
                register.fetch(ref, name)
        earlier = retries.same_as(ledger, command)
        if earlier is None and command is not sent:  # An earlier format stored it as it was sent.
            earlier = retries.same_as(ledger, sent)
        if earlier is None and register.in_use(command, party or origins.sender_of(sent)) is not None:
            return ledger.reject(command, "REFE", f"the reference {ref} is already in use for something else")
        if earlier is None and type(command) is Transferred:
            earlier = format1.same_by_message(ledger, command)
        return None if earlier is None else self._answer_again(earlier, command)

    def _replace_pre_advice(self, command: Any, sent: Any, party: str | None) -> Verdict | None:
        """Deal with the pre-advice that an instruction names.

        The same terms release the pre-advice, and other terms cancel it. None means that the instruction is
        then taken in like any other.
        """
        ledger = self._ledger
        pre_advice = (
            pre_advices.named_by(ledger, command) if isinstance(command, (Traded, Instructed)) else None
        )
        if pre_advice is None:
            return None
        earlier = ledger.register.in_use(command, None)
        if earlier is not None and pre_advices.is_release_of(earlier, pre_advice, command):
            return self._answer_again(earlier, command)
        if earlier is not None or pre_advice.status == "cancelled":
            return None
        if pre_advices.repeats(command, pre_advice):
            release = pre_advices.release(ledger, command, pre_advice)
            if isinstance(release, Refusal):
                return ledger.reject(command, release.code, release.message)
            return self._maintenance.handle(retries.stamped(ledger, release, sent, party))
        if BY_EVENT[type(command)].validate(ledger, command) is not None:
            return None
        cancellation = pre_advices.cancellation(ledger, command, pre_advice)
        if isinstance(cancellation, Refusal):
            return ledger.reject(command, cancellation.code, cancellation.message)
        self._maintenance.handle(cancellation)
        return None

    def _carry_out(self, procedure: Procedure, command: Any) -> Verdict:
        """A command that sets nothing in motion needs no branch here."""
        kind = type(command)
        if kind is Traded or kind is Instructed or kind is admitted.Restricted or kind is Transferred:
            return self._accept(command)
        if kind is admitted.Requested:
            return self._maintenance.handle(command)
        seq = self._ledger.seq + 1
        if kind is Funded:
            self._fund(command)
        elif kind is admitted.Blocked:
            self._block(command)
        elif kind is admitted.Defined:
            self._define(command)
        elif kind is admitted.ReportAsked or kind is admitted.Subscribed:
            self._reporter.handle(command)
        else:
            procedure.apply(self._ledger, command)
        return seq

    def instruct(self, trades: Iterable[Traded]) -> None:
        """Take in what the engine itself has made, which no rule may refuse.

        All are there before any is looked at, so that nobody is told of a pool that is not yet complete.
        """
        ledger = self._ledger
        made = [ledger.accept(trade) for trade in trades]
        for instruction in paced(made):
            if not instruction.finished and instruction.transaction is not None:
                self._screen(instruction, instruction.transaction)
        self._desk.reconsider(made, None)

    def _accept(self, command: admitted.Acceptance) -> int:
        ledger = self._ledger
        instruction = ledger.accept(command)
        transaction = instruction.transaction
        if transaction is None:
            transaction = self._match(instruction)
            if transaction is None and ledger.matching.allegement_time(instruction) <= ledger.day.now:
                ledger.allege(instruction)
        self._hand_to_desk(instruction, transaction)
        return instruction.id

    def _hand_to_desk(self, instruction: Instruction, transaction: Transaction | None) -> None:
        if transaction is not None and not self._screen(instruction, transaction):
            return
        if self._ledger.links.touched:
            self._desk.reconsider([instruction], transaction)
        elif transaction is not None:
            self._desk.attempt_first(transaction)

    def _screen(self, instruction: Instruction, transaction: Transaction) -> bool:
        """Say whether a new transaction stands. It may be transformed, or have no way to settle."""
        ledger = self._ledger
        if ledger.watched_securities and transaction.terms.type != "CORP":
            self.corporate.meet(transaction)
            if instruction.finished:
                return False
        if ledger.static.csd_links and not self._is_routable(transaction):
            self._desk.cancel(instruction, "CANS", "no chain of CSD links leads to the issuer")
            return False
        return True

    def _match(self, instruction: Instruction) -> Transaction | None:
        ledger = self._ledger
        other = ledger.matching.counterpart(instruction)
        if other is None:
            return None
        return ledger.match(instruction, other) if instruction.delivers else ledger.match(other, instruction)

    def _is_routable(self, transaction: Transaction) -> bool:
        source, target = transaction.source, transaction.target
        if source is None or target is None:
            return True
        return realignment.is_routable(self._ledger.static, source.account, target.account, source.asset)

    def _fund(self, command: Funded) -> None:
        ledger = self._ledger
        ledger.fund(command)
        if ledger.static.csd_links and not command.cash:
            seller, buyer = (None, command.account) if command.size > 0 else (command.account, None)
            legs = realignment.realign(ledger.static, seller, buyer, command.asset, abs(command.size), None)
            booking = movements.alone(ledger, legs)
            if booking.movements:
                ledger.book(booking, FIRST_ATTEMPT)

    def _define(self, defined: admitted.Defined) -> None:
        ledger = self._ledger
        check = Revalidation(ledger, revalidation.concerned_by(ledger, defined, self._involvement))
        refiled = ledger.define(defined)
        self.cancel_misfits(check)
        # Other lots and thresholds allow other parts.
        waiting = [each for each in check.concerned if each.transaction and each.transaction.shortage]
        self._desk.reconsider(waiting, None)
        for instruction in paced([*refiled, *check.concerned]):
            transaction = self._match(instruction) if instruction.status == "unmatched" else None
            if transaction is not None:
                self._involvement.add(instruction)
                self._hand_to_desk(instruction, transaction)
        if revalidation.bears_on_credit(ledger, defined):
            self._desk.retry_secured()

    def cancel_misfits(self, check: Revalidation) -> None:
        for instruction, cause in paced(check.misfits()):
            self._desk.cancel(instruction, "CANS", cause)

    def _block(self, command: admitted.Blocked) -> None:
        self._ledger.block(command)
        affected = self._involvement.transactions(command.name)
        self._desk.reconsider([each.delivery for each in affected], None)
        if not command.on:
            for earmarked in collateral.unblocked_by(self._ledger, command.name):
                self._desk.offer_collateral(earmarked)
