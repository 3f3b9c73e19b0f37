"""The one rule of authority: a party acts for its own accounts, and a CSD for those that it keeps.

Whoever sent a command is the acting party, whether `party=` names it or a message's header does. They differ
in one thing. A market need not say who owns an account, and a message may then act for that account whoever
sent it. No refusal names anything that the command did not, unless it is the party's own.
"""

from msgspec.structs import replace

from finality.core.books.balances import headroom_of
from finality.core.books.instructions import Instruction, is_on_cash
from finality.core.books.ledger import Ledger
from finality.core.books.links import restrictions_in
from finality.core.commands import ownership
from finality.core.model.admitted import Link, Options
from finality.core.model.bics import is_bic, same_party
from finality.core.rules import pre_advices
from finality.core.rules.validation import Refused


class Authority:
    """The rights of whoever acts: a firm by its BIC or its LEI, or the holder of one account by its name."""

    def __init__(self, ledger: Ledger, name: str, is_sender: bool) -> None:
        self.ledger, self.name, self.is_sender = ledger, name, is_sender
        self._directory = ledger.static.directory

    def operators(self, what: str) -> Refused:
        return Refused("OTHR", f"{what} is the operator's matter, and not that of {self.name}")

    # Accounts.

    def is_named(self, name: str) -> bool:
        """Say whether a name is the party's own, or stands for the same firm."""
        directory = self._directory
        if name in directory.accounts:
            return directory.owns(self.name, name)
        is_same_firm = directory.is_firm(name) and directory.accounts_of(name) == directory.accounts_of(
            self.name
        )
        return same_party(name, self.name) or is_same_firm

    def is_bound_by(self, account: str) -> bool:
        """Say whether it matters who sent a command for an account."""
        directory = self._directory
        if not self.is_sender or account in directory.owners or directory.is_firm(account):
            return True
        return bool(directory.firms) and account not in directory.accounts and is_bic(account)

    @property
    def may_act_for_others(self) -> bool:
        """Say whether a request that names no account may mean another's, which takes a search of all."""
        directory = self._directory
        are_all_owned = directory.is_firm(self.name) and len(directory.owners) == len(directory.accounts)
        return directory.is_csd(self.name) or (self.is_sender and not are_all_owned)

    def _may_act_for(self, account: str, cash: bool) -> bool:
        holders = self._directory.holders_of(account) if cash else [account]
        return all(
            self._directory.entitles(self.name, each) or not self.is_bound_by(each) for each in holders
        )

    def has_say_in(self, instruction: Instruction) -> bool:
        return self._may_act_for(instruction.account, is_on_cash(instruction.command))

    def require(self, account: str, cash: bool) -> None:
        if not self._may_act_for(account, cash):
            kind = "cash account" if cash else "account"
            raise Refused("CASH" if cash else "SAFE", f"{self.name} may not act for the {kind} {account}")

    def require_either_kind(self, account: str) -> None:
        directory = self._directory
        is_only_cash = account in directory.listed_cash_accounts and account not in directory.accounts
        if not self._may_act_for(account, cash=True):
            self.require(account, cash=is_only_cash)

    def require_to_be_csd(self, account: str, what: str = "a CSD's hold") -> None:
        directory = self._directory
        is_csd = directory.keeps(self.name, account) or directory.has_role(self.name, "csd")
        if self.is_bound_by(account) and not is_csd:
            raise self.operators(what)

    def require_to_administer(self, administrator: str, delivery: Instruction) -> None:
        """An administrator decides on the assets of both sides."""
        is_anybodys = not any(self.is_bound_by(side.account) for side in delivery.sides)
        if not (self.is_named(administrator) or is_anybodys):
            raise Refused("SAFE", f"{self.name} may not act for {administrator}")

    # What an instruction names.

    def side(self, account: str, options: Options, currency: str | None) -> Options:
        """Check one side of a delivery, and return its options with the party's own links."""
        self.require(account, cash=False)
        if options.holds:
            self.require_to_be_csd(account)
        if currency and not self._is_let_pay(account, options, currency):
            self.require(self._directory.cash_account(account, options), cash=True)
        for ref in restrictions_in(options):
            setup = self.ledger.links.restriction(ref, account, options)
            if setup is not None and not self.has_say_in(setup):
                code = "CASH" if is_on_cash(setup.command) else "SAFE"
                raise Refused(code, f"{self.name} has no blocking or reservation {ref}")
        for earlier in pre_advices.named_in(self.ledger, options.origin, account):
            would_end_both = earlier.options.sender and not earlier.finished
            if would_end_both and not all(map(self.has_say_in, earlier.sides)):
                raise Refused(
                    "OTHR", f"the pre-advice {earlier.ref} has another party's side: cancel it first"
                )
        return self.with_own_links(account, False, options)

    def _is_let_pay(self, account: str, options: Options, currency: str) -> bool:
        """Say whether an account may pay from its cash account without a say in that.

        It may if the market lists that cash account for it, or if the cash account's owner has set it a
        limit.
        """
        cash_account = self._directory.cash_account(account, options)
        listed = self._directory.accounts.get(account)
        is_given = listed is not None and cash_account == (listed.cash_account or account)
        has_limit = headroom_of(account, cash_account, currency) in self.ledger.limits
        return (is_given or has_limit) and self._directory.entitles(self.name, account)

    def with_own_links(self, account: str, cash: bool, options: Options) -> Options:
        if options.pool is not None:
            owner = ownership.as_pool_owner(
                self._directory, self._own_name(options.pool.owner, account, cash)
            )
            options = replace(options, pool=replace(options.pool, owner=owner))
        return (
            replace(options, links=self.own_links(account, cash, options.links)) if options.links else options
        )

    def own_links(self, account: str, cash: bool, links: tuple[Link, ...]) -> tuple[Link, ...]:
        return tuple([self._own_link(account, cash, link) for link in links])

    def _own_link(self, account: str, cash: bool, link: Link) -> Link:
        """Return a link as the party may have it.

        A party's instruction may wait for anybody's, but may make only the party's own instructions wait.
        """
        if link.kind == "INFO":
            return link
        if link.platform:
            target = self.ledger.register.by_platform_ref(link.ref)
            if target is None or not any(map(self.has_say_in, target.sides)):
                raise Refused(
                    "INVL", f"no instruction of {self.name} has the platform's reference {link.ref}"
                )
            return link
        if link.kind == "AFTE" and link.owner is not None and not self._may_name(link.owner, account):
            return replace(link, foreign=True)
        return replace(link, owner=self._own_name(link.owner, account, cash))

    def _own_name(self, stated: str | None, account: str, cash: bool) -> str:
        own = account if account == self.name else ownership.party_of(self._directory, account, cash)
        if stated is None or same_party(stated, own):
            return own
        if not self._may_name(stated, account):
            raise Refused("INVL", f"{self.name} may not link to the instructions or pools of {stated}")
        return stated

    def _may_name(self, owner: str, account: str) -> bool:
        if account != self.name and same_party(owner, self._directory.party(account)):
            return True
        return self.is_named(owner) or all(
            self._may_act_for(each, False) for each in self._directory.accounts_of(owner)
        )
