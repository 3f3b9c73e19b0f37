"""Mark what each fact, and each debit or credit of an actor, changes for the statements.

Bookings are the hot path, so they are only put in a tray, which is filed when somebody asks.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from finality.core import facts
from finality.core.books.balances import Balance, is_held
from finality.core.books.ledger import Ledger
from finality.core.model import admitted
from finality.core.statements import items
from finality.core.statements.contents import content_of, family_of
from finality.core.statements.items import Entry, Posting
from finality.core.statements.marks import Marks, SavedMark

Heading = tuple[str, str]  # A kind of statement, and an account.


class SavedChanges(admitted.Value, frozen=True):
    marks: list[tuple[str, str, list[SavedMark]]]  # With their kind and account.
    bookings: list[Posting | Entry]


class Changes:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self._marks: dict[Heading, Marks] = defaultdict(Marks)
        self._balances: dict[Balance, int] = {}
        self.balance_changed = self._balances.__setitem__
        self.bookings: list[Posting | Entry] = []  # Today's, after those that somebody has yet to be sent.
        self._filed = 0  # How many of the bookings have their marks.
        self.handlers: dict[type, Callable[[Any], object]] = {
            facts.SideChanged: self._side_changed,
            facts.Alleged: self._alleged,
            facts.Booked: self._booked,
            facts.Deposited: lambda fact: self.bookings.extend(items.entries(self.ledger, [fact.leg])),
            facts.Answered: self._answered,
        }

    def marks(self, kind: str, account: str) -> Marks:
        self.file_balances()
        if content_of(kind).booked:
            self.file_bookings(len(self.bookings))
        return self._marks.get((kind, account)) or Marks()

    def begin_day(self, sent_until: Mapping[Heading, int]) -> None:
        """Forget what belonged to earlier days, unless it came after the event in `sent_until`."""
        self.file_balances()
        now = self.ledger.seq
        is_owed = any(content_of(kind).booked for kind, _ in sent_until)
        owed = self.bookings if is_owed else []
        self.bookings = [
            booked
            for booked in owed
            if any(booked.seq > sent_until.get(heading, now) for heading, _ in _listed_under(booked))
        ]
        self._filed = 0
        for (kind, account), marks in list(self._marks.items()):
            content = content_of(kind)
            if content.booked:
                marks.clear()
            for mark in [each for each in marks.values() if not content.lasts(self.ledger, account, each)]:
                if mark.seq > sent_until.get((kind, account), now):
                    marks[mark.key] = mark._replace(standing=False)
                else:
                    del marks[mark.key]
            if not marks:
                del self._marks[kind, account]

    def file_balances(self) -> None:
        """Mark the holdings that have changed.

        The marks get the current event's number, so call this before any baseline moves.
        """
        for balance in self._balances:
            if not balance.cash and is_held(balance.sub):
                self._marks["holdings", balance.account].mark(balance.asset, self.ledger.seq)
        self._balances.clear()

    def file_bookings(self, most: int) -> int:
        """File at most `most` of the bookings in the tray, and return how many are left."""
        for booked in self.bookings[self._filed : self._filed + most]:
            self._filed += 1
            for heading, value in _listed_under(booked):
                marks = self._marks[heading]
                marks.mark(len(marks), booked.seq, value)
        return len(self.bookings) - self._filed

    def save(self) -> SavedChanges:
        self.file_balances()
        marks = [
            (kind, account, [(mark.key, mark.seq, mark.value, mark.standing) for mark in marks.values()])
            for (kind, account), marks in sorted(self._marks.items())
            if marks and not content_of(kind).booked
        ]
        return SavedChanges(marks, list(self.bookings))

    def restore(self, saved: SavedChanges) -> None:
        self.bookings = saved.bookings
        for kind, account, marks in saved.marks:
            for mark in marks:
                self._marks[kind, account].mark(*mark)

    def _side_changed(self, fact: facts.SideChanged) -> None:
        """Mark a side for the pending statements. A side that settles drops out, and no delta lists it."""
        side, status = fact.side, fact.side.status
        family = family_of(side.command)
        if family is None or (fact.cause == "advised" and not (fact.is_news or fact.has_new_rule)):
            return
        marks, key = self._marks[f"{family}pending", side.account], (abs(side.id), side.id)
        if status == "settled":
            marks.pop(key, None)
        elif status == "cancelled":
            marks.mark(key, self.ledger.seq, items.state(self.ledger, side), standing=False)
        else:
            marks.mark(key, self.ledger.seq)

    def _alleged(self, fact: facts.Alleged) -> None:
        """Of what can be amended, an allegement shows only the partial indicator."""
        side = fact.side
        if not isinstance(side.command, admitted.Instructed):
            return
        marks, key = self._marks["allegements", side.command.counterparty], (side.id, side.id)
        if side.status != "unmatched":
            marks.mark(key, self.ledger.seq, items.allegement(self.ledger, side), standing=False)
        elif key not in marks or marks[key].value != side.options.partial:
            marks.mark(key, self.ledger.seq, side.options.partial)

    def _booked(self, fact: facts.Booked) -> None:
        for step, legs in enumerate(facts.steps(fact)):
            if step < len(fact.shares):
                self.bookings.append(items.posting_of(self.ledger, fact.shares[step]))
            self.bookings += items.entries(self.ledger, legs)

    def _answered(self, fact: facts.Answered) -> None:
        seq, side, item = self.ledger.seq, fact.side, items.request(self.ledger, fact.outcome)
        requests = "cancellations" if item["action"] == "cancel" else "modifications"
        if family_of(side.command) == "balance-":
            requests = f"balance-{requests}"
        waiting, key = self._marks[f"{requests}-pending", side.account], (fact.request.id, side.id)
        waited, status = waiting.pop(key, None), fact.outcome.status
        if status == "executed":
            self._marks[f"{requests}-executed", side.account].mark(seq, seq, item)
        elif waited or status == "pending":
            waiting.mark(key, seq, item, standing=status == "pending")


def _listed_under(booked: Posting | Entry) -> Iterator[tuple[Heading, object]]:
    """Yield each statement that lists a booking, with the value of its mark there."""
    if isinstance(booked, Posting):
        family = family_of(booked.command)
        if family is not None:
            for side in booked.sides():
                yield (f"{family}postings", side.account), (booked, side)
    elif booked.purpose == "release":
        yield ("balance-postings", booked.place.account), booked
    else:
        yield ("cash-statement" if booked.place.cash else "postings", booked.place.account), booked
