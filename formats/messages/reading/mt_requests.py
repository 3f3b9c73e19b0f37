"""Translate MT530, which changes how instructions are processed, and MT549, which asks for a message.

An MT530 changes instructions. It has a `REQD` sequence for each, which names it by `:20C::PREV` or
`:20C::MITI`. `:22F::SETT//NPRE` holds and `YPRE` releases, in part with `:36B::SETT` in `ADDINFO`.
`:22F::PRIR` and `:22F::PRTL` change the priority and the partial indicator. `:22F::LINK//LINK` adds the links
in its `LINK` sequences, and `UNLK` removes them.
"""

from collections.abc import Sequence
from typing import Any

from finality.core.model import commands
from finality.core.model.statement_kinds import MT_OF_KIND
from finality.formats.messages.codes import MODES
from finality.formats.messages.reading import mt, terms
from finality.formats.messages.reading.message import Field, Message, Unusable

_HELD = {"NPRE": True, "YPRE": False}
_STATUS_ADVICE = "548"
_ASKED: dict[str, commands.StatementKind | None] = {
    **{str(number): kind for kind, number in MT_OF_KIND.items()},
    _STATUS_ADVICE: None,
}
# What an MT530 may repeat of its instruction, to help find it.
_REPEATED = {"35B", "19a::SETT", "98a::SETT", "98a::TRAD", "22a::REDE", "22a::PAYM", "DEAG", "REAG"}


def processing_command(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.inert = mt.INERT | _REPEATED
    _, account = mt.opening(message, "NEWM")
    part = body.one("ADDINFO/36a::SETT", f"ADDINFO/36a::SETT{mt.AMORTISED}")
    claims = commands.Claims(
        message_type="MT530", owner=body.get("ACOW/95P"), quoted_in=mt.quoted_in(part) if part else None
    )
    asked = body.all("REQD") or [body.need("OTHR", "REQD")]
    return terms.modifications(
        message, asked, _modification, part, mt.quantity, account=account, claims=claims
    )


def _modification(message: Message, details: Field) -> terms.Modification:
    about = mt.named_instruction(message, details, "20a::PREV", "20a::MITI")
    if details.all("LINK/20a::POOL"):
        raise Unusable("INVL", "a pool cannot be amended", details.place_of("LINK/20a::POOL"))
    unlinks = details.among("22a::LINK", ["LINK", "UNLK"]) == "UNLK"
    linked, hold = mt.links(details, need_position=not unlinks), details.one("22a::SETT")
    changes = terms.changes(details.one("22a::PRIR"), details.one("22a::PRTL"), linked, unlinks)
    return terms.Modification(about, changes, hold.meaning("OTHR", _HELD) if hold else None, ["party"])


def request_for_message(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.inert = mt.INERT | {"22a::SFRE"}
    _, account = mt.opening(message, "NEWM")
    kind = body.need("OTHR", "13a::REQU").meaning("OTHR", _ASKED)
    update, day = body.one("22a::CODE"), body.one("98a::STAT")
    claims = commands.Claims(
        message_type="MT549", owner=body.get("ACOW/95P"), day=None if day is None else mt.day(day, "DDAT")
    )
    mode = "complete" if update is None else update.meaning("OTHR", MODES)
    if kind:
        body.among("22a::STBA", ["SETT"])
        body.among("22a::STTY", ["CUST"])
        return [commands.Report(kind=kind, account=account, mode=mode, channel="mt", claims=claims)]
    return [
        commands.Enquire(**_asked_about(message, refs), account=account, channel="mt", claims=claims)
        for refs in body.all("REF") or [body.need("REFE", "REF")]
    ]


def _asked_about(message: Message, refs: Field) -> dict[str, Any]:
    own_path = "20a::RELA" if refs.one("20a::RELA") else "20a::PREV"
    return mt.named_instruction(message, refs, own_path, "20a::MITI")
