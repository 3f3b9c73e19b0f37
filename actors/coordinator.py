"""Recycling coordinators: Trio tasks that keep a pass serialised until its protection timeout.

A pass that goes beyond its first attempt gets a coordinator, whose cancel scope
has the timeout as its deadline on the engine's own clock. While the scope stands, the pass sends
the desk one old transaction, or one young group, at a time. When Trio cancels it, the rest goes
at once.

Starting a task costs several times as much as a typical pass, so one whose pass ended in time
stays for the next. Setting a deadline is costly too, and Trio heeds one only at a checkpoint. So
the scopes get theirs just before that, and a pass that has ended by then never needed one.
"""

import math

import trio

from finality.actors.clock import NANOSECONDS
from finality.actors.recycling import Pass


class Coordinator:
    def __init__(self, idle: list["Coordinator"]) -> None:
        self._idle = idle
        self._recycling: Pass | None = None
        self._protection = trio.CancelScope()
        self._between_attempts = trio.Event()
        self._finished = trio.Event()

    async def run(self) -> None:
        with self._protection:
            await trio.sleep_forever()
        # Trio wakes its tasks in no fixed order, so the switch is made when the dispatcher says.
        await self._between_attempts.wait()
        if self._recycling is not None:
            self._recycling.coordinator = None
            self._recycling.time_out()
        self._finished.set()

    def protect(self, recycling: Pass) -> None:
        self._recycling, recycling.coordinator = recycling, self

    def set_deadline(self) -> None:
        if self._recycling is not None:
            self._protection.deadline = self._recycling.deadline_ns / NANOSECONDS

    def stand_down(self) -> None:
        """The pass is over."""
        self._recycling = None
        if self._protection.deadline != math.inf:
            self._protection.deadline = math.inf
            if self._protection.cancel_called:  # Too late to stay: let the task end.
                self._between_attempts.set()
                return
        self._idle.append(self)

    async def hand_over(self) -> None:
        """Let the coordinator of a pass that is past its deadline act, and wait until it has."""
        self._between_attempts.set()
        await self._finished.wait()


class Coordinators:
    def __init__(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        self._idle: list[Coordinator] = []
        self._newly_busy: set[Coordinator] = set()

    def protect(self, recycling: Pass) -> Coordinator:
        if not self._idle:
            self._idle.append(Coordinator(self._idle))
            self._nursery.start_soon(self._idle[-1].run, name="recycling coordinator")
        coordinator = self._idle.pop()
        coordinator.protect(recycling)
        self._newly_busy.add(coordinator)
        return coordinator

    def set_deadlines(self) -> None:
        while self._newly_busy:
            self._newly_busy.pop().set_deadline()
