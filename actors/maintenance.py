"""Carry out requests to hold, release, amend and cancel, and let old instructions lapse."""

from finality.actors.desk import Desk
from finality.actors.office import Office
from finality.core import requests
from finality.core.events import Amended, Cleared, Decided, Held
from finality.core.instructions import Instruction, Request
from finality.core.orders import Requested
from finality.core.validation import Refusal


class Maintenance:
    def __init__(self, office: Office, desk: Desk) -> None:
        self._ledger, self._record, self._desk = office.ledger, office.record, desk

    def handle(self, order: Requested) -> int | Decided | Refusal:
        """A request for both sides of a trade is carried out on those that it fits, and denied if on none."""
        targets = requests.targets(self._ledger, order)
        if isinstance(targets, Refusal):
            return targets
        denials = [requests.denial(self._ledger, order, target) for target in targets]
        request: Request = self._record(order)
        fitting = [target for target, denial in zip(targets, denials, strict=True) if denial is None]
        if not fitting and (denial := denials[0]):
            message = f"cannot {order.kind} {order.target}: {denial.message}"
            denied = Decided(request.id, targets[0].id, "denied", denial.code, message)
            self._record(denied)
            return denied
        if order.kind == "cancel":
            self._cancel(request, order, fitting)
            return request.id
        for target in fitting:
            self._record(Decided(request.id, target.id, "executed"))
            self._record(self._change(order, target))
        self._desk.reconsider(fitting)
        return request.id

    def _change(self, order: Requested, target: Instruction) -> Amended | Cleared | Held:
        if order.kind == "amend":
            own_links = target.delivers or order.account is not None or target.transaction is None
            links = (order.links, order.unlink) if own_links else ((), ())
            return Amended(target.id, order.priority, order.partial, *links)
        if requests.administers(order, target) and target.transaction:
            return Cleared(target.transaction.id)
        released = requests.released_quantity(self._ledger, order, target)
        return Held(target.id, order.kind == "hold" or bool(released), released)

    def _cancel(self, request: Request, order: Requested, targets: list[Instruction]) -> None:
        first = targets[0]
        other = first.counterpart
        agreed = other is None or other in targets or other.cancellation or requests.administers(order, first)
        for target in targets:
            self._record(Decided(request.id, target.id, "executed" if agreed else "pending"))
        if agreed:
            self._desk.cancel(first)

    def lapse(self) -> None:
        """At the end of a day, cancel what has waited out its recycling period, and expire lone requests."""
        ledger, settings, calendar = self._ledger, self._ledger.static.settings, self._ledger.static.calendar
        matched = [(each.sides, settings.matched_days) for _, each in sorted(ledger.open.items())]
        for sides, days in [((each,), settings.unmatched_days) for each in ledger.matching] + matched:
            since = max(
                sides[0].isd, *(calendar.business_date(side.changed or side.entered) for side in sides)
            )
            if calendar.days_between(since, ledger.day.today) >= days:
                self._desk.cancel(sides[0], "CANS", f"it lapsed after {days} business days")
            for side in sides:
                asked = side.cancellation and calendar.business_date(side.cancellation.entered)
                if (
                    side.cancellation
                    and asked
                    and calendar.days_between(asked, ledger.day.today) >= settings.request_days
                ):
                    self._record(Decided(side.cancellation.id, side.id, "expired"))
