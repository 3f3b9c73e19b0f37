"""List a running engine's open instructions, a page at a time."""

import heapq
from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter

from finality.actors.system import System
from finality.analysis import result
from finality.core.books.instructions import Instruction
from finality.core.books.involvement import Involvement
from finality.core.model.directory import Accounts

PAGE_MAX = 10_000
_SLICE = 8192  # Instructions to look through in one job, so that settlement goes on in between.
_ID = attrgetter("id")


class OpenPage:
    """Send `fill` to the engine until it answers True."""

    def __init__(
        self,
        accounts: Accounts | None,
        by_account: Involvement,
        after: result.InstructionState | None,
        limit: int,
    ) -> None:
        self.found: list[result.InstructionState] = []
        self._accounts, self._by_account, self._limit = accounts, by_account, limit
        self._after = (0, True) if after is None else (after.seq, after.side == "receive")

    async def fill(self, system: System) -> bool:
        first = self._after[0]
        if self._accounts is None:
            listed = system.ledger.register.instructions
            start = bisect_left(listed, first, key=_ID)
            return self._take(system, listed[start : start + _SLICE]) or start + _SLICE >= len(listed)
        if not self._by_account.catch_up(_SLICE):
            return False
        merged = heapq.merge(
            *[self._by_account.from_on(name, first) for name in self._accounts.names], key=_ID
        )
        self._take(system, merged)
        return True

    def _take(self, system: System, instructions: Iterable[Instruction]) -> bool:
        """Say whether the page is full. An instruction that comes twice is taken once."""
        for instruction in instructions:
            open_sides = () if instruction.finished else instruction.sides
            for side in open_sides:
                is_next = abs(side.id) == instruction.id and (instruction.id, not side.delivers) > self._after
                if is_next and result.is_among(side, self._accounts):
                    self.found.append(result.state_of(system.ledger, side))
                    if len(self.found) == self._limit:
                        return True
            self._after = max(self._after, (instruction.id, True))
        return False
