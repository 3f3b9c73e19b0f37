"""Whose reference a link or a pool means, if it names no owner: its sender's.

Only the operator's own trades share one set of references and of pools. Each of them is also its seller's and
its buyer's, so a link means an instruction of those two before it means another trade.
"""

from collections.abc import Collection

from msgspec.structs import replace

from finality.core.books.instructions import Instruction, is_on_cash
from finality.core.books.ledger import Ledger
from finality.core.books.links import pool_key
from finality.core.books.register import accounts_in
from finality.core.model.admitted import Acceptance, Link, Options, Traded
from finality.core.model.bics import spellings
from finality.core.model.commands import Pool
from finality.core.model.directory import Directory
from finality.core.model.origins import is_operators, is_operators_trade, origin_of


def party_of(directory: Directory, account: str, cash: bool) -> str:
    return (directory.cash_owner(account) if cash else None) or directory.party(account)


def as_pool_owner(directory: Directory, party: str) -> str:
    return spellings(party)[1] if party in directory.firms else party


def with_owners(ledger: Ledger, command: Acceptance, account: str, options: Options) -> Options:
    """Return one side's options with an owner for its links and its pool.

    In a party's command, `Authority` has filled those in already.
    """
    if options.pool is not None and options.pool.owner is None:
        options = replace(options, pool=_owned_pool(ledger, command, account, options.pool))
    if not options.links:
        return options
    return replace(
        options, links=owned_links(ledger, command, account, options.links, is_operators_trade(command))
    )


def owned_links(
    ledger: Ledger, command: Acceptance, account: str, links: tuple[Link, ...], is_shared: bool
) -> tuple[Link, ...]:
    directory, owned = ledger.static.directory, []
    for link in links:
        if link.owner is not None or link.platform or link.kind == "INFO":
            owned.append(link)
        elif is_shared:
            owned.append(_among_trades(ledger, command, account, link))
        else:
            owned.append(replace(link, owner=party_of(directory, account, is_on_cash(command))))
    return tuple(owned)


def _among_trades(ledger: Ledger, trade: Acceptance, account: str, link: Link) -> Link:
    directory = ledger.static.directory
    own = directory.party(account)
    if ledger.register.named(link.ref, own):
        return replace(link, owner=own)
    for party in parties_to(directory, trade):
        for other in ledger.register.named(link.ref, party):  # Another trade goes by its seller's side.
            seller = other.sides[0].account if is_operators_trade(other.command) else party
            return replace(link, owner=directory.party(seller))
    ledger.register.named_by_anybody(link.ref)  # So that validation sees whether it fits several.
    return replace(link, shared=True)


def _owned_pool(ledger: Ledger, command: Acceptance, account: str, pool: Pool) -> Pool:
    """The operator's trades and one-sided instructions share a pool, if they have a party in common."""
    directory = ledger.static.directory
    parties = (
        parties_to(directory, command)
        if is_operators_trade(command)
        else [party_of(directory, account, is_on_cash(command))]
    )
    own = [replace(pool, owner=as_pool_owner(directory, party)) for party in parties]
    shared = _members(ledger, pool)
    if is_operators_trade(command):
        begun = [] if shared else [each for each in own if _is_operators(_members(ledger, each))]
        return begun[0] if begun else pool
    may_join = origin_of(command) is None and not _members(ledger, own[0])
    return pool if may_join and _lets_in(directory, shared, parties[0]) else own[0]


def _lets_in(directory: Directory, members: Collection[Instruction], party: str) -> bool:
    """Before format 3 anything could begin a pool without an owner, and such a pool takes in all."""
    first = next(iter(members), None)
    if first is not None and not isinstance(first.command, Traded):
        return True
    return any(party in parties_to(directory, member.command) for member in members)


def _members(ledger: Ledger, pool: Pool) -> Collection[Instruction]:
    found = ledger.links.pools.get(pool_key(pool))
    return () if found is None else found.members.values()


def _is_operators(members: Collection[Instruction]) -> bool:
    first = next(iter(members), None)
    return first is not None and is_operators(first.command)


def parties_to(directory: Directory, command: Acceptance) -> list[str]:
    return [party_of(directory, name, is_on_cash(command)) for name in accounts_in(command) if name]
