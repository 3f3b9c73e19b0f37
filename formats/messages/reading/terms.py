"""What an instruction means, whichever standard it came in."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple, get_args

from msgspec.structs import asdict, replace

from finality.core.model import commands
from finality.core.model.references import is_platform_ref
from finality.core.model.sub_balances import kind_of
from finality.formats.messages import codes
from finality.formats.messages.reading.message import Field, Message, Unusable

INDICATORS: dict[str, commands.Indicator] = {each: each for each in get_args(commands.Indicator)}
CUM_EX: tuple[commands.CumEx, ...] = get_args(commands.CumEx)
_LINK_FIELDS = {"WITH": "with_", "AFTE": "after", "BEFO": "before", "INFO": "info"}
# ISO's own codes. The restriction types that CSDs number as they like, such as BLO1, stay as they are.
_SUB_BALANCES = {"AVAI": "AWAS", "DLVR": "AWAS", "BLOK": "BLOC", "RSTR": "BLOC", "PLED": "BLOC"}


class StatedLink(NamedTuple):
    position: Field | None
    ref: Field
    owner: str | None
    is_pool: bool
    is_platforms: bool = False


def calendar_day(field: Field, pattern: str, example: str, code: str) -> date:
    """Return the date in the first group of `pattern`. A time of day or a zone may follow it."""
    parts = re.fullmatch(pattern, field.value(code))
    try:
        return date.fromisoformat(parts[1] if parts else "")
    except ValueError:
        raise Unusable(code, f"{field.text[:40]!r} is not a date such as {example}", field.place) from None


def count(field: Field, code: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", field.value(code)):
        raise Unusable(code, f"{field.text[:40]!r} is not a whole number", field.place)
    return int(field.text)


def priority(field: Field | None) -> dict[str, Any]:
    return {} if field is None else {"priority": count(field, "OTHR")}


def indicator(field: Field | None) -> str | None:
    return None if field is None else field.meaning("OTHR", INDICATORS)


def sub_balance(field: Field | None) -> str:
    code = "AWAS" if field is None else _SUB_BALANCES.get(field.value("INVB"), field.text)
    if field is not None and not kind_of(code):
        cause = f"{field.text[:40]!r} is not an available, blocked, reserved or earmarked balance"
        raise Unusable("INVB", cause, field.place)
    return code


def transaction_type(message: Message, path: str) -> str:
    code = message.body.get(path)
    if code is None:
        message.lapse("SETR", path)
    elif code not in codes.TYPES:
        message.lapse("SETR", path, f"{code[:40]!r} is not one of ISO's transaction codes")
    return code or "TRAD"


def trade_date(message: Message, path: str, read: Callable[[Field, str], date]) -> date | None:
    field = message.body.one(path)
    if field is None or field.text in ("UKWN", "VARI"):  # MT's codes for an unknown day, and for several.
        message.lapse("DTRD", path)
        return None
    return read(field, "DTRD")


def parties(named: Mapping[str, str | None]) -> tuple[commands.Party, ...]:
    return tuple(commands.Party(role, name) for role, name in named.items() if name)


def target(message: Message, owners: str | None, platforms: str | None, place: str) -> dict[str, Any]:
    """Return how a request names its instruction: by the owner's reference, the platform's, or both."""
    if owners and platforms and not is_platform_ref(platforms):
        message.warn(place, "it is not of this platform, and was ignored")
        platforms = None
    message.ref = owners or platforms
    return {name: ref for name, ref in (("ref", owners), ("platform_ref", platforms)) if ref}


def links(linkages: Sequence[StatedLink], total: Field | None) -> dict[str, Any]:
    """Return the link and pool fields of a command. `total` is the size of the pool, if there is one."""
    refs: dict[str, list[str]] = {}
    found: dict[str, Any] = {}
    spaces: dict[str, bool] = {}  # Whether each reference is the platform's.
    for position, ref, owner, is_pool, is_platforms in linkages:
        kind = None if position is None else position.meaning("INVL", _LINK_FIELDS)
        if not is_pool:
            refs.setdefault(kind or "info", []).append(ref.value("INVL"))
            if spaces.setdefault(ref.text, is_platforms) != is_platforms:
                cause = "one message cannot link to it as an owner's and as the platform's"
                raise Unusable("INVL", cause, ref.place)
            if is_platforms:
                refs.setdefault("platform_links", []).append(ref.text)
            elif found.setdefault("link_owner", owner) != owner:
                raise Unusable(
                    "INVL", "links to the references of several owners are not supported", ref.place
                )
        elif kind not in (None, "with_"):
            raise Unusable("INVL", "a pool takes the position WITH, or none", ref.place)
        elif total is None:
            raise Unusable("INVN", "a pool needs the total number of linked instructions", ref.place)
        elif "pool" in found:
            raise Unusable("INVL", "an instruction can be in only one pool", ref.place)
        else:
            found["pool"] = commands.Pool(ref.value("INVL"), count(total, "INVN"), owner)
    return found | {kind: tuple(linked) for kind, linked in refs.items()}


def changes(rank: Field | None, parts: Field | None, linked: dict[str, Any], unlinks: bool) -> dict[str, Any]:
    """Return the fields of an amendment, which adds the links or else removes them."""
    stated = [each for each in (rank, parts) if each]
    if len(stated) + bool(linked) > 1:  # UDFS 3.6.1.4.2
        cause = "an amendment changes only one of the priority, the partial indicator and the links"
        raise Unusable("OTHR", cause, stated[-1].place)
    found = priority(rank) | ({"partial": indicator(parts)} if parts else {})
    if not unlinks:
        return found | linked
    unlink = tuple(ref for kind in linked if kind in _LINK_FIELDS.values() for ref in linked[kind])
    return found | {"unlink": unlink, "platform_links": linked.get("platform_links", ())}


class Modification(NamedTuple):
    """What a message asks of one instruction."""

    about: dict[str, Any]
    changes: dict[str, Any]
    hold: bool | None
    kinds: Sequence[Any]  # Of the holds that it sets or lifts.


def modifications(
    message: Message,
    asked: Sequence[Field],
    read: Callable[[Message, Field], Modification],
    part: Field | None,
    quantity: Callable[[Field], str],
    **common: Any,
) -> list[commands.Command]:
    """Return the requests of one message, each with its own reference. `part` makes a release partial."""
    if part and len(asked) > 1:
        raise Unusable("DQUA", f"a quantity is ambiguous beside several {asked[0].name}", part.place)
    requests: list[commands.AboutInstruction | commands.Amend] = []
    for details in asked:
        if (modification := message.attempt(partial(read, message, details))) is None:
            continue
        about, changed, hold, kinds = modification
        if not changed and hold is None:
            raise Unusable("OTHR", "it changes no hold, priority, partial indicator or link", details.place)
        if changed.get("unlink") == ():
            raise Unusable("INVL", "it names no link to remove", details.place)
        if part and (hold or (hold is False and "party" not in kinds)):
            raise Unusable("DQUA", "only the release of a party's hold can be of a part", part.place)
        # Settlement may follow any request, so a hold goes before an amendment and a release after it.
        if hold:
            requests += [commands.Hold(**about, **common, kind=kind) for kind in kinds]
        if changed:
            requests.append(commands.Amend(**about, **common, **changed))
        if hold is False:
            for kind in sorted(kinds, key=lambda kind: kind == "party"):
                size = quantity(part) if part and kind == "party" else None
                requests.append(commands.Release(**about, **common, quantity=size, kind=kind))
    own_ref = message.own_ref
    return [
        replace(request, request=f"{own_ref}/{number}" if own_ref and number > 1 else own_ref)
        for number, request in enumerate(requests, 1)
    ]


def against_payment(
    message: Message, instruct: commands.Instruct, amount: str, currency: str, credited: bool
) -> commands.Instruct:
    """Add the cash leg. It runs with the securities if a deliverer pays or a receiver is paid."""
    if not Decimal(amount):
        message.warn("amount", "it is zero, so the instruction is free of payment")
        return instruct
    payment = None if credited == (instruct.side == "deliver") else "DWP"
    return replace(instruct, amount=amount, currency=currency, payment=payment)


def already_matched(
    instruct: commands.Instruct, cash_account: str | None, sub_balance: str = "AWAS", held: bool = False
) -> commands.Trade:
    """Return both sides of a trade, given one side and the other's cash account, sub-balance and hold."""
    own, other = ("seller", "buyer") if instruct.side == "deliver" else ("buyer", "seller")
    given = asdict(instruct)
    fields = {name: given[name] for name in commands.Delivering.__struct_fields__ if name != "hold"}
    fields |= {
        own: instruct.account,
        f"{own}_hold": instruct.hold,
        f"{own}_cash": instruct.cash_account,
        f"{own}_sub_balance": instruct.sub_balance,
        f"{own}_reservation": instruct.reservation,
        f"{own}_restrictions": instruct.restrictions,
        f"{own}_holds": instruct.holds,
        "sender": own,
        other: instruct.counterparty,
        f"{other}_hold": held,
        f"{other}_cash": cash_account,
        f"{other}_sub_balance": sub_balance,
    }
    return commands.Trade(**fields)
