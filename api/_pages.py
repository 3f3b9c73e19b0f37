"""List a running engine's open instructions, a page at a time."""

from bisect import bisect_left

from finality.actors.system import System
from finality.analysis import result

PAGE_MAX = 10_000
_SLICE = 8192  # Instructions to look through in one job, so that settlement goes on in between.


class Page:
    """Send `fill` to the engine until it answers True."""

    def __init__(self, accounts: set[str] | None, after: result.InstructionState | None, limit: int) -> None:
        self.found: list[result.InstructionState] = []
        self._accounts, self._limit = accounts, limit
        self._after = (0, True) if after is None else (after.seq, after.side == "receive")

    async def fill(self, system: System) -> bool:
        listed = system.ledger.register.instructions
        start = bisect_left(listed, self._after[0], key=lambda each: each.id)
        for instruction in listed[start : start + _SLICE]:
            for side in [] if instruction.finished else instruction.sides:
                is_next = abs(side.id) == instruction.id and (instruction.id, not side.delivers) > self._after
                if is_next and (self._accounts is None or side.account in self._accounts):
                    self.found.append(result.state_of(system.ledger, side))
                    if len(self.found) == self._limit:
                        return True
            self._after = max(self._after, (instruction.id, True))
        return start + _SLICE >= len(listed)
