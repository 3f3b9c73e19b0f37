"""Run the actors that have mail, the coordinators and the desk, in the order that the schedule gives."""

from collections import deque
from collections.abc import Sequence
from itertools import islice

import trio

from finality._speedups.queue import Waiting
from finality.actors.clock import Clock
from finality.actors.desk import Desk
from finality.actors.intake import Intake, Outcome
from finality.actors.office import Office
from finality.actors.recycling import Coordinator, Pass
from finality.actors.reporter import Reporter
from finality.actors.schedule import Option, Schedule
from finality.actors.stopwatch import Stopwatch
from finality.core.lifecycle import FINAL
from finality.core.orders import Funded, Instructed, Order, ReportAsked, Subscribed, Timed, Traded, refs_in
from finality.core.validation import Refusal
from finality.journal.replay import unshelve
from finality.journal.writer import Writer

_BUFFERED_MAX = 65_536  # Events that a long cascade may keep from SQLite.
_Choice = tuple[Waiting, bool] | None


class Dispatcher:
    def __init__(self, office: Office, journal: Writer, schedule: Schedule | None, real_time: bool) -> None:
        self._office, self._journal, self._schedule = office, journal, schedule
        self._desk = Desk(office)
        self._desk.resume()
        self.reporter = Reporter(office, journal)
        self.clock = Clock(office, self._desk, self.reporter)
        self._intake = Intake(office, self._desk)
        self._handlers = {
            **self._intake.handlers,
            ReportAsked: self.reporter.handle,
            Subscribed: self.reporter.handle,
        }
        self._coordinator = Coordinator(
            office, Stopwatch(office.ledger.static.settings, real_time), self._desk.recycle
        )

    async def settle(self, orders: Sequence[Order]) -> list[Outcome]:
        """Take in orders that arrive together, and return their outcomes once the engine is idle."""
        office, outcomes = self._office, list[Outcome]()
        arrivals: deque[Order] = deque()
        while (index := len(outcomes) + len(arrivals)) < len(orders):
            order = orders[index]
            if type(order) is Timed:  # The clock never moves in the middle of work.
                await self._drain(arrivals, outcomes)
                outcomes.append(await self._move_clock(order))
                continue
            self.clock.optimiser.stale = True
            if self._schedule:
                arrivals.append(order)
                continue
            if type(order) is not Traded or not self._intake.arrivals.take(orders, outcomes):
                outcomes.append(self._handle(order))
            if office.mail or office.sent:
                await self._in_turn()
        await self._drain(arrivals, outcomes)
        return outcomes

    def _handle(self, order: Order) -> Outcome:
        if self._office.ledger.register.shelf:
            unshelve(self._journal, self._office.ledger, refs_in((order,)))
        outcome = self._handlers[type(order)](order)
        if type(order) not in (Traded, Instructed, Funded) or self._office.ledger.links.awaited:
            self._intake.arrivals.forget()
        return outcome

    async def _move_clock(self, order: Timed) -> Outcome:
        ledger = self._office.ledger
        if order.at < ledger.day.now:
            message = f"the clock cannot go back from {ledger.day.now} to {order.at}"
            return self._intake.reject(order, Refusal("OTHR", message))
        self._intake.arrivals.forget()
        for _ in self.clock.advance(order.at):
            await self._drain(deque(), [])
        return ledger.seq

    async def _drain(self, arrivals: deque[Order], outcomes: list[Outcome]) -> None:
        if self._schedule:
            await self._interleaved(self._schedule, arrivals, outcomes)
        else:
            await self._in_turn()

    def _deliver_mail(self) -> None:
        mail = self._office.mail
        while mail:
            position, credit = mail.popleft()
            position.handle(credit, self._desk.attempt)
        if len(self._journal.pending) > _BUFFERED_MAX:
            self._journal.write()

    async def _in_turn(self) -> None:
        """Finish each pass before the next, so this one task can coordinate them all."""
        office = self._office
        self._deliver_mail()
        while office.passes or office.sent:
            if office.passes:
                await self._coordinator.run(office.passes.popleft(), self._at_once)
            else:
                self._desk.attempt(*office.sent.popleft())
            self._deliver_mail()

    async def _at_once(self, recycling: Pass) -> _Choice:
        self._deliver_mail()
        hopeful = recycling.skip_hopeless()
        return (hopeful, True) if hopeful else None

    async def _interleaved(self, schedule: Schedule, arrivals: deque[Order], outcomes: list[Outcome]) -> None:
        """Give each pass a coordinator task of its own, and let the schedule pick every single step."""
        office, batons = self._office, dict[Pass, _Baton]()
        self._deliver_mail()
        if not (arrivals or office.passes or office.sent):
            return
        async with trio.open_nursery() as coordinators:
            while True:
                self._deliver_mail()
                while office.passes:
                    recycling = office.passes.popleft()
                    batons[recycling] = await coordinators.start(_Baton.run, self._coordinator, recycling)
                options: list[Option] = []
                choices: list[_Choice | int] = []
                for recycling in list(islice(batons, schedule.reach)):
                    sent = list(islice(recycling.sent(), schedule.reach))
                    options += [Option(waiting.item, recycling) for waiting in sent]
                    choices += [(waiting, waiting is sent[0]) for waiting in sent]
                    if not sent:
                        await batons.pop(recycling).hand_over(None)
                while office.sent and office.sent[0][0].status in FINAL:
                    office.sent.popleft()
                for index, (transaction, _) in enumerate(islice(office.sent, schedule.reach)):
                    if transaction.status not in FINAL:
                        options.append(Option(transaction))
                        choices.append(index)
                if arrivals:
                    options.append(Option(arrivals[0]))
                    choices.append(None)
                if not options:
                    if batons:
                        continue
                    return
                chosen = schedule.choose(options, office.ledger)
                choice, owner = choices[chosen], options[chosen].recycling
                if isinstance(choice, int):
                    sent_earlier = office.sent[choice]
                    del office.sent[choice]
                    self._desk.attempt(*sent_earlier)
                elif owner:
                    await batons[owner].hand_over(choice)
                else:
                    order = arrivals.popleft()
                    outcomes.append(self._handle(order))


class _Baton:
    """Lets a coordinator task run for one step at a time, while the dispatcher waits."""

    def __init__(self) -> None:
        self._give, self._take = trio.open_memory_channel[_Choice](1)
        self._give_back, self._take_back = trio.open_memory_channel[None](1)

    @classmethod
    async def run(
        cls, coordinator: Coordinator, recycling: Pass, task_status: trio.TaskStatus["_Baton"]
    ) -> None:
        baton = cls()
        task_status.started(baton)
        await coordinator.run(recycling, baton._turn)
        baton._give_back.send_nowait(None)

    async def _turn(self, recycling: Pass) -> _Choice:
        if recycling.rank:
            self._give_back.send_nowait(None)
        return await self._take.receive()

    async def hand_over(self, choice: _Choice) -> None:
        self._give.send_nowait(choice)
        await self._take_back.receive()
