"""Whom a message about an account is for.

What concerns a cash account goes to its owner. If it has none, a trade's camt.054 goes to the party that
settled, and the rest to each party that uses the account. If a listed firm shares it with others, the rest is
addressed to the cash account's own name, and each user gets a camt.053 of its own entries.
"""

from finality.core.facts import Narrator
from finality.core.model.admitted import Origin
from finality.core.model.bics import is_bic
from finality.core.statements.items import Item

UNKNOWN = "UNKNOWN"  # The recipient of a rejection whose sender cannot be told from the message.


class Recipients:
    def __init__(self, narrator: Narrator) -> None:
        self._narrator, self._ledger = narrator, narrator.ledger
        self._senders: set[str] = set()
        self._payers: dict[str, dict[str, None]] = {}  # The parties that have settled on each cash account.
        self._settled_by: dict[int, str] = {}  # The party of each side that has done so.

    @property
    def acting(self) -> str | None:
        """The party whose command the latest event is, or answers."""
        return self._narrator.acting

    def of(self, account: str | None) -> str:
        return UNKNOWN if account is None else self._ledger.static.directory.firm(account)

    def asker(self, origin: Origin | None) -> str | None:
        """Return who sent the latest command, unless it was the operator. A header is only a claim."""
        return self.acting or (None if origin is None else origin.sender)

    def answering(self, origin: Origin | None, account: str | None) -> str:
        """Return the sender of a command, whom the market need not know, or else the account's party."""
        asker, directory = self.asker(origin), self._ledger.static.directory
        if asker is None:
            return self.of(account)
        sender = directory.firm(asker)
        if sender not in directory.accounts:
            self._senders.add(sender)
        return sender

    def settling_on(self, cash_account: str, account: str, id: int) -> str:
        """Return who hears of one side's payment: the cash account's listed owner, or else that side."""
        directory = self._ledger.static.directory
        owner, party = directory.owners.get(cash_account), directory.party(account)
        if owner is not None:
            return owner
        self._payers.setdefault(cash_account, {})[party] = None
        if directory.owners and cash_account != account:
            self._settled_by[id] = party
        return party

    def of_cash(self, cash_account: str) -> list[str]:
        """Return who hears all about a cash account. One that firms share is addressed by its own name."""
        directory = self._ledger.static.directory
        owner = directory.cash_owner(cash_account)
        if owner is not None or directory.is_a_firms(cash_account, True):
            return [owner or cash_account]
        users = self.users_of(cash_account)
        is_shared_by_a_firm = len(users) > 1 and any(user in directory.firms for user in users)
        return users if users and not is_shared_by_a_firm else [cash_account]

    def users_of(self, cash_account: str) -> list[str]:
        """Return the parties that pay from a cash account, unless it has a listed owner."""
        directory = self._ledger.static.directory
        if cash_account in directory.owners:
            return []
        users = [
            directory.party(each) for each in directory.users_of(cash_account) if each in directory.accounts
        ]
        return list(dict.fromkeys([*users, *self._payers.get(cash_account, ())]))

    def payer_of(self, entry: Item) -> str | None:
        """Return whose settlement an entry on a shared cash account is, if it is one."""
        return self._settled_by.get(entry["id"])

    def bic(self, recipient: str) -> str | None:
        """An account without an owner is no BIC, however it is spelt."""
        static = self._ledger.static
        if not is_bic(recipient):
            return None
        is_firm = (
            recipient in static.directory.firms
            or recipient in self._senders
            or static.directory.is_csd(recipient)
        )
        return recipient if is_firm else None
