"""Which accounts are a firm's own, and the market as far as the firm knows it."""

from collections.abc import Iterable

from msgspec.structs import replace

from finality.core.model.directory import Directory
from finality.core.model.market import Market


class Firm:
    def __init__(self, directory: Directory, party: str) -> None:
        self._directory = directory
        self.accounts = set(directory.accounts_of(party))
        self.cash_accounts = set(directory.cash_accounts_of(party) if directory.is_firm(party) else ())
        self.shared_cash_accounts: set[str] = set()  # It pays from these, and their balances are not its own.
        self.by_currency: dict[str, str] = {}  # The cash accounts that take the usual one's place.
        for account in self.accounts:
            self.pays_from(account, self.usual_cash_account(account))

    def usual_cash_account(self, account: str) -> str:
        return self._directory.cash_accounts.get(account, account)

    def pays_from(self, account: str, cash_account: str) -> None:
        if cash_account in self.cash_accounts or cash_account in self.shared_cash_accounts:
            return
        directory = self._directory
        is_unlisted = cash_account not in directory.listed_cash_accounts
        is_own = is_unlisted or directory.owns_cash(directory.party(account), cash_account)
        (self.cash_accounts if is_own else self.shared_cash_accounts).add(cash_account)

    def pays_currency_from(self, currency: str, cash_account: str) -> None:
        self.by_currency[currency] = cash_account
        self.cash_accounts.add(cash_account)

    def has(self, account: str, is_cash: bool) -> bool:
        return account in (self.cash_accounts if is_cash else self.accounts)

    def own_among(self, accounts: set[str]) -> list[str]:
        """Return those of some accounts that the firm holds securities in or pays from."""
        return sorted(accounts & (self.accounts | self.cash_accounts | self.shared_cash_accounts))

    def part_of(self, market: Market) -> Market:
        """Return the market without anybody else's accounts and credit."""
        return replace(
            market,
            accounts=tuple(each for each in market.accounts if each.account in self.accounts),
            credit_lines=tuple(
                each for each in market.credit_lines if each.cash_account in self.cash_accounts
            ),
        )

    def unknown_cash(self) -> Iterable[str]:
        for name in sorted(self.shared_cash_accounts):
            yield f"The cash account {name} is not the firm's alone, so it is taken to start empty."
