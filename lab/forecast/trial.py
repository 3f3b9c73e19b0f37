"""Settle a staged book on the real actors, with some further commands, and see what misses each cut-off."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from finality.actors import unattended
from finality.actors.opening import Opening, new_ledger
from finality.actors.position import Actors
from finality.analysis.csdr import faults
from finality.analysis.csdr.penalties import EXEMPT_TYPES, METHODS, daily_cost
from finality.analysis.csdr.reference import Reference
from finality.analysis.own_book import OpenSide
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Admitted, Blocked, Funded, Timed
from finality.core.model.events import Booked, Place
from finality.core.model.lifecycle import FINAL
from finality.lab.forecast.stage import Stage, Staged

Plan = Sequence[tuple[datetime, Admitted]]


class Miss(NamedTuple):
    """One of the firm's sides at a cut-off that it has missed. Sizes are in minor units."""

    staged: Staged
    side: OpenSide
    day: date
    reason: str
    is_own_fault: bool
    quantity: int
    amount: int
    penalty: int | None  # None if a price or a rate is unknown.
    short_of: Place | None
    available: int  # What the balance `short_of` had.


class Trial:
    def __init__(
        self, stage: Stage, reference: Reference, plan: Plan = (), watches_cash: bool = False
    ) -> None:
        self._stage, self._cost = stage, daily_cost(reference)
        self.misses: list[Miss] = []
        self.closing: dict[Place, dict[date, int]] = defaultdict(dict)  # The firm's cash, after each day.
        self.lowest: dict[Place, dict[date, int]] = defaultdict(dict)  # If it `watches_cash`.
        positions = Actors()
        ledger = self._ledger = new_ledger([], positions.books, Opening(stage.market, stage.book.as_of))
        ledger.journal = None
        for place, size in stage.opening.items():
            ledger.books.at(place).adjust(size)
        for currency, turnover in stage.turnover.items():
            ledger.fund(Funded(stage.others, currency, True, turnover))
        for account in stage.book.blocked_accounts:
            ledger.block(Blocked(True, account=account))
        for isin in stage.book.blocked_securities:
            ledger.block(Blocked(True, isin=isin))
        self._dispatcher = unattended.dispatcher_for(ledger, positions)
        self._plan = sorted(plan, key=lambda each: each[0])[::-1]
        self._dispatcher.carry_in([each.trade for each in stage.trades])
        self.transactions = ledger.register.open()
        if watches_cash:
            ledger.observers.append(self._lowest_noter(ledger))
        self._settle_days()

    def _settle_days(self) -> None:
        stage, ledger = self._stage, self._ledger
        calendar, waiting = ledger.static.calendar, self.transactions
        for day in stage.days:
            by_cut_off: dict[datetime, list[Transaction]] = defaultdict(list)
            waiting = [each for each in waiting if each.status not in FINAL]
            for each in waiting:
                if each.isd <= day and calendar.is_open(day, each.terms.currency):
                    by_cut_off[calendar.cut_off(day, each.terms.currency, each.terms.type)].append(each)
            for cut_off in sorted(by_cut_off):
                self._go_to(cut_off)
                for each in by_cut_off[cut_off]:
                    if each.status not in FINAL:
                        self._note_miss(each, day)
            self._go_to(calendar.clock_time(day))
            for account, balances in ledger.books.cash.items():
                if account != stage.others:
                    for balance in balances.values():
                        self.closing[balance.place][day] = balance.amount

    def _go_to(self, time: datetime) -> None:
        commands: list[Admitted] = []
        while self._plan and self._plan[-1][0] <= time:
            at, command = self._plan.pop()
            commands += [Timed(at), command] if at > self._ledger.day.now else [command]
        unattended.settle(self._dispatcher, [*commands, Timed(time)])

    def _note_miss(self, transaction: Transaction, day: date) -> None:
        staged, terms = self._stage.trades[int(transaction.ref)], transaction.terms
        fault, shortage = faults.at_cut_off(self._ledger, transaction), transaction.shortage
        left = transaction.quantity, transaction.amount
        for side in staged.sides:
            delivers = side.side == "deliver"
            own, told = fault[not delivers], transaction.reasons[not delivers]
            penalty: int | None = 0
            if own and terms.type not in EXEMPT_TYPES:
                method = METHODS[terms.payment, delivers]
                penalty = self._cost(side.isin, terms.currency or "EUR", method, day, *left)
            # The stage puts a CSD hold in the place of any reason that lasts, and `stuck` has the true one.
            reason = own if own and own != "CSDH" else staged.stuck or own or next(iter(told), "CYCL")
            short = (shortage.balance.place, shortage.balance.amount) if own and shortage else (None, 0)
            self.misses.append(Miss(staged, side, day, reason, bool(own), *left, penalty, *short))

    def _lowest_noter(self, ledger: Ledger) -> Callable[[int, object], None]:
        def note(seq: int, event: object) -> None:
            if not isinstance(event, Booked):
                return
            for part in event.parts:
                if (payer := ledger.transaction(part.transaction).payer) is not None:
                    lowest, day = self.lowest[payer.place], ledger.day.today
                    lowest[day] = min(payer.amount, lowest.get(day, payer.amount))

        return note
