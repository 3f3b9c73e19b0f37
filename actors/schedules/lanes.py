"""Booking lanes in simulated time: a schedule under which attempts take time, and several run at once.

All that is sent to the desk joins one line, and each free lane takes from its head. An attempt has
its whole effect at the moment when it ends, so a booking is still one step. A pass that is
serialised sends its next attempt only then, and leaves the other lanes to other work.
"""

from collections import deque
from datetime import datetime
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from finality.actors.backlog import MICROSECOND, Backlog, Turn, nanoseconds
from finality.actors.recycling import Pass
from finality.actors.schedules.interleaving import Named, draw
from finality.core.books.instructions import Shortage
from finality.core.model.errors import InputError
from finality.core.model.lifecycle import FINAL
from finality.core.model.settings import Settings

LANES_MAX = 10_000
_COST_MAX = 60  # Seconds. With more, a day's recycling could outlast the day.
_JITTER = 10  # Per cent, either way.


class _Running(NamedTuple):
    done_ns: int
    position: int  # In a tie, the one that began first ends first.
    work: Turn | Pass
    place: Shortage | None  # In that pass's queue.


class Lanes(Named):
    has_lanes = True

    def __init__(self, lanes: int, seed: int) -> None:
        self.name, self._lanes = f"lanes:{lanes}:{seed}", lanes
        self._line: deque[Turn | Pass] = deque()  # A pass stands for all that it has sent.
        self._in_line: set[Pass] = set()
        self._running: list[_Running] = []  # A heap, as is the next.
        self._deadlines: list[tuple[int, int, Pass]] = []
        self._tie_breaks = count()
        self._first_attempts = 0  # In the line or running.
        self._woken: Pass | None = None  # By the end of its attempt, or by its timeout.
        # The next four fields are shared with the dispatcher.
        self.arrival_is_untimed = False  # The next command begins a step that has no time of its own.
        self.next_done: datetime | None = None  # When something next ends, if anything is under way.
        self.horizon = datetime.min  # How far the time may move before the dispatcher has its turn.
        self.overdue: Pass | None = None  # A pass that has just reached its deadline.

    def check(self, settings: Settings) -> None:
        if nanoseconds(settings.attempt_cost) > nanoseconds(_COST_MAX):
            raise InputError(f"on booking lanes it is at most {_COST_MAX} seconds", "attempt_cost")

    def next_turn(self, backlog: Backlog) -> Turn | None:
        # Calls that are in flight together come in at one moment, in an order that the seed gives.
        while self.calls is not None and (waiting := self.calls.waiting()):
            self.calls.let_in(self.one_of(len(waiting)))
        while True:
            self._join_line(backlog)
            self._fill_lanes(backlog)
            if not self._running:
                self.next_done, backlog.is_busy = None, False
                self._deadlines.clear()
                return None
            overdue = self._first_overdue(self._running[0].done_ns)
            at_ns = self._running[0].done_ns if overdue is None else self._deadlines[0][0]
            at = self.next_done = _time_of_day(backlog, at_ns)
            backlog.is_busy = True
            if not self._goes_on(backlog, at):
                return None
            backlog.move_time(at)
            if overdue is not None:
                self._woken = self.overdue = heappop(self._deadlines)[-1]
                return None
            if turn := self._end(heappop(self._running)):
                return turn

    def _goes_on(self, backlog: Backlog, until: datetime) -> bool:
        """A command comes in at once, but an untimed step only after the first attempts of those before."""
        if backlog.arrival is not None:
            return self.arrival_is_untimed and self._first_attempts > 0
        return until <= self.horizon

    def _join_line(self, backlog: Backlog) -> None:
        woken, self._woken = self._woken, None
        if woken is not None and woken not in self._in_line:
            self._offer(woken)
        while backlog.passes:
            recycling = backlog.passes.popleft()
            recycling.start()
            if recycling.protected:  # It is overdue from the microsecond after its deadline.
                late_ns = (recycling.deadline_ns // 1000 + 1) * 1000
                heappush(self._deadlines, (late_ns, next(self._tie_breaks), recycling))
            self._offer(recycling)
        while backlog.sent:
            turn = backlog.sent.popleft()
            self._first_attempts += _is_first(turn)
            self._line.append(turn)

    def _offer(self, recycling: Pass) -> None:
        if self._has_next(recycling):
            self._line.append(recycling)
            self._in_line.add(recycling)

    def _has_next(self, recycling: Pass) -> bool:
        """Say whether a pass has something to start now. One with nothing more to wait for is ended."""
        if recycling.next_to_start() is not None:
            return True
        if not recycling.under_way:
            recycling.end()
        return False

    def _fill_lanes(self, backlog: Backlog) -> None:
        while self._line and len(self._running) < self._lanes:
            work = self._line.popleft()
            if isinstance(work, Pass):
                if place := work.next_to_start():
                    work.begin_attempt(place)
                    self._begin(backlog, work, place)
                if self._has_next(work):
                    self._line.appendleft(work)
                else:
                    self._in_line.remove(work)
            elif work.transaction.status in FINAL:
                self._first_attempts -= _is_first(work)
            else:
                self._begin(backlog, work, None)

    def _begin(self, backlog: Backlog, work: Turn | Pass, place: Shortage | None) -> None:
        self.position += 1
        cost = backlog.attempt_cost_ns // 1000  # The time of day has whole microseconds.
        spread = cost * _JITTER // 100
        taken = cost - spread + draw(self.name, self.position, 2 * spread + 1)
        heappush(self._running, _Running(backlog.clock.now_ns() + taken * 1000, self.position, work, place))

    def _end(self, ended: _Running) -> Turn | None:
        work = ended.work
        if isinstance(work, Turn):
            self._first_attempts -= _is_first(work)
            return work
        self._woken = work
        return None if ended.place is None else work.end_attempt(ended.place)

    def _first_overdue(self, before_ns: int) -> Pass | None:
        """Return the first pass that times out by `before_ns`, and that still has attempts to send."""
        while self._deadlines and self._deadlines[0][0] <= before_ns:
            recycling = self._deadlines[0][-1]
            if recycling.has_unsent():
                return recycling
            heappop(self._deadlines)
        return None


def _is_first(turn: Turn) -> bool:
    return turn.attempt.trigger == "first-attempt"


def _time_of_day(backlog: Backlog, at_ns: int) -> datetime:
    return backlog.ledger.day.now + (at_ns - backlog.clock.now_ns()) // 1000 * MICROSECOND
