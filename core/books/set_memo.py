"""A cache of what the desk last worked out about a linked set, with the rules for when it is stale."""

from collections.abc import Callable
from datetime import date
from typing import Any


class SetMemo:
    def __init__(self) -> None:
        self.band = 0  # The priority and ISD with which the set was queued.
        self._first: Any = None  # The transaction that it is queued under, unless a member has left since.
        self._put_off_at: tuple[date, int] | None = None  # The day, and the milestones that it had reached.
        self._joined = 0  # How many members have joined since the set was queued or put off.
        self._needs: Any = None

    def note_queued(self, first: object, band: int) -> None:
        self._first, self.band, self._joined, self._needs = first, band, 0, None

    def note_put_off(self, day: date, reached: int) -> None:
        self._put_off_at, self._joined = (day, reached), 0

    def note_joined(self, members: int) -> None:
        self._joined += members

    def note_up_to_date(self) -> None:
        """Note that the cached needs now include the members that had joined."""
        self._joined = 0

    def note_obstructed(self) -> None:
        self._put_off_at = None

    def note_left(self) -> None:
        self._first = self._put_off_at = None

    @property
    def is_queued(self) -> bool:
        return self._first is not None and self._first.shortage is not None

    def is_put_off(self, day: date, reached: int, joined: int) -> bool:
        """Say whether the set was put off since the last milestone.

        It must have gained exactly `joined` members since.
        """
        return self._put_off_at == (day, reached) and self._joined == joined

    def needs(self, joined: int, work_out: Callable[[Any], Any]) -> Any:
        """Return the needs of a queued set that has gained exactly `joined` members since, or else None."""
        if self._joined != joined or not self.is_queued:
            return None
        collection = self._first.collection
        if collection is None or collection.memo is not self:
            return None
        if self._needs is None:
            self._needs = work_out(self._first)
        return self._needs
