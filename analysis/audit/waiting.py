"""Who waits for which balance, and how far each pass has got, rebuilt from the events alone."""

from collections.abc import Iterable, Sequence

import msgspec

from finality.analysis.audit.line import Claim, Line
from finality.analysis.audit.ranks import Rank, rank_of
from finality.core.books.balances import Balance
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.model.events import Joined
from finality.core.model.lifecycle import FINAL

# Reasons for which a transaction that is due is not even attempted.
_OBSTACLES = frozenset(("PREA", "CSDH", "CVAL", "PRCY", "BLOC", "SBLO", "INBC", "LINK", "LATE", "CYCL"))
_NO_CLAIMS: dict[Balance, Claim] = {}


class Recycling(msgspec.Struct):
    """A pass that may still be running."""

    id: int
    balance: Balance
    attempted: set[int] = set()  # A struct copies an empty default.
    furthest: Claim | None = None  # The lowest-ranked of those attempted.
    skipped_at: int | None = None  # The least balance at which it passed over a run of hopeless attempts.
    timed_out: int | None = None  # The event at which it timed out.


class Waiting:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.lines: dict[Balance, Line] = {}
        self.passes: dict[int, Recycling] = {}
        self._claims: dict[int, dict[Balance, Claim]] = {}

    def claims(self, transaction: Transaction) -> dict[Balance, Claim]:
        return self._claims.get(transaction.id, _NO_CLAIMS)

    def rank(self, members: Sequence[Transaction], balance: Balance, need: int) -> Rank:
        """Return the rank that a transaction or a set has in a balance's line, or would have there."""
        held = [claim for member in members if (claim := self.claims(member).get(balance))]
        return min(
            [claim.rank for claim in held if claim.eligible]
            or [rank_of(members, size_in(members, balance, need))]
        )

    def leave(self, id: int) -> dict[Balance, Claim]:
        """Take a transaction out of every line, and return the claims that it had."""
        claims = dict(self._claims.get(id, _NO_CLAIMS))
        for balance in claims:
            self.leave_one(id, balance)
        self._claims.pop(id, None)
        return claims

    def leave_one(self, id: int, balance: Balance) -> None:
        self.lines[balance].remove(self._claims[id].pop(balance))
        if not self.lines[balance]:
            del self.lines[balance]

    def update(self, transaction: Transaction) -> None:
        """Put a transaction in the lines that the ledger now implies, and in no others."""
        before, ledger = self.leave(transaction.id), self._ledger
        if transaction.status in FINAL:
            return
        eligible = transaction.shortage is not None
        members = settling_with(transaction) if eligible else [transaction]
        unsized = None
        for balance, need in self._needs(transaction):
            unsized = unsized or rank_of(members, 0)
            rank, old = unsized._replace(smallness=-size_in(members, balance, need)), before.get(balance)
            joined = old.joined if old and old.rank == rank and old.eligible else ledger.seq
            self._enter(balance, Claim(rank, need, transaction, eligible, joined, ledger.seq))

    def revise(self, event: Joined) -> None:
        """A new member changes what its set needs of some balances."""
        ledger = self._ledger
        first, own = ledger.transaction(event.transaction), rank_of([ledger.transaction(event.member)], 0)
        known = next(reversed(self.claims(first).values())).rank
        priority, isd = min(known.priority, own.priority), min(known.isd, own.isd)
        for place in event.void:
            self.leave_one(first.id, ledger.books.at(place))
        for lack in event.lacks:
            rank = Rank(priority, isd, -lack.need, known.arrival)
            self._enter(
                ledger.books.at(lack.place), Claim(rank, lack.need, first, True, ledger.seq, ledger.seq)
            )

    def _enter(self, balance: Balance, claim: Claim) -> None:
        self._claims.setdefault(claim.transaction.id, {})[balance] = claim
        if balance not in self.lines:
            self.lines[balance] = Line()
        self.lines[balance].add(claim)

    def _needs(self, transaction: Transaction) -> Iterable[tuple[Balance, int]]:
        if transaction.shortage:
            return [(shortage.balance, shortage.need) for shortage in transaction.shortages]
        due = transaction.isd <= self._ledger.day.today and not transaction.condition
        if due and not _OBSTACLES.isdisjoint(transaction.reasons[0]):
            return debits(transaction, transaction.quantity, transaction.amount)
        return ()


def debits(transaction: Transaction, quantity: int, amount: int) -> list[tuple[Balance, int]]:
    """Return what settling this much of a transaction takes from which balance."""
    legs = (transaction.source, transaction.target, quantity), (transaction.payer, transaction.payee, amount)
    return [
        (debited, size) for debited, credited, size in legs if debited and size and debited is not credited
    ]


def size_in(members: Sequence[Transaction], balance: Balance, need: int) -> int:
    """Size is what remains in the asset that is waited for, and for a set its net need."""
    first = members[0]
    return need if len(members) > 1 else first.amount if balance.cash else first.quantity
