"""Callers that wait for an instruction to end, or for new events. It all runs on the engine's thread."""

from typing import Any

from finality._host import Host
from finality._ticket import Ticket
from finality.actors.system import System
from finality.analysis.result import state_of
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Booked, Cancelled


class Waiters:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._ledger: Ledger | None = None  # Observed only while somebody waits.
        self._awaited: dict[Instruction, list[Ticket[Any]]] = {}
        self._listeners: list[tuple[int, Ticket[Any]]] = []
        host.before_commit.append(self._publish)
        host.ended.when_done(self._abandon)

    def await_end(self, system: System, instruction: Instruction, ticket: Ticket[Any]) -> None:
        if instruction.finished:
            self._host.answer(ticket, state_of(system.ledger, instruction))
            return
        if self._ledger is None:
            self._ledger = system.ledger
            self._ledger.observers.append(self._notice)
        others = [other for other in self._awaited.get(instruction, ()) if not other.done]
        self._awaited[instruction] = [*others, ticket]

    def await_events(self, system: System, ticket: Ticket[Any]) -> None:
        self._listeners.append((system.ledger.seq, ticket))

    def _notice(self, seq: int, event: object) -> None:
        if self._ledger and type(event) is Booked:
            for part in event.parts:
                self._tell(self._ledger, self._ledger.transaction(part.transaction).sides)
        elif self._ledger and type(event) is Cancelled:
            self._tell(self._ledger, self._ledger.register[event.instruction].sides)

    def _tell(self, ledger: Ledger, sides: tuple[Instruction, ...]) -> None:
        for side in sides:
            if side in self._awaited and side.finished:
                for ticket in self._awaited.pop(side):
                    self._host.answer(ticket, state_of(ledger, side))

    def _publish(self, system: System) -> None:
        if self._ledger and not self._awaited:
            self._ledger.observers.remove(self._notice)
            self._ledger = None
        listeners, self._listeners = self._listeners, []
        for seq, ticket in listeners:
            if seq < system.ledger.seq:
                self._host.answer(ticket, True)
            elif not ticket.done:
                self._listeners.append((seq, ticket))

    def _abandon(self) -> None:
        for tickets in self._awaited.values():
            for ticket in tickets:
                ticket.resolve(None, self._host.stopped())
        for _, ticket in self._listeners:
            ticket.resolve(False, self._host.stopped() if self._host.ended.error() else None)
