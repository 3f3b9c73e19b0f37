"""A stretch of a journal as a timeline: what happened to a few balances, moment by moment.

A moment is a column, and has a mark in each row that it concerns: the credits, a pass or a lane. Only the
moments around one booking, the pivot, are kept, and a run of attempts on other trades is a single moment.
So the size depends neither on the length of the journal nor on that of a pass.

A journal has no lane numbers, so attempts that overlapped are put on different lanes. Attempts outside a pass
have a row for their trigger. The balance shown is the one that the trades contend for, or else each that they
debit.
"""

from collections import deque
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

import msgspec

from finality.analysis.explain.status import candidates
from finality.analysis.explain.words import balance_name
from finality.analysis.log import Entry, Log, place_fields, size_text
from finality.analysis.stored import Progress, Stored, open_journal, with_progress
from finality.core.books.balances import Balance
from finality.core.books.instructions import Transaction
from finality.core.model import admitted, events
from finality.core.rules.viewer import Viewer, viewer_of
from finality.journal.replay import Replay

_BEFORE_MAX, _AFTER_MAX = 18, 6  # Moments, around the pivot.
_BALANCES_MAX = 4
_LANES_MAX = 6  # Further ones share a row.
_SHORTEST_ATTEMPT = Decimal("0.9")  # On a lane, as a share of `attempt_cost`.
_TAKING_NO_TIME = ("optimisation", "pre-emption")
_OF_ATTEMPTS = (events.Booked, events.Failed, events.Skipped)

MarkKind = Literal["credit", "debit", "start", "failed", "booked", "timeout", "lane"]


class Track(NamedTuple):
    """Rows sort as they are drawn."""

    section: int
    number: int  # Of a pass, its event.
    name: str


CREDITS = Track(0, 0, "Credits")
_OUTSIDE_PASSES, PASSES, _LANES = 1, 2, 3


class Mark(msgspec.Struct, frozen=True):
    kind: MarkKind
    title: str
    detail: str = ""


class Moment(msgspec.Struct):
    seq: int
    time: datetime
    marks: dict[Track, Mark]
    levels: dict[str, str]  # What each balance has after it.
    is_pivot: bool = False
    others: int = 0  # Attempts on other trades, for which it stands.
    others_booked: int = 0


class Timeline(msgspec.Struct, frozen=True):
    moments: list[Moment]
    balances: list[str]
    waiting: list[str]  # Those that had failed before the first moment.
    left_out: int  # Earlier moments.
    has_lanes: bool


class Focus(msgspec.Struct, frozen=True):
    """The trades to follow, as references with their accounts, and who asks. The first is the subject."""

    trades: list[tuple[str, str | None]]
    pivot: int | None = None  # The event of the booking to mark.
    balances: frozenset[tuple[str, str]] | None = (
        None  # Accounts and assets. By default, all that they debit.
    )
    account: str | None = None
    until: date | None = None  # A time, or a business day.


def timeline_of(source: Stored, focus: Focus, progress: Progress | None = None) -> Timeline:
    with open_journal(source) as reader:
        replay = Replay(reader, keeping=[ref for ref, _ in focus.trades])
        follower = _Follower(replay, focus)
        for _, event in with_progress(iter(replay), reader, progress):
            if follower.is_over(event):
                break
            follower.follow(event)
    return follower.timeline()


def contested(source: Stored, ref: str, other: str, account: str | None) -> frozenset[tuple[str, str]]:
    """Return the account and the asset of each balance that both trades debit."""
    with open_journal(source) as reader:
        replay = Replay(reader, keeping=(ref, other))
        ledger = replay.ledger
        for _ in replay:
            ours = candidates(ledger, ref, account)
            if not (ours and ours[0].transaction):
                continue
            theirs = candidates(ledger, other, viewer_of(ledger.static.directory, account, ours).firm)
            if theirs and theirs[0].transaction:
                shared = set(ours[0].transaction.debited).intersection(theirs[0].transaction.debited)
                return frozenset((balance.account, balance.asset) for balance in shared)
    return frozenset()


class _Follower:
    def __init__(self, replay: Replay, focus: Focus) -> None:
        self._ledger, self._focus = replay.ledger, focus
        self._log = Log(self._ledger, replay.journal.event)
        self._moments: deque[Moment] = deque()
        self._left_out = self._after_pivot = 0
        self._awaited = list(focus.trades)
        self._followed: dict[Transaction, str] = {}  # Each under the reference that was asked for.
        self._amounts: dict[Balance, int] = {}  # Of those that are watched.
        self._passes: dict[int, Track] = {}
        self._passes_seen = 0
        self._is_on_lanes = False
        self._lane_ends: list[datetime] = []

    def is_over(self, event: events.AnyEvent) -> bool:
        """After the pivot it goes on only for the work that was under way."""
        pivot, until = self._focus.pivot, self._focus.until
        if type(event) is admitted.Timed:
            if until is not None and event.at > self._ledger.static.calendar.last_moment(until):
                return True
            return pivot is not None and self._ledger.seq > pivot and not event.busy
        return self._after_pivot >= _AFTER_MAX

    def follow(self, event: events.AnyEvent) -> None:
        """Take an event that the ledger has just taken in."""
        if type(event) is events.PassStarted or type(event) is admitted.Timed:
            self._log.entries(event)  # It has to know the passes under way, to tell of their attempts.
        if type(event) is admitted.Timed:
            self._is_on_lanes = event.busy
            if not event.busy:
                self._passes.clear()
            return
        viewer = self._watch()
        if not self._followed:
            return
        seq = self._ledger.seq
        if type(event) is events.PassStarted:
            self._pass_started(event)
        elif type(event) is events.TimedOut and event.recycling in self._passes:
            self._add({self._passes[event.recycling]: Mark("timeout", "Timeout", "the rest goes at once")})
        elif isinstance(event, _OF_ATTEMPTS):
            for entry in self._log.entries(event):
                self._attempt(entry, viewer, is_run=type(event) is events.Skipped)
        self._note_changes(was_shown=bool(self._moments) and self._moments[-1].seq == seq)

    def _watch(self) -> Viewer:
        """Take up the trades that have arrived, and those of their balances that the viewer may see."""
        register, focus = self._ledger.register, self._focus
        subject = [side for ref, _ in focus.trades[:1] for side in register.named(ref, focus.account)]
        viewer = viewer_of(self._ledger.static.directory, focus.account, subject)
        for ref, account in list(self._awaited):
            named = candidates(self._ledger, ref, account or viewer.firm)
            if named and named[0].transaction:
                self._awaited.remove((ref, account))
                self._followed.setdefault(named[0].transaction, ref)
                self._watch_balances(named[0].transaction, viewer)
        return viewer

    def _watch_balances(self, transaction: Transaction, viewer: Viewer) -> None:
        wanted = self._focus.balances
        for balance in transaction.debited:
            is_wanted = wanted is None or (balance.account, balance.asset) in wanted
            if is_wanted and viewer.sees_balance(balance.place) and len(self._amounts) < _BALANCES_MAX:
                self._amounts.setdefault(balance, balance.amount)

    def _pass_started(self, event: events.PassStarted) -> None:
        if self._ledger.books.at(event.place) not in self._amounts:
            return
        self._passes_seen += 1
        row = self._passes[self._ledger.seq] = Track(PASSES, self._ledger.seq, f"Pass {self._passes_seen}")
        mark = Mark("start", "starts", f"{event.selected:,} waiting")
        if self._moments and CREDITS in self._moments[-1].marks:
            self._moments[-1].marks[row] = mark
        else:
            self._add({row: mark})

    def _attempt(self, entry: Entry, viewer: Viewer, is_run: bool) -> None:
        row = self._passes.get(entry.get("pass") or 0)
        if entry["event"] == "attempts-failed" and row:
            self._add_others({row: Mark("failed", "")}, entry["count"], 0)
        if entry["event"] != "attempt":
            return
        sides = self._ledger.register.named(entry["ref"], entry["account"])
        transaction = sides[0].transaction if sides else None
        own = transaction and viewer.own_side(transaction.delivery)
        if not (transaction and own):
            return
        is_followed = transaction in self._followed
        if not is_followed and self._amounts.keys().isdisjoint(transaction.debited):
            return
        mark = self._outcome(entry, self._followed.get(transaction, own.ref))
        marks = {row or _row_outside_passes(entry["trigger"]): mark}
        if self._is_on_lanes and not is_run and entry["trigger"] not in _TAKING_NO_TIME:
            marks[self._lane()] = Mark("lane", mark.title)
        if is_followed:
            self._add(marks)
        else:
            self._add_others(marks, 1, int(mark.kind == "booked"))

    def _outcome(self, entry: Entry, ref: str) -> Mark:
        outcome = entry["outcome"]
        if outcome == "settled":
            return Mark("booked", ref, "settles")
        if outcome == "partial":
            return Mark("booked", ref, f"part: {entry['quantity'] if entry['isin'] else entry['amount']}")
        if outcome == "set-aside":
            return Mark("booked", ref, "is set aside")
        for balance in self._amounts:
            for lack in entry["shortfall"]:
                if place_fields(balance.place).items() <= lack.items():
                    return Mark("failed", ref, f"lacks {lack['short']} {self._which(balance)}".strip())
        return Mark("failed", ref, "fails")

    def _which(self, balance: Balance) -> str:
        return f"in balance {list(self._amounts).index(balance) + 1}" if len(self._amounts) > 1 else ""

    def _lane(self) -> Track:
        """A journal has only the end of an attempt. Lanes are alike, so it gets the first that was free."""
        now, cost = self._ledger.day.now, Decimal(self._ledger.static.settings.attempt_cost)
        began = now - timedelta(microseconds=int(cost * _SHORTEST_ATTEMPT * 10**6))
        free = [index for index, end in enumerate(self._lane_ends) if end <= began]
        index = free[0] if free else len(self._lane_ends)
        if index == _LANES_MAX:
            return Track(_LANES, index, "More lanes")
        self._lane_ends[index : index + 1] = [now]
        return Track(_LANES, index, f"Lane {index + 1}")

    def _add_others(self, marks: dict[Track, Mark], count: int, booked: int) -> None:
        """A single attempt on another trade has its name. Several in a row are only counted."""
        row, last = next(iter(marks)), self._moments[-1] if self._moments else None
        if last is not None and last.others and row in last.marks and CREDITS not in last.marks:
            moment = last
            moment.seq, moment.levels = self._ledger.seq, self._levels()
            moment.marks = marks | moment.marks
        else:
            moment = self._add(marks)
        moment.others += count
        moment.others_booked += booked
        if moment.others > 1 or not marks[row].title:
            moment.marks = {each: Mark("lane", "others") for each in moment.marks}
            title = f"{moment.others:,} other{'s' if moment.others > 1 else ''}"
            if moment.others_booked:
                moment.marks[row] = Mark("booked", title, f"{moment.others_booked:,} booked")
            else:
                moment.marks[row] = Mark("failed", title, "in vain")

    def _note_changes(self, was_shown: bool) -> None:
        """A debit by an attempt that is shown needs no mark of its own."""
        for balance, before in self._amounts.items():
            change = balance.amount - before
            self._amounts[balance] = balance.amount
            if change > 0 or (change < 0 and not was_shown):
                size = size_text(self._ledger, balance.place, abs(change))
                kind: MarkKind = "credit" if change > 0 else "debit"
                self._add({CREDITS: Mark(kind, f"{'+' if change > 0 else '-'}{size}", self._which(balance))})

    def _levels(self) -> dict[str, str]:
        return {_label(each): size_text(self._ledger, each.place, each.amount) for each in self._amounts}

    def _add(self, marks: dict[Track, Mark]) -> Moment:
        seq, pivot = self._ledger.seq, self._focus.pivot
        is_pivot = seq == pivot and _has_booked(marks, self._focus.trades[0][0])
        moment = Moment(seq, self._ledger.day.now, marks, self._levels(), is_pivot)
        self._moments.append(moment)
        if pivot is not None and seq > pivot:
            self._after_pivot += 1
        elif len(self._moments) > _BEFORE_MAX and not self._moments[0].is_pivot:
            self._moments.popleft()
            self._left_out += 1
        return moment

    def timeline(self) -> Timeline:
        moments, waiting = list(self._moments), list[str]()
        # The story starts with a credit, if failed first attempts are all that came before it.
        opening = next((index for index, each in enumerate(moments) if not _is_a_first_failure(each)), 0)
        if moments and CREDITS in moments[opening].marks:
            waiting = [next(iter(each.marks.values())).title for each in moments[:opening]]
            moments = moments[opening:]
        has_lanes = any(row.section == _LANES for each in moments for row in each.marks)
        return Timeline(moments, [_label(each) for each in self._amounts], waiting, self._left_out, has_lanes)


def _has_booked(marks: dict[Track, Mark], ref: str) -> bool:
    return any(mark.kind == "booked" and mark.title == ref for mark in marks.values())


def _is_a_first_failure(moment: Moment) -> bool:
    mark = moment.marks.get(_row_outside_passes("first-attempt"))
    return mark is not None and mark.kind == "failed"


def _row_outside_passes(trigger: str) -> Track:
    name = "Other passes" if trigger == "credit" else trigger.replace("-", " ").capitalize()
    return Track(_OUTSIDE_PASSES, 0, name)


def _label(balance: Balance) -> str:
    return f"{balance.asset} in {balance_name(balance.place)}"
