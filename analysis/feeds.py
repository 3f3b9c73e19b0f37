"""The feeds that a service follows: each change of each side, and each debit and credit.

It is compiled because `updates` is then half as fast again.
"""

import weakref
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from finality.analysis import result
from finality.core import facts
from finality.core.books import instructions
from finality.core.books.instructions import Instruction
from finality.core.facts import Narrator
from finality.core.model import admitted, events, numbers
from finality.core.model.lifecycle import Stage
from finality.core.model.static_data import StaticData
from finality.journal.follower import Follower
from finality.journal.layout import RUN
from finality.journal.reader import Reader
from finality.journal.recovery import follower_before

_SETTLEMENT = admitted.Traded, admitted.Instructed
_SLICE = 4 * RUN  # Events.


class Update(result.Row, frozen=True):
    """Where one side stands after the event `seq`, and from `side` on what it is.

    `settled` counts all its bookings so far. That and `remaining` are quantities, except for a cash
    restriction or a transfer.
    """

    seq: int
    time: datetime
    ref: str
    account: str
    status: Stage
    reasons: tuple[str, ...]
    settled: Decimal
    remaining: Decimal
    settled_amount: Decimal
    remaining_amount: Decimal
    side: str  # `deliver`, `receive`, `restrict` or `transfer`.
    counterparty: str | None
    isin: str | None
    currency: str | None
    quantity: Decimal
    amount: Decimal
    isd: date
    type: str | None = None  # Of a settlement instruction, such as `TRAD`, `CORP` or `CLAI`.
    corporate_action: str | None = None  # The reference of the one that made it.


class Posting(result.Row, frozen=True):
    """One debit or credit. `size` is negative for a debit, and `balance` is that sub-balance afterwards."""

    seq: int
    time: datetime
    business_date: date
    ref: str | None
    account: str
    asset: str  # An ISIN or a currency.
    sub_balance: str
    size: Decimal
    balance: Decimal
    purpose: str


class Feed:
    """A feed of updates or postings. It reads the journal, so the engine does no work for it."""

    def __init__(self, of_postings: bool, start: int, name: str | None, static: StaticData, seq: int) -> None:
        """`name` is an account or a firm. A firm has its accounts in `static` until after the event `seq`."""
        self.next = start  # The number of the event that it has yet to tell of.
        self._of_postings, self._name, self._named_at = of_postings, name, seq
        self._accounts = None if name is None else static.directory.covered_by(name)
        self._follower: Follower | None = None
        self._found: list[Any] = []
        self._quantity, self._amount = _Split(False), _Split(True)

    def read(self, open_journal: Callable[[], Reader], durable: int) -> list[Any]:
        """Return what the next few events have to tell, as far as the event `durable`."""
        if self._follower is None:
            journal = open_journal()
            weakref.finalize(self, journal.close)  # Only then can no thread be reading it.
            self._follower = follower_before(journal, self.next)
            self._ledger = self._follower.ledger
            legs = self._of_postings
            self._narrator = Narrator(
                self._ledger, journal.event, legs, with_attempts=False, with_sides=not legs
            )
        ledger = self._ledger
        goal = min(durable, ledger.seq + _SLICE)
        while ledger.seq < goal and self._follower.advance(goal - ledger.seq, self.take):
            pass
        self.next = max(self.next, ledger.seq + 1)
        found, self._found = self._found, []
        return found

    def take(self, event: admitted.Event) -> None:
        ledger, told = self._ledger, self._narrator.facts(event)
        if self._accounts is not None and ledger.seq > self._named_at and _lists_accounts(event):
            self._accounts = None  # To list a firm's accounts anew at each `Define` would be quadratic.
        if ledger.seq < self.next:
            return
        for fact in told:
            if self._of_postings:
                for leg in facts.legs_of(fact):
                    self._post(leg)
            elif type(fact) is facts.SideChanged and fact.is_news:
                self._update(fact.side)

    def _is_wanted(self, account: str, cash: bool) -> bool:
        if self._accounts is not None:
            return self._accounts.has(account, cash)
        return self._name is None or self._ledger.static.directory.covers(self._name, account, cash)

    def _post(self, leg: facts.Leg) -> None:
        ledger, place = self._ledger, leg.place
        if not self._is_wanted(place.account, place.cash):
            return
        static, day, cash = ledger.static, ledger.day, place.cash
        places = static.money(place.asset).decimals if cash else static.listing(place.asset).decimals
        size, balance = _decimal(leg.size, places, cash), _decimal(leg.balance, places, cash)
        self._found.append(
            Posting(
                ledger.seq,
                day.now,
                day.today,
                leg.ref,
                place.account,
                place.asset,
                place.sub,
                size,
                balance,
                leg.purpose,
            )
        )

    def _update(self, side: Instruction) -> None:
        ledger, command, transaction = self._ledger, side.command, side.transaction
        if self._name is not None and not self._is_wanted(side.account, instructions.is_on_cash(command)):
            return
        isin, currency = instructions.assets_of(command)
        units = ledger.static.listing(isin).decimals if isin else 0
        cents = ledger.static.money(currency).decimals if currency else 2
        quantity, amount = instructions.sizes_of(
            command if transaction is None else transaction.delivery.command
        )
        if transaction is None:
            status, reasons, left = side.status, side.reasons, side.remaining
        else:
            status, reasons = (
                transaction.status,
                transaction.reasons[0 if side is transaction.delivery else 1],
            )
            left = transaction.quantity, transaction.amount
        securities, cash = self._quantity, self._amount
        securities.take(quantity, left[0], units)
        cash.take(amount, left[1], cents)
        measure = securities if isin else cash
        terms = command.terms if isinstance(command, _SETTLEMENT) else None
        self._found.append(
            Update(
                ledger.seq,
                ledger.day.now,
                side.ref,
                side.account,
                status,
                reasons,
                measure.settled,
                measure.left,
                cash.settled,
                cash.left,
                kind_of(side),
                counterparty_of(side),
                isin,
                currency,
                securities.whole,
                cash.whole,
                side.isd,
                None if terms is None else terms.claimed or terms.type,
                None if terms is None or terms.derivation is None else terms.derivation.action,
            )
        )


def kind_of(side: Instruction) -> str:
    if type(side.command) is admitted.Restricted:
        return "restrict"
    if type(side.command) is admitted.Transferred:
        return "transfer"
    return "deliver" if side.delivers else "receive"


def counterparty_of(side: Instruction) -> str | None:
    transaction = side.transaction
    if transaction is None:
        return side.command.counterparty  # type: ignore[union-attr]
    if transaction.receipt is None:
        return transaction.credited[0].account if type(side.command) is admitted.Transferred else None
    return transaction.receipt.account if side.delivers else transaction.delivery.account


def _lists_accounts(event: admitted.Event) -> bool:
    return type(event) is events.Redefined or (type(event) is admitted.Defined and bool(event.accounts))


def _decimal(minor: int, places: int, is_cash: bool) -> Decimal:
    if not places:
        return Decimal(minor)
    return Decimal(numbers.amount_text(minor, places) if is_cash else numbers.quantity_text(minor, places))


class _Split:
    """A size as decimals: the whole, what has settled and what is left.

    Making a decimal is slow, and the next update often has the same figures, so the last ones are kept.
    """

    def __init__(self, is_cash: bool) -> None:
        self._is_cash = is_cash
        self._whole = self._left = self._places = -1
        self.whole = self.settled = self.left = self._zero = Decimal(0)

    def take(self, whole: int, left: int, places: int) -> None:
        if places != self._places:
            self._zero, self._whole = _decimal(0, places, self._is_cash), -1
        elif whole == self._whole and left == self._left:
            return
        if whole != self._whole:
            self.whole = _decimal(whole, places, self._is_cash)
        self._whole, self._left, self._places = whole, left, places
        if left == whole:
            self.settled, self.left = self._zero, self.whole
        elif not left:
            self.settled, self.left = self.whole, self._zero
        else:
            self.settled = _decimal(whole - left, places, self._is_cash)
            self.left = _decimal(left, places, self._is_cash)
