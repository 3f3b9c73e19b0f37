"""What a waiting linked set needs, kept so that a change to one member costs no more than that member."""

from collections import Counter
from functools import partial
from itertools import chain

from finality.core.books import links
from finality.core.books.balances import Balance
from finality.core.books.instructions import Collection, Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.rules import collateral, ordering, provision, reasons


class Needs:
    def __init__(self, ledger: Ledger, first: Transaction) -> None:
        self._ledger, self._limits = ledger, len(ledger.limits)
        self.first = first  # The member under which the set is queued.
        self.short = {shortage.balance: shortage for shortage in first.shortages}
        self.debtors: dict[Balance, list[Transaction]] = {}
        self._is_rigid = True  # No restriction in it can shrink, and no shortage is only a lower bound.
        self._borrows = False  # A payer has a credit line, so a lack of cash need not stop the set.
        self._draws = False  # A member draws on a restriction, so its debits depend on what that has left.
        self._net: Counter[Balance] = Counter()  # A debit is positive.
        self._bands: dict[Transaction, int] = {}
        self._band_counts: Counter[int] = Counter()
        for member in links.settling_with(first):
            self.add(member)

    def add(self, member: Transaction) -> None:
        if member in self._bands:
            return
        named = [setup for side in member.sides if side.linkage for setup in side.linkage.restrictions]
        self._draws = self._draws or bool(named)
        filling = any(not setup.finished for setup in named)
        self._is_rigid = self._is_rigid and not (
            member.flexible or filling or collateral.may_free(self._ledger, member)
        )
        self._borrows = self._borrows or collateral.may_borrow(self._ledger, member)
        for balance in reasons.debited(self._ledger, member):
            self.debtors.setdefault(balance, []).append(member)
        for balance, change in self._changes(member):
            self._net[balance] -= change
        self.rank(member)

    def _changes(self, member: Transaction) -> list[tuple[Balance, int]]:
        return provision.unchecked(self._ledger, [member]).changes()

    def rank(self, member: Transaction) -> None:
        """Take note of a member's present priority."""
        if (former := self._bands.get(member)) is not None:
            self._band_counts[former] -= 1
        band = self._bands[member] = ordering.band([member])
        self._band_counts[band] += 1

    @property
    def band(self) -> int:
        return ordering.best([band for band, count in self._band_counts.items() if count])

    @property
    def is_obstructed(self) -> bool:
        return self.first.collection is not None and bool(self.first.collection.obstructed)

    def is_sure_to_fail(self) -> bool:
        return self._is_rigid and self._is_stopped([])

    def is_short_beyond(self, covered: Shortage) -> bool:
        """Say whether a shortage has been made up, and an attempt would still fail for another."""
        if not self._is_rigid or (self._borrows and not is_large(self.first.collection)):
            return False
        return covered.balance.amount >= covered.need and self._is_stopped([])

    def _is_stopped(self, ignored: list[Balance]) -> bool:
        first = self.first.shortage
        return first is not None and any(
            each.balance.amount < each.need and each.balance not in ignored and self._would_stop(each.balance)
            for each in chain([first], first.others or ())
        )

    def _would_stop(self, short: Balance) -> bool:
        """Credit is raised only once all the securities are there, or can be freed."""
        return not self._borrows or not (short.cash or collateral.pledged_from(self._ledger, short))

    def revised_for(self, member: Transaction) -> tuple[list[Balance], list[Shortage]] | None:
        """Take in a new member. Return the shortages that it makes void, and those that take their place.

        Returns None if the set has to be attempted: it may be short no more, or is not the sum of its legs.
        """
        self.add(member)
        is_sum = self._is_rigid and not self._draws and self._limits == len(self._ledger.limits)
        touched = [balance for balance, _ in self._changes(member) if balance.bounded]
        short = [balance for balance in touched if self._net[balance] > max(balance.amount, 0)]
        if not is_sum or member.id < self.first.id:
            return None
        if not any(map(self._would_stop, short)) and not self._is_stopped(touched):
            return None
        voided = [balance for balance in touched if balance in self.short]
        return voided, [Shortage(self.first, each, self._net[each], each.amount) for each in short]


def needs_of(ledger: Ledger, collection: Collection | None, joined: int) -> Needs | None:
    """Return the needs of a queued set that has gained exactly `joined` instructions since, or else None."""
    needs: Needs | None = (
        None if collection is None else collection.memo.needs(joined, partial(Needs, ledger))
    )
    return needs


def is_large(collection: Collection | None) -> bool:
    return collection is not None and len(collection.members) > 2 * links.CROWD


def is_deferred(ledger: Ledger, collection: Collection, joined: int) -> bool:
    """Say whether a large set was put off since the last milestone, and has gained just `joined` members."""
    return is_large(collection) and collection.memo.is_put_off(ledger.day.today, ledger.day.reached, joined)
