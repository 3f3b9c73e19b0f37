"""Carry out requests to hold, release, amend and cancel, and let old instructions lapse."""

from datetime import datetime

from finality.actors.desk import Desk
from finality.core.books.instructions import Instruction, Request
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Requested
from finality.core.model.events import Amended, Decided, Rejected
from finality.core.rules import requests
from finality.core.rules.validation import Refusal


class Maintenance:
    def __init__(self, ledger: Ledger, desk: Desk) -> None:
        self._ledger, self._desk = ledger, desk

    def handle(self, command: Requested) -> int | Decided | Rejected:
        """A request for both sides of a trade is carried out on those that it fits, and denied if on none."""
        ledger = self._ledger
        targets = requests.targets(ledger, command)
        if isinstance(targets, Refusal):
            return ledger.reject(command, targets.code, targets.message)
        denials = [requests.denial(ledger, command, target) for target in targets]
        request = ledger.request(command)
        fitting = [target for target, denial in zip(targets, denials, strict=True) if denial is None]
        if not fitting and (denial := denials[0]):
            message = f"cannot {command.kind} {command.target}: {denial.message}"
            return ledger.decide(request, targets[0], "denied", denial.code, message)
        if command.kind == "cancel":
            self._cancel(request, command, fitting)
            return request.id
        as_administrator = requests.administers(ledger, command, fitting[0])
        for target in fitting:
            ledger.decide(request, target, "executed")
            if as_administrator and target.transaction:
                ledger.clear(target.transaction)
            else:
                self._change(command, target)
        self._desk.reconsider(
            [each for each in fitting if not self._changes_nothing_else(command, each)], None
        )
        return request.id

    def _changes_nothing_else(self, command: Requested, target: Instruction) -> bool:
        is_of_rank = command.kind == "amend" and not (command.links or command.unlink)
        return (
            is_of_rank and target.transaction is not None and self._desk.keeps_its_place(target.transaction)
        )

    def _change(self, command: Requested, target: Instruction) -> None:
        ledger = self._ledger
        if command.kind == "amend":
            own_links = target.delivers or command.account is not None or target.transaction is None
            links = (command.links, command.unlink) if own_links else ((), ())
            ledger.amend(Amended(target.id, command.priority, command.partial, *links))
        else:
            released = requests.released_quantity(ledger, command, target)
            ledger.hold(target, command.kind == "hold" or bool(released), released)

    def _cancel(self, request: Request, command: Requested, targets: list[Instruction]) -> None:
        first = targets[0]
        other = first.counterpart
        agreed = other is None or other in targets or other.id in self._ledger.register.cancellations
        agreed = agreed or requests.administers(self._ledger, command, first)
        for target in targets:
            self._ledger.decide(request, target, "executed" if agreed else "pending")
        if agreed:
            self._desk.cancel(first, "CANI", None)

    def lapse(self) -> None:
        """At the end of a day, cancel what has waited out its recycling period, and expire lone requests."""
        ledger, settings = self._ledger, self._ledger.static.settings
        for instruction in ledger.matching:
            self._lapse(instruction, ledger.matching.offer_of(instruction).changed, settings.unmatched_days)
        for transaction in ledger.register.open():
            self._lapse(transaction.delivery, transaction.changed, settings.matched_days)
            if ledger.register.cancellations:
                for side in transaction.sides:
                    self._expire_request(side)

    def _lapse(self, instruction: Instruction, changed: datetime | None, days: int) -> None:
        calendar, today = self._ledger.static.calendar, self._ledger.day.today
        if calendar.days_between(instruction.isd, today) < days:
            return
        if calendar.days_between(calendar.business_date(changed or instruction.entered), today) >= days:
            self._desk.cancel(instruction, "CANS", f"it lapsed after {days} business days")

    def _expire_request(self, side: Instruction) -> None:
        ledger, calendar = self._ledger, self._ledger.static.calendar
        request = ledger.register.cancellations.get(side.id)
        if request is not None:
            waited = calendar.days_between(calendar.business_date(request.entered), ledger.day.today)
            if waited >= ledger.static.settings.request_days:
                ledger.decide(request, side, "expired")
