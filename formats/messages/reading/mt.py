"""Translate MT540 to MT543. The type alone gives the movement and the payment.

`:22F::SSBT` is the sub-balance, under any scheme, and `:13B::LOTS` names a restriction. `AMOR` may stand
beside `FAMT`, but not alone. The cash account is `:97a::CASH`, else that of `BENM` or `DEBT`. A settlement
date that is a code, several `FIAC` sequences, a wallet in place of an account and a security without an ISIN
are refused. A line of narrative that starts with a colon stays text.
"""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

from msgspec.structs import replace

from finality.core.model import commands
from finality.core.model.market import QuotedIn
from finality.formats.messages.codes import NO_REFERENCE
from finality.formats.messages.reading import terms
from finality.formats.messages.reading.message import Field, Message, Unusable

TYPES: dict[str, tuple[commands.Side, bool]] = {
    "MT540": ("receive", False),
    "MT541": ("receive", True),
    "MT542": ("deliver", False),
    "MT543": ("deliver", True),
}
AMORTISED = " as AMOR"  # Ends the name of a quantity that only restates the face amount beside it.
# Descriptions, prices, the parts of the amount, and parties further down a chain.
INERT = frozenset(
    """
    FIA OTHRPRTY PSET ACOW BUYR SELL DEI1 DEI2 REI1 REI2 95Q 95a::ALTE 13a::LINK 20a::PROC 20a::TRRF
    20a::CORP 90a::DEAL 94a::TRAD 94a::CLEA 98a::PREP 99a::DAAC 99a::SETT 17a::ACRU 17a::STAM 19a::DEAL
    19a::ACRU 19a::CHAR 19a::EXEC 19a::LOCO 19a::STAM 19a::TRAX 22a::RPOR 22a::PRIC
    """.split()  # noqa: SIM905
) | {f"36a::SETT{AMORTISED}"}
_NUMBER = "([0-9]+(?:,[0-9]*)?)"
_LINKED = ("20a::PREV", "20a::RELA", "20a::MITI", "20a::PCTI")
_PARTY = ("95P", "95R")
_DELIVERING, _RECEIVING = ("DEAG", "DECU", "SELL"), ("REAG", "RECU", "BUYR")


def translate(message: Message) -> Sequence[commands.Command]:
    body = message.body
    function, account = opening(message, "NEWM", "PREA", "CANC")
    if function != "CANC":
        return [_instruction(message, account, hold=function == "PREA")]
    message.type = f"{message.type} CANC"  # It is answered as a cancellation, whatever is wrong with it.
    message.inert = {field.name for field in body.children}  # The rest only repeats the instruction.
    about = named_instruction(message, body, "LINK/20a::PREV", "LINK/20a::MITI")
    return [commands.Cancel(**about, account=account, request=message.own_ref)]


def opening(message: Message, *known: str) -> tuple[str, Any]:
    """Read the sender's reference, and return the function and the account, which every message has."""
    message.account = message.body.get("97a::SAFE")
    message.attempt(lambda: message.body.require("REFE", "20a::SEME"))
    function = message.body.require("OTHR", "23G").partition("/")[0]
    if function not in known:
        raise Unusable("OTHR", f"{function[:40]!r} is not one of {', '.join(known)}", "23G")
    return function, message.attempt(lambda: message.body.require("SAFE", "97a::SAFE"))


def named_instruction(message: Message, parent: Field, own_path: str, platform_path: str) -> dict[str, Any]:
    platforms = parent.get(platform_path)
    owners = parent.get(own_path) if platforms else parent.require("REFE", own_path)
    if platforms and owners == NO_REFERENCE:
        owners = None
    return terms.target(message, owners, platforms, parent.place_of(platform_path))


def _instruction(message: Message, account: str, hold: bool) -> commands.Command:
    body, attempt = message.body, message.attempt
    side, paid = TYPES[message.type or ""]
    (own_agent, *own_clients), (agent, *clients) = (
        (_DELIVERING, _RECEIVING) if side == "deliver" else (_RECEIVING, _DELIVERING)
    )
    cash = attempt(lambda: _cash(body.need("DMON", "19a::SETT"))) if paid else None
    lots = [lot.value("INVN") for lot in body.all("BREAK/13a::LOTS")]
    instruct = commands.Instruct(
        ref=body.get("20a::SEME") or "",
        side=side,
        isd=attempt(lambda: day(body.need("DDAT", "98a::SETT"), "DDAT")),
        trade_date=attempt(lambda: terms.trade_date(message, "98a::TRAD", day)),
        isin=attempt(lambda: _isin(body.need("DSEC", "35B"))),
        quantity=attempt(lambda: quantity(body.need("DQUA", "36a::SETT", f"36a::SETT{AMORTISED}"))),
        account=account,
        counterparty=attempt(lambda: body.need("ICAG", agent).require("ICAG", "97a::SAFE", *_PARTY)),
        client=_party(body, own_clients),
        counterparty_client=_party(body, clients),
        cash_account=body.get("97a::CASH"),
        sub_balance=attempt(lambda: _sub_balance(body)),
        reservation=lots[0] if lots else None,
        restrictions=tuple(lots[1:]),
        type=terms.transaction_type(message, "22a::SETR"),
        partial=body.among("22a::STCO", terms.INDICATORS.values()) or "PART",
        hold=hold,
        opt_out=bool(body.among("22a::STCO", ["NOMC"])),
        cum_ex=body.among("22a::TTCO", terms.CUM_EX),
        common_ref=body.get("LINK/20a::COMM", "20a::COMM"),
        channel="mt",
        transformation=bool(body.among("22a::STCO", ["TRAN"])),
        claims=_claims(message, None if hold else _pre_advice(body)),
        **attempt(lambda: terms.priority(body.one("22a::PRIR"))) or {},
        **attempt(lambda: links(body)) or {},
    )
    message.meant = instruct
    # The market, not the message, says who owns an account.
    body.among(f"{own_agent}/97a::SAFE", [instruct.account])
    for role in own_agent, agent:
        _party(body, [role])
    body.among("98a::VALU", [f"{instruct.isd}".replace("-", "")])
    own_cash, other_cash = "BENM/97a::CASH", "DEBT/97a::CASH"
    if cash:
        amount, currency, negative = cash
        credited = (side == "deliver") != negative
        own_cash, other_cash = (own_cash, other_cash) if credited else (other_cash, own_cash)
        instruct = terms.against_payment(message, instruct, amount, currency, credited)
        instruct = replace(instruct, cash_account=instruct.cash_account or body.get(own_cash))
    if body.among("25a::MTCH", ["MACH", "NMAT"]) != "MACH" or message.faults:
        return instruct
    body.need("SAFE", f"{agent}/97a::SAFE", f"{agent}/95R")
    return terms.already_matched(instruct, body.get(other_cash) if cash else None)


def _claims(message: Message, replaces: str | None) -> commands.Claims:
    body, size = message.body, message.body.one("36a::SETT")
    place = body.get("PSET/95P")
    if place is None:
        message.lapse("DEPT", "PSET/95P")
    clients = {role: _party(body, [role]) for role in (*_DELIVERING[1:], *_RECEIVING[1:])}
    return commands.Claims(
        message_type=message.type or "",
        owner=body.get("ACOW/95P"),
        deliverer=body.get("DEAG/95P"),
        receiver=body.get("REAG/95P"),
        depositories=(place,) if place else (),
        quoted_in=None if size is None else quoted_in(size),
        parties=terms.parties({**clients, "PSET": place}),
        replaces=replaces,
    )


def _pre_advice(body: Field) -> str | None:
    """With a position, the reference of an earlier message makes a link instead."""
    unplaced = [link for link in body.all("LINK") if link.one("20a::PREV") and not link.one("22a::LINK")]
    if len(unplaced) > 1:
        raise Unusable(
            "INVL", "it names several earlier messages, and can replace only one", "LINK/20a::PREV"
        )
    return unplaced[0].get("20a::PREV") if unplaced else None


def _sub_balance(body: Field) -> str:
    """The codes of `:22F::SSBT` are always some CSD's own, so the field is read under any scheme."""
    names = dict.fromkeys(field.name for field in body.children if field.name.startswith("22a::SSBT"))
    return terms.sub_balance(body.one(*names))


def _isin(field: Field) -> str:
    return _parts(field, r"ISIN +(\S+)", "ISIN XS00FINAL017", "DSEC")[1]


def _parts(field: Field, pattern: str, example: str, code: str) -> re.Match[str]:
    parts = re.fullmatch(pattern, field.value(code))
    if parts is None:
        raise Unusable(code, f"{field.text[:40]!r} is not of the form {example}", field.place)
    return parts


def day(field: Field, code: str) -> date:
    return terms.calendar_day(field, "([0-9]{8})([0-9]{6}(,[0-9]+)?(/N?[0-9]+)?)?", "20260302", code)


def _decimal(number: str) -> str:
    return number.removesuffix(",").replace(",", ".")


def quoted_in(field: Field) -> QuotedIn:
    return "units" if field.text.startswith(("UNIT", "DITU")) else "face"


def quantity(field: Field) -> str:
    return _decimal(_parts(field, f"(?:UNIT|FAMT|DITU)/{_NUMBER}", "UNIT/1000, or FAMT/1000,5", "DQUA")[1])


def _cash(field: Field) -> tuple[str, str, bool]:
    """Return the amount, its currency, and whether it runs the unusual way."""
    parts = _parts(field, f"(N?)([A-Za-z]{{3}}){_NUMBER}", "EUR1234,50", "DMON")
    return _decimal(parts[3]), parts[2], bool(parts[1])


def _party(body: Field, roles: Sequence[str]) -> str | None:
    return body.get(*(f"{role}/{option}" for role in roles for option in _PARTY))


def links(body: Field, need_position: bool = True) -> dict[str, Any]:
    """Without a position, a reference other than a pool's links nothing, and is left to earn a warning."""
    linkages = []
    for link in body.all("LINK"):
        position, pool = link.one("22a::LINK"), link.one("20a::POOL")
        is_remark = position is not None and position.text == "INFO" and not link.one(*_LINKED)
        if pool or ((position or not need_position) and not (is_remark or link.one("20a::COMM"))):
            ref = pool or link.need("INVL", *_LINKED)
            linkages.append(terms.StatedLink(position, ref, None, pool is not None, ref.name == "20a::MITI"))
    return terms.links(linkages, body.one("99a::TOSE"))
