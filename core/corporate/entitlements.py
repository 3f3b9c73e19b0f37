"""What a corporate action gives for a quantity, and the instructions that give it to the holders."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from msgspec.structs import replace

from finality._speedups.amounts import half_up
from finality.core.books.balances import Books
from finality.core.books.instructions import Transaction
from finality.core.corporate.barring import is_proceeds
from finality.core.model.admitted import (
    PLAIN_OPTIONS,
    PLAIN_TERMS,
    Announced,
    Derivation,
    Options,
    Terms,
    Traded,
)
from finality.core.model.static_data import StaticData
from finality.core.model.values import payment_kind

WHOLE = Options(partial="NPAR")


class Proceeds(NamedTuple):
    """In minor units, each with its sum in words. A sum is blank if the action gives none of that kind."""

    amount: int
    quantity: int
    amount_working: str
    quantity_working: str

    @property
    def working(self) -> str:
        return "; ".join(filter(None, (self.quantity_working, self.amount_working)))


class Rates:
    """An action's terms in minor units. Cash is rounded half up, and securities down."""

    def __init__(self, static: StaticData, action: Announced) -> None:
        self._static, self.action = static, action
        old_units = 10 ** static.listing(action.isin).decimals
        self._cash = self._stock = (0, 1)  # For one minor unit that is held: a numerator and a denominator.
        if action.amount and action.currency:
            cents = Fraction(action.amount) * 10 ** static.money(action.currency).decimals
            self._cash = (cents / old_units).as_integer_ratio()
        if action.ratio and action.new_isin:
            new_units = Fraction(*action.ratio) * 10 ** static.listing(action.new_isin).decimals
            self._stock = (new_units / old_units).as_integer_ratio()

    def new_quantity(self, held: int) -> int:
        return held * self._stock[0] // self._stock[1]

    def proceeds(self, held: int) -> Proceeds:
        static, action = self._static, self.action
        amount = half_up(held * self._cash[0], self._cash[1])
        quantity, basis = self.new_quantity(held), static.quantity_text(action.isin, held)
        in_cash = in_stock = ""
        if action.currency:
            in_cash = (
                f"{basis} x {action.amount} = {static.amount_text(action.currency, amount)} {action.currency}"
            )
        if action.ratio and action.new_isin:
            result = f"{static.quantity_text(action.new_isin, quantity)} {action.new_isin}"
            in_stock = f"{basis} x {action.ratio[0]} / {action.ratio[1]} = {result}"
        return Proceeds(amount, quantity, in_cash, in_stock)


def terms_for(quantity: int, amount: int, currency: str | None, seller_pays: bool, model: Terms) -> Terms:
    """Return the model's terms with the kind of payment that these sizes make."""
    payment = payment_kind(quantity, amount, seller_pays)
    if not amount:
        return replace(model, payment=payment, currency=None, seller_pays=False)
    if currency == PLAIN_TERMS.currency:  # The journal omits a default only when it is this very object.
        currency = PLAIN_TERMS.currency
    return replace(model, payment=payment, currency=currency, seller_pays=seller_pays)


def holdings(books: Books, isin: str) -> dict[str, dict[str, int]]:
    """Return each account that has any of a security, by name, with its sub-balances."""
    accounts = sorted([account for account, held in books.positions.items() if isin in held])
    found = {account: books.sub_balances(account, isin, False) for account in accounts}
    return {account: subs for account, subs in found.items() if subs}


def entitled(books: Books, action: Announced, pending: list[Transaction]) -> dict[str, dict[str, int]]:
    """Return the holdings as they would be if earlier actions had delivered what is due.

    A replacement counts what is not yet due too, since none of the old securities may be left behind.
    """
    held = holdings(books, action.isin)
    for each in pending:
        if is_proceeds(each.terms) and (action.replaces or each.isd <= action.record_date):
            for balance, change in (each.source, -each.quantity), (each.target, each.quantity):
                if balance is not None:
                    subs = held.setdefault(balance.account, {})
                    subs[balance.sub] = subs.get(balance.sub, 0) + change
    return {holder: {sub: size for sub, size in held[holder].items() if size > 0} for holder in sorted(held)}


def for_holder(rates: Rates, holder: str, subs: dict[str, int]) -> Iterator[Traded]:
    """Yield a holder's instructions. In a payment free of delivery the payer is the buyer."""
    action = rates.action
    owed, ref = rates.proceeds(sum(subs.values())), f"{action.ref}.{holder}"
    derivation = Derivation(action.ref, "proceeds", owed.working)
    model = Terms(isd=action.payment_date, type="CORP", derivation=derivation)
    if action.replaces:
        yield from _exchange(rates, ref, holder, subs, owed, model)
    elif owed.quantity:
        terms = terms_for(owed.quantity, owed.amount, action.currency, True, model)
        yield Traded(
            ref, action.agent, holder, action.new_isin or "", owed.quantity, owed.amount, terms, WHOLE, WHOLE
        )
    elif owed.amount:
        terms = terms_for(0, owed.amount, action.currency, False, model)
        yield Traded(ref, holder, action.agent, action.isin, 0, owed.amount, terms, WHOLE, WHOLE)


def _exchange(
    rates: Rates, ref: str, holder: str, subs: dict[str, int], owed: Proceeds, model: Terms
) -> Iterator[Traded]:
    """The old securities go back from each sub-balance, and a restriction carries over to the new ones."""
    action, amount = rates.action, owed.amount
    for sub, quantity in subs.items():
        terms = terms_for(quantity, amount, action.currency, False, model)
        yield Traded(ref, holder, action.agent, action.isin, quantity, amount, terms, _in(sub), WHOLE)
        amount = 0
    restricted = {sub: rates.new_quantity(quantity) for sub, quantity in subs.items() if sub != "AWAS"}
    for sub, quantity in {"AWAS": owed.quantity - sum(restricted.values()), **restricted}.items():
        if quantity:
            terms = terms_for(quantity, 0, None, False, model)
            yield Traded(
                ref, action.agent, holder, action.new_isin or "", quantity, 0, terms, WHOLE, _in(sub)
            )


def _in(sub: str) -> Options:
    return WHOLE if sub == PLAIN_OPTIONS.sub_balance else replace(WHOLE, sub_balance=sub)
