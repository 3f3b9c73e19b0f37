"""Compare what a message says of owners, depositories and securities with the market (UDFS 3.6.1.1)."""

from collections.abc import Iterator

from finality.core.model import commands, values
from finality.core.model.admitted import Unreadable
from finality.core.model.errors import InputError
from finality.core.model.static_data import StaticData, same_party

Fault = tuple[str, str]  # An ISO code, and the cause.


def refusal(static: StaticData, command: commands.Linking) -> Unreadable | None:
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


def _sender(command: commands.Linking) -> str | None:
    if isinstance(command, commands.Trade):
        return command.buyer if command.sender == "buyer" else command.seller
    return getattr(command, "account", None)


def _faults(
    static: StaticData, command: commands.Linking, claims: commands.Claims, sender: str | None
) -> Iterator[Fault]:
    yield from _owned(static, sender, claims.owner, "SAFE")
    if isinstance(command, commands.Trade | commands.Instruct):
        seller, buyer = _accounts(command)
        yield from _owned(static, seller, claims.deliverer, "ICAG")
        yield from _owned(static, buyer, claims.receiver, "ICAG")
    for depository in values.listed(claims.depositories, "BICs", "claims"):
        if static.rejects_unlisted and static.csds and not static.is_csd(values.name(depository, "claims")):
            yield "DEPT", f"{depository} is not one of the market's CSDs"
    if claims.quoted_in is not None and (isin := getattr(command, "isin", None)) in static.securities:
        quoted_in = static.securities[isin].quoted_in
        if values.code(claims.quoted_in, ("units", "face"), "claims") != quoted_in:
            yield "DQUA", f"{isin} settles in {'units' if quoted_in == 'units' else 'face amounts'}"
    if getattr(command, "priority", None) == 1 and sender in static.owners:
        yield from reserved_priority(static, [sender], getattr(command, "type", None))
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
