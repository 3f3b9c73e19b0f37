"""Group the schedules that a search has run by what came of them, and shrink one that is objected to."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Protocol

import msgspec

from finality._result import Result
from finality.actors.schedules.interleaving import token
from finality.formats.text_table import table_lines
from finality.lab.races.explorer import Node
from finality.lab.races.sampling import Pick, scripted
from finality.lab.races.trace import Row, as_table, trace

Check = Callable[[Result], object]
_NAMED_MAX = 16
_SHRINKS_MAX, _SHRUNK_STEPS_MAX = 200, 20_000


class Searcher(Protocol):
    def play(self, pick: Pick) -> Node:
        """Run one whole schedule."""

    def repeat(self, end: Node) -> tuple[Result, int]:
        """Run a schedule again. Return its result, and its last event before anything could race."""


class Outcome:
    """Schedules that book in one order on each balance and end alike. The shortest stands for them all."""

    def __init__(self, searcher: Searcher, end: Node) -> None:
        self.settled = list(end.settled)  # References, in the order of their final bookings.
        self.replay = token(end.choices)
        self.schedules = 0
        self.objection: str | None = None  # What the program or the check had against it.
        self.error: BaseException | None = end.error  # What the program raised.
        self._searcher, self._end = searcher, end

    @cached_property
    def _repeated(self) -> tuple[Result, int]:
        return self._searcher.repeat(self._end)

    @property
    def result(self) -> Result:
        """The result of the run that `replay` repeats."""
        return self._repeated[0]

    @cached_property
    def trace(self) -> list[Row]:
        """The run from the arrival that led to its first choice."""
        with self.result._reader() as reader:
            return trace(reader, self._repeated[1])

    @property
    def summary(self) -> str:
        """What settled, in a few words."""
        more = f" and {len(self.settled) - _NAMED_MAX:,} more" if len(self.settled) > _NAMED_MAX else ""
        return f"{', '.join(self.settled[:_NAMED_MAX]) or 'nothing'}{more} settled"

    def as_dict(self) -> dict[str, Any]:
        rows = msgspec.to_builtins(self.trace)
        return {"settled": self.settled, "schedules": self.schedules, "replay": self.replay, "trace": rows}

    def __repr__(self) -> str:
        summary = self.summary
        if self.objection is None:
            return f"<Outcome: {summary}, {self.replay}>"
        objector = "check" if self.error is None else "program"
        heading = f'Under schedule="{self.replay}", {summary}, and the {objector} {self.objection}'
        return "\n".join([heading, *(table_lines(*as_table(self.trace)) if self.trace else ())])


class OutcomeTally:
    def __init__(self, searcher: Searcher, check: Check | None) -> None:
        self._searcher, self._check = searcher, check
        self.outcomes: dict[bytes, Outcome] = {}
        self.tokens: set[str] = set()
        self.counterexample: Outcome | None = None

    def add(self, end: Node) -> bool:
        """Count a schedule. Says whether it is the new counterexample."""
        if token(end.choices) in self.tokens:
            return False
        self.tokens.add(token(end.choices))
        known = outcome = self.outcomes.get(end.key)
        if outcome is None or _length(end) < _length(outcome._end):
            outcome = self.outcomes[end.key] = Outcome(self._searcher, end)
        outcome.schedules = known.schedules + 1 if known else 1
        outcome.objection = known.objection if known else self._objection(outcome)
        best = self.counterexample
        if outcome.objection is not None and (best is None or _length(end) < _length(best._end)):
            self.counterexample = outcome
        return self.counterexample is not best

    def _objection(self, outcome: Outcome) -> str | None:
        if outcome.error is not None:
            outcome.result  # noqa: B018  # This runs the schedule again, to prove that the token repeats it.
            return _raised(outcome.error)
        if self._check is None:
            return None
        result = outcome.result
        try:
            verdict = self._check(result)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # What `pytest.fail` raises is no `Exception`.
            return _raised(error)
        return None if verdict is None or verdict else f"returned {verdict!r}"

    def shrink(self) -> None:
        """Take out or lower one choice at a time, for as long as that leaves a shorter counterexample."""
        at = 0
        steps = self.counterexample._end.steps if self.counterexample else 0
        for _ in range(min(_SHRINKS_MAX, _SHRUNK_STEPS_MAX // (steps + 1)) // 3):
            choices = self.counterexample._end.choices if self.counterexample else ()
            if at >= len(choices):
                return
            before, after = choices[:at], choices[at + 1 :]
            shorter = before, (*before, *after), (*before, 0, *after)
            if not any(self.add(self._searcher.play(partial(scripted, each))) for each in shorter):
                at += 1


def _raised(error: BaseException) -> str:
    return f"raised {type(error).__name__}: {error}".removesuffix(": ")


def _length(end: Node) -> tuple[int, int]:
    return end.steps, len(token(end.choices))
