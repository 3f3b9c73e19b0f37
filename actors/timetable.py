"""The settlement day: move the time on, and do what falls due on the way."""

from collections import deque
from collections.abc import Callable, Iterable
from datetime import datetime, time
from functools import partial
from typing import NamedTuple

from finality._speedups.pacing import paced
from finality.actors.backlog import Backlog
from finality.actors.corporate import Corporate
from finality.actors.desk import RETRY, Desk
from finality.actors.lapsing import Lapsing
from finality.actors.optimiser import Optimiser
from finality.actors.reporter import Reporter
from finality.core.books import instructions
from finality.core.books.day import reached_at
from finality.core.books.instructions import Instruction, Transaction
from finality.core.model.admitted import Funded, Transferred
from finality.core.model.calendar import Milestone, Timing
from finality.core.model.events import Attempt, Movement, Trigger
from finality.core.model.settings import duration
from finality.core.rules import collateral, movements, partials

Chore = Callable[[], None]


class Due(NamedTuple):
    at: datetime
    chores: list[Chore]
    is_milestone: bool = False


class Timetable:
    def __init__(
        self, backlog: Backlog, desk: Desk, optimiser: Optimiser, reporter: Reporter, corporate: Corporate
    ) -> None:
        self._backlog, self._ledger = backlog, backlog.ledger
        self._desk, self._optimiser, self._reporter = desk, optimiser, reporter
        self.chores: deque[Chore] = deque()  # What is left to do of that which has fallen due.
        lapsing = Lapsing(backlog.ledger, desk)
        self._before: dict[Milestone, list[Chore]] = {
            "window-opening": [optimiser.net],
            "dvp-cut-off": [optimiser.net],
            "central-bank-cut-off": [self._net_for_central_banks],
            "fop-cut-off": [optimiser.net],
        }
        self._after: dict[Milestone, list[Chore]] = {
            "start-of-day": [self._reset_limits, lapsing.deny_barred_cancellations, self._revalidate],
            "night-cycle": [self._pre_empt, self._send_corporate_actions, optimiser.night, self._recycle_all],
            "weekend-opening": [self._pre_empt, self._recycle_all],
            "window-opening": [self._open_window],
            "dvp-cut-off": [self._cut_off, self._free_cash],
            "central-bank-cut-off": [self._cut_off_central_banks],
            "reimbursement": [self._reimburse],
            "fop-cut-off": [self._cut_off, self._reimburse],
            "end-of-day": [corporate.end_day, lapsing.lapse],
        }

    def next_due(self) -> Due:
        """Return what falls due next. In a tie, the first listed wins."""
        ledger, now = self._ledger, self._ledger.day.now
        due: list[Due] = []
        if self._desk.queues.is_gate_awaited():
            due.append(Due(ledger.static.calendar.gate(ledger.day.today), [self._open_gate], True))
        if unmatched := ledger.matching.next_to_allege():
            due.append(Due(ledger.matching.allegement_time(unmatched), [partial(self._allege, unmatched)]))
        if self._optimiser.is_worthwhile() and (seconds := ledger.static.settings.netting_interval):
            interval = duration(seconds)
            tick = now + interval - (now - datetime.combine(now, time())) % interval
            due.append(Due(tick, [self._optimiser.net]))
        timing = ledger.day.next_milestone(ledger.static.calendar)
        milestone = timing.milestone
        chores = [
            *self._before.get(milestone, ()),
            partial(self._reach, timing),
            *self._after.get(milestone, ()),
        ]
        if timing.currency is None:
            chores.append(partial(self._reporter.send_due, milestone))
        due.append(Due(timing.at, chores, True))
        if report_time := self._reporter.next_time():
            due.append(Due(report_time, [partial(self._reporter.strike, report_time)]))
        return min(due, key=lambda each: each[0])

    def advance(self, target: datetime) -> bool:
        """Do a chore that is due, or move the time towards `target`. Say whether there are more steps."""
        if self.chores:
            self.chores.popleft()()
            return True
        at, chores, _ = self.next_due()
        self._backlog.move_time(min(at, target))
        if at > target:
            return False
        self.chores.extend(chores)
        return True

    def reopen(self) -> None:
        """After a suspension all that is due gets its attempt, as when the night begins."""
        if self._ledger.day.free_open:
            self.chores.extend(self._after["night-cycle"])
        else:  # Only transfers can settle at this hour.
            self.chores.append(self._recycle_transfers)

    def _due(self) -> list[Transaction]:
        return self._ledger.register.due(self._ledger.day.today)

    def _recycle_transfers(self) -> None:
        self._send(
            [each for each in self._due() if type(each.delivery.command) is Transferred], "mass-recycling"
        )

    def _allege(self, instruction: Instruction) -> None:
        self._ledger.allege(instruction)

    def _reach(self, timing: Timing) -> None:
        self._ledger.reach(reached_at(timing, self._ledger.static.calendar))

    def _book(self, legs: Iterable[Movement]) -> None:
        booking = movements.alone(self._ledger, legs)
        if booking.movements:
            self._ledger.book(booking, RETRY)

    def _reset_limits(self) -> None:
        if self._ledger.static.calendar.closes:
            self._book(movements.resetting_limits(self._ledger))

    def _free_cash(self) -> None:
        """Free blocked and reserved cash, which lasts one day, and cancel partly filled cash reservations."""
        ledger = self._ledger
        if not ledger.static.calendar.closes:
            return
        freed = list(movements.freeing_cash(ledger))
        if ledger.books.restricted():
            for transaction in paced(ledger.register.open()):
                if transaction.fill == "pre-empting" and transaction.payer is not None and transaction.parts:
                    self._desk.cancel(transaction.delivery, "CANS", "a cash reservation ends with its day")
        self._book(freed)

    def _revalidate(self) -> None:
        self._desk.reconsider(
            [each.delivery for each in self._ledger.register.open() if each.shortage is None], None
        )

    def _pre_empt(self) -> None:
        """Reservations take what came in while nothing could settle, before anything else sees it."""
        self._send(
            [each for each in self._due() if each.receipt is None and each.pre_empts],
            "pre-emption",
        )

    def _send_corporate_actions(self) -> None:
        """Send corporate actions before the trades of the night, whatever their priority (UDFS page 187)."""
        self._send([each for each in self._due() if each.terms.type == "CORP"], "mass-recycling")

    def _recycle_all(self) -> None:
        self._send(self._due(), "mass-recycling")

    def _open_gate(self) -> None:
        """The attempts that the desk sends start only after this chore, so netting has the first turn.

        One by one, a purchase would raise intraday credit where a sale in the same set could pay for it.
        """
        released = self._desk.queues.leave_gate()
        self._desk.reconsider([each.delivery for each in released], None)
        self._optimiser.gate(released)

    def _open_window(self) -> None:
        self._send(
            [each for each in paced(self._ledger.register.waiting()) if self._could_split(each)],
            "window-opening",
        )

    def _could_split(self, transaction: Transaction) -> bool:
        for shortage in instructions.shortages_of(transaction):
            if shortage.part_need <= shortage.balance.amount and not transaction.pre_empts:
                return True
        source = transaction.source
        if source is None or not _is_newly_short(transaction):
            return False
        return source.amount > 0 and not partials.prohibition(self._ledger, transaction)

    def _send(self, transactions: list[Transaction], trigger: Trigger) -> None:
        """Send attempts in order, but await none of them."""
        for rank, members in enumerate(paced(self._desk.in_order(transactions)), 1):
            self._backlog.send(members[0], Attempt(trigger, None, None, rank))
            self._optimiser.stale = True

    def _cut_off(self) -> None:
        changed = [each.delivery for each in paced(self._due()) if self._miss_cut_off(each)]
        self._desk.reconsider(changed, None)

    def _net_for_central_banks(self) -> None:
        if self._optimiser.is_worthwhile() and self._central_bank_operations():
            self._optimiser.net()

    def _cut_off_central_banks(self) -> None:
        changed = [
            each.delivery for each in paced(self._central_bank_operations()) if self._miss_cut_off(each)
        ]
        self._desk.reconsider(changed, None)

    def _central_bank_operations(self) -> list[Transaction]:
        return [each for each in self._due() if each.terms.type == "CNCB"]

    def _miss_cut_off(self, transaction: Transaction) -> bool:
        """Turn pending to failing, unless the desk has to look at it again. Returns whether it has to."""
        ledger, day, terms = self._ledger, self._ledger.day, transaction.terms
        if (transaction.released or _is_newly_short(transaction)) and day.is_over(terms):
            return True
        if transaction.status == "pending" and day.is_past(transaction.delivery.isd, terms):
            ledger.advise(transaction, transaction.reasons, True, transaction.rule)
        return False

    def _reimburse(self) -> None:
        ledger = self._ledger
        for debt in paced(list(ledger.pledges)):
            unpaid, repayment = collateral.reimburse(ledger, debt)
            if unpaid:  # The debt moves to the payment system, whose cash repays it here.
                ledger.fund(Funded(debt.account, debt.asset, True, unpaid))
            self._book(repayment)


def _is_newly_short(transaction: Transaction) -> bool:
    """Say whether a trade that waits for cash alone has since lost its securities. A debit wakes nobody."""
    shortage, source = transaction.shortage, transaction.source
    if shortage is None or source is None or not shortage.balance.cash:
        return False
    if transaction.delivery.linkage is not None or transaction.terms.administrator:
        return False
    return source.amount < (transaction.released or transaction.quantity)
