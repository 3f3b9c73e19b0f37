"""Admit commands on their caller's thread, and make jobs of them for the engine's."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import msgspec

from finality.actors.intake import Verdict
from finality.actors.system import System
from finality.core.books.ledger import Ledger
from finality.core.commands.admission import Admission, foreseeing
from finality.core.commands.unlisted import Unlisted
from finality.core.model import values
from finality.core.model.admitted import Acting, Admitted, Defined, ReportAsked, Subscribed, Timed
from finality.core.model.commands import Command, Define, Together
from finality.core.model.errors import InputError
from finality.core.model.events import Repeated
from finality.core.model.plain import Plain
from finality.host.calls import Call
from finality.host.thread import COMMIT_SIZE

# These are never settled among the commands of other calls.
SELDOM = frozenset((Timed, ReportAsked, Subscribed, Defined))


class Receipt(Plain, msgspec.Struct, frozen=True, gc=False):
    """The durable answer to a command. A refusal has a `code` and a `message`, and changed nothing."""

    accepted: bool
    seq: int | None = None  # The journal's event that accepted it.
    repeated: bool = False  # It had been accepted before, and was not applied again.
    code: str | None = None
    message: str | None = None


class Portions(NamedTuple):
    """The calls of one batch, which go to the engine one after another."""

    portions: list[Call[list[Verdict]]]
    statements: set[str]  # The kinds that they ask for, which have to be prepared first.
    sizes: list[int] | None  # How many commands each step has, if any may have other than one.

    def receipts(self, outcomes: Iterable[list[Verdict]]) -> list[Receipt]:
        """Return one for each step: the first refusal among its commands, or else that of the last."""
        each = map(receipt, chain.from_iterable(outcomes))
        if self.sizes is None:
            return list(each)
        steps = [list(islice(each, size)) or [Receipt(True)] for size in self.sizes]
        return [next((one for one in step if not one.accepted), step[-1]) for step in steps]


class _Alone(msgspec.Struct, gc=False):
    """The work of a single command, if it is not settled among others. It spares the collector a closure."""

    command: Command
    admitted: Admitted
    edition: object
    party: str | None

    async def __call__(self, system: System) -> Verdict:
        return (await _settle([self.command], [self.admitted], self.edition, self.party, system))[0]


class Reception:
    """Sizes are admitted in minor units, so a job admits its commands again if static data has changed."""

    def __init__(self, ledger: Ledger, is_scheduled: bool) -> None:
        self._ledger, self._is_scheduled = ledger, is_scheduled
        self._admission, self._unlisted = Admission(ledger.static), Unlisted(ledger.static)

    def single(self, command: Command, party: str | None) -> tuple[Call[Verdict], Collection[str]]:
        """Return the call, and the kind of any statement that it asks for."""
        party = None if party is None else values.name(party, "party")
        admission = self._current()
        edition = admission.static.edition
        try:
            admitted = admission.admit(command)
        except InputError as error:
            raise _explained(error, command) from None
        self._warn([admitted])
        work = _Alone(command, admitted, edition, party)
        sent = admitted if party is None else Acting(party, admitted)
        commands = [sent] if self._is_scheduled else ()
        if type(admitted) in SELDOM:
            return Call(work, 1, commands=commands), self._statements_in([admitted])
        return Call(work, 1, sent, edition, commands), ()

    def batch(self, steps: Iterable[Command], party: str | None) -> Portions:
        """Check every command before any is sent, so that a batch with a fault has no effect."""
        party = values.optional_name(party, "party")
        commands, sizes = list(values.listed(steps, "commands", "commands")), None
        if self._is_scheduled:
            commands, sizes = _spelt_out(commands)
        defines = any(issubclass(kind, Define) for kind in set(map(type, commands)))
        admission = foreseeing(self._ledger.static) if defines else self._current()
        edition = admission.static.edition
        admitted: list[Admitted] = []
        try:
            for command in commands:
                admitted.append(admission.admit(command))
        except InputError as error:
            raise _explained(error, commands[len(admitted)]).within(_place(len(admitted), sizes)) from None
        if not defines:
            self._warn(admitted)
        # Under a schedule a batch is one portion, so that all of it can race.
        most = max(len(commands), 1) if self._is_scheduled else COMMIT_SIZE
        spans = [slice(start, start + most) for start in range(0, len(commands), most)]
        portions = [
            Call(partial(_settle, commands[at], admitted[at], edition, party), len(commands[at]))
            for at in spans
        ]
        if self._is_scheduled and portions:
            portions[0].commands = admitted if party is None else _from_party(party, admitted)
            portions[0].edition = edition
        return Portions(portions, self._statements_in(admitted), sizes)

    def _current(self) -> Admission:
        if self._admission.static is not self._ledger.static:  # A standby has followed a reopening.
            self._admission, self._unlisted = Admission(self._ledger.static), Unlisted(self._ledger.static)
        return self._admission

    def _warn(self, admitted: list[Admitted]) -> None:
        for warning in self._unlisted.warnings(admitted):
            warnings.warn(warning, stacklevel=4)

    def _statements_in(self, admitted: list[Admitted]) -> set[str]:
        if SELDOM.isdisjoint(map(type, admitted)):
            return set()
        if self._ledger.clock == "real" and Timed in map(type, admitted):
            raise InputError("the real clock cannot be moved: open the engine with clock='simulated'", "at")
        return {each.kind for each in admitted if isinstance(each, ReportAsked | Subscribed)}


async def _settle(
    commands: list[Command], admitted: list[Admitted], edition: object, party: str | None, system: System
) -> list[Verdict]:
    if edition is system.ledger.static.edition:
        return await system.settle(admitted if party is None else _from_party(party, admitted))
    outcomes: list[Verdict] = []
    for together in up_to_each_define(commands):
        again = list(map(Admission(system.ledger.static).admit_or_refuse, together))
        outcomes += await system.settle(again if party is None else _from_party(party, again))
    return outcomes


def _from_party(party: str, commands: list[Admitted]) -> list[Acting]:
    return [Acting(party, command) for command in commands]


def up_to_each_define(commands: Sequence[Command]) -> Iterator[Sequence[Command]]:
    """Cut commands after each `Define`, since those that follow have to be admitted under it."""
    start = 0
    for end, command in enumerate(commands, 1):
        if isinstance(command, Define) or end == len(commands):
            yield commands[start:end]
            start = end


def _spelt_out(steps: list[Command]) -> tuple[list[Command], list[int]]:
    """Return the commands with the members of each `Together` in its place, and how many each step has."""
    members = [
        list(values.listed(step.steps, "commands", f"commands[{index}]"))
        if isinstance(step, Together)
        else [step]
        for index, step in enumerate(steps)
    ]
    return list(chain.from_iterable(members)), list(map(len, members))


def _place(index: int, sizes: list[int] | None) -> str:
    for step, size in enumerate(sizes or ()):
        if index < size:
            return f"commands[{step}]" if size == 1 else f"commands[{step}], commands[{index}]"
        index -= size
    return f"commands[{index}]"


def _explained(error: InputError, command: Command) -> InputError:
    if isinstance(command, Together):
        return InputError(
            "open the engine with a schedule, or give its steps to submit_batch; one cannot hold another"
        )
    return error


def receipt(outcome: Verdict) -> Receipt:
    if isinstance(outcome, int):
        return Receipt(True, outcome)
    if isinstance(outcome, Repeated):
        return Receipt(True, outcome.first, repeated=True)
    return Receipt(False, code=outcome.code, message=outcome.message)
