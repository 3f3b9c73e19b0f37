"""The corporate actions that are under way, from their announcement to their last market claim."""

from collections.abc import Iterable
from datetime import date
from typing import Protocol

import msgspec

from finality.core.books.instructions import Transaction
from finality.core.model.admitted import Announced, Event
from finality.core.model.events import Progressed


class Past(Protocol):
    """A running engine's way to what has left its memory."""

    def mentioned_in(self, events: Iterable[Event], own: bool) -> None: ...

    def numbered(self, ids: Iterable[int]) -> None: ...

    def booked_since(self, isin: str, day: date) -> dict[int, int]: ...


class Action(msgspec.Struct):
    id: int  # The event that announced it.
    terms: Announced
    booked: dict[int, int]  # By transaction, the quantities that may have been bought without the proceeds.
    is_entitled: bool = False  # Its record date has closed.
    is_exchanging: bool = False  # It replaces securities that holders still have.


class Actions:
    def __init__(self, watched: set[str], closed: set[str]) -> None:
        """It keeps two of the ledger's sets up to date.

        `watched` has the securities with an action, and `closed` those that may not settle.
        """
        self._watched, self._closed = watched, closed
        self.live: dict[str, Action] = {}
        self.retired: set[str] = set()  # Securities that have been replaced by others, or redeemed.
        self.past: Past | None = None

    def on(self, isin: str | None) -> list[Action]:
        return sorted([each for each in self.live.values() if each.terms.isin == isin], key=in_turn)

    def is_exchanging(self, isin: str) -> bool:
        return any(each.is_exchanging for each in self.on(isin))

    def add(self, action: Action) -> None:
        self.live[action.terms.ref] = action
        self._review(action.terms.isin)

    def remove(self, ref: str) -> None:
        self._review(self.live.pop(ref).terms.isin)

    def retire(self, isins: Iterable[str]) -> None:
        self.retired.update(isins)
        self._closed.update(isins)

    def progress(self, event: Progressed) -> None:
        action = self.live[event.action]
        terms = action.terms
        if event.stage == "concluded":
            del self.live[event.action]
        elif event.stage == "exchanged":
            action.is_exchanging = False
        else:
            action.is_entitled, action.is_exchanging, action.booked = True, terms.replaces, {}
            if terms.replaces and terms.new_isin != terms.isin:
                self.retire([terms.isin])
        self._review(terms.isin)

    def note_booking(self, transaction: Transaction, quantity: int) -> None:
        """Note a quantity that was bought without the proceeds.

        Its buyer may owe them back at the record date, when the transaction is already in the archive.
        """
        if not quantity or transaction.receipt is None:
            return
        traded, is_ex = transaction.terms.trade_date, transaction.terms.cum_ex == "XCPN"
        for action in self.on(transaction.isin):
            ex_date = action.terms.ex_date
            if not action.is_entitled and (is_ex or (ex_date and traded and traded >= ex_date)):
                action.booked[transaction.id] = action.booked.get(transaction.id, 0) + quantity

    def _review(self, isin: str) -> None:
        if self.on(isin):
            self._watched.add(isin)
        else:
            self._watched.discard(isin)
        if isin in self.retired or self.is_exchanging(isin):
            self._closed.add(isin)
        else:
            self._closed.discard(isin)


def in_turn(action: Action) -> tuple[date, bool, int]:
    """A last coupon comes before the redemption of the same day, whichever was announced first."""
    return action.terms.record_date, action.terms.replaces, action.id
