"""The engine's thread under a schedule: calls that are in flight together race.

Calls are held until their callers have nothing more to do. They are then put in an order that depends on what
they say, and not on when they came, and the schedule picks one. While its attempts are under way it may let
others in. Once the engine is idle that round is answered, and the callers go on before the next.

A call with an `At`, a `Define`, a `Report` or a `Subscribe` goes alone. On lanes, calls in flight together
arrive at one moment, so a batch needs an `At` before each command that has a time of its own.
"""

from collections.abc import Sequence
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from finality.actors.schedules.interleaving import Named
from finality.actors.system import System
from finality.core.model.admitted import Acting, Sent
from finality.core.model.errors import InputError, JournalError
from finality.host.callers import Callers
from finality.host.calls import Answer, Call, Mailbox
from finality.host.reception import SELDOM
from finality.host.thread import Host, Opener


class _Held(NamedTuple):
    since: int  # The round. The oldest come first, so that a replay which has run out starves nobody.
    content: bytes
    caller: Any
    call: Call[Any]


class RacingHost(Host):
    def __init__(
        self, open_system: Opener, intake_max: float, paused: bool, schedule: Named, callers: Callers
    ) -> None:
        super().__init__(open_system, intake_max, paused)
        self._schedule, self.callers = schedule, callers
        # For each call that is to be held, the key that orders its caller.
        self._places: dict[Call[Any], Any] = {}
        self._held: list[_Held] = []
        self._rounds = 0
        self._may_overlap = False  # Callers have to have their answers before they are seen to rest.

    def start(self) -> None:
        self.callers.begin(lambda: self._calls.put(None))
        super().start()

    def close(self) -> Future[None]:
        self.callers.end()
        return super().close()

    def send(self, call: Call[Answer], mailbox: Mailbox) -> Call[Answer]:
        place = None if self._is_closing else self.callers.meet(call, mailbox)
        if place is not None:
            self._places[call], mailbox = place, self.callers.mailbox_for(mailbox)
        return super().send(call, mailbox)

    def _take(self) -> list[Call[Any]] | None:
        calls = super()._take()
        return [] if calls is None and self._held else calls

    def _seconds_to_wait(self) -> list[float | None]:
        return [*super()._seconds_to_wait(), self.callers.seconds_to_rest() if self._held else None]

    async def _serve(self, calls: list[Call[Any]]) -> None:
        at_once = self._hold(calls)
        is_due = self._is_closing or self.callers.are_at_rest({each.call for each in self._held})
        while is_due and not self._calls.empty():  # What was sent just before they came to rest.
            late = self._calls.get()
            at_once += self._hold([] if late is None else [late])
        if at_once or not is_due:
            await super()._serve(at_once)
        if is_due:
            await self._play_round()

    def _hold(self, calls: list[Call[Any]]) -> list[Call[Any]]:
        """Hold the calls that race, and return the others."""
        at_once = []
        for call in calls:
            if (place := self._places.pop(call, None)) is None:
                at_once.append(call)
            else:
                self._held.append(_Held(self._rounds, msgspec.json.encode(call.commands), place, call))
        self._held = [each for each in self._held if not each.call.is_withdrawn]
        return at_once

    async def _play_round(self) -> None:
        self._held.sort(key=lambda each: each[:3])
        taken = [each.call for each in self._held if each.call.follows]
        if self._held and not taken:
            taken = [self._held[self._schedule.first_of([each.content for each in self._held])].call]
        self._rounds += 1
        self.callers.before_round()
        try:
            await super()._serve(taken)
        finally:
            self.callers.after_round(has_taken=bool(taken))
        self._held = [each for each in self._held if not (each.call.is_begun or each.call.is_withdrawn)]

    def _may_be_gathered(self, call: Call[Any], edition: object) -> bool:
        if call.edition is not edition or not call.commands:
            return False
        return SELDOM.isdisjoint(
            type(each.command if isinstance(each, Acting) else each) for each in call.commands
        )

    async def _settle(self, gathered: list[Call[Any]]) -> None:
        system, edition = self.system, self._edition()
        [first] = gathered
        others = [each.call for each in self._held if each.call is not first]
        company = _Company(system, first, [call for call in others if self._may_be_gathered(call, edition)])
        try:
            company.recall()
        except (InputError, JournalError):  # It is the fault of one of them, and so far nothing has changed.
            await self._do(first)
            return
        self._schedule.calls = company
        try:
            verdicts = iter(await system.settle(first.commands))
        finally:
            self._schedule.calls = None
        for call in company.taken:
            own = list(islice(verdicts, len(call.commands)))
            call.answer = own if call.command is None else own[0]
        self._answered += company.taken


class _Company:
    """The calls that a schedule may let in while the first is at work."""

    def __init__(self, system: System, first: Call[Any], others: list[Call[Any]]) -> None:
        self._system, self._others, self.taken = system, others, [first]

    def recall(self) -> None:
        for call in *self.taken, *self._others:
            self._system.recall.mentioned_in(call.commands, own=True)

    def waiting(self) -> list[Sequence[Sent]]:
        return [call.commands for call in self._others]

    def let_in(self, place: int) -> None:
        call = self._others.pop(place)
        call.is_begun = True
        self.taken.append(call)
        self._system.dispatcher.join(call.commands)
