"""Follow a fail to the fails that it waits for."""

from collections import deque
from collections.abc import Iterator

import msgspec

from finality.analysis.explain.obstacles import awaited, lacks, stopping_the_set, stored_obstacles
from finality.analysis.explain.words import sized
from finality.analysis.history.excerpt import Excerpt
from finality.core.books.instructions import Instruction
from finality.core.books.links import settling_with
from finality.core.rules.viewer import Viewer

UPSTREAM_MAX = 50


class Upstream(msgspec.Struct, frozen=True):
    """An unsettled instruction that `holds_up` waits for. `depth` is 1 next to the one explained."""

    ref: str
    account: str
    status: str
    reasons: list[str]
    holds_up: str
    depth: int
    text: str


def upstream(excerpt: Excerpt, instruction: Instruction, viewer: Viewer) -> Iterator[Upstream]:
    """Yield the nearest first. Each appears once, and the one explained only if the chain is a circle.

    For a party the chain runs through its own trades and its own balances, and ends where they do.
    """
    start = viewer.own_side(_representative(instruction)) or instruction
    seen, frontier = set[Instruction](), deque([(start, 1)])
    while frontier:
        waiting, depth = frontier.popleft()
        for found, relation in _sources(excerpt, waiting, viewer):
            source = viewer.own_side(found)
            if source is None or source in seen or source is waiting:
                continue
            seen.add(source)
            if source is start:
                why = "The chain is a circle, which new resources or netting can break."
            else:
                why = " ".join(each.text for each in stored_obstacles(excerpt, source, viewer, False))
                frontier.append((source, depth + 1))
            text = f"{source.ref} {relation}. {why}".strip()
            yield Upstream(
                source.ref, source.account, source.status, list(source.reasons), waiting.ref, depth, text
            )


def _representative(instruction: Instruction) -> Instruction:
    return instruction.transaction.delivery if instruction.transaction else instruction


def _sources(excerpt: Excerpt, waiting: Instruction, viewer: Viewer) -> Iterator[tuple[Instruction, str]]:
    ledger, transaction = excerpt.ledger, waiting.transaction
    if transaction is None or waiting.finished:
        return
    for side in filter(viewer.sees_side, transaction.sides):
        for earlier in awaited(side):
            yield _representative(earlier), f"has to settle before {waiting.ref}"
    members = settling_with(transaction)
    short = {lack.place for lack in lacks(ledger, transaction) if viewer.sees_balance(lack.place)}
    at_fault = [each.delivery for each in members if any(leg.place in short for leg in each.debited)]
    if transaction.delivery not in at_fault:  # Or else members that are short would each point to the other.
        yield from ((member, f"settles with {waiting.ref}") for member in at_fault)
    yield from ((member, f"settles with {waiting.ref}") for member in stopping_the_set(ledger, transaction))
    together = {member.delivery for member in members}
    for place in (leg.place for leg in transaction.debited if leg.place in short):
        for source, size in excerpt.incoming(place):
            if source not in together:
                yield source, f"would bring {place.account} {sized(ledger, place, size)}"
