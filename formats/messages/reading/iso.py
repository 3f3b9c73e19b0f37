"""Translate ISO 20022 messages. The paths used here are the same in every version that is read."""

import re
from collections.abc import Callable, Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

from msgspec.structs import replace

from finality.core.model import commands
from finality.core.model.references import id_of
from finality.core.model.sub_balances import kind_of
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
_CASH_ACCOUNT = ("CshAcct/Prtry", "CshAcct/IBAN")
_PLATFORM_REFS = ("MktInfrstrctrTxId", "AcctSvcrTxId")
_OWNER_REFS = ("SctiesSttlmTxId", "IntraPosMvmntId", "IntraBalMvmntId", "OthrTxId", "PrcrTxId")
# ISO's own codes. The restriction types that CSDs number as they like, such as BLO1, stay as they are.
_SUB_BALANCES = {"AVAI": "AWAS", "DLVR": "AWAS", "BLOK": "BLOC", "RSTR": "BLOC", "PLED": "BLOC"}
_HOLDS = {"PTYH": "party", "CSDH": "csd", "CVAL": "validation", "CDEL": "conditional"}


def _instruction(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.ref, message.account = body.get("TxId"), body.get("QtyAndAcctDtls/SfkpgAcct/Id")
    ref = body.require("REFE", "TxId")
    side = body.need("OTHR", "SttlmTpAndAddtlParams/SctiesMvmntTp").meaning("OTHR", _SIDES)
    own, other = ("Dlvrg", "Rcvg") if side == "deliver" else ("Rcvg", "Dlvrg")
    trade_date = body.one("TradDtls/TradDt/Dt")
    isd = _day(body.need("DDAT", "TradDtls/SttlmDt/Dt"), "DDAT")
    quantity = body.need("DQUA", *(f"QtyAndAcctDtls/SttlmQty/{q}" for q in ("Qty", "OrgnlAndCurFace")))
    is_matched = body.among("TradDtls/MtchgSts/Cd", ["MACH", "NMAT"]) == "MACH"
    held, holds = _hold(
        body.one("SttlmParams/HldInd"), ["PTYH", "CSDH", "CVAL", *["PRCY", "BOTH"] * is_matched]
    )
    holds = holds if held else []
    named = tuple(lot.value("INVN") for lot in body.all("QtyAndAcctDtls/QtyBrkdwn/LotNb/Id"))
    instruct = commands.Instruct(
        ref=ref,
        side=side,
        isd=isd,
        trade_date=_day(trade_date, "DTRD") if trade_date else None,
        isin=body.require("DSEC", "FinInstrmId/ISIN"),
        quantity=_quantity(quantity),
        account=body.require("SAFE", "QtyAndAcctDtls/SfkpgAcct/Id"),
        counterparty=body.need("ICAG", f"{other}SttlmPties/Pty1").require("ICAG", "SfkpgAcct/Id", *_PARTY),
        client=body.get(*_under(f"{own}SttlmPties/Pty2", _PARTY)),
        counterparty_client=body.get(*_under(f"{other}SttlmPties/Pty2", _PARTY)),
        cash_account=body.get(*_under("QtyAndAcctDtls", _CASH_ACCOUNT)),
        sub_balance=_sub_balance(body.one(f"SttlmParams/{own}SctiesSubBalTp/Id")),
        reservation=named[0] if named else None,
        restrictions=named[1:],
        type=body.get("SttlmParams/SctiesTxTp/Cd") or "TRAD",
        partial=_indicator(body.one("SttlmParams/PrtlSttlmInd")) or "PART",
        hold="PTYH" in holds or "BOTH" in holds,
        holds=tuple(_HOLDS[code] for code in holds if code in ("CSDH", "CVAL")),
        transformation=bool(body.among("SttlmParams/SttlmTxCond/Cd", ["TRAN"])),
        claims=commands.Claims(
            message_type="sese.023",
            owner=body.get("QtyAndAcctDtls/AcctOwnr/Id/AnyBIC"),
            deliverer=body.get("DlvrgSttlmPties/Pty1/Id/AnyBIC"),
            receiver=body.get("RcvgSttlmPties/Pty1/Id/AnyBIC"),
            depositories=_depositories(message),
            quoted_in=_quoted_in(quantity),
        ),
        opt_out=bool(body.among("SttlmParams/SttlmTxCond/Cd", ["NOMC"])),
        cum_ex=body.among("TradDtls/TradTxCond/Cd", terms.CUM_EX),
        common_ref=body.get("SttlmTpAndAddtlParams/CmonId"),
        **terms.priority(body.one("SttlmParams/Prty/Nmrc")),
        **_links(body),
    )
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
    if not is_matched:
        return [instruct]
    body.need("SAFE", *_under(f"{other}SttlmPties/Pty1", ("SfkpgAcct/Id", "Id/PrtryId/Id")))
    other_sub_balance = _sub_balance(body.one(f"SttlmParams/{other}SctiesSubBalTp/Id"))
    other_held = "PRCY" in holds or "BOTH" in holds
    return [terms.already_matched(instruct, body.get(*other_cash), other_sub_balance, other_held)]


def _check_parties(message: Message, own: str, other: str) -> None:
    """The market, not the message, says who owns an account and at which CSD it is kept."""
    body = message.body
    body.among(f"{own}SttlmPties/Pty1/SfkpgAcct/Id", [message.account or ""])
    for side in own, other:
        body.get(*_under(f"{side}SttlmPties/Pty1", _PARTY))
        body.get(f"{side}SttlmPties/Pty2/SfkpgAcct/Id")


def _depositories(message: Message) -> tuple[str, ...]:
    stated = (message.body.get(f"{side}SttlmPties/Dpstry/Id/AnyBIC") for side in ("Dlvrg", "Rcvg"))
    bics = tuple(dict.fromkeys(filter(None, stated)))
    if len({bic[:8] for bic in bics}) > 1:
        message.warn("Dpstry", "the two depositories differ, but each account's CSD is taken from the market")
    return bics


def _cancellation(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.account = body.get("SfkpgAcct/Id")
    owner_refs = ("SctiesSttlmTxId/TxId", "SctiesFincgTxId/TxId", "IntraPosMvmntId", "OthrTxId/Id")
    target = _target(message, body, _under("AcctOwnrTxId", owner_refs))
    message.inert = INERT | {"TxDtls", "SctiesMvmntTp", "Pmt"}  # They only repeat the instruction.
    account = body.require("SAFE", "SfkpgAcct/Id")
    claims = commands.Claims(message_type="sese.020", owner=body.get("AcctOwnr/Id/AnyBIC"))
    return [commands.Cancel(**target, account=account, request=message.header_ref, claims=claims)]


def _modification(message: Message) -> Sequence[commands.Command]:
    body = message.body
    account = message.account = body.get("SfkpgAcct/Id")
    if account is None:
        message.warn("SfkpgAcct", "it is missing, so the request is for both sides of a matched pair")
    message.inert = INERT - {"AddtlInf"}  # Here it holds dates, and the quantity of a partial release.
    part = body.one("AddtlInf/Qty")
    if part and len(body.all("ReqDtls")) > 1:
        raise Unusable("DQUA", "a quantity is ambiguous beside several ReqDtls", part.place)
    claims = commands.Claims(
        message_type="sese.030",
        owner=body.get("AcctOwnr/Id/AnyBIC"),
        quoted_in=_quoted_in(part) if part else None,
    )
    requests: list[commands.Request | commands.Amend] = []
    for details in body.all("ReqDtls") or [body.need("OTHR", "ReqDtls")]:
        target = _target(message, details.need("REFE", "Ref"), ["AcctOwnrTxId"])
        target |= {"account": account, "claims": claims}
        changes, (hold, codes) = _changes(details), _hold(details.one("HldInd"), _HOLDS)
        if not changes and hold is None:
            raise Unusable("OTHR", "it changes no hold, priority, partial indicator or link", details.place)
        if "CDEL" in codes and (hold or "platform_ref" not in target):
            raise Unusable(
                "REFE", "a condition is only ever released, by the platform's reference", details.place
            )
        # Settlement may follow any request, so a hold goes before an amendment and a release after it.
        if hold:
            requests += [commands.Hold(**target, kind=_HOLDS[code]) for code in codes]
        if changes:
            requests.append(commands.Amend(**target, **changes))
        for code in sorted(codes, key=lambda code: code == "PTYH") if hold is False else ():
            quantity = _quantity(part) if part and code == "PTYH" else None
            requests.append(commands.Release(**target, quantity=quantity, kind=_HOLDS[code]))
    own_ref = message.header_ref
    return [
        replace(request, request=f"{own_ref}/{number}" if own_ref and number > 1 else own_ref)
        for number, request in enumerate(requests, 1)
    ]


def _changes(details: Field) -> dict[str, Any]:
    changes = terms.priority(details.one("Prty/Nmrc"))
    if partial := _indicator(details.one("PrtlSttlmInd")):
        changes["partial"] = partial
    if details.all("Lnkgs/Ref/PoolId"):
        raise Unusable("INVL", "a pool cannot be amended", details.place_of("Lnkgs/Ref/PoolId"))
    if details.among("Lkg/Cd", ["LINK", "UNLK"]) != "UNLK":
        return changes | _links(details)
    linked = _links(details)
    platforms = linked.pop("platform_links", ())
    unlink = tuple(ref for refs in linked.values() if isinstance(refs, tuple) for ref in refs)
    if not unlink:
        raise Unusable("INVL", "it is missing", details.place_of("Lnkgs"))
    return changes | {"unlink": unlink, "platform_links": platforms}


def _position_movement(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.ref, message.account = body.get("TxId"), body.get("SfkpgAcct/Id")
    details = body.need("OTHR", "IntraPosDtls")
    restrict = commands.Restrict(
        ref=body.require("REFE", "TxId"),
        account=body.require("SAFE", "SfkpgAcct/Id"),
        isin=body.require("DSEC", "FinInstrmId/ISIN"),
        quantity=_quantity(details.need("DQUA", "SttlmQty")),
        claims=commands.Claims(
            message_type="semt.013",
            owner=body.get("AcctOwnr/AnyBIC", "AcctOwnr/Id/AnyBIC"),
            quoted_in=_quoted_in(details.need("DQUA", "SttlmQty")),
        ),
        **_movement(details),
        **_links(body),
    )
    return [restrict]


def _balance_movement(message: Message) -> Sequence[commands.Command]:
    body = message.body
    message.ref, message.account = body.get("Id/TxId"), body.get(*_account_paths("CshAcct"))
    details = body.need("OTHR", "IntraBal")
    restrict = commands.Restrict(
        ref=body.require("REFE", "Id/TxId"),
        account=body.require("CASH", *_account_paths("CshAcct")),
        **_cash(details.need("DMON", "SttlmAmt"), body.get("CshAcct/Ccy")),
        claims=commands.Claims(message_type="camt.066", owner=body.get("CshAcctOwnr/Id/Id/AnyBIC")),
        **_movement(details),
        **_links(body),
    )
    return [restrict]


def _liquidity_transfer(message: Message) -> Sequence[commands.Command]:
    message_id = message.body.get("MsgHdr/MsgId")
    end_to_end = message.body.get("LqdtyCdtTrf/LqdtyTrfId/EndToEndId")
    message.ref = message_id if end_to_end in (None, "NOTPROVIDED", terms.NO_REFERENCE) else end_to_end
    details = message.body.need("OTHR", "LqdtyCdtTrf")
    message.account = details.get(*_account_paths("DbtrAcct"))
    message.inert = INERT | {"Dbtr", "Cdtr"}
    transfer = commands.Transfer(
        ref=message.ref or message.body.require("REFE", "MsgHdr/MsgId"),
        partial=False,
        message_id=message.header_ref or (message.ref if message_id == terms.NO_REFERENCE else message_id),
        from_=details.need("CASH", "DbtrAcct").require("CASH", "Id/Othr/Id", "Id/IBAN"),
        to=details.need("CASH", "CdtrAcct").require("CASH", "Id/Othr/Id", "Id/IBAN"),
        **_cash(details.need("DMON", "TrfdAmt"), details.get("DbtrAcct/Ccy")),
    )
    details.among("CdtrAcct/Ccy", [transfer.currency])
    if details.get("SttlmDt"):
        message.warn(details.place_of("SttlmDt"), "a transfer is made on arrival, whatever its date")
    return [transfer]


def _under(parent: str, paths: Sequence[str]) -> list[str]:
    return [f"{parent}/{path}" for path in paths]


def _account_paths(account: str) -> list[str]:
    return _under(account, ("Id/Othr/Id", "Id/IBAN"))


def _target(message: Message, refs: Field, owner_paths: Sequence[str]) -> dict[str, Any]:
    """Return how a request names its instruction: by the owner's reference, the platform's, or both."""

    def first(paths: Sequence[str]) -> str | None:
        return next(
            (ref for ref in [refs.get(path) for path in paths] if ref not in (None, terms.NO_REFERENCE)), None
        )

    owners, platforms = first([*owner_paths, "PrcrTxId"]), first(_PLATFORM_REFS[:1])
    servicers = first(_PLATFORM_REFS[1:])  # Beside the owner's it may well be some custodian's own.
    platforms = platforms or (None if owners else servicers)
    if owners and platforms and id_of(platforms) is None:
        message.warn(refs.place_of("MktInfrstrctrTxId"), "it is not of this platform, and was ignored")
        platforms = None
    message.ref = owners or platforms
    if message.ref is None:
        raise Unusable("REFE", "no reference names the instruction", refs.place_of("AcctOwnrTxId"))
    return {name: ref for name, ref in (("ref", owners), ("platform_ref", platforms)) if ref}


def _day(choice: Field, code: str) -> date:
    pattern = r"([0-9]{4}-[0-9]{2}-[0-9]{2})(T[0-9:.]+)?(Z|[+-][0-9:]{5})?"
    return terms.calendar_day(choice.need(code, "Dt", "DtTm"), pattern, "2026-03-02", code)


def _decimal(field: Field, code: str) -> str:
    if not re.fullmatch(r"\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)", field.value(code)):
        raise Unusable(code, f"{field.text[:40]!r} is not a number such as 1234.50", field.place)
    return field.text


def _quantity(choice: Field) -> str:
    return _decimal(choice.need("DQUA", "Unit", "FaceAmt"), "DQUA")


def _quoted_in(choice: Field) -> str:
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


def _indicator(field: Field | None) -> str | None:
    return None if field is None else field.meaning("OTHR", terms.INDICATORS)


def _hold(indicator: Field | None, known: Collection[str]) -> tuple[bool | None, list[str]]:
    """Return whether it is set or lifted, and the codes of the holds that it means."""
    if indicator is None:
        return None, []
    stated = [*indicator.all("Rsn/Cd/Cd"), *indicator.all("Rsn/Cd/Prtry/Id")]
    codes = [reason.meaning("OTHR", {code: code for code in known}) for reason in stated]
    return indicator.need("OTHR", "Ind").meaning("OTHR", _SWITCH), list(dict.fromkeys(codes)) or ["PTYH"]


def _sub_balance(field: Field | None) -> str:
    code = "AWAS" if field is None else _SUB_BALANCES.get(field.value("INVB"), field.text)
    if field is not None and not kind_of(code):
        cause = f"{field.text[:40]!r} is not an available, blocked, reserved or earmarked balance"
        raise Unusable("INVB", cause, field.place)
    return code


def _movement(details: Field) -> dict[str, Any]:
    return {
        "from_": _sub_balance(details.need("INVB", "BalFr/Tp/Cd", "BalFr/Tp/Prtry/Id")),
        "to": _sub_balance(details.need("INVB", "BalTo/Tp/Cd", "BalTo/Tp/Prtry/Id")),
        "isd": _day(details.need("DDAT", "SttlmDt"), "DDAT"),
        "restriction": details.get(
            "SctiesSubBalId/Id", "CshSubBalId/Id", "BalFr/QtyBrkdwn/LotNb/Id", "BalTo/QtyBrkdwn/LotNb/Id"
        ),
        **terms.priority(details.one("Prty/Nmrc")),
    }


def _links(parent: Field) -> dict[str, Any]:
    linkages = []
    for link in parent.all("Lnkgs"):
        ref = link.need("INVL", "Ref").need("INVL", *_OWNER_REFS, *_PLATFORM_REFS, "PoolId")
        owner = link.get("RefOwnr/AnyBIC", "RefOwnr/PrtryId/Id")
        linkages.append(
            terms.Linkage(
                link.one("PrcgPos/Cd"), ref, owner, ref.name == "PoolId", ref.name in _PLATFORM_REFS
            )
        )
    return terms.links(linkages, parent.one("NbCounts/TtlNb/TtlOfLkdInstrs"))


class Definition(NamedTuple):
    type: str
    versions: range
    translate: Callable[[Message], Sequence[commands.Command]]


DEFINITIONS = {
    "SctiesSttlmTxInstr": Definition("sese.023", range(7, 14), _instruction),
    "SctiesTxCxlReq": Definition("sese.020", range(6, 10), _cancellation),
    "SctiesSttlmCondsModReq": Definition("sese.030", range(8, 11), _modification),
    "IntraPosMvmntInstr": Definition("semt.013", range(4, 8), _position_movement),
    "IntraBalMvmntInstr": Definition("camt.066", range(1, 3), _balance_movement),
    "LqdtyCdtTrf": Definition("camt.050", range(5, 8), _liquidity_transfer),
}
