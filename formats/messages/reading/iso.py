"""Translate ISO 20022 messages. The paths used here are the same in every version that is read."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from msgspec.structs import replace

from finality.core.model import commands
from finality.core.model.market import QuotedIn
from finality.formats.messages.codes import HOLDS, NO_REFERENCE
from finality.formats.messages.reading import terms
from finality.formats.messages.reading.message import Field, Message, Unusable

# Descriptions, prices, names, and parties further down a chain. Whatever else is unread gets a warning.
INERT = frozenset(
    """
    AcctOwnr AcctSvcr AcrdIntrstInd AddtlInf AltrnId BrkrgAmtInd CorpActnEvtId CreDtTm CshAcctOwnr
    CshAcctSvcr CurInstrNb CxlRsn DealPric Desc DocId FinInstrmAttrbts InvstrCpcty Issr LEI LqdtyTrfId MsgNb
    MsgOrgtr MsgRcpt NbOfDaysAcrd Nm NmAndAdr OthrAmts OthrBizPties OthrId PlcOfClr PlcOfTrad PrcgId Pty3
    Pty4 Pty5 Rptg RsrchFeeInd SchmeNm StmpDtyInd TpOfPric TradId TradOrgtrRole UnqTxIdr
    """.split()  # noqa: SIM905
)
_SWITCH = {"true": True, "1": True, "false": False, "0": False}
_SIDES = {"DELI": "deliver", "RECE": "receive"}
_PARTY = ("Id/AnyBIC", "Id/PrtryId/Id")
_ACCOUNT = ("Id/Othr/Id", "Id/IBAN")
_CASH_ACCOUNT = ("CshAcct/Prtry", "CshAcct/IBAN")
_PLATFORM_REFS = ("MktInfrstrctrTxId", "AcctSvcrTxId")
_OWNER_REFS = ("SctiesSttlmTxId", "IntraPosMvmntId", "IntraBalMvmntId", "OthrTxId", "PrcrTxId")
_HOLDS: dict[str, Any] = {code: kind for kind, code in HOLDS.items()}


def instruction(message: Message) -> Sequence[commands.Command]:
    body, attempt = message.body, message.attempt
    message.ref, message.account = body.get("TxId"), body.get("QtyAndAcctDtls/SfkpgAcct/Id")
    ref = attempt(lambda: body.require("REFE", "TxId"))
    side = attempt(lambda: body.need("OTHR", "SttlmTpAndAddtlParams/SctiesMvmntTp").meaning("OTHR", _SIDES))
    own, other = ("Dlvrg", "Rcvg") if side == "deliver" else ("Rcvg", "Dlvrg")
    isd = attempt(lambda: day(body.need("DDAT", "TradDtls/SttlmDt/Dt"), "DDAT"))
    quantity = attempt(
        lambda: body.need("DQUA", *_under("QtyAndAcctDtls/SttlmQty", ("Qty", "OrgnlAndCurFace")))
    )
    is_matched = body.among("TradDtls/MtchgSts/Cd", ["MACH", "NMAT"]) == "MACH"
    holds = attempt(lambda: _holds_set(body.one("SttlmParams/HldInd"), is_matched)) or []
    named = tuple(lot.value("INVN") for lot in body.all("QtyAndAcctDtls/QtyBrkdwn/LotNb/Id"))
    instruct = commands.Instruct(
        ref=ref,
        side=side,
        isd=isd,
        trade_date=attempt(lambda: terms.trade_date(message, "TradDtls/TradDt/Dt", day)),
        isin=attempt(lambda: body.require("DSEC", "FinInstrmId/ISIN")),
        quantity=quantity and attempt(lambda: _quantity(quantity)),
        account=attempt(lambda: body.require("SAFE", "QtyAndAcctDtls/SfkpgAcct/Id")),
        counterparty=side and attempt(lambda: _counterparty(body, other)),
        client=body.get(*_under(f"{own}SttlmPties/Pty2", _PARTY)),
        counterparty_client=body.get(*_under(f"{other}SttlmPties/Pty2", _PARTY)),
        cash_account=body.get(*_under("QtyAndAcctDtls", _CASH_ACCOUNT)),
        sub_balance=attempt(lambda: terms.sub_balance(body.one(f"SttlmParams/{own}SctiesSubBalTp/Id"))),
        reservation=named[0] if named else None,
        restrictions=named[1:],
        type=terms.transaction_type(message, "SttlmParams/SctiesTxTp/Cd"),
        partial=attempt(lambda: terms.indicator(body.one("SttlmParams/PrtlSttlmInd"))) or "PART",
        hold="PTYH" in holds or "BOTH" in holds,
        holds=tuple(_HOLDS[code] for code in holds if code in ("CSDH", "CVAL")),
        transformation=bool(body.among("SttlmParams/SttlmTxCond/Cd", ["TRAN"])),
        claims=_instruction_claims(message, quantity),
        opt_out=bool(body.among("SttlmParams/SttlmTxCond/Cd", ["NOMC"])),
        cum_ex=body.among("TradDtls/TradTxCond/Cd", terms.CUM_EX),
        common_ref=body.get("SttlmTpAndAddtlParams/CmonId"),
        **attempt(lambda: terms.priority(body.one("SttlmParams/Prty/Nmrc"))) or {},
        **attempt(lambda: _links(body)) or {},
    )
    message.meant = instruct
    if body.among("SttlmTpAndAddtlParams/RcncltnInd", _SWITCH) in ("true", "1"):
        message.note_copy("RECO", body.place_of("SttlmTpAndAddtlParams/RcncltnInd"))
    body.among("SttlmAmt/ValDt/Dt", [str(isd)])
    _check_parties(message, own, other)
    cash_parties = ["Cdtr", "Dbtr"]  # The sender's role, then the counterparty's.
    if body.need("OTHR", "SttlmTpAndAddtlParams/Pmt").meaning("OTHR", {"APMT": True, "FREE": False}):
        amount = body.need("DMON", "SttlmAmt/Amt")
        credited = body.need("DMON", "SttlmAmt/CdtDbtInd").meaning("DMON", {"CRDT": True, "DBIT": False})
        instruct = terms.against_payment(
            message, instruct, _decimal(amount, "DMON"), _currency(amount), credited
        )
        cash_parties = cash_parties if credited else cash_parties[::-1]
    own_cash, other_cash = (_under(f"CshPties/{role}", _CASH_ACCOUNT) for role in cash_parties)
    instruct = replace(instruct, cash_account=instruct.cash_account or body.get(*own_cash))
    if not is_matched or message.faults:
        return [instruct]
    body.need("SAFE", *_under(f"{other}SttlmPties/Pty1", ("SfkpgAcct/Id", "Id/PrtryId/Id")))
    other_sub_balance = terms.sub_balance(body.one(f"SttlmParams/{other}SctiesSubBalTp/Id"))
    other_held = "PRCY" in holds or "BOTH" in holds
    return [terms.already_matched(instruct, body.get(*other_cash), other_sub_balance, other_held)]


def _holds_set(indicator: Field | None, is_matched: bool) -> list[str]:
    known = ["PTYH", "CSDH", "CVAL"]
    if is_matched:  # Only the sender of both sides can hold the other side.
        known += ["PRCY", "BOTH"]
    held, codes = _hold(indicator, known)
    return codes if held else []


def _counterparty(body: Field, side: str) -> str:
    return body.need("ICAG", f"{side}SttlmPties/Pty1").require("ICAG", "SfkpgAcct/Id", *_PARTY)


def _instruction_claims(message: Message, quantity: Field | None) -> commands.Claims:
    body, named = message.body, dict[str, str | None]()
    for side in ("Dlvrg", "Rcvg"):
        path = f"{side}SttlmPties/Dpstry/Id/AnyBIC"
        named[f"{side}/Dpstry"] = body.get(path)
        named[f"{side}/Pty2"] = body.get(*_under(f"{side}SttlmPties/Pty2", _PARTY))
        if named[f"{side}/Dpstry"] is None:
            message.lapse("DEPT", path)
    depositories = tuple(dict.fromkeys(filter(None, [named["Dlvrg/Dpstry"], named["Rcvg/Dpstry"]])))
    if len({bic[:8] for bic in depositories}) > 1:
        cause = "the two depositories differ, but each account's CSD is taken from the market"
        message.warn("Dpstry", cause, affects_settlement=False)
    return commands.Claims(
        message_type="sese.023",
        owner=body.get("QtyAndAcctDtls/AcctOwnr/Id/AnyBIC"),
        deliverer=body.get("DlvrgSttlmPties/Pty1/Id/AnyBIC"),
        receiver=body.get("RcvgSttlmPties/Pty1/Id/AnyBIC"),
        depositories=depositories,
        quoted_in=None if quantity is None else _quoted_in(quantity),
        parties=terms.parties(named),
    )


def _check_parties(message: Message, own: str, other: str) -> None:
    """The market, not the message, says who owns an account and at which CSD it is kept."""
    body = message.body
    body.among(f"{own}SttlmPties/Pty1/SfkpgAcct/Id", [message.account or ""])
    for side in own, other:
        body.get(*_under(f"{side}SttlmPties/Pty1", _PARTY))
        body.get(f"{side}SttlmPties/Pty2/SfkpgAcct/Id")


def cancellation(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.account = body.get("SfkpgAcct/Id")
    owner_refs = ("SctiesSttlmTxId/TxId", "SctiesFincgTxId/TxId", "IntraPosMvmntId", "OthrTxId/Id")
    target = named_instruction(message, body, _under("AcctOwnrTxId", owner_refs))
    message.inert = INERT | {"TxDtls", "SctiesMvmntTp", "Pmt"}  # They only repeat the instruction.
    account = body.require("SAFE", "SfkpgAcct/Id")
    claims = commands.Claims(message_type="sese.020", owner=body.get("AcctOwnr/Id/AnyBIC"))
    return [commands.Cancel(**target, account=account, request=message.own_ref, claims=claims)]


def modification(message: Message) -> Sequence[commands.Command]:
    body = message.body
    account = message.account = body.get("SfkpgAcct/Id")
    if account is None:
        message.warn("SfkpgAcct", "it is missing, so the request is for both sides of a matched pair")
    message.inert = INERT - {"AddtlInf"}  # Here it holds dates, and the quantity of a partial release.
    part = body.one("AddtlInf/Qty")
    claims = commands.Claims(
        message_type="sese.030",
        owner=body.get("AcctOwnr/Id/AnyBIC"),
        quoted_in=_quoted_in(part) if part else None,
    )
    asked = body.all("ReqDtls") or [body.need("OTHR", "ReqDtls")]
    return terms.modifications(message, asked, _modification, part, _quantity, account=account, claims=claims)


def _modification(message: Message, details: Field) -> terms.Modification:
    about = named_instruction(message, details.need("REFE", "Ref"), ["AcctOwnrTxId"])
    if details.all("Lnkgs/Ref/PoolId"):
        raise Unusable("INVL", "a pool cannot be amended", details.place_of("Lnkgs/Ref/PoolId"))
    unlinks = details.among("Lkg/Cd", ["LINK", "UNLK"]) == "UNLK"
    changes = terms.changes(details.one("Prty/Nmrc"), details.one("PrtlSttlmInd"), _links(details), unlinks)
    hold, codes = _hold(details.one("HldInd"), _HOLDS)
    if "CDEL" in codes and (hold or "platform_ref" not in about):
        cause = "a condition is only ever released, by the platform's reference"
        raise Unusable("REFE", cause, details.place)
    return terms.Modification(about, changes, hold, [_HOLDS[code] for code in codes])


def position_movement(message: Message) -> Sequence[commands.Command]:
    body, attempt = message.body, message.attempt
    message.ref, message.account = body.get("TxId"), body.get("SfkpgAcct/Id")
    details = body.need("OTHR", "IntraPosDtls")
    restrict = commands.Restrict(
        ref=attempt(lambda: body.require("REFE", "TxId")),
        account=attempt(lambda: body.require("SAFE", "SfkpgAcct/Id")),
        isin=attempt(lambda: body.require("DSEC", "FinInstrmId/ISIN")),
        quantity=attempt(lambda: _quantity(details.need("DQUA", "SttlmQty"))),
        claims=commands.Claims(
            message_type="semt.013",
            owner=body.get("AcctOwnr/AnyBIC", "AcctOwnr/Id/AnyBIC"),
            quoted_in=attempt(lambda: _quoted_in(details.need("DQUA", "SttlmQty"))),
        ),
        **_movement(message, details),
        **_links(body),
    )
    return [restrict]


def balance_movement(message: Message) -> Sequence[commands.Command]:
    body, attempt = message.body, message.attempt
    message.ref, message.account = body.get("Id/TxId"), body.get(*_under("CshAcct", _ACCOUNT))
    details = body.need("OTHR", "IntraBal")
    restrict = commands.Restrict(
        ref=attempt(lambda: body.require("REFE", "Id/TxId")),
        account=attempt(lambda: body.require("CASH", *_under("CshAcct", _ACCOUNT))),
        **attempt(lambda: _cash(details.need("DMON", "SttlmAmt"), body.get("CshAcct/Ccy"))) or {},
        claims=commands.Claims(message_type="camt.066", owner=body.get("CshAcctOwnr/Id/Id/AnyBIC")),
        **_movement(message, details),
        **_links(body),
    )
    return [restrict]


def liquidity_transfer(message: Message) -> Sequence[commands.Command]:
    message_id = message.body.get("MsgHdr/MsgId")
    end_to_end = message.body.get("LqdtyCdtTrf/LqdtyTrfId/EndToEndId")
    message.ref = message_id if end_to_end in (None, "NOTPROVIDED", NO_REFERENCE) else end_to_end
    details = message.body.need("OTHR", "LqdtyCdtTrf")
    message.account = details.get(*_under("DbtrAcct", _ACCOUNT))
    message.inert = INERT | {"Dbtr", "Cdtr"}
    dated = details.one("SttlmDt")
    transfer = commands.Transfer(
        ref=message.ref or message.body.require("REFE", "MsgHdr/MsgId"),
        partial=False,
        claims=commands.Claims(message_type="camt.050", day=_date(dated, "DDAT") if dated else None),
        message_id=message.own_ref or (message.ref if message_id == NO_REFERENCE else message_id),
        from_=message.attempt(lambda: details.need("CASH", "DbtrAcct").require("CASH", *_ACCOUNT)),
        to=message.attempt(lambda: details.need("CASH", "CdtrAcct").require("CASH", *_ACCOUNT)),
        **_cash(details.need("DMON", "TrfdAmt"), details.get("DbtrAcct/Ccy")),
    )
    details.among("CdtrAcct/Ccy", [transfer.currency])
    return [transfer]


def _under(parent: str, paths: Sequence[str]) -> list[str]:
    return [f"{parent}/{path}" for path in paths]


def named_instruction(message: Message, refs: Field, owner_paths: Sequence[str]) -> dict[str, Any]:
    def first(paths: Sequence[str]) -> str | None:
        stated = [refs.get(path) for path in paths]
        return next((ref for ref in stated if ref not in (None, NO_REFERENCE)), None)

    owners, platforms = first([*owner_paths, "PrcrTxId"]), first(_PLATFORM_REFS[:1])
    servicers = first(_PLATFORM_REFS[1:])  # Beside the owner's it may well be some custodian's own.
    platforms = platforms or (None if owners else servicers)
    if not (owners or platforms):
        raise Unusable("REFE", "no reference names the instruction", refs.place_of("AcctOwnrTxId"))
    return terms.target(message, owners, platforms, refs.place_of("MktInfrstrctrTxId"))


def day(choice: Field, code: str) -> date:
    return _date(choice.need(code, "Dt", "DtTm"), code)


def _date(field: Field, code: str) -> date:
    pattern = r"([0-9]{4}-[0-9]{2}-[0-9]{2})(T[0-9:.]+)?(Z|[+-][0-9:]{5})?"
    return terms.calendar_day(field, pattern, "2026-03-02", code)


def _decimal(field: Field, code: str) -> str:
    if not re.fullmatch(r"\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)", field.value(code)):
        raise Unusable(code, f"{field.text[:40]!r} is not a number such as 1234.50", field.place)
    return field.text


def _quantity(choice: Field) -> str:
    return _decimal(choice.need("DQUA", "Unit", "FaceAmt"), "DQUA")


def _quoted_in(choice: Field) -> QuotedIn:
    return "units" if choice.one("Unit") else "face"


def _currency(amount: Field, of_account: str | None = None) -> str:
    currency = amount.attributes.get("Ccy", "").strip() or of_account
    if not currency:
        raise Unusable("NCRR", "it has no currency", amount.place)
    if of_account not in (None, currency):
        raise Unusable("NCRR", f"it is in {currency}, but the account is in {of_account}", amount.place)
    return currency


def _cash(choice: Field, account_currency: str | None) -> dict[str, Any]:
    amount = choice.need("DMON", "AmtWthCcy", "AmtWthtCcy")
    return {"amount": _decimal(amount, "DMON"), "currency": _currency(amount, account_currency)}


def _hold(indicator: Field | None, known: Collection[str]) -> tuple[bool | None, list[str]]:
    """Return whether it is set or lifted, and the codes of the holds that it means."""
    if indicator is None:
        return None, []
    stated = [*indicator.all("Rsn/Cd/Cd"), *indicator.all("Rsn/Cd/Prtry/Id")]
    codes = [reason.meaning("OTHR", {code: code for code in known}) for reason in stated]
    return indicator.need("OTHR", "Ind").meaning("OTHR", _SWITCH), list(dict.fromkeys(codes)) or ["PTYH"]


def _movement(message: Message, details: Field) -> dict[str, Any]:
    def sub_balance(end: str) -> str:
        return terms.sub_balance(details.need("INVB", f"{end}/Tp/Cd", f"{end}/Tp/Prtry/Id"))

    return {
        "from_": message.attempt(lambda: sub_balance("BalFr")),
        "to": message.attempt(lambda: sub_balance("BalTo")),
        "isd": message.attempt(lambda: day(details.need("DDAT", "SttlmDt"), "DDAT")),
        "restriction": details.get(
            "SctiesSubBalId/Id", "CshSubBalId/Id", "BalFr/QtyBrkdwn/LotNb/Id", "BalTo/QtyBrkdwn/LotNb/Id"
        ),
        **terms.priority(details.one("Prty/Nmrc")),
    }


def _links(parent: Field) -> dict[str, Any]:
    linkages = []
    for link in parent.all("Lnkgs"):
        ref = link.need("INVL", "Ref").need("INVL", *_OWNER_REFS, *_PLATFORM_REFS, "PoolId")
        position, owner = link.one("PrcgPos/Cd"), link.get("RefOwnr/AnyBIC", "RefOwnr/PrtryId/Id")
        linkages.append(
            terms.StatedLink(position, ref, owner, ref.name == "PoolId", ref.name in _PLATFORM_REFS)
        )
    return terms.links(linkages, parent.one("NbCounts/TtlNb/TtlOfLkdInstrs"))
