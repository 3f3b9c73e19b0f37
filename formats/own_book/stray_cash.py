"""Cash accounts that have statements, though nothing says who pays from them."""

from collections import defaultdict

from finality.analysis.csdr.reference import some
from finality.analysis.own_book import Holding
from finality.core.model.directory import Directory
from finality.core.model.errors import InputError
from finality.formats.own_book.firm import Firm
from finality.formats.own_book.post import Post


def assign(firm: Firm, directory: Directory, post: Post, tabled: list[Holding], place: str) -> list[str]:
    """Let the firm pay each currency from the only account that shows it, and return the assumptions.

    If the firm has no other word on its cash, the rest is likely its own too, and a forecast would be wrong.
    """
    pages = [page for page in post.pages if page.kind == "cash"]
    stated = {page.account for page in pages}
    stray = stated - firm.cash_accounts - post.accounts() - set(directory.listed_cash_accounts)
    shown = [(page.account, currency) for page in pages for currency in page.balances]
    shown += [(each.account, each.asset) for each in tabled]
    has_other_word = any(account in firm.cash_accounts for account, _ in shown)
    holders: defaultdict[str, set[str]] = defaultdict(set)
    for account, currency in shown:
        if account in stray or account in firm.cash_accounts:
            holders[currency].add(account)
    assumptions = []
    for currency, accounts in sorted(holders.items()):
        if len(accounts) == 1 and accounts <= stray:
            (account,) = accounts
            firm.pays_currency_from(currency, account)
            assumptions.append(
                f"{currency} is taken to be paid from {account}, the only account that shows it."
            )
    if left := stray - firm.cash_accounts:
        if not has_other_word:
            cause = f"nothing says which account pays from which of the cash accounts {some(left)}"
            raise InputError(f"{cause}; add a table accounts, with account and cash_account", place)
        assumptions.append(
            f"No account is known to pay from these cash accounts, so they are left out: {some(left)}."
        )
    return assumptions
