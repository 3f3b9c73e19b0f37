"""Who is who: the parties, the securities accounts and the cash accounts of a market.

These are three kinds of thing, and a bare name may be any of them. Everything that takes a name asks here.

- A *firm* is known by its BIC, in either spelling, and by the LEI of its accounts.
- A *securities account* belongs to its listed owner. One without an owner is a party of its own.
- A *cash account* belongs to the owner of the securities account of the same name, or else to the one
  party that pays from it. One that several parties pay from, and that has no owner, is the operator's.

The name of a listed account always means that account, even if it is spelt like a BIC. No answer costs
more than the accounts of the firm that it is about.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

from finality.core.model.admitted import Options
from finality.core.model.bics import is_bic, same_party, short_bic, spellings
from finality.core.model.market import Account, Role

# What decides who may act for an account: its owner or else its own name, its LEI, and its CSD.
_Holder = tuple[str, str | None, str | None]
_FEW = 8


class Accounts(NamedTuple):
    """The accounts that a name stood for at one moment.

    A securities account and a cash account may share a name, so the two kinds are kept apart.
    """

    securities: frozenset[str]
    cash: frozenset[str]

    def has(self, account: str, cash: bool) -> bool:
        return account in (self.cash if cash else self.securities)

    @property
    def names(self) -> list[str]:
        """The names of both kinds, for a look-up by name alone. `has` then tells the kinds apart."""
        return sorted(self.securities | self.cash)


class Directory:
    """The engine's thread may add records while other threads read, so a reader iterates over copies."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}
        self.owners: dict[str, str] = {}  # By account.
        self.firms: dict[str, str] = {}  # Each owner by its BIC, which is written with XXX or without.
        self.cash_accounts: dict[str, str] = {}  # By the account that pays from it, if that names one.
        # This and the next count how many records name each CSD or cash account.
        self.csds: Counter[str] = Counter()
        self.listed_cash_accounts: Counter[str] = Counter()
        self._users: dict[str, dict[_Holder, dict[str, None]]] = {}  # Accounts by cash account.
        self._owned: dict[str, dict[str, None]] = {}  # Accounts by the short BIC of their owner.
        self._leis: dict[str, Counter[str]] = {}  # The LEIs that an owner's accounts state, by its short BIC.
        self._stating: dict[str, dict[str, None]] = {}  # Accounts by the LEI that they state.
        self._roles: Counter[tuple[str, Role]] = Counter()

    # Changes.

    def add(self, entry: Account) -> None:
        """List an account, or change its record."""
        account, old = entry.account, self.accounts.get(entry.account)
        if old is not None:
            self._unlist(old)
            del self.accounts[account]  # A changed record moves to the end.
        self.accounts[account] = entry
        self.firms.pop(account, None)  # The name is an account's now.
        self.name_csd(None if old is None else old.csd, entry.csd)
        self.name_cash_account(
            None if old is None else old.cash_account or account, entry.cash_account or account
        )
        if old is not None and old.owner:
            self._spell(old.owner, old.owner != entry.owner)
        self._list(entry)

    def _list(self, entry: Account) -> None:
        account = entry.account
        if entry.cash_account:
            self.cash_accounts[account] = entry.cash_account
            self._users.setdefault(entry.cash_account, {}).setdefault(_holder(entry), {})[account] = None
        if entry.lei:
            self._stating.setdefault(entry.lei, {})[account] = None
        if entry.owner:
            self.owners[account] = entry.owner
            self._owned.setdefault(short_bic(entry.owner), {})[account] = None
            self._spell(entry.owner, False)
            _recount(self._leis.setdefault(short_bic(entry.owner), Counter()), None, entry.lei)
        _recount(self._roles, None, _role_of(entry))

    def _unlist(self, old: Account) -> None:
        if old.cash_account:
            _strike(self._users[old.cash_account], _holder(old), old.account)
        if old.lei:
            _strike(self._stating, old.lei, old.account)
        if old.owner:
            del self._owned[short_bic(old.owner)][old.account]
            _recount(self._leis[short_bic(old.owner)], old.lei, None)
        _recount(self._roles, _role_of(old), None)

    def name_csd(self, gone: str | None, come: str | None) -> None:
        """Take note that a record names one CSD in place of another."""
        _recount(self.csds, gone and short_bic(gone), come and short_bic(come))

    def name_cash_account(self, gone: str | None, come: str) -> None:
        _recount(self.listed_cash_accounts, gone, come)

    def _spell(self, owner: str, is_leaving: bool) -> None:
        """A firm has one name: its BIC with XXX if any of its accounts has that, and else without."""
        owned = self._owned[short_bic(owner)]
        present = self.owners.get(next(iter(owned), ""), owner)
        spelt = max(owner, present, key=len)
        if is_leaving and len(owner) > len(short_bic(owner)):
            spelt = max([self.accounts[each].owner or "" for each in owned], key=len, default=owner)
        elif is_leaving:
            spelt = present
        # If the spelling stays, only the account that was listed last can lack it.
        respelt = owned if spelt != present else list(islice(reversed(owned), 1))
        for account in respelt:
            self.owners[account] = spelt
        for bic in spellings(owner):
            if owned and bic not in self.accounts:
                self.firms[bic] = spelt
            else:
                self.firms.pop(bic, None)

    def names_touched_by(self, entry: Account) -> list[str]:
        """Return the accounts and the BICs that may stand for another party once a record is added."""
        owners = [owner for owner in (entry.owner, self.owners.get(entry.account)) if owner]
        names = [entry.account, *[bic for owner in owners for bic in spellings(owner)]]
        before = self.accounts.get(entry.account)
        if before is None or before.owner != entry.owner:  # Its firm may then go by the other spelling.
            respelt = [
                owner for owner in owners if before is not None or self.firms.get(owner, owner) != owner
            ]
            names += [account for owner in respelt for account in self._owned.get(short_bic(owner), ())]
        return names

    # Parties.

    def party(self, account: str) -> str:
        """Return the party that a securities account belongs to."""
        return self.owners.get(account, account) if self.owners else account

    def is_firm(self, name: str) -> bool:
        """Say whether a name is a firm's BIC or LEI."""
        return name in self.firms or (name in self._stating and name not in self.accounts)

    def firm(self, name: str) -> str:
        """Return the party behind any name. An LEI that several parties have stays as it is."""
        if name in self._stating and name not in self.accounts:
            parties = self.parties_named(name)
            return parties[0] if len(parties) == 1 else name
        return self.firms.get(name) or self.party(name)

    def parties_named(self, name: str) -> list[str]:
        """Return the party behind a name, or for an LEI each party that has it."""
        if name in self._stating and name not in self.accounts:
            return list(dict.fromkeys([self.party(each) for each in list(self._stating.get(name, ()))]))
        return [self.firms.get(name) or self.party(name)]

    def firm_behind(self, name: str) -> str | None:
        """Return a BIC or an LEI as it is, and for an account of either kind its listed owner, if any."""
        if self.is_firm(name):
            return name
        return self.owners.get(name) if name in self.accounts else self.cash_owner(name)

    def filing_name(self, name: str) -> str:
        """Return the party behind an account or a BIC, in the one spelling that no `Define` changes."""
        owner = self.owners.get(name) or self.firms.get(name)
        return name if owner is None else short_bic(owner)

    def names_of(self, account: str) -> set[str]:
        """Return what others may call an account: its own name, and its owner's BIC in either spelling."""
        owner = self.owners.get(account) or self.firms.get(account)
        return {account} if owner is None else {account, *spellings(owner)}

    def lei(self, entry: Account) -> str | None:
        """Return an account's LEI. An account that states none has its owner's, if the owner has just one."""
        return entry.lei or self._only_lei(entry.owner or "")

    def lei_of(self, name: str) -> str | None:
        """Return the LEI of an account, or of a firm that is named by its BIC."""
        return self.lei(self.accounts[name]) if name in self.accounts else self._only_lei(name)

    def _only_lei(self, bic: str) -> str | None:
        stated = list(islice(self._leis.get(short_bic(bic), ()), 2))
        return stated[0] if len(stated) == 1 else None

    def has_role(self, name: str, role: Role) -> bool:
        """Say whether the party behind a name has a role. One that the market names as a CSD is one."""
        party = self.filing_name(name)
        return (party, role) in self._roles or (role == "csd" and self.is_csd(self.party(name)))

    def is_csd(self, party: str) -> bool:
        return short_bic(party) in self.csds

    # Securities accounts.

    def accounts_of(self, name: str) -> list[str]:
        """Return a firm's securities accounts. Any other name is that of an account."""
        if name in self.firms:
            return list(self._owned[short_bic(name)])
        if not self.is_firm(name):
            return [name]
        found: list[str] = []
        for party in self.parties_named(name):
            owned = list(self._owned.get(short_bic(party), (party,)))
            found += [each for each in owned if self.lei(self.accounts[each]) == name]
        return found

    def owns(self, party: str, account: str) -> bool:
        """Say whether a securities account is that of a firm, or is itself the party that is named."""
        listed = self.accounts.get(account)
        if listed is not None and party == self.lei(listed):
            return True
        if listed is None or listed.owner is None:
            return party == account
        return same_party(listed.owner, party) or (party == account and not is_bic(party))

    def csd(self, account: str) -> str | None:
        return self.accounts[account].csd if account in self.accounts else None

    def keeps(self, party: str, account: str) -> bool:
        """Say whether a party is the CSD at which a securities account is kept."""
        csd = self.csd(account)
        return csd is not None and same_party(csd, party)

    def entitles(self, party: str, account: str) -> bool:
        """Say whether a party may act for a securities account, and see it."""
        return self.owns(party, account) or self.keeps(party, account)

    def csds_of(self, name: str) -> set[str]:
        """Return where an account is kept, or all the accounts of a firm. A blank is not known."""
        return {self.csd(account) or "" for account in self.accounts_of(name)}

    # Cash accounts.

    def cash_account(self, account: str, options: Options) -> str:
        """Return the cash account that an instruction on a securities account pays from."""
        if options.cash_account is not None:
            return options.cash_account
        return self.cash_accounts.get(account, account) if self.cash_accounts else account

    def users_of(self, cash_account: str) -> list[str]:
        """Return the securities accounts that pay from a cash account, unless they name another."""
        own = [] if cash_account in self.cash_accounts else [cash_account]
        groups = list(self._users.get(cash_account, {}).values())
        return [*own, *[account for group in groups for account in list(group)]]

    def users_among(self, cash_account: str, accounts: Collection[str]) -> list[str]:
        """Return which of `accounts` pay from a cash account.

        It goes through the shorter of the two lists.
        """
        if len(accounts) > self.listed_cash_accounts[cash_account]:
            return [each for each in self.users_of(cash_account) if each in accounts]
        return [each for each in accounts if self.cash_accounts.get(each, each) == cash_account]

    def holders_of(self, cash_account: str) -> Iterator[str]:
        """Yield securities accounts that stand for all who have a say in a cash account.

        To act for the cash account, a party has to be entitled to each. A test can stop at the first
        stranger, and of accounts that are alike a few will do.
        """
        is_shared = False
        if cash_account not in self.owners:
            for group in _a_few_at_a_time(self._users.get(cash_account, {})):
                for account in list(islice(group, 3)):
                    if account != cash_account:
                        is_shared = True
                        yield account
        pays_from_it = self.cash_accounts.get(cash_account, cash_account) == cash_account
        if not is_shared or (cash_account in self.accounts and pays_from_it):
            yield cash_account

    def is_a_firms(self, account: str, cash: bool) -> bool:
        """Say whether a listed firm has an account, or a share in it."""
        return any(each in self.owners for each in (self.holders_of(account) if cash else [account]))

    def owns_cash(self, party: str, cash_account: str) -> bool:
        return all(self.owns(party, each) for each in self.holders_of(cash_account))

    def cash_owner(self, cash_account: str) -> str | None:
        """Return the firm that a cash account belongs to, if it is one firm's."""
        owner = self.owners.get(next(self.holders_of(cash_account)))
        return owner if owner is not None and self.owns_cash(owner, cash_account) else None

    def cash_accounts_of(self, name: str) -> list[str]:
        """Return a firm's own cash accounts, and not those that it shares. Any other name is that of one."""
        if not self.is_firm(name) or name in self.listed_cash_accounts:
            return [name]
        accounts = self.accounts_of(name)
        paid_from = [self.cash_accounts.get(each, each) for each in accounts]
        lent = [each for each in accounts if each in self.listed_cash_accounts]
        return [each for each in dict.fromkeys([*paid_from, *lent]) if self.owns_cash(name, each)]

    def other_cash_accounts(self, cash_account: str) -> list[str]:
        """Return the other cash accounts of the firm that owns this one."""
        owner = self.cash_owner(cash_account)
        return [] if owner is None else sorted(set(self.cash_accounts_of(owner)) - {cash_account})

    def covered_by(self, name: str) -> Accounts:
        """Return the accounts that a name covers: itself, and for a firm all its accounts."""
        return Accounts(
            frozenset([name, *self.accounts_of(name)]), frozenset([name, *self.cash_accounts_of(name)])
        )

    def covers(self, name: str, account: str, cash: bool) -> bool:
        """Say whether a name covers an account: it is that account's name, or its firm's."""
        if name == account or not self.is_firm(name):
            return name == account
        return self.owns_cash(name, account) if cash else self.owns(name, account)


def _holder(entry: Account) -> _Holder:
    return short_bic(entry.owner) if entry.owner else entry.account, entry.lei, entry.csd


def _role_of(entry: Account) -> tuple[str, Role] | None:
    return None if entry.role in (None, "participant") else (_holder(entry)[0], entry.role)


def _a_few_at_a_time(groups: dict[_Holder, dict[str, None]]) -> Iterator[dict[str, None]]:
    """Yield the groups from a copy. Most callers stop after a few, so the rest is copied only on demand."""
    yield from list(islice(groups.values(), _FEW))
    yield from list(groups.values())[_FEW:]


def _strike(groups: dict[Any, dict[str, None]], key: object, account: str) -> None:
    del groups[key][account]
    if not groups[key]:
        del groups[key]


def _recount(counts: Counter[Any], gone: object, come: object) -> None:
    if come:
        counts[come] += 1
    if gone:
        counts[gone] -= 1
        if not counts[gone]:
            del counts[gone]
