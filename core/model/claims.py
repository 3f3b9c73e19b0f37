"""Compare what a message says of owners, depositories and securities with the market (UDFS 3.6.1.1)."""

from collections.abc import Iterator

from finality.core.model import commands, values
from finality.core.model.admitted import Unreadable
from finality.core.model.errors import InputError
from finality.core.model.static_data import StaticData, same_party

Fault = tuple[str, str]  # An ISO code, and the cause.


def refusal(static: StaticData, command: commands.Claiming) -> Unreadable | None:
    """Return the refusal for the first claim that is false, of a command that is otherwise sound."""
    claims = command.claims
    if not isinstance(claims, commands.Claims):
        raise InputError(f"a {type(claims).__name__} is not what a message claims", "claims")
    sender = _sender(command)
    for code, cause in _faults(static, command, claims, sender):
        ref, channel = getattr(command, "ref", None), getattr(command, "channel", None)
        quoted = (
            values.optional_name(each, "claims") for each in (ref, sender, claims.message_type, channel)
        )
        return Unreadable(code, cause, *quoted)
    return None


def _sender(command: commands.Claiming) -> str | None:
    if isinstance(command, commands.Trade):
        return command.buyer if command.sender == "buyer" else command.seller
    return getattr(command, "account", None)


def _faults(
    static: StaticData, command: commands.Claiming, claims: commands.Claims, sender: str | None
) -> Iterator[Fault]:
    is_of_cash = isinstance(command, commands.Restrict) and command.isin is None
    yield from _owned(static, sender, claims.owner, "CASH" if is_of_cash else "SAFE")
    if isinstance(command, commands.Trade | commands.Instruct):
        seller, buyer = _accounts(command)
        yield from _owned(static, seller, claims.deliverer, "ICAG")
        yield from _owned(static, buyer, claims.receiver, "ICAG")
    for depository in values.listed(claims.depositories, "BICs", "claims"):
        if static.rejects_unlisted and static.csds and not static.is_csd(values.name(depository, "claims")):
            yield "DEPT", f"{depository} is not one of the market's CSDs"
    if claims.quoted_in is not None:
        stated = values.code(claims.quoted_in, ("units", "face"), "claims")
        yield from misquoted(static, getattr(command, "isin", None), stated)
    if getattr(command, "priority", None) == 1 and sender in static.owners:
        yield from reserved_priority(static, [sender], getattr(command, "type", None))
    if isinstance(command, commands.Linking):
        yield from _ownerless_links(static, command)


def misquoted(static: StaticData, isin: str | None, stated: str | None) -> Iterator[Fault]:
    listed = static.securities.get(isin or "")
    if listed is not None and stated not in (None, listed.quoted_in):
        yield "DQUA", f"{isin} settles in {'units' if listed.quoted_in == 'units' else 'face amounts'}"


def _ownerless_links(static: StaticData, command: commands.Linking) -> Iterator[Fault]:
    linked = [*command.with_, *command.after, *command.before]
    ownerless = command.link_owner is None and not set(linked) <= set(command.platform_links)
    if static.rejects_unlisted and ownerless and getattr(command, "channel", None) != "mt":
        yield "INVL", "a link by an owner's reference has to name that owner"


def reserved_priority(static: StaticData, accounts: list[str], type: str | None) -> Iterator[Fault]:
    """Yield the fault of priority 1, unless a CSD or a central bank may have given it (MVSP208)."""
    if type != "CNCB" and not any(static.is_csd(static.party(account)) for account in accounts):
        yield "OTHR", "priority 1 is reserved for CSDs and central banks"


def _accounts(command: commands.Trade | commands.Instruct) -> tuple[str, str]:
    if isinstance(command, commands.Trade):
        return command.seller, command.buyer
    own, other = command.account, command.counterparty
    return (own, other) if command.side.lower() == "deliver" else (other, own)


def _owned(static: StaticData, account: str | None, bic: str | None, code: str) -> Iterator[Fault]:
    owner = static.owners.get(account or "")
    if bic is not None and owner is not None and not same_party(values.name(bic, "claims"), owner):
        yield code, f"{bic} does not own the account {account}"
