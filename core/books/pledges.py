"""Intraday credit that is outstanding, operation by operation, with the collateral of each."""

from collections.abc import Sequence
from typing import NamedTuple

from finality.core.books.balances import COLLATERAL
from finality.core.model.events import Movement, Place


class Operation(NamedTuple):
    credit: int
    collateral: list[Movement]  # Those that pledged it.


Pledges = dict[Place, list[Operation]]  # By the place of the debt, oldest first.


def note(pledges: Pledges, movements: Sequence[Movement]) -> None:
    """Follow a booking's movements. Collateral comes just before the credit that it backs."""
    pledged: list[Movement] = []
    repaid: dict[Place, set[int]] = {}
    for move in movements:
        if move.target and move.target.sub == COLLATERAL:
            pledged.append(move)
        elif move.purpose == "credit" and pledged and move.source:
            pledges.setdefault(move.source, []).append(Operation(move.size, pledged))
            pledged = []
        elif move.purpose == "credit" and move.target and move.operation is not None:
            repaid.setdefault(move.target, set()).add(move.operation)
        elif move.purpose == "credit" and move.target:
            pledges.pop(move.target, None)
    for debt, numbers in repaid.items():
        pledges[debt] = [each for number, each in enumerate(pledges[debt]) if number not in numbers]
        if not pledges[debt]:
            del pledges[debt]
