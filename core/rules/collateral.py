"""Auto-collateralisation (UDFS 3.6.1.9.4): pledging for credit, freeing, and reimbursement."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from math import ceil, floor
from typing import NamedTuple

from msgspec.structs import replace

from finality.core.books.balances import COLLATERAL, CREDIT, Balance
from finality.core.books.booking import Proposal, ProposedShare
from finality.core.books.instructions import Shortage, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.pledges import Repayment
from finality.core.model.events import Movement, Place
from finality.core.model.market import CreditLine
from finality.core.model.numbers import to_minor
from finality.core.model.sub_balances import is_collateral

_HALF = Fraction(1, 2)
_SEARCHED_MAX = 10  # Operations among which every choice is tried.


class _Lot(NamedTuple):
    """Securities that may be pledged."""

    place: Place
    size: int
    multiple: int
    worth: Fraction  # Of one minor unit.

    def credit(self, size: int) -> int:
        return floor(size * self.worth + _HALF)

    def least_for(self, wanted: int, room: int) -> int:
        """Return the least size that raises `wanted`, but no more than there is or than `room` allows."""
        lots = ceil((wanted - _HALF) / self.worth / self.multiple)
        fitting = ceil((room + _HALF) / self.worth / self.multiple) - 1
        return max(min(lots, fitting, self.size // self.multiple), 0) * self.multiple


def may_serve(ledger: Ledger, transaction: Transaction) -> bool:
    """Say whether collateral could be pledged or freed for a transaction."""
    return may_borrow(ledger, transaction) or may_free(ledger, transaction)


def may_borrow(ledger: Ledger, transaction: Transaction) -> bool:
    payer = transaction.payer
    return payer is not None and (payer.account, payer.asset) in ledger.static.credit_lines


def may_free(ledger: Ledger, transaction: Transaction) -> bool:
    source = transaction.source
    return source is not None and bool(ledger.pledges) and pledged_from(ledger, source) > 0


def secure(ledger: Ledger, booking: Proposal, cash: Balance, gap: int) -> tuple[int, list[Movement]]:
    """Return the credit that a cash account can raise towards `gap`, and the movements that raise it.

    Collateral on flow, which is the securities being bought, goes before collateral on stock.
    """
    line = ledger.static.credit_lines.get((cash.account, cash.asset))
    payers = [
        member for member, _, _ in booking.shares() if member.payer is cash and member.receipt is not None
    ]
    freeing = any(move.operation is not None for move in booking.movements)
    if (
        line is None
        or not (payers or freeing)
        or not ledger.day.paid_open
        or not _are_whole(booking.shares())
    ):
        return 0, []
    changes = dict(booking.changes())
    debt = Place(cash.account, cash.asset, True, CREDIT)
    room = _undrawn(ledger, line) + changes.get(ledger.books.at(debt), 0)
    flow, stock = _lots(ledger, line, payers, changes)
    credit, movements, id = 0, [], booking.shares()[0][0].id
    while credit < gap and (flow or stock):
        lot = flow.pop(0) if flow else _best_fitting(stock, gap - credit, room - credit)
        size = lot.least_for(gap - credit, room - credit)
        if raised := lot.credit(size):
            credit += raised
            movements.append(Movement("collateral", lot.place, replace(lot.place, sub=COLLATERAL), size, id))
            movements.append(Movement("credit", debt, cash.place, raised, id))
    return credit, movements


def _are_whole(shares: list[ProposedShare]) -> bool:
    """Say whether no share is a partial release.

    Credit is raised for a whole remainder, and not for a part.
    """
    return not any(member.released for member, _, _ in shares)


def _best_fitting(stock: list[_Lot], wanted: int, room: int) -> _Lot:
    """Take out the lot that covers the need with the least credit, or else the one that goes furthest."""

    def misfit(lot: _Lot) -> tuple[bool, int]:
        credit = lot.credit(lot.least_for(wanted, room))
        return credit < wanted, abs(credit - wanted)

    return stock.pop(stock.index(min(stock, key=misfit)))


def _lots(
    ledger: Ledger, line: CreditLine, payers: list[Transaction], changes: dict[Balance, int]
) -> tuple[list[_Lot], list[_Lot]]:
    """Return what is eligible on flow and on stock, as it would stand after the booking."""
    inflow: dict[Balance, int] = {}
    for payer in payers:
        target = payer.target
        if (
            target
            and payer.terms.payment == "DVP"
            and (target.sub == "AWAS" or is_collateral(target.sub, line.currency))
        ):
            inflow[target] = min(inflow.get(target, 0) + payer.quantity, max(changes.get(target, 0), 0))
    accounts = {payer.paying_side.account for payer in payers}
    accounts.update(ledger.static.directory.users_among(line.cash_account, ledger.books.earmarking))
    held = {
        balance: balance.amount + changes.get(balance, 0) - inflow.get(balance, 0)
        for account in sorted(accounts)
        for balance in _earmarked(ledger, account, line.currency)
    }
    flow, stock = (
        [lot for balance, size in sizes.items() if (lot := _lot(ledger, balance, size, line.currency))]
        for sizes in (inflow, held)
    )
    return flow, stock


def _lot(ledger: Ledger, balance: Balance, size: int, currency: str) -> _Lot | None:
    worth = _collateral_value(ledger, balance.asset, currency)
    if (
        size <= 0
        or not worth
        or balance.asset in ledger.blocked_securities
        or balance.account in ledger.blocked_accounts
    ):
        return None
    return _Lot(balance.place, size, ledger.static.listing(balance.asset).multiple, worth)


def _earmarked(ledger: Ledger, account: str, currency: str) -> list[Balance]:
    return [
        each
        for each in ledger.books.restricted(account)
        if not each.cash and is_collateral(each.sub, currency)
    ]


def _undrawn(ledger: Ledger, line: CreditLine) -> int:
    limit = to_minor(line.limit, ledger.static.money(line.currency).decimals, "limit")
    return limit + ledger.books.amount(Place(line.cash_account, line.currency, True, CREDIT))


def _collateral_value(ledger: Ledger, isin: str, currency: str) -> Fraction | None:
    """Return the credit, in minor units, that one minor unit of a security backs."""
    listing, price = ledger.static.listing(isin), ledger.static.price(isin, ledger.day.today)
    if price is None or listing.security.haircut is None or listing.security.currency != currency:
        return None
    scale = Fraction(10 ** ledger.static.money(currency).decimals, 10**listing.decimals)
    return Fraction(price) * (1 - Fraction(listing.security.haircut)) * scale


def backing(ledger: Ledger, cash: Balance) -> int:
    """Return at least as much credit as the stock of the accounts that use a cash account could raise now."""
    line = ledger.static.credit_lines.get((cash.account, cash.asset))
    if line is None or not cash.cash or cash.sub != "AWAS":
        return 0
    _, stock = _lots(ledger, line, [], {})
    return max(min(sum(lot.credit(lot.size) for lot in stock), _undrawn(ledger, line)), 0)


def served_by(ledger: Ledger, earmarked: Balance) -> list[Balance]:
    """Return the cash balances that have a credit line for which a position is eligible."""
    served = [
        ledger.books.find(line.cash_account, line.currency, True, "AWAS")
        for line in ledger.static.credit_lines.values()
        if not earmarked.cash
        and is_collateral(earmarked.sub, line.currency)
        and _lot(ledger, earmarked, earmarked.amount, line.currency)
    ]
    return [cash for cash in served if cash is not None]


def unblocked_by(ledger: Ledger, name: str) -> list[Balance]:
    """Return the restricted positions of an account, or in a security, if any could be collateral."""
    restricted = ledger.books.restricted() if ledger.static.credit_lines else []
    return [balance for balance in restricted if name in (balance.account, balance.asset)]


def pledged_from(ledger: Ledger, position: Balance) -> int:
    return 0 if position.cash else ledger.books.amount(replace(position.place, sub=COLLATERAL))


def as_awaited(ledger: Ledger, shortages: list[Shortage]) -> list[Shortage]:
    """Count what is pledged from a position towards its need, since a smaller credit lets that be freed."""
    return [
        Shortage(each.transaction, each.balance, max(each.need - pledged, each.available + 1), each.available)
        if (pledged := pledged_from(ledger, each.balance))
        else each
        for each in shortages
    ]


def as_advised(ledger: Ledger, lacking: set[Balance]) -> set[Balance]:
    """Leave out cash that may be wanted only to free collateral, which is no fault of those who pay."""
    is_freeing = any(pledged_from(ledger, balance) for balance in lacking)
    return {balance for balance in lacking if not (is_freeing and balance.cash)}


def free(ledger: Ledger, shares: list[ProposedShare], shortages: list[Shortage]) -> list[Movement] | None:
    """Return the repayments that free all the securities that are short, or None if they would not."""
    chosen: dict[tuple[Place, int], None] = {}
    for shortage in shortages:
        position, gap = shortage.balance, shortage.need - shortage.available
        if position.cash:
            continue
        delivered = any(member.source is position and member.receipt is not None for member, _, _ in shares)
        if pledged_from(ledger, position) < gap or not delivered or not ledger.day.paid_open:
            return None
        repayments = _cheapest(list(_repayments(ledger, position, gap)), gap)
        if not repayments:
            return None
        chosen.update(dict.fromkeys((each.debt, each.number) for each in repayments))
    movements = []
    for debt, number in chosen:
        credit, pledges = ledger.pledges[debt].operations[number]
        movements.append(Movement("credit", replace(debt, sub="AWAS"), debt, credit, None, number))
        movements += [replace(pledge, source=pledge.target, target=pledge.source) for pledge in pledges]
    return movements


def _repayments(ledger: Ledger, position: Balance, gap: int) -> Iterator[Repayment]:
    """Yield the repayments that free some of a position.

    Of many, only those that `_cheapest` could choose.
    """
    place = position.place
    for debt, loans in ledger.pledges.items():
        if debt.account not in ledger.blocked_accounts:
            yield from loans.candidates(place, gap, _SEARCHED_MAX + 1)


def _cheapest(repayments: list[Repayment], gap: int) -> list[Repayment]:
    """Return the repayments that free `gap` for the least cash, or none if even all would not.

    Among many repayments the choice is greedy.
    """
    if len(repayments) <= _SEARCHED_MAX:
        choices = [
            list(each) for count in range(len(repayments)) for each in combinations(repayments, count + 1)
        ]
    else:
        choices, freed = [[each] for each in repayments] + [[]], 0
        for each in sorted(repayments, key=lambda each: -each.freed):
            if freed < gap:
                choices[-1].append(each)
                freed += each.freed
    enough = [choice for choice in choices if sum(each.freed for each in choice) >= gap]
    return min(enough, key=lambda choice: sum(each.credit for each in choice), default=[])


def reimburse(ledger: Ledger, debt: Place) -> tuple[int, list[Movement]]:
    """Return the cash that has to come from outside to repay a debt, and the movements that repay it.

    The bank's other cash accounts help. The provider keeps collateral for the rest, latest pledge first.
    """
    account, owed = replace(debt, sub="AWAS"), -ledger.books.amount(debt)
    unpaid, movements = max(owed - ledger.books.amount(account), 0), []
    if unpaid:
        for name in ledger.static.directory.other_cash_accounts(debt.account):
            other = replace(account, account=name)
            spare = ledger.books.amount(other) + ledger.books.amount(replace(other, sub=CREDIT))
            if name not in ledger.blocked_accounts and (size := min(unpaid, spare)) > 0:
                movements.append(Movement("rebalancing", other, account, size))
                unpaid -= size
    provider, uncovered = ledger.static.credit_lines[debt.account, debt.asset].provider, unpaid
    movements.append(Movement("credit", account, debt, owed))
    operations = ledger.pledges[debt].operations
    for pledge in reversed([pledge for operation in operations for pledge in operation.collateral]):
        asset = pledge.target.asset if pledge.target else ""
        worth = _collateral_value(ledger, asset, debt.asset) or Fraction(1, pledge.size)
        multiple = ledger.static.listing(asset).multiple
        kept = min(pledge.size, ceil(uncovered / worth / multiple) * multiple)
        uncovered = max(uncovered - floor(kept * worth + _HALF), 0)
        for target, size in ((Place(provider, asset, False), kept), (pledge.source, pledge.size - kept)):
            if size:
                movements.append(Movement("collateral", pledge.target, target, size, pledge.instruction))
    return unpaid, movements
