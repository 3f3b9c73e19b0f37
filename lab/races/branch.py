"""One market on its way through a scenario: the real actors, with no journal, and able to be copied."""

from collections.abc import Callable, Sequence
from typing import cast

from finality.actors.backlog import Backlog
from finality.actors.clock import Clock
from finality.actors.coordinator import Coordinators
from finality.actors.dispatcher import Dispatcher
from finality.actors.position import Actors
from finality.actors.reporter import Reporter
from finality.actors.schedules.interleaving import Option
from finality.actors.unattended import NoStatements
from finality.core import replay
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model import events
from finality.core.model.admitted import Admitted, Event, Sent, Timed
from finality.journal.writer import Writer
from finality.lab.races.watched import Watched

_ID_STRIDE = 1 << 32
Steer = Callable[["Branch", Sequence[Option]], int]


class Paused(Exception):
    """A `Steer` raises it to stop at a choice. The branch can go on from there, and so can its copies."""


class Branch(Watched):
    """A market that is its own schedule: wherever there is a choice, it asks `steer`."""

    def __init__(
        self,
        prologue: list[Event],
        clock: Clock,
        coordinators: Coordinators,
        own_ids: bool,
        with_statements: bool,
    ) -> None:
        """The `prologue` is the events with which a journal of the scenario begins."""
        positions = Actors()
        ledger = Ledger(cast(events.Opened, prologue[0]), positions.books)
        for event in prologue[1:]:
            replay.apply(ledger, event)
        backlog = Backlog(ledger, clock, None, False)
        reporter = cast(Reporter, NoStatements())
        if with_statements:
            reporter = Reporter(ledger, positions, cast(Writer, None))
            reporter.follow_from_the_start()
        self.watch(backlog, Dispatcher(backlog, positions, reporter, self, coordinators))
        self.steer: Steer | None = None
        self.begun = 0  # How many of the scenario's steps, its opening balances included.
        self._own_ids = own_ids

    async def go_on(self, steps: Sequence[Sequence[Admitted]], steer: Steer) -> bool:
        """Say whether it has reached the end of the steps, and was not paused before."""
        clock, self.steer = self.backlog.clock, steer
        clock.spend(self.elapsed_ns - clock.now_ns())
        try:
            while True:
                while self.dispatcher.work():
                    await self.dispatcher.checkpoint()
                if self.begun == len(steps):
                    return True
                if self.begun == 1:
                    self.ledger.record(events.Started())
                self.dispatcher.receive(steps[self.begun])
                self.begun += 1
        except Paused:
            return False
        finally:
            self.steer, self.elapsed_ns = None, clock.now_ns()
            for recycling in self.backlog.passes:  # A task cannot be copied. The next attempt gets a new one.
                if recycling.coordinator is not None:
                    recycling.coordinator.stand_down()
                    recycling.coordinator = None

    def choose(self, options: Sequence[Option], ledger: Ledger) -> int:
        index = 0
        if len(options) > 1 and self.steer is not None:
            index = self.steer(self, options)
            self.choices.append(index)
        self.steps += 1
        self.recycled += options[index].recycling is not None
        if self._own_ids and not isinstance(options[index].subject, Transaction):
            # An id is an event's number. Make it depend on the arrival alone, so that equal states look so.
            ledger.seq += _ID_STRIDE - ledger.seq % _ID_STRIDE
        return index

    def progress(self) -> object:
        return self.begun, len(self.dispatcher.to_come())

    def could_arrive(self) -> Sequence[Sent]:
        waiting = self.dispatcher.to_come()
        return list(waiting[: next((at for at, each in enumerate(waiting) if type(each) is Timed), None)])
