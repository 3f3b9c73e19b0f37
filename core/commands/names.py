"""Resolve the names in a command, each as the kind of thing that its field calls for.

A listed name is itself. For any other, the `Resolver` decides at the engine's door: an account that is in use
stays what it is, a firm stands for its only account, and the setting `unlisted` rules on the rest.
"""

from collections.abc import Iterator
from typing import Literal

from msgspec.structs import replace

from finality.core.books.ledger import Ledger
from finality.core.model import records
from finality.core.model.admitted import PLAIN_OPTIONS, Link, Options
from finality.core.model.bics import is_bic
from finality.core.model.errors import InputError
from finality.core.model.settings import Settings
from finality.core.model.static_data import StaticData, currencies_in
from finality.core.rules.validation import Refusal, Refused

Noun = Literal["account", "cash account", "security"]
_CODES: dict[Noun, str] = {"account": "SAFE", "cash account": "CASH", "security": "DSEC"}


class Names:
    """Each method returns the name that is meant, which as a rule is the very one that it was given."""

    def __init__(self, static: StaticData) -> None:
        self.static, self.directory = static, static.directory

    def unlisted(self, noun: Noun, name: str) -> str:
        """Deal with a name that the market does not list, though it lists others of that kind."""
        raise NotImplementedError

    def currency(self, code: str | None) -> None:
        """Take note of a currency, in whose minor units the command has a size."""

    def account(self, name: str) -> str:
        if name in self.directory.accounts or not (self.directory.accounts or self.static.rejects_unlisted):
            return name
        return self.unlisted("account", name)

    def cash_account(self, name: str) -> str:
        directory = self.directory
        if name in directory.listed_cash_accounts or not (directory.accounts or self.static.rejects_unlisted):
            return name
        return self.unlisted("cash account", name)

    def holder(self, name: str, cash: bool) -> str:
        return self.cash_account(name) if cash else self.account(name)

    def either_account(self, name: str) -> str:
        return self.holder(name, name in self.directory.listed_cash_accounts)

    def counterparty(self, name: str) -> str:
        """A firm stays a firm here, since any of its accounts may match."""
        firm = self.party(name)
        return firm if firm in self.directory.firms else self.account(name)

    def party(self, name: str) -> str:
        """Return the BIC for an LEI. The books know a firm by that alone."""
        is_lei = self.directory.is_firm(name) and name not in self.directory.firms
        return self.directory.firm(name) if is_lei else name

    def security(self, isin: str) -> None:
        static = self.static
        if (static.securities or static.rejects_unlisted) and isin not in static.securities:
            self.unlisted("security", isin)

    def options(self, options: Options) -> Options:
        if options is PLAIN_OPTIONS:
            return options
        if options.cash_account is not None:
            cash_account = self.cash_account(options.cash_account)
            if cash_account != options.cash_account:
                options = replace(options, cash_account=cash_account)
        if options.links or options.pool is not None:
            return self._with_owners(options)
        return options

    def _with_owners(self, options: Options) -> Options:
        pool = options.pool and replace(options.pool, owner=self.optional_party(options.pool.owner))
        links = self.links(options.links)
        return (
            options
            if (pool, links) == (options.pool, options.links)
            else replace(options, pool=pool, links=links)
        )

    def links(self, links: tuple[Link, ...]) -> tuple[Link, ...]:
        return tuple([replace(link, owner=self._link_owner(link)) for link in links])

    def _link_owner(self, link: Link) -> str | None:
        """Resolve a link's owner, since a link to a mistyped one would wait for ever.

        A market that lists no firms cannot check a BIC, and takes any.
        """
        owner, directory = self.optional_party(link.owner), self.directory
        if owner is None or link.kind == "INFO" or link.platform or directory.is_firm(owner):
            return owner
        return owner if not directory.firms and is_bic(owner) else self.either_account(owner)

    def optional_party(self, name: str | None) -> str | None:
        return None if name is None else self.party(name)


class Resolver(Names):
    def __init__(self, ledger: Ledger) -> None:
        Names.__init__(self, ledger.static)
        self._ledger = ledger
        self.is_opening = False  # An opening balance is what puts its account and its security in use.
        self.sender: str | None = None  # Of the command at hand. None is the operator.
        # `new_currencies` are those whose decimals the journal has yet to record. Formats 1 and 2 recorded
        # none.
        used = dict.fromkeys([*ledger.currencies_used, *currencies_in(ledger.static.market)])
        self.new_currencies = [code for code in used if code not in ledger.static.denominations]

    def currency(self, code: str | None) -> None:
        if code is not None and code not in self.static.denominations and code not in self.new_currencies:
            self.new_currencies.append(code)

    def either_account(self, name: str) -> str:
        if self.directory.is_firm(name) and not self._is_in_use("account", name):
            both = [*self.directory.accounts_of(name), *self.directory.cash_accounts_of(name)]
            return self._the_only("account", name, list(dict.fromkeys(both)))
        return self.holder(
            name, name in self.directory.listed_cash_accounts or name in self._ledger.books.cash
        )

    def unlisted(self, noun: Noun, name: str) -> str:
        directory, policy = self.directory, self.static.settings.unlisted
        if (
            noun != "security"
            and directory.is_firm(name)
            and not self._ledger.has_account(name, noun != "account")
        ):
            accounts = directory.accounts_of(name) if noun == "account" else directory.cash_accounts_of(name)
            return self._the_only(noun, name, accounts)
        if policy == "accept" or (policy == "auto" and (self.is_opening or self._is_tolerable(noun, name))):
            return name
        return self.refuse(not_listed(noun, name), name)

    def _the_only(self, noun: Noun, firm: str, accounts: list[str]) -> str:
        """A party is not told what accounts another firm has."""
        directory, sender = self.directory, self.sender
        if sender is not None and not any(
            directory.owns(sender, each) for each in directory.accounts_of(firm)
        ):
            return self.refuse(Refusal(_CODES[noun], f"{firm} is a firm: name its {noun}"), firm)
        if len(accounts) == 1:
            return accounts[0]
        count = "more than one" if accounts else "no"
        cause = f"{firm} is a firm with {count} {noun} of its own: name the {noun}"
        return self.refuse(Refusal(_CODES[noun], cause), firm)

    def _is_tolerable(self, noun: Noun, name: str) -> bool:
        """A slip in typing an ISIN shows in its check digit."""
        return self._is_in_use(noun, name) or (noun == "security" and has_check_digit(self.static, name))

    def _is_in_use(self, noun: Noun, name: str) -> bool:
        """An account that is not listed has a cash account of the same name, so either vouches for both."""
        ledger, directory = self._ledger, self.directory
        if noun == "security":
            return name in ledger.securities_used
        cash = noun == "cash account"
        is_listed_as_the_other = name in (directory.accounts if cash else directory.listed_cash_accounts)
        return ledger.has_account(name, cash) or (
            not is_listed_as_the_other and ledger.has_account(name, not cash)
        )

    def refuse(self, refusal: Refusal, name: str) -> str:
        raise Refused(refusal.code, refusal.message)


class NameFaults(Resolver):
    """A resolver that collects the faults and does not raise, for a rejection that lists them all."""

    def __init__(self, ledger: Ledger, sender: str | None) -> None:
        Names.__init__(self, ledger.static)
        self._ledger, self.sender, self.is_opening, self.new_currencies = ledger, sender, False, []
        self.found: list[Refusal] = []

    def refuse(self, refusal: Refusal, name: str) -> str:
        self.found.append(refusal)
        return name


def has_check_digit(static: StaticData, isin: str) -> bool:
    return static.settings.identifiers == "isin" or _is_isin(isin)


def _is_isin(name: str) -> bool:
    try:
        return bool(records.identifier(name, Settings()))
    except InputError:
        return False


def not_listed(noun: Noun, name: str) -> Refusal:
    return Refusal(_CODES[noun], f"the market does not list the {noun} {name}")


def unlisted_among(
    static: StaticData, account: str | None, cash: bool, isin: str | None
) -> Iterator[Refusal]:
    """Yield the faults of what could be read of an unusable message, in a market that lists all."""
    directory = static.directory
    if (
        account is not None
        and account not in directory.listed_cash_accounts
        and account not in directory.accounts
    ):
        yield not_listed("cash account" if cash else "account", account)
    if isin is not None and isin not in static.securities:
        yield not_listed("security", isin)
