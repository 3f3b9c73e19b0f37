"""Compare what a message says of owners, depositories and securities with the market (UDFS 3.6.1.1)."""

from collections.abc import Iterator
from typing import TypeVar

from msgspec.structs import replace

from finality.core.commands.names import unlisted_among
from finality.core.model import commands, values
from finality.core.model.admitted import Acceptance, Admitted, Origin, Unreadable
from finality.core.model.bics import same_party
from finality.core.model.commands import Claims, Party
from finality.core.model.errors import InputError
from finality.core.model.origins import with_origin
from finality.core.model.statement_kinds import is_of_cash
from finality.core.model.static_data import StaticData
from finality.core.rules.validation import misquoted, reserved_priority

_Finding = tuple[str, str]  # An ISO code, and the cause.
LISTED_MAX = 20  # Of the faults, the warnings and the parties of one message.
_Entry = TypeVar("_Entry")


def judged(static: StaticData, command: commands.Claiming, sound: Admitted) -> Admitted:
    """Return a command that is otherwise sound with its origin, or its refusal if any claim is false."""
    origin, faults = _origin(command.claims), false_claims(static, command)
    if isinstance(sound, Unreadable):
        return replace(sound, further=(*sound.further, *faults)[:LISTED_MAX], origin=origin)
    if not faults:
        return with_origin(sound, origin)
    ref, channel = getattr(command, "ref", None), getattr(command, "channel", None)
    return Unreadable(
        faults[0].code,
        faults[0].cause,
        values.optional_name(ref, "claims"),
        values.optional_name(own_account(command), "claims"),
        origin.message_type,
        values.optional_name(channel, "claims"),
        tuple(faults[1:]),
        origin,
        sound if isinstance(sound, Acceptance) else None,
    )


def false_claims(static: StaticData, command: commands.Claiming) -> list[commands.Fault]:
    found = _faults(static, command, command.claims, own_account(command)) if command.claims else ()
    return [commands.Fault(*each) for each in dict.fromkeys(found)][:LISTED_MAX]


def checked_faults(faults: object, field: str) -> tuple[commands.Fault, ...]:
    return tuple(
        commands.Fault(values.name(each.code, field), printable(each.cause, field))
        for each in _entries(faults, commands.Fault, field)
    )


def printable(text: object, field: str) -> str:
    if not isinstance(text, str):
        raise InputError(f"{values.shown(text)} is not text", field)
    return "".join(character if character.isprintable() else " " for character in text[:1000])


def _origin(claims: object) -> Origin:
    if not isinstance(claims, Claims):
        raise InputError(f"a {type(claims).__name__} is not what a message claims", "claims")
    parties = _entries(claims.parties, Party, "claims")
    return Origin(
        values.name(claims.message_type, "claims"),
        values.optional_name(claims.sender, "claims"),
        values.optional_name(claims.message_ref, "claims"),
        tuple(Party(values.name(each.role, "claims"), values.name(each.name, "claims")) for each in parties),
        values.optional_name(claims.replaces, "claims"),
        tuple(printable(each, "claims") for each in _entries(claims.warnings, str, "claims")),
        None if claims.day is None else values.day(claims.day, "claims"),
    )


def _entries(given: object, kind: type[_Entry], field: str) -> list[_Entry]:
    entries = list(values.listed(given, "entries", field))[:LISTED_MAX]
    if not all(isinstance(each, kind) for each in entries):
        raise InputError(f"each entry has to be a {kind.__name__}", field)
    return entries


def own_account(command: commands.Command) -> str | None:
    """Return the account of the party that a command is from."""
    if isinstance(command, commands.Trade):
        return command.buyer if command.sender == "buyer" else command.seller
    return command.from_ if isinstance(command, commands.Transfer) else getattr(command, "account", None)


def _is_of_cash(command: commands.Claiming) -> bool:
    if isinstance(command, commands.Report):
        return is_of_cash(command.kind)
    if isinstance(command, commands.Refuse):
        return (command.message_type or "").startswith("camt")
    return isinstance(command, commands.Transfer) or (
        isinstance(command, commands.Restrict) and command.isin is None
    )


def _faults(
    static: StaticData, command: commands.Claiming, claims: Claims, own: str | None
) -> Iterator[_Finding]:
    yield from _owned(static, own, claims.owner, "CASH" if _is_of_cash(command) else "SAFE")
    if isinstance(command, commands.Trade | commands.Instruct):
        seller, buyer = _accounts(command)
        yield from _owned(static, seller, claims.deliverer, "ICAG")
        yield from _owned(static, buyer, claims.receiver, "ICAG")
    if static.rejects_unlisted:
        yield from _wrong_depositories(static, command, claims, own)
    if static.rejects_unlisted and isinstance(command, commands.Refuse):  # The engine will not look at it.
        security = values.optional_name(claims.security, "claims")
        yield from unlisted_among(static, own, _is_of_cash(command), security)
    if claims.quoted_in is not None:
        stated = values.code(claims.quoted_in, ("units", "face"), "claims")
        yield from misquoted(static, getattr(command, "isin", None), stated)
    if getattr(command, "priority", None) == 1 and own in static.directory.owners:
        yield from reserved_priority(static, [own], getattr(command, "type", None))
    if isinstance(command, commands.Linking):
        yield from _ownerless_links(static, command)
    if static.rejects_unlisted:
        for lapse in checked_faults(claims.lapses, "claims"):
            if (
                lapse.code != "DEPT" or static.directory.csds
            ):  # A market without CSDs has no depository to name.
                yield lapse.code, lapse.cause


def _wrong_depositories(
    static: StaticData, command: commands.Claiming, claims: Claims, own: str | None
) -> Iterator[_Finding]:
    for depository in values.listed(claims.depositories, "BICs", "claims"):
        if static.directory.csds and not static.directory.is_csd(values.name(depository, "claims")):
            yield "DEPT", f"{depository} is not one of the market's CSDs"
    if not isinstance(command, commands.Trade | commands.Instruct):
        return
    seller, buyer = _accounts(command)
    # MT names one place of settlement, which is the counterparty's.
    kept = {"Dlvrg/Dpstry": seller, "Rcvg/Dpstry": buyer, "PSET": buyer if own == seller else seller}
    for party in claims.parties:
        if party.role in kept and static.directory.is_csd(party.name):
            csds = static.directory.csds_of(kept[party.role])  # One of them is blank, if it is not known.
            if all(csd and not same_party(party.name, csd) for csd in csds):
                yield (
                    "DEPT",
                    f"{kept[party.role]} is at {' and '.join(sorted(csds))}, and not at {party.name}",
                )


def _ownerless_links(static: StaticData, command: commands.Linking) -> Iterator[_Finding]:
    linked = [*command.with_, *command.after, *command.before]
    ownerless = command.link_owner is None and not set(linked) <= set(command.platform_links)
    if static.rejects_unlisted and ownerless and getattr(command, "channel", None) != "mt":
        yield "INVL", "a link by an owner's reference has to name that owner"


def _accounts(command: commands.Trade | commands.Instruct) -> tuple[str, str]:
    if isinstance(command, commands.Trade):
        return command.seller, command.buyer
    own, other = command.account, command.counterparty
    return (own, other) if str(command.side).lower() == "deliver" else (other, own)


def _owned(static: StaticData, account: str | None, bic: str | None, code: str) -> Iterator[_Finding]:
    owner = static.directory.owners.get(account or "")
    if bic is not None and owner is not None and not same_party(values.name(bic, "claims"), owner):
        yield code, f"{bic} does not own the account {account}"
