"""Draw up statements from the marks, so that each recipient's follow on from one another without a gap.

A delta begins at the recipient's baseline, which is its last statement of that kind and account. A complete
statement of a period begins at its last one of an earlier business day. So what is booked at 18:20, after
the statement of 18:00, opens the next day's. A recipient's very first begins at the start of the day.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from finality.core import facts
from finality.core.books.ledger import Ledger
from finality.core.books.snapshot import Snapshot
from finality.core.model.admitted import Mode, Subscribed, Value
from finality.core.model.events import Reported
from finality.core.model.statement_kinds import is_of_cash
from finality.core.rules.viewer import Viewer
from finality.core.statements import items
from finality.core.statements.changes import Changes, Heading, SavedChanges
from finality.core.statements.contents import content_of
from finality.core.statements.marks import Mark
from finality.core.statements.subscriptions import Subscriptions

Addressee = tuple[str, str, str]  # The kind, the account and the recipient.


class Point(NamedTuple):
    """Where a period begins: after this event, which happened at this time."""

    seq: int
    at: str


class SavedStatements(Value, frozen=True):
    changes: SavedChanges
    subscriptions: dict[str, list[Subscribed]]
    numbers: list[tuple[Addressee, int]]
    day_began: Point
    baselines: list[tuple[Addressee, Point]]
    openings: list[tuple[Addressee, Point]]
    told: list[tuple[Addressee, list[tuple[int, int]]]]


class ReporterSnapshot(Value, frozen=True):
    """It has its own ledger, since it may be older than the engine's snapshot."""

    ledger: Snapshot
    statements: SavedStatements


class Statements:
    """It has to see every event, so it starts on a new ledger, or is restored along with one."""

    def __init__(self, ledger: Ledger) -> None:
        self.subscriptions = Subscriptions()
        self.changes = Changes(ledger)
        self.balance_changed = self.changes.balance_changed  # To subscribe to the position actors with.
        self._numbers: Counter[Addressee] = Counter()
        self._day_began = Point(0, "")
        self._baselines: dict[Addressee, Point] = {}
        self._openings: dict[Addressee, Point] = {}  # The baselines as they stood when the day began.
        self._carried = 0  # How many of the bookings are of earlier days.
        self._told: dict[Addressee, set[tuple[int, int]]] = defaultdict(set)
        self._narrator = facts.Narrator(ledger, with_attempts=False)
        self._handlers: dict[type, Callable[[Any], object]] = {
            **self.changes.handlers,
            facts.Reached: self._reached,
            facts.Noted: self._noted,
        }
        self.follow(ledger)

    def follow(self, ledger: Ledger) -> None:
        """Move from a replay to the running ledger that it has caught up with."""
        self.changes.file_balances()
        self._ledger = self.changes.ledger = self._narrator.ledger = ledger
        ledger.observers.append(self._observe)

    @property
    def bookings_today(self) -> int:
        return len(self.changes.bookings) - self._carried

    def prepare(self, kind: str, most: int) -> int:
        """File at most `most` bookings if this kind of statement needs them, and return how many are left."""
        return self.changes.file_bookings(most) if content_of(kind).booked else 0

    def save(self) -> SavedStatements:
        return SavedStatements(
            self.changes.save(),
            self.subscriptions.save(),
            list(self._numbers.items()),
            self._day_began,
            list(self._baselines.items()),
            list(self._openings.items()),
            [(address, sorted(told)) for address, told in self._told.items() if told],
        )

    def restore(self, saved: SavedStatements) -> None:
        self.changes.restore(saved.changes)
        self.subscriptions.restore(saved.subscriptions)
        self._numbers.update(dict(saved.numbers))
        self._day_began = saved.day_began
        self._baselines.update(saved.baselines)
        self._openings.update(saved.openings)
        self._carried = sum(booked.seq <= saved.day_began.seq for booked in self.changes.bookings)
        self._told.update({address: set(told) for address, told in saved.told})

    def draw_up(self, kind: str, account: str, mode: Mode, recipient: str) -> Reported:
        """Return the next statement. Nothing moves until it is recorded, so this also answers a query."""
        ledger, rule, address = self._ledger, content_of(kind), (kind, account, recipient)
        start = (self._baselines if mode == "delta" else self._openings).get(address, self._day_began)
        has_period = mode == "delta" or rule.of_a_period
        marks: list[Mark] = []
        for name in ledger.static.directory.names_of(account) if rule.for_party else [account]:
            marked = self.changes.marks(kind, name)
            marks += marked.since(start.seq) if has_period else marked.standing()
        if rule.only_if_told:
            marks = [mark for mark in marks if mark.standing or mark.key in self._told.get(address, ())]
        viewer = Viewer(ledger.static.directory, recipient)
        is_whole = self._is_shown_whole(kind, account, viewer, min(start, self._day_began))
        if not is_whole:
            marks = [each for each in marks if kind == "cash-statement" and _settled_by(viewer, each)]
        marks.sort(key=lambda mark: mark.key)
        listed, balances = [rule.describe(ledger, account, mark) for mark in marks], []
        if kind == "cash-statement":
            balances = self._balances(account, marks) if is_whole else items.share_of(ledger.static, listed)
        elif kind == "postings":
            balances = self._holdings(account, marks)
        return Reported(
            kind,
            account,
            mode,
            recipient,
            self._numbers[address] + 1,
            ledger.day.now.isoformat(),
            ledger.day.today.isoformat(),
            listed,
            balances,
            start.at if has_period and start < self._day_began else None,
        )

    def _is_shown_whole(self, kind: str, account: str, viewer: Viewer, start: Point) -> bool:
        """Say whether the viewer sees all of a statement.

        Anybody sees an account that no firm owns, unless another firm has settled on it since `start`.
        """
        directory, cash = self._ledger.static.directory, is_of_cash(kind)
        if viewer.sees(account, cash):
            return True
        if directory.is_a_firms(account, cash):
            return False
        entries = self.changes.marks(kind, account).since(start.seq) if kind == "cash-statement" else []
        payers = {each.value.instructed_by for each in entries if each.value.purpose == "settlement"}
        return all(viewer.sees(each, False) for each in payers if directory.is_a_firms(each, False))

    def _balances(self, account: str, entries: list[Mark]) -> list[dict[str, str]]:
        books, text, moved = self._ledger.books, self._ledger.static.amount_text, Counter[str]()
        for entry in entries:
            moved[entry.value.place.asset] += entry.value.change
        held = {
            code: sum(books.sub_balances(account, code, True).values())
            for code in books.cash.get(account, ())
        }
        return [
            {"currency": code, "opening": text(code, size - moved[code]), "closing": text(code, size)}
            for code, size in sorted(held.items())
            if size or code in moved
        ]

    def _holdings(self, account: str, postings: list[Mark]) -> list[dict[str, str]]:
        """Return the opening and the closing of each security that has postings."""
        books, text, moved = self._ledger.books, self._ledger.static.quantity_text, Counter[str]()
        for posting in [mark.value for mark in postings]:
            if isinstance(posting, items.Entry):
                moved[posting.place.asset] += posting.change
            elif isin := posting[0].command.isin:
                moved[isin] += items.change_of(*posting)
        held = {isin: sum(books.sub_balances(account, isin, False).values()) for isin in sorted(moved)}
        return [
            {"isin": isin, "opening": text(isin, size - moved[isin]), "closing": text(isin, size)}
            for isin, size in held.items()
        ]

    def _observe(self, seq: int, event: Any) -> None:
        for fact in self._narrator.facts(event):
            if handle := self._handlers.get(type(fact)):
                handle(fact)

    def _now(self) -> Point:
        return Point(self._ledger.seq, self._ledger.day.now.isoformat())

    def _reached(self, fact: facts.Reached) -> None:
        if not fact.begins_day:
            return
        sent_until: dict[Heading, int] = {}
        for (kind, account, _), baseline in self._baselines.items():
            names = (
                self._ledger.static.directory.names_of(account) if content_of(kind).for_party else [account]
            )
            for name in names:
                sent_until[kind, name] = min(baseline.seq, sent_until.get((kind, name), baseline.seq))
        self.changes.begin_day(sent_until)
        self._day_began, self._openings = self._now(), dict(self._baselines)
        self._carried = len(self.changes.bookings)
        for (kind, account, _), told in self._told.items():
            told.intersection_update(self.changes.marks(kind, account))

    def _noted(self, fact: facts.Noted) -> None:
        event = fact.event
        if isinstance(event, Subscribed):
            self.subscriptions.enter(event)
            if event.when:  # A subscriber misses nothing, even if its first statement is days away.
                self._baselines.setdefault((event.kind, event.account, event.recipient), self._day_began)
        elif isinstance(event, Reported):
            address = event.kind, event.account, event.recipient
            self.changes.file_balances()
            self._numbers[address], self._baselines[address] = event.number, self._now()
            if content_of(event.kind).only_if_told:
                self._told[address].update((item["request_id"], item["id"]) for item in event.items)


def _settled_by(viewer: Viewer, entry: Mark) -> bool:
    return entry.value.purpose == "settlement" and viewer.sees(entry.value.instructed_by, False)
