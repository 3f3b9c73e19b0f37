"""The dispatcher's part on booking lanes, where the time of day moves while there is work.

A milestone waits for all that is under way, and what comes after it waits for the milestone's own work.
Anything else happens at its own time.
"""

from collections.abc import Sequence
from datetime import datetime

from finality.actors.backlog import Backlog
from finality.actors.coordinator import Coordinators
from finality.actors.dispatcher import Dispatcher
from finality.actors.intake import Verdict
from finality.actors.position import Actors
from finality.actors.reporter import Reporter
from finality.actors.schedules.lanes import Lanes
from finality.core.model.admitted import Sent, Timed


class LaneDispatcher(Dispatcher):
    def __init__(
        self,
        backlog: Backlog,
        positions: Actors,
        reporter: Reporter,
        lanes: Lanes,
        coordinators: Coordinators,
    ) -> None:
        super().__init__(backlog, positions, reporter, lanes, coordinators)
        self._lanes = lanes
        # Whether the lanes run empty after the last command. If not, the next commands meet attempts that are
        # under way, and nothing may be committed.
        self.winds_up = True
        self._time_asked = backlog.ledger.day.now  # By the latest command to move the clock.
        self._was_timed = False  # The latest command moved the clock.

    def take_late_times(self) -> None:
        """Accept a next time that the lanes have passed. A run has checked that its times are in order.

        A resumed run's times are in order anyway.
        """
        self._time_asked = datetime.min

    def is_at_rest(self) -> bool:
        """Say whether nothing is under way, and nothing has fallen due behind it."""
        return self._lanes.next_done is None and self.timetable.next_due().at > self._backlog.ledger.day.now

    def receive(self, commands: Sequence[Sent]) -> list[Verdict]:
        self._lanes.arrival_is_untimed, self._lanes.horizon = not self._was_timed, datetime.min
        return super().receive(commands)

    def _go_on(self) -> bool:
        lanes, backlog, answered = self._lanes, self._backlog, len(self._outcomes)
        if lanes.overdue is not None:
            self._overdue, lanes.overdue = self._protect(lanes.overdue), None
            return True
        if answered == len(self._commands):
            return self.winds_up and self._wind_up()
        command = self._commands[answered]
        if type(command) is Timed:
            has_reached = self._move_time(command, self._time_asked)
            if has_reached:
                self._time_asked = command.at
            if len(self._outcomes) > answered:
                self._was_timed, lanes.arrival_is_untimed = has_reached, False
        elif backlog.arrival is None:
            if not self._advance(backlog.ledger.day.now):
                backlog.arrival, lanes.arrival_is_untimed = command, False
        elif lanes.arrival_is_untimed:
            backlog.arrival = None  # It comes now, and so after all that has fallen due by now.
        else:
            self._was_timed = False
            super()._go_on()
        return True

    def _advance(self, target: datetime) -> bool:
        lanes = self._lanes
        if not self.timetable.chores:
            at, _, is_milestone = self.timetable.next_due()
            lanes.horizon = datetime.max if is_milestone and at <= target else min(at, target)
            if lanes.next_done is not None and lanes.next_done <= lanes.horizon:
                return True
        has_more = self.timetable.advance(target)
        if not has_more:
            lanes.horizon = datetime.min
        return has_more

    def _wind_up(self) -> bool:
        """Let the lanes run empty, and then do what fell due meanwhile. Says whether anything was left."""
        if self._lanes.next_done is None:
            return self._advance(self._backlog.ledger.day.now)
        self._lanes.horizon = datetime.max
        return True
