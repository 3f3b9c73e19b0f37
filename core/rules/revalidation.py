"""Check open instructions again when static data changes."""

from collections.abc import Iterable

from finality._speedups.pacing import paced
from finality.core.books.instructions import Instruction, Transaction, assets_of, sizes_of
from finality.core.books.involvement import Involvement
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Defined, Instructed, Traded
from finality.core.model.calendar import is_no_settlement_day
from finality.core.model.static_data import Listing
from finality.core.rules import validation


class Revalidation:
    """Finds the instructions that a change of static data makes invalid.

    Create it before the change, since an instruction that was invalid even then, as under an older release's
    rules, is spared.
    """

    def __init__(self, ledger: Ledger, concerned: Iterable[Instruction]) -> None:
        self._ledger = ledger
        self.concerned = sorted(set(concerned), key=lambda each: each.id)
        self._fitting = [each for each in paced(self.concerned) if self._misfit(each) is None]

    def misfits(self) -> list[tuple[Instruction, str]]:
        """Return the instructions that no longer fit the static data, each with the cause."""
        causes = [(each, self._misfit(each)) for each in paced(self._fitting)]
        return [(each, f"static data has changed: {cause}") for each, cause in causes if cause is not None]

    def _misfit(self, instruction: Instruction) -> str | None:
        ledger, command, transaction = self._ledger, instruction.command, instruction.transaction
        isin, currency = assets_of(command)
        if isin and not (
            isinstance(command, Traded | Instructed) and validation.is_exempt_from_lots(command.terms)
        ):
            quantity = instruction.remaining[0]
            if refusal := validation.check_lot(ledger, isin, quantity, quantity == sizes_of(command)[0]):
                return refusal.message
        if instruction.isd > ledger.day.today and not ledger.static.calendar.is_open(
            instruction.isd, currency
        ):
            return f"{instruction.isd} {is_no_settlement_day(currency)}"
        return None if transaction is None or transaction.receipt is None else self._other_cash(transaction)

    def _other_cash(self, pair: Transaction) -> str | None:
        for side, balance in ((pair.paying_side, pair.payer), (pair.paid_side, pair.payee)):
            if balance and balance.account != self._ledger.static.directory.cash_account(
                side.account, side.options
            ):
                return f"{side.account} no longer settles on the cash account {balance.account}"
        return None


def all_open(ledger: Ledger) -> list[Instruction]:
    """Return each unmatched instruction, and the delivery of each open transaction."""
    return [*ledger.matching, *[each.delivery for each in ledger.register.open()]]


def concerned_by(ledger: Ledger, defined: Defined, matched: Involvement) -> list[Instruction]:
    """Return the open instructions that a definition may affect.

    Only a changed currency needs a look at all.
    """
    static = ledger.static
    isins = [
        each.isin for each in defined.securities if _lots(Listing(each)) != _lots(static.listing(each.isin))
    ]
    moved = [
        each.account
        for each in defined.accounts
        if each.cash_account != static.directory.cash_accounts.get(each.account)
    ]
    found = [each.delivery for name in isins + moved for each in matched.transactions(name)]
    codes = {each.code for each in defined.currencies if each != static.record("currencies", (each.code,))}
    if not codes.isdisjoint(ledger.currencies_used):
        found += [each for each in all_open(ledger) if assets_of(each.command)[1] in codes]
    return found + ledger.unmatched_by_name.unmatched(isins)


def bears_on_credit(ledger: Ledger, defined: Defined) -> bool:
    """Say whether what waits for cash might now raise it against collateral."""
    isins = {each.isin for each in defined.prices} | {each.isin for each in defined.securities}
    is_eligible = any(ledger.static.listing(isin).security.haircut is not None for isin in isins)
    return is_eligible or bool(defined.credit_lines) or any(each.cash_account for each in defined.accounts)


def _lots(listing: Listing) -> tuple[object, ...]:
    return listing.minimum, listing.multiple, listing.deviating, listing.security.quoted_in
