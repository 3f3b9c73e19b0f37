"""The settlement day: move the time on, and do what falls due on the way."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta

from finality.actors.desk import Desk
from finality.actors.maintenance import Maintenance
from finality.actors.office import Office
from finality.actors.optimiser import Optimiser
from finality.actors.reporter import Reporter
from finality.core import collateral, partials
from finality.core.calendar import Milestone
from finality.core.events import Advised, Alleged, Attempt, Booked, Held, Reached, Trigger
from finality.core.instructions import Transaction
from finality.core.orders import Funded, Timed

Chore = Callable[[], None]


class Clock:
    def __init__(self, office: Office, desk: Desk, reporter: Reporter) -> None:
        self._office, self._ledger, self._record = office, office.ledger, office.record
        self._desk, self._reporter = desk, reporter
        self.optimiser = optimiser = Optimiser(office, desk)
        self._before: dict[Milestone, list[Chore]] = {
            "window-opening": [optimiser.net],
            "dvp-cut-off": [optimiser.net],
            "fop-cut-off": [optimiser.net],
        }
        self._after: dict[Milestone, list[Chore]] = {
            "start-of-day": [self._revalidate],
            "night-cycle": [self._pre_empt, optimiser.night, self._recycle_all],
            "weekend-opening": [self._pre_empt, self._recycle_all],
            "window-opening": [self._open_window],
            "dvp-cut-off": [self._cut_off],
            "reimbursement": [self._reimburse],
            "fop-cut-off": [self._cut_off, self._reimburse],
            "end-of-day": [Maintenance(office, desk).lapse],
        }

    def next_due(self) -> tuple[datetime, list[Chore]]:
        """Return when something next falls due, and its chores. In a tie, the first listed wins."""
        ledger, now = self._ledger, self._ledger.day.now
        due: list[tuple[datetime, list[Chore]]] = []
        if unmatched := ledger.matching.next_to_allege():
            alleged = Alleged(unmatched.id)
            due.append((ledger.matching.allegement_time(unmatched), [lambda: self._record(alleged)]))
        if self.optimiser.worthwhile and (seconds := ledger.static.settings.netting_interval):
            interval = timedelta(seconds=seconds)
            due.append(
                (now + interval - (now - datetime.combine(now, time())) % interval, [self.optimiser.net])
            )
        at, milestone, business_date = ledger.day.next_milestone(ledger.static.calendar)
        reach = [lambda: self._record(Reached(milestone, business_date))]
        report = [lambda: self._reporter.reached(milestone)]
        due.append((at, self._before.get(milestone, []) + reach + self._after.get(milestone, []) + report))
        if report_time := self._reporter.next_time():
            due.append((report_time, [self._reporter.strike]))
        return min(due, key=lambda entry: entry[0])

    def advance(self, target: datetime) -> Iterator[None]:
        """Move to `target`. It yields after each chore, so that the work it causes is done first."""
        while (due := self.next_due())[0] <= target:
            self._move(due[0])
            for chore in due[1]:
                chore()
                yield
        self._move(target)

    def _move(self, to: datetime) -> None:
        if to > self._ledger.day.now:
            self._record(Timed(to))

    def _open(self) -> list[Transaction]:
        return [transaction for _, transaction in sorted(self._ledger.open.items())]

    def _revalidate(self) -> None:
        self._desk.reconsider(transaction.delivery for transaction in self._open() if not transaction.lacks)

    def _pre_empt(self) -> None:
        """Reservations take what came in while nothing could settle, before anything else sees it."""
        reservations = (each for each in self._open() if each.fill == "pre-empting" and not each.collection)
        self._send((each for each in reservations if each.isd <= self._ledger.day.today), "pre-emption")

    def _recycle_all(self) -> None:
        self._send((each for each in self._open() if each.isd <= self._ledger.day.today), "mass-recycling")

    def _open_window(self) -> None:
        splittable = [waiting.item for position in self._office.awaited for waiting in position.splittable()]
        for transaction in filter(_newly_short, self._ledger.open.values()):
            if not partials.bar(self._ledger, transaction) and transaction.legs[0].amount:
                splittable.append(transaction)
        self._send(splittable, "window-opening")

    def _send(self, transactions: Iterable[Transaction], trigger: Trigger) -> None:
        """Send attempts in order, but await none of them."""
        for rank, members in enumerate(self._desk.in_order(transactions), 1):
            self._office.sent.append((members[0], Attempt(trigger, rank=rank)))
            self.optimiser.stale = True

    def _cut_off(self) -> None:
        """Pending turns to failing, and what is left of a partial release goes back on hold."""
        day, changed = self._ledger.day, []
        for transaction in self._open():
            currency = transaction.terms.currency
            if transaction.released and day.is_past(day.today, currency):
                self._record(Held(transaction.id, True))
                changed.append(transaction.delivery)
            elif _newly_short(transaction) and day.is_past(day.today, currency):
                changed.append(transaction.delivery)
            elif transaction.status == "pending" and day.is_past(transaction.isd, currency):
                if "FUTU" in transaction.reasons[0]:
                    changed.append(transaction.delivery)
                else:
                    self._record(Advised(transaction.id, *transaction.reasons, failing=True))
        self._desk.reconsider(changed)

    def _reimburse(self) -> None:
        for debt in list(self._ledger.pledges):
            unpaid, movements = collateral.reimburse(self._ledger, debt)
            if unpaid:  # The debt moves to the payment system, whose cash repays it here.
                self._record(Funded(debt.account, debt.asset, True, unpaid))
            self._record(Booked((), Attempt("retry"), tuple(movements)))


def _newly_short(transaction: Transaction) -> bool:
    """Say whether a trade that waits for cash alone has since lost its securities. A debit wakes nobody."""
    lacks, source = transaction.lacks, transaction.legs[0]
    if not (lacks and lacks[0].place.cash and source) or transaction.delivery.ties:
        return False
    return not transaction.terms.administrator and source.amount < (
        transaction.released or transaction.quantity
    )
