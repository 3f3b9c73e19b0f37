"""Play a case on the real actors, with and without crashes."""

from collections import Counter
from collections.abc import Iterator

import trio

from finality.actors.clock import Clock
from finality.actors.opening import Opening
from finality.actors.schedules.names import schedule_named
from finality.actors.system import System
from finality.analysis import result
from finality.analysis.outcome import ReplayedOutcome
from finality.core.commands.admission import Admission
from finality.core.model import events
from finality.core.model.errors import invariant
from finality.core.model.static_data import StaticData
from finality.journal.reader import Reader
from finality.journal.writer import Writer
from finality.lab.stress import invariants
from finality.lab.stress.markets import START, Case


def trial(case: Case) -> Counter[str]:
    """Return how often each rare branch was reached. Raises if anything does not hold."""
    steady = played(case._replace(crashes=frozenset(), snapshots=frozenset()))
    crashed = played(case)
    invariant(_outcome(steady) == _outcome(crashed), "crashes and snapshots change no outcome")
    return Counter(_branches(steady))


def _outcome(journal: Writer) -> list[list[object]]:
    outcome = ReplayedOutcome(journal.view(), journal.seq)
    balances = result.positions(outcome.ledger), result.cash_balances(outcome.ledger)
    lists = outcome.instructions(), outcome.bookings(), outcome.rejected(), outcome.reports()
    return [list(rows) for rows in (*balances, *lists)]


def played(case: Case) -> Writer:
    async def main() -> Writer:
        async with trio.open_nursery() as coordinators:
            journal = await _play(case, clock, coordinators)
            coordinators.cancel_scope.cancel()
        return journal

    clock = Clock()
    return trio.run(main, clock=clock)


async def _play(case: Case, clock: Clock, coordinators: trio.Nursery) -> Writer:
    journal, chooser = Writer(None), schedule_named(case.schedule)
    admission = Admission(StaticData(case.market))
    opening = Opening(case.market, START)
    system = System(journal, opening, clock, coordinators, chooser)
    await system.begin()
    journal.commit()
    for index, command in enumerate(case.steps):
        step = admission.step(command)
        await system.settle(step if isinstance(step, list) else [step])
        if index in case.snapshots:
            system.take_snapshot()
        elif index - 2 in case.snapshots:
            system.sweep()
        journal.commit()
        if index in case.crashes:
            system = System(journal, opening, clock, coordinators, chooser)
        invariants.check(system.ledger)
    return journal


def _branches(reader: Reader) -> Iterator[str]:
    latest_pass: dict[events.Place, int] = {}
    places: dict[int, events.Place] = {}
    for seq, event in reader.events():
        if isinstance(event, events.PassStarted):
            latest_pass[event.place], places[seq] = seq, event.place
        recycling = event.attempt.recycling if isinstance(event, events.Booked | events.Failed) else None
        if recycling and latest_pass[places[recycling]] != recycling:
            yield "an attempt in a pass that a later credit overlaps"
        if isinstance(event, events.Booked):
            yield f"a booking by {event.attempt.trigger}"
            yield from {f"a movement of {move.purpose}" for move in event.movements}
            if len(event.parts) > 1:
                yield "a set booked together"
        elif isinstance(event, events.Rejected | events.Cancelled):
            yield f"{type(event).__name__.lower()} with {event.code}"
        elif isinstance(event, events.Decided):
            yield f"a request {event.status}" + (f" with {event.code}" if event.code else "")
        elif isinstance(event, events.Advised):
            yield from (f"the reason {code}" for code in event.delivery)
        elif isinstance(
            event, events.TimedOut | events.Repeated | events.Alleged | events.Cleared | events.Matched
        ):
            yield type(event).__name__
