"""Schedules: who decides what goes next when several things could.

Trio shuffles its tasks on purpose, so the engine never leaves an order to it. Without a schedule
the engine finishes the work that each order causes, in the order it arose, before the next.
"""

import hashlib
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from finality.core.errors import InputError
from finality.core.instructions import Transaction
from finality.core.ledger import Ledger
from finality.core.orders import Order

if TYPE_CHECKING:
    from finality.actors.recycling import Pass


class Option(NamedTuple):
    """The next order to arrive, or a transaction that has been sent to the desk, by a pass or not."""

    subject: Order | Transaction
    recycling: "Pass | None" = None


class Schedule:
    """Under a schedule every arrival and every single attempt is a choice."""

    name = ""
    reach: int | None = None  # How far into each line of sent attempts it looks.
    position = 0  # Choices so far, among two options or more.

    def choose(self, options: Sequence[Option], ledger: Ledger) -> int:
        """Return the index of what goes next. It is asked even when there is one option."""
        if len(options) == 1:
            return 0
        self.position += 1
        return self.pick(len(options))

    def pick(self, count: int) -> int:
        raise NotImplementedError


class Seeded(Schedule):
    """A choice depends only on the seed and its position, so a run can be resumed anywhere."""

    reach = 8

    def __init__(self, seed: int) -> None:
        self.name = f"seed:{seed}"

    def pick(self, count: int) -> int:
        digest = hashlib.blake2b(f"{self.name}:{self.position}".encode(), digest_size=8).digest()
        return int.from_bytes(digest) % count


class Recorded(Schedule):
    """Replays choices, and takes the first option once they run out."""

    def __init__(self, choices: Sequence[int]) -> None:
        self._choices = tuple(choices)
        self.name = token(choices)

    def pick(self, count: int) -> int:
        choice = self._choices[self.position - 1] if self.position <= len(self._choices) else 0
        if choice >= count:
            raise InputError("this replay token belongs to another input or other settings", "schedule")
        return choice


def token(choices: Sequence[int]) -> str:
    """Return the replay token for choices, each made among two options or more."""
    return "replay:" + re.sub(r"(\.0)+$", "", ".".join(map(str, choices)) or "0")


def parse(text: str | None) -> Schedule | None:
    if text is None or text == "default":
        return None
    if re.fullmatch(r"seed:-?[0-9]{1,40}", text):
        return Seeded(int(text[5:]))
    if re.fullmatch(r"replay:[0-9]{1,9}(\.[0-9]{1,9})*", text):
        return Recorded([int(choice) for choice in text[7:].split(".")])
    raise InputError(f"{text[:60]!r} is neither seed:N nor a replay token from race", "schedule")
