"""Follow a fail to the fails that it waits for."""

from collections import defaultdict, deque
from collections.abc import Iterator

import msgspec

from finality.analysis.explain.obstacles import awaited, lacks, obstacles, stopping_the_set
from finality.analysis.explain.words import sized
from finality.core.books.instructions import Instruction, sizes_of
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.model.admitted import Instructed
from finality.core.model.events import Place

UPSTREAM_MAX = 50
_Incoming = dict[Place, list[tuple[Instruction, int]]]


class Upstream(msgspec.Struct, frozen=True):
    """An unsettled instruction that `holds_up` waits for. `depth` is 1 next to the one explained."""

    ref: str
    account: str
    status: str
    reasons: list[str]
    holds_up: str
    depth: int
    text: str


def upstream(ledger: Ledger, instruction: Instruction) -> Iterator[Upstream]:
    """Yield the nearest first. Each appears once, and the one explained only if the chain is a circle."""
    incoming, start = _incoming(ledger), _representative(instruction)
    seen, frontier = set[Instruction](), deque([(start, 1)])
    while frontier:
        waiting, depth = frontier.popleft()
        for source, relation in _sources(ledger, waiting, incoming):
            if source in seen or source is waiting:
                continue
            seen.add(source)
            if source is start:
                why = "The chain is a circle, which new resources or netting can break."
            else:
                why = " ".join(each.text for each in obstacles(ledger, source))
                frontier.append((source, depth + 1))
            text = f"{source.ref} {relation}. {why}".strip()
            yield Upstream(
                source.ref, source.account, source.status, list(source.reasons), waiting.ref, depth, text
            )


def _representative(instruction: Instruction) -> Instruction:
    return instruction.transaction.delivery if instruction.transaction else instruction


def _incoming(ledger: Ledger) -> _Incoming:
    incoming: _Incoming = defaultdict(list)
    for transaction in sorted(ledger.register.open(), key=lambda each: (each.isd, each.id)):
        for balance, size in (
            (transaction.target, transaction.quantity),
            (transaction.payee, transaction.amount),
        ):
            if balance and size:
                incoming[balance.place].append((transaction.delivery, size))
    for side in ledger.matching:
        command, (quantity, amount) = side.command, sizes_of(side.command)
        if isinstance(command, Instructed) and quantity and not side.delivers:
            incoming[Place(side.account, command.isin, False, side.options.sub_balance)].append(
                (side, quantity)
            )
        if (
            isinstance(command, Instructed)
            and command.terms.currency
            and side.delivers != command.terms.seller_pays
        ):
            incoming[
                Place(ledger.static.cash_account(side.account, side.options), command.terms.currency, True)
            ].append((side, amount))
    return incoming


def _sources(ledger: Ledger, waiting: Instruction, incoming: _Incoming) -> Iterator[tuple[Instruction, str]]:
    transaction = waiting.transaction
    if transaction is None or waiting.finished:
        return
    for earlier in (earlier for side in transaction.sides for earlier in awaited(side)):
        yield _representative(earlier), f"has to settle before {waiting.ref}"
    members, short = settling_with(transaction), {lack.place for lack in lacks(ledger, transaction)}
    at_fault = [each.delivery for each in members if any(leg.place in short for leg in each.debited)]
    if waiting not in at_fault:  # Or else members that are short would each point to the other.
        yield from ((member, f"settles with {waiting.ref}") for member in at_fault)
    yield from ((member, f"settles with {waiting.ref}") for member in stopping_the_set(ledger, transaction))
    together = {member.delivery for member in members}
    for place in (leg.place for leg in transaction.debited if leg.place in short):
        for source, size in incoming.get(place, ()):
            if source not in together:
                yield source, f"would bring {place.account} {sized(ledger, place, size)}"
