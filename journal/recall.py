"""Bring what has been archived back into a ledger, so that a retry, a link or a query can find it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date

from finality._speedups.pacing import paced
from finality.core.books import archive
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.books.mentions import Mentions, keys_for
from finality.core.model.admitted import Event, Instructed, Referenced, Traded
from finality.core.model.events import Booked, Reached, Rejected
from finality.journal.reader import NONSENSE, Reader, derived_damage

Find = Callable[[list[str]], dict[int, archive.Ending | None]]  # The endings under some keys, by id.


class Recall:
    def __init__(self, journal: Reader, ledger: Ledger, find: Find) -> None:
        self._journal, self._ledger, self._find = journal, ledger, find
        self._seen_from: float = math.inf

    def has_all_since(self, seq: int) -> None:
        """Note that the ledger takes in every command after `seq`, and so sees which share a reference."""
        self._seen_from = seq

    def mentioned_in(self, events: Iterable[Event], own: bool) -> None:
        """Recall what these events name, and with `own` what else bears their references."""
        mentions = Mentions(self._ledger.register, events, own)
        self._under(mentions.refs)
        self._under(mentions.keys())
        if mentions.ids:
            self.numbered(mentions.ids)

    def named(self, ref: str, name: str | None) -> None:
        """Recall what goes by a reference: for one account or firm, or for all."""
        if self._is_only_bearer(ref):
            return
        self._under([ref])
        if ref in self._ledger.register.by_ref:
            self._under(keys_for(self._ledger.register, ref, name))

    def _is_only_bearer(self, ref: str) -> bool:
        """The first to bear a reference needs no look-up, if it has been alone in memory since."""
        register = self._ledger.register
        bearer = register.by_ref.get(ref)
        if (
            not isinstance(bearer, Instruction)
            or bearer.id <= self._seen_from
            or bearer.id in register.recalled
        ):
            return False
        return bearer.command.stamp is None or not bearer.command.stamp.owners

    def numbered(self, ids: Iterable[int]) -> None:
        """Recall the commands that these events took in. Any other number is passed over."""
        rows = archive.Retired()
        for id in sorted(set(filter(self._is_away, ids))):
            event = self._journal.event(id)
            command = event.command if type(event) is Rejected else event
            if isinstance(command, Referenced) and command.ref is not None:
                rows.add(id, command)
        self._under(list(rows.refs.values()))

    def booked_since(self, isin: str, day: date) -> dict[int, int]:
        """Return what has been booked of each delivery that has arrived since a day began."""
        booked: Counter[int] = Counter()
        found = {}
        for seq in paced(range(self._ledger.seq, 1, -1)):
            event = self._journal.event(seq)
            if type(event) is Reached and event.business_date < day:
                break
            if type(event) is Booked:
                for part in event.parts:
                    booked[part.transaction] += part.quantity
            elif isinstance(event, Traded | Instructed) and booked[seq] and event.isin == isin:
                found[seq] = booked[seq]
        return found

    def _is_away(self, id: int) -> bool:
        register = self._ledger.register
        return id <= self._ledger.seq and register.find(id) is None and id not in register.submissions

    def _under(self, keys: list[str]) -> None:
        found = self._find(keys) if keys else {}
        for id in sorted(found):
            if self._is_away(id):
                try:
                    archive.recall(self._ledger, id, found[id], self._journal.event)
                except NONSENSE as error:
                    raise derived_damage(self._journal.name, f"its archive misnames event {id}") from error
