"""The one loop that runs the actors, the desk and the day, in the order that the schedule gives."""

from collections.abc import Iterator, Sequence

import trio

from finality.actors.backlog import Backlog, Turn
from finality.actors.coordinator import Coordinator, Coordinators
from finality.actors.desk import Desk
from finality.actors.intake import Intake, Outcome
from finality.actors.optimiser import Optimiser
from finality.actors.position import Positions
from finality.actors.recycling import Pass
from finality.actors.reporter import Reporter
from finality.actors.schedule import Schedule
from finality.actors.timetable import Timetable
from finality.core.model.admitted import Admitted, Timed

_SLICE = 1024  # Steps between two checkpoints. Compiled code never lets other threads run of itself.


class Dispatcher:
    def __init__(
        self,
        backlog: Backlog,
        positions: Positions,
        reporter: Reporter,
        schedule: Schedule,
        nursery: trio.Nursery,
    ) -> None:
        self._backlog, self._mail, self._schedule = backlog, positions.mail, schedule
        self._desk = desk = Desk(backlog)
        desk.resume()
        self._pre_empt = desk.pre_empt
        self._optimiser = Optimiser(backlog.ledger, desk)
        self._intake = Intake(backlog.ledger, desk, reporter)
        self._coordinators = Coordinators(nursery)
        self.timetable = Timetable(backlog, desk, self._optimiser, reporter)
        self._commands: list[Admitted] = []
        self._outcomes: list[Outcome] = []
        self._chores: Iterator[bool] | None = None  # While the time of day is being moved on.
        self._overdue: Coordinator | None = None

    def follow_redefinition(self) -> None:
        self._desk.retry_secured()

    def receive(self, commands: Sequence[Admitted]) -> list[Outcome]:
        """Take commands that arrive together. The list that it returns has their outcomes once it is idle."""
        self._commands, self._outcomes = list(commands), []
        self._announce_arrival()
        return self._outcomes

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
                if self._overdue is not None:
                    break
            elif backlog.arrival is not None:
                self._optimiser.stale = True
                self._answer(self._intake.take(backlog.arrival))
            elif len(self._outcomes) < len(self._commands):
                self._move_time()
            else:
                return False
        return True

    async def checkpoint(self) -> None:
        """Let Trio run its other tasks, and cancel what is past its deadline."""
        overdue, self._overdue = self._overdue, None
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

    def _move_time(self) -> None:
        """Do the next chore on the way to a new time of day. That never moves in the middle of work."""
        ledger, command = self._backlog.ledger, self._commands[len(self._outcomes)]
        if self._chores is not None:
            if not next(self._chores, False):
                self._chores = None
                self._answer(ledger.seq)
        elif type(command) is Timed and command.at < ledger.day.now:
            message = f"the clock cannot go back from {ledger.day.now} to {command.at}"
            self._answer(ledger.reject(command, "OTHR", message))
        elif type(command) is Timed:
            self._chores = self.timetable.advance(command.at)

    def _answer(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        self._announce_arrival()

    def _announce_arrival(self) -> None:
        done = len(self._outcomes)
        command = self._commands[done] if done < len(self._commands) else None
        self._backlog.arrival = None if type(command) is Timed else command
