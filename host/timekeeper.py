"""Keep the engine's time, and pause it while the real clock is in doubt or its operator says so.

What the clock sets off cannot be undone: trades settle on their day, and lapse. So the engine believes the
wall clock only while that agrees with the monotonic one, and on opening with the journal.
"""

import time
from datetime import datetime, timedelta

from finality.actors.clock import wall_time
from finality.actors.system import System
from finality.core.model.admitted import Timed
from finality.core.model.values import in_utc

LEAP_MAX = timedelta(hours=1)
OUTAGE_MAX = timedelta(days=10)  # A longer gap since the journal's last time needs the operator's word.
_LOOK_SECONDS = 1.0  # Between two looks at the real clock, when nothing else is due.
_ABSENCE_SECONDS = 60  # A longer gap between two looks, less the engine's own work, counts as an outage.
_BY_OPERATOR = "its operator has paused it"


class Timekeeper:
    """Only the engine's thread uses it."""

    def __init__(self, paused: bool) -> None:
        self._is_paused_by_operator = paused
        self._doubted_because: str | None = None
        self._offset: float | None = None  # Of the wall clock from the monotonic one, once it is believed.
        self._was_away = True  # Time has passed in which the engine could not settle.
        self._idle_mark = 0.0  # At the last look: the wall clock, less the time that the thread had worked.

    @property
    def paused_because(self) -> str | None:
        if not self._is_paused_by_operator:
            return self._doubted_because
        return f"{_BY_OPERATOR}, and {self._doubted_because}" if self._doubted_because else _BY_OPERATOR

    def pause(self) -> None:
        self._is_paused_by_operator = True

    def resume(self) -> None:
        """The operator's word makes a doubted clock right. A standby's is judged only on promotion."""
        self._is_paused_by_operator = False
        if self._doubted_because is not None:
            self._doubted_because, self._offset = None, time.time() - time.monotonic()

    def seconds_to_wait(self, system: System) -> float | None:
        """Return how long it may be until `keep_time` is next called, if there is a limit."""
        if system.ledger.clock != "real":
            return None
        if self.paused_because is not None:
            return _LOOK_SECONDS
        due = system.dispatcher.timetable.next_due().at
        return min(max((due - wall_time()).total_seconds(), 0), _LOOK_SECONDS)

    async def keep_time(self, system: System, for_commands: bool) -> None:
        """Move to the present, for commands or for what has fallen due. A query alone writes nothing."""
        ledger, now = system.ledger, None
        if ledger.clock == "real":
            stamp = time.time()
            now = wall_time(stamp)
            self._doubted_because = self._doubt(system, stamp, now)
            self._note_absence(stamp)
            now = max(now, ledger.day.now)  # The clock may have been set back a little.
        if self.paused_because is not None:
            self._was_away = True
            if for_commands:
                system.suspend(self.paused_because)
            return
        if self._was_away:
            await system.go_on(now)
            self._was_away = False
        if now is not None and (for_commands or system.dispatcher.timetable.next_due().at <= now):
            await system.settle([Timed(now)])

    def _note_absence(self, stamp: float) -> None:
        """It goes by the wall clock, since the monotonic one stands still while the machine sleeps."""
        mark = stamp - time.thread_time()
        self._was_away = self._was_away or mark - self._idle_mark > _ABSENCE_SECONDS
        self._idle_mark = mark

    def _doubt(self, system: System, stamp: float, now: datetime) -> str | None:
        offset = stamp - time.monotonic()
        if self._offset is None:
            last = system.ledger.day.now
            ahead = in_utc(now) - in_utc(last)
            if ahead < -LEAP_MAX:
                return f"the clock is more than an hour behind the journal's last time, {last:%Y-%m-%d %H:%M}"
            if ahead > OUTAGE_MAX:
                return f"the clock is more than ten days past the journal's last time, {last:%Y-%m-%d %H:%M}"
        elif abs(offset - self._offset) > LEAP_MAX.total_seconds():
            return "the clock has leapt by more than an hour"
        self._offset = offset
        return None
