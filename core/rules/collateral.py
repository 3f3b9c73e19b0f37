"""Auto-collateralisation: intraday credit for a buyer that is short of cash, and its reimbursement."""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, floor

from msgspec.structs import replace

from finality.core.books.balances import COLLATERAL, CREDIT, Balance
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Movement, Place
from finality.core.model.market import CreditLine
from finality.core.model.numbers import to_minor


def secure(ledger: Ledger, transaction: Transaction, gap: int) -> tuple[int, list[Movement]]:
    """Return the credit that the buyer can raise towards `gap`, and the movements that raise it.

    Collateral on flow, which is the securities being bought, goes before collateral on stock.
    """
    payer = transaction.payer
    line = None if payer is None else ledger.static.credit_lines.get((payer.account, payer.asset))
    if payer is None or line is None or transaction.terms.payment != "DVP":
        return 0, []
    debt, wanted = Place(payer.account, payer.asset, True, CREDIT), min(gap, _undrawn(ledger, line))
    credit, movements = 0, []
    for place, available in _pledgeable(ledger, transaction):
        worth = _collateral_value(ledger, place.asset, line.currency)
        if worth and credit < wanted:
            multiple = ledger.static.listing(place.asset).multiple
            size = min(available // multiple, ceil((wanted - credit) / worth / multiple)) * multiple
            if size:
                credit = min(wanted, credit + floor(size * worth))
                movements.append(
                    Movement("collateral", place, replace(place, sub=COLLATERAL), size, transaction.id)
                )
    return credit, [*movements, Movement("credit", debt, payer.place, credit, transaction.id)]


def _undrawn(ledger: Ledger, line: CreditLine) -> int:
    limit = to_minor(line.limit, ledger.static.money(line.currency).decimals, "limit")
    return limit + ledger.books.amount(Place(line.cash_account, line.currency, True, CREDIT))


def raised_by(ledger: Ledger, earmarked: Balance, size: int) -> Iterator[Balance]:
    """Yield the cash balances for which so much more in an earmarked position may secure more credit."""
    for line in ledger.static.credit_lines.values() if size and not earmarked.cash else ():
        if _collateral_value(ledger, earmarked.asset, line.currency):
            before = sum(
                _backing(ledger, each.asset, each.amount - (size if each is earmarked else 0), line.currency)
                for each in _earmarked(ledger, earmarked.account)
            )
            if before < _undrawn(ledger, line):
                yield ledger.books.at(Place(line.cash_account, line.currency, True))


def _backing(ledger: Ledger, isin: str, quantity: int, currency: str) -> int:
    pledgeable = quantity - quantity % ledger.static.listing(isin).multiple
    return floor(pledgeable * (_collateral_value(ledger, isin, currency) or 0))


def _earmarked(ledger: Ledger, account: str) -> list[Balance]:
    balances = [each for each in ledger.books.restricted(account) if each.sub == "EARM" and not each.cash]
    return sorted(balances, key=lambda balance: balance.asset)


def _pledgeable(ledger: Ledger, transaction: Transaction) -> Iterator[tuple[Place, int]]:
    source, target = transaction.source, transaction.target
    if target is None:
        return
    yield target.place, transaction.quantity
    for balance in _earmarked(ledger, target.account):
        if balance is not source:
            yield balance.place, balance.amount


def _collateral_value(ledger: Ledger, isin: str, currency: str) -> Fraction | None:
    """Return the credit, in minor units, that one minor unit of a security backs."""
    listing, price = ledger.static.listing(isin), ledger.static.price(isin, ledger.day.today)
    if price is None or listing.security.haircut is None or listing.security.currency != currency:
        return None
    scale = Fraction(10 ** ledger.static.money(currency).decimals, 10**listing.decimals)
    return Fraction(price) * (1 - Fraction(listing.security.haircut)) * scale


def reimburse(ledger: Ledger, debt: Place) -> tuple[int, list[Movement]]:
    """Return the cash that has to come from outside to repay a debt, and the movements that repay it.

    If the account cannot repay it all, the provider keeps collateral for the rest, latest pledge first.
    """
    account, owed = replace(debt, sub="AWAS"), -ledger.books.amount(debt)
    unpaid = uncovered = max(owed - ledger.books.amount(account), 0)
    provider = ledger.static.credit_lines[debt.account, debt.asset].provider
    movements = [Movement("credit", account, debt, owed)]
    for pledge in reversed(ledger.pledges[debt]):
        asset = pledge.target.asset if pledge.target else ""
        worth = _collateral_value(ledger, asset, debt.asset) or Fraction(1, pledge.size)
        multiple = ledger.static.listing(asset).multiple
        kept = min(pledge.size, ceil(uncovered / worth / multiple) * multiple)
        uncovered = max(uncovered - floor(kept * worth), 0)
        for target, size in ((Place(provider, asset, False), kept), (pledge.source, pledge.size - kept)):
            if size:
                movements.append(Movement("collateral", pledge.target, target, size, pledge.instruction))
    return unpaid, movements
