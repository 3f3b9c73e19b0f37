"""Auto-collateralisation: intraday credit for a buyer that is short of cash, and its reimbursement."""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, floor

from msgspec.structs import replace

from finality.core.books.balances import COLLATERAL, CREDIT
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.events import Movement, Place
from finality.core.model.numbers import to_minor


def secure(ledger: Ledger, transaction: Transaction, gap: int) -> tuple[int, list[Movement]]:
    """Return the credit that the buyer can raise towards `gap`, and the movements that raise it.

    Collateral on flow, which is the securities being bought, goes before collateral on stock.
    """
    payer = transaction.payer
    line = None if payer is None else ledger.static.credit_lines.get((payer.account, payer.asset))
    if payer is None or line is None or transaction.terms.payment != "DVP":
        return 0, []
    debt = Place(payer.account, payer.asset, True, CREDIT)
    limit = to_minor(line.limit, ledger.static.money(line.currency).decimals, "limit")
    wanted = min(gap, limit + ledger.books.amount(debt))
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


def _pledgeable(ledger: Ledger, transaction: Transaction) -> Iterator[tuple[Place, int]]:
    source, target = transaction.source, transaction.target
    if target is None:
        return
    yield target.place, transaction.quantity
    earmarked = (each for each in ledger.books.restricted(target.account) if each.sub == "EARM")
    for balance in sorted(earmarked, key=lambda balance: balance.asset):
        if not balance.cash and balance is not source:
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
