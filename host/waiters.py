"""Calls that wait for an instruction to end, or for new events. It all runs on the engine's thread."""

from collections.abc import Callable
from typing import Any, NamedTuple

from finality.analysis.result import state_of
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Booked, Cancelled
from finality.host.calls import Call


class Postponed(NamedTuple):
    """What a call's work returns to be answered later: once an instruction has ended, or an event is past.

    The answer is then the instruction's state, or the number of the last event.
    """

    until: Instruction | int


class Waiters:
    def __init__(self, answer: Callable[[Call[Any], object], None]) -> None:
        self._answer = answer
        self._ledger: Ledger | None = None  # Observed only while somebody waits for an instruction.
        self._awaited: dict[Instruction, list[Call[Any]]] = {}
        self._listeners: list[tuple[int, Call[Any]]] = []

    def add(self, ledger: Ledger, call: Call[Any], waiting: Postponed) -> None:
        if isinstance(waiting.until, int):
            self._listeners.append((waiting.until, call))
            return
        if self._ledger is None:
            self._ledger = ledger
            ledger.observers.append(self._notice)
        others = [other for other in self._awaited.get(waiting.until, ()) if not other.is_withdrawn]
        self._awaited[waiting.until] = [*others, call]

    def _notice(self, seq: int, event: object) -> None:
        if self._ledger and type(event) is Booked:
            for part in event.parts:
                self._tell(self._ledger, self._ledger.transaction(part.transaction).sides)
        elif self._ledger and type(event) is Cancelled:
            self._tell(self._ledger, self._ledger.register[event.instruction].sides)

    def _tell(self, ledger: Ledger, sides: tuple[Instruction, ...]) -> None:
        for side in sides:
            if side in self._awaited and side.finished:
                for call in self._awaited.pop(side):
                    self._answer(call, state_of(ledger, side))

    def publish(self, ledger: Ledger) -> None:
        """Before a commit: answer those that wait for the events in it."""
        if self._ledger and not self._awaited:
            self._ledger.observers.remove(self._notice)
            self._ledger = None
        listeners, self._listeners = self._listeners, []
        for seq, call in listeners:
            if seq < ledger.seq:
                self._answer(call, ledger.seq)
            elif not call.is_withdrawn:
                self._listeners.append((seq, call))

    def abandon(self) -> list[Call[Any]]:
        """Return all that still wait, once the engine has stopped."""
        return [call for calls in self._awaited.values() for call in calls] + [
            call for _, call in self._listeners
        ]
