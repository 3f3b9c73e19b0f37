"""Find instructions and requests by id or by reference."""

from datetime import date

from finality.core.books import instructions
from finality.core.books.instructions import Instruction, Request, Transaction
from finality.core.model.lifecycle import FINAL
from finality.core.model.static_data import StaticData

Bearer = Instruction | Request  # Of a reference.


class Register:
    """The buyer's side of a trade is not listed itself, but is reached through the seller's."""

    def __init__(self, static: StaticData) -> None:
        self.static = static
        # In order of id, which is the order of arrival. A list takes a fifth of a dictionary's memory.
        self.instructions: list[Instruction] = []
        self.requests: dict[int, Request] = {}
        self.cancellations: dict[int, Request] = {}  # Those that wait for the other side's, by instruction.
        # A reference belongs to a party, so several can share one. They are then listed in order of id.
        self.by_ref: dict[str, Bearer | list[Bearer]] = {}
        self.open_count = 0  # Transactions that have not ended.
        self.ended_count = 0  # About how many instructions and requests a full sweep would archive.
        self.swept_count = 0  # How many of the instructions a sweep has looked at.

    def __getitem__(self, id: int) -> Instruction:
        found = self.find(abs(id))
        if found is not None and id < 0:
            found = found.counterpart
        if found is None:
            raise KeyError(id)
        return found

    def find(self, id: int) -> Instruction | None:
        index = self._count_before(id)
        if index == len(self.instructions):
            return None
        found = self.instructions[index]
        return found if found.id == id else None

    def _count_before(self, id: int) -> int:
        low, high = 0, len(self.instructions)
        middle = high - 1  # It is most often the latest that is wanted, or one that is later still.
        while low < high:
            instruction = self.instructions[middle]
            if instruction.id == id:
                return middle
            if instruction.id < id:
                low = middle + 1
            else:
                high = middle
            middle = (low + high) // 2
        return low

    def open(self) -> list[Transaction]:
        """Return the transactions that have not ended, in order of id."""
        found = []
        for instruction in self.instructions:
            transaction = instruction.transaction
            if transaction is not None and instruction.delivers and transaction.status not in FINAL:
                found.append(transaction)
        return found

    def waiting(self) -> list[Transaction]:
        """Return those that wait for a balance."""
        found = []
        for instruction in self.instructions:
            transaction = instruction.transaction
            if transaction is not None and transaction.shortage is not None and instruction.delivers:
                found.append(transaction)
        return found

    def due(self, today: date) -> list[Transaction]:
        """Return the open ones whose intended settlement date has come."""
        return [transaction for transaction in self.open() if transaction.delivery.isd <= today]

    def add(self, instruction: Instruction) -> None:
        index = self._count_before(instruction.id)
        if index == len(self.instructions):
            self.instructions.append(instruction)
        else:  # It is back from the archive.
            self.instructions.insert(index, instruction)
        self._enter(instructions.ref_in(instruction.command), instruction)

    def add_request(self, request: Request) -> None:
        self.requests[request.id] = request
        self.ended_count += 1
        if request.command.ref is not None:
            self._enter(request.command.ref, request)

    def _enter(self, ref: str, bearer: Bearer) -> None:
        earlier = self.by_ref.setdefault(ref, bearer)
        if earlier is bearer:
            return
        if isinstance(earlier, list):
            bearers = earlier
        else:
            bearers = self.by_ref[ref] = [earlier]
        index = len(bearers)
        while index and bearers[index - 1].id > bearer.id:
            index -= 1
        bearers.insert(index, bearer)

    def release(self, ref: str, bearer: Bearer) -> None:
        """Free a reference, as far as this one bore it."""
        bearers = self.by_ref[ref]
        if isinstance(bearers, list) and len(bearers) > 1:
            del bearers[0 if bearers[0] is bearer else bearers.index(bearer)]
        else:
            del self.by_ref[ref]

    def bearers(self, ref: str) -> list[Bearer]:
        """Return all that go by a reference, in order of arrival."""
        listed = self.by_ref.get(ref)
        found: list[Bearer] = []
        if isinstance(listed, list):
            for bearer in listed:
                _add_with_buyer(bearer, found)
        elif listed is not None:
            _add_with_buyer(listed, found)
        return found

    def party(self, account: str | None) -> str | None:
        return None if account is None else self.static.party(account)

    def of_party(self, ref: str, account: str | None) -> Bearer | None:
        """Return what the party of `account` has sent under a reference."""
        party = self.party(account)
        for bearer in self.bearers(ref):
            if self.party(_account_of(bearer)) == party:
                return bearer
        return None

    def named(self, ref: str, account: str | None = None) -> list[Instruction]:
        """Return the instructions with a reference: all of them, or those on one account or of one owner."""
        account = account and self.static.parties.get(account, account)
        return [
            each
            for each in self.bearers(ref)
            if isinstance(each, Instruction) and account in (None, each.account, self.party(each.account))
        ]


def _add_with_buyer(bearer: Bearer, found: list[Bearer]) -> None:
    found.append(bearer)
    if isinstance(bearer, Instruction):
        instruction = bearer
        buyer = None if instruction.transaction is None else instruction.transaction.receipt
        if buyer is not None and buyer.id < 0:
            found.append(buyer)


def _account_of(bearer: Bearer) -> str | None:
    return instructions.account_of(bearer) if isinstance(bearer, Instruction) else bearer.account
