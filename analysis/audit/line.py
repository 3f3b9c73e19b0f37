"""The claims that wait for one balance, in order of rank."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

from finality.analysis.audit.ranks import Rank
from finality.core.books.instructions import Transaction

_FAN_OUT = 64


class Claim(NamedTuple):
    rank: Rank
    need: int
    transaction: Transaction  # Of a linked set, the first.
    eligible: bool  # If not, something other than a balance stops it.
    joined: int  # The event from which it has had this rank here.
    tried: int  # The event that last found it short.


class Line:
    """A B-tree that knows the count and the least need under each branch, so no question reads it all."""

    __slots__ = ("_branches", "_counts", "_firsts", "_leasts")

    def __init__(self) -> None:
        self._branches: list[Any] = []  # All claims, or all lines.
        self._firsts: list[Rank] = []
        self._counts: list[int] = []
        self._leasts: list[int] = []

    def __bool__(self) -> bool:
        return bool(self._branches)

    def add(self, claim: Claim) -> None:
        self._add(claim)
        if len(self._branches) > _FAN_OUT:
            halves = self._halves()
            self._replace(slice(None), halves)

    def _add(self, claim: Claim) -> None:
        index = bisect_right(self._firsts, claim.rank)
        if self._branches and type(self._branches[0]) is Line:
            index = max(index - 1, 0)
            branch = self._branches[index]
            branch._add(claim)
            self._replace(
                slice(index, index + 1), branch._halves() if len(branch._branches) > _FAN_OUT else [branch]
            )
        else:
            self._branches.insert(index, claim)
            self._firsts.insert(index, claim.rank)
            self._counts.insert(index, 1)
            self._leasts.insert(index, claim.need)

    def remove(self, claim: Claim) -> None:
        index = bisect_right(self._firsts, claim.rank) - 1
        branch = self._branches[index]
        if branch is not claim:
            branch.remove(claim)
        self._replace(slice(index, index + 1), [branch] if branch is not claim and branch else [])

    def _halves(self) -> list["Line"]:
        halves = [Line(), Line()]
        for half, part in zip(halves, (slice(_FAN_OUT // 2), slice(_FAN_OUT // 2, None)), strict=True):
            half._branches, half._firsts = self._branches[part], self._firsts[part]
            half._counts, half._leasts = self._counts[part], self._leasts[part]
        return halves

    def _replace(self, part: slice, lines: list["Line"]) -> None:
        self._branches[part] = lines
        self._firsts[part] = [line._firsts[0] for line in lines]
        self._counts[part] = [sum(line._counts) for line in lines]
        self._leasts[part] = [min(line._leasts) for line in lines]

    def count_ahead(self, rank: Rank) -> int:
        index = bisect_left(self._firsts, rank) - 1
        if index < 0 or type(self._branches[index]) is Claim:
            return index + 1
        return sum(self._counts[:index]) + int(self._branches[index].count_ahead(rank))

    def between(
        self, after: Rank | None = None, before: Rank | None = None, available: int | None = None
    ) -> Iterator[Claim]:
        """Yield claims in order, or only those that `available` satisfies. None lifts a bound."""
        start = 0 if after is None else max(bisect_right(self._firsts, after) - 1, 0)
        for index in range(start, len(self._firsts) if before is None else bisect_left(self._firsts, before)):
            if available is None or self._leasts[index] <= available:
                branch = self._branches[index]
                if type(branch) is Line:
                    yield from branch.between(after, before, available)
                elif after is None or branch.rank > after:
                    yield branch
