"""Callers that wait for an instruction to end, or for new events. It all runs on the engine's thread."""

from concurrent.futures import Future
from typing import Any

from finality._host import Host, resolve
from finality.actors.system import System
from finality.analysis.result import state_of
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Booked, Cancelled


class Waiters:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._ledger: Ledger | None = None  # Observed only while somebody waits.
        self._awaited: dict[Instruction, list[Future[Any]]] = {}
        self._listeners: list[tuple[int, Future[Any]]] = []
        host.before_commit.append(self._publish)
        host.ended.add_done_callback(self._abandon)

    def await_end(self, system: System, instruction: Instruction, future: Future[Any]) -> None:
        if instruction.finished:
            self._host.answer(future, state_of(system.ledger, instruction))
            return
        if self._ledger is None:
            self._ledger = system.ledger
            self._ledger.observers.append(self._notice)
        others = [other for other in self._awaited.get(instruction, ()) if not other.done()]
        self._awaited[instruction] = [*others, future]

    def await_events(self, system: System, future: Future[Any]) -> None:
        self._listeners.append((system.ledger.seq, future))

    def _notice(self, seq: int, event: object) -> None:
        if self._ledger and type(event) is Booked:
            for part in event.parts:
                self._tell(self._ledger, self._ledger.transaction(part.transaction).sides)
        elif self._ledger and type(event) is Cancelled:
            self._tell(self._ledger, self._ledger.register[event.instruction].sides)

    def _tell(self, ledger: Ledger, sides: tuple[Instruction, ...]) -> None:
        for side in sides:
            if side in self._awaited and side.finished:
                for future in self._awaited.pop(side):
                    self._host.answer(future, state_of(ledger, side))

    def _publish(self, system: System) -> None:
        if self._ledger and not self._awaited:
            self._ledger.observers.remove(self._notice)
            self._ledger = None
        listeners, self._listeners = self._listeners, []
        for seq, future in listeners:
            if seq < system.ledger.seq:
                self._host.answer(future, True)
            elif not future.done():
                self._listeners.append((seq, future))

    def _abandon(self, ended: Future[None]) -> None:
        for futures in self._awaited.values():
            for future in futures:
                resolve(future, error=self._host.stopped())
        for _, future in self._listeners:
            resolve(future, False, self._host.stopped() if ended.exception() else None)
