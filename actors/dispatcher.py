"""The one loop that runs the actors, the desk and the day, in the order that the schedule gives.

Each step first wakes the actors that have been credited, which start passes over their queues. It then asks
the schedule for an attempt, and has the desk make it. If the schedule gives none, the next command comes in,
or the clock takes a step towards the time that the next command asks for. With none of these left it is idle.

Nothing in a step awaits. Trio has its turn between two slices of steps, and at once when a pass is past its
deadline, so that the cancel scope of that pass's coordinator can end its serialisation.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import trio

from finality.actors.backlog import Backlog, Turn
from finality.actors.coordinator import Coordinator, Coordinators
from finality.actors.desk import Desk
from finality.actors.intake import Intake, Verdict
from finality.actors.optimiser import Optimiser
from finality.actors.position import Actors
from finality.actors.recycling import Pass
from finality.actors.reporter import Reporter
from finality.actors.schedules.default import Schedule
from finality.actors.timetable import Timetable
from finality.core.model.admitted import Sent, Timed, Traded
from finality.core.rules.revalidation import Revalidation

_SLICE = 1024  # Steps between two checkpoints, at which Trio gets its turn.


class Dispatcher:
    def __init__(
        self,
        backlog: Backlog,
        positions: Actors,
        reporter: Reporter,
        schedule: Schedule,
        coordinators: Coordinators,
    ) -> None:
        self._backlog, self._mail, self._schedule = backlog, positions.mail, schedule
        self._desk = desk = Desk(backlog)
        desk.resume()
        self._pre_empt = desk.pre_empt
        self._optimiser = Optimiser(backlog.ledger, desk)
        self._intake = Intake(backlog.ledger, desk, reporter)
        self._coordinators = coordinators
        self.timetable = Timetable(backlog, desk, self._optimiser, reporter, self._intake.corporate)
        self._commands: list[Sent] = []
        self._outcomes: list[Verdict] = []
        self._catches_up = False
        self._overdue: Coordinator | None = None

    def take_as_opening(self, are_opening: bool) -> None:
        """Set whether the commands to come are a new journal's opening balances."""
        self._intake.names.is_opening = are_opening

    def catch_up(self, catches_up: bool) -> None:
        """Set whether the time may move though settlement is suspended."""
        self._catches_up = catches_up

    def carry_in(self, trades: Sequence[Traded]) -> None:
        """Take in trades that another engine has accepted. Their work is done with the next commands'."""
        self._intake.instruct(trades)

    def net(self) -> None:
        """Search for a gridlock now, and not at the next interval. What that sets off is left for `work`."""
        self._optimiser.net()

    def may_net(self) -> bool:
        return self._optimiser.is_worthwhile()

    def follow_redefinition(self, check: Revalidation) -> None:
        self._intake.cancel_misfits(check)
        self._desk.retry_secured()

    def receive(self, commands: Sequence[Sent]) -> list[Verdict]:
        """Take commands that arrive together. The list that it returns has their outcomes after `work`."""
        self._commands, self._outcomes = list(commands), []
        self._announce_arrival()
        return self._outcomes

    def join(self, commands: Sequence[Sent]) -> None:
        """Take more commands while those before them are still at work. Their outcomes follow the others."""
        self._commands += commands
        self._announce_arrival()

    def to_come(self) -> list[Sent]:
        """Return the commands that it has received and not yet answered."""
        return self._commands[len(self._outcomes) :]

    def work(self) -> bool:
        """Take a slice of steps, and say whether there is more to do. If so, `checkpoint` comes first."""
        backlog = self._backlog
        for _step in range(_SLICE):
            while self._mail:
                position, credit = self._mail.popleft()
                position.wake(credit, backlog, self._pre_empt)
            turn = self._schedule.next_turn(backlog)
            if turn is not None:
                self._take(turn)
            elif not self._go_on():
                return False
            if self._overdue is not None:
                break
        return True

    async def checkpoint(self) -> None:
        """Let Trio run its other tasks, and cancel what is past its deadline."""
        overdue, self._overdue = self._overdue, None
        self._coordinators.set_deadlines()
        if overdue is None:
            await trio.lowlevel.checkpoint()
        else:
            await overdue.hand_over()

    def _take(self, turn: Turn) -> None:
        recycling = turn.recycling
        if recycling is None or turn.shortage is None:
            self._desk.attempt(turn.transaction, turn.attempt)
            return
        if recycling.protected and recycling.turns > 1:  # With one attempt there is nothing to serialise.
            self._protect(recycling)
        self._desk.recycle(turn.shortage, turn.attempt)
        if recycling.protected and recycling.is_overdue():
            self._overdue = self._protect(recycling)

    def _protect(self, recycling: Pass) -> Coordinator:
        return recycling.coordinator or self._coordinators.protect(recycling)

    def _go_on(self) -> bool:
        """Take a step that is not an attempt, and say whether there was one."""
        if self._backlog.arrival is not None:
            self._optimiser.stale = True
            self._answer(self._intake.take(self._backlog.arrival))
        elif len(self._outcomes) < len(self._commands):
            self._move_time(self._commands[len(self._outcomes)], self._backlog.ledger.day.now)
        else:
            return False
        return True

    def _move_time(self, command: Any, earliest: datetime) -> bool:
        """Take a step towards the time that a command asks for, and say whether it is there."""
        ledger = self._backlog.ledger
        if ledger.day.suspended is not None and not self._catches_up:
            self._answer(self._intake.refuse_for_pause(command))
        elif command.at < earliest:
            message = f"the clock cannot go back from {earliest} to {command.at}"
            self._answer(ledger.reject(command, "OTHR", message))
        elif not self._advance(command.at):
            self._answer(ledger.seq)
            return True
        return False

    def _advance(self, target: datetime) -> bool:
        return self.timetable.advance(target)

    def _answer(self, outcome: Verdict) -> None:
        self._outcomes.append(outcome)
        self._announce_arrival()

    def _announce_arrival(self) -> None:
        done = len(self._outcomes)
        command = self._commands[done] if done < len(self._commands) else None
        self._backlog.arrival = None if type(command) is Timed else command
