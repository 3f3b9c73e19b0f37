"""Find instructions and requests by id or by reference."""

from finality.core.instructions import Instruction, Request
from finality.core.static_data import StaticData

Entry = Instruction | Request


class Register:
    """A reference belongs to a party, so several entries can share one. They are kept in order of arrival."""

    def __init__(self, static: StaticData) -> None:
        self.static = static
        self.instructions: dict[int, Instruction] = {}  # A buyer's side is reached through its seller's.
        self.requests: dict[int, Request] = {}
        self.ended: list[Instruction] = []  # Since the last sweep. A pair goes by its delivery.
        self.shelf: dict[str, int] = {}  # Ids of trades that settled in full, on their way to the archive.
        self.lingering: list[Instruction] = []  # Ended before that, but something open refers to them.
        self.by_ref: dict[str, tuple[Entry, ...]] = {}

    def __getitem__(self, id: int) -> Instruction:
        if id > 0:
            return self.instructions[id]
        buyer = self.instructions[-id].counterpart
        if buyer is None:
            raise KeyError(id)
        return buyer

    def enter(self, ref: str, entries: tuple[Entry, ...]) -> None:
        earlier = self.by_ref.setdefault(ref, entries)
        if earlier is not entries:
            self.by_ref[ref] = tuple(sorted(earlier + entries, key=lambda entry: abs(entry.id)))

    def strike(self, *entries: Entry | None) -> None:
        """Free the references of these entries."""
        for entry in entries:
            if entry and (ref := entry.order.ref) is not None:
                self.by_ref[ref] = tuple([other for other in self.by_ref[ref] if other is not entry])
                if not self.by_ref[ref]:
                    del self.by_ref[ref]

    def party(self, account: str | None) -> str | None:
        return None if account is None else self.static.party(account)

    def of_party(self, ref: str, account: str | None) -> Entry | None:
        """Return what the party of `account` has sent under a reference."""
        party = self.party(account)
        return next((entry for entry in self.by_ref.get(ref, ()) if self.party(entry.account) == party), None)

    def named(self, ref: str, account: str | None = None) -> list[Instruction]:
        """Return the instructions with a reference: all of them, or those on one account or of one owner."""
        account = account and self.static.parties.get(account, account)
        return [
            entry
            for entry in self.by_ref.get(ref, ())
            if isinstance(entry, Instruction) and account in (None, entry.account, self.party(entry.account))
        ]
