"""Read a status advice or a confirmation, in either standard, as what it tells of its instruction."""

from datetime import date, datetime
from decimal import Decimal
from typing import get_args

import msgspec
from msgspec.structs import replace

from finality.core.model.commands import Indicator
from finality.core.model.errors import InputError
from finality.formats.csdr import received as r
from finality.formats.messages.codes import HOLDS
from finality.formats.messages.reading.message import Field, Message

_MT_CONFIRMATIONS = {"MT544": False, "MT545": False, "MT546": True, "MT547": True}  # Whether each delivers.
_BIC = "Id/AnyBIC"
_TYPES = tuple(
    f"{within}/SctiesTxTp/{code}"
    for within in ("SttlmParams", "SttlmTxOrCorpActnEvtTp")
    for code in ("Cd", "Prtry/Id")
)
_TRADE_DATES = tuple(f"{within}TradDt/Dt/{form}" for within in ("", "TradDtls/") for form in ("Dt", "DtTm"))
_UNDOING = "it undoes an earlier message: take both out"
_ISO_ISSUERS = ("FINALITY", "T2S")  # Their private codes are ISO's, where a schema lacks one.


class AdvisedTerms(msgspec.Struct, kw_only=True, gc=False):
    delivers: bool
    account: str | None
    owner: str | None
    counterparty: str | None  # Its account.
    counterparty_bic: str | None
    isin: str | None
    in_face: bool
    quantity: Decimal  # What remains, or of a confirmation what settled.
    amount: Decimal | None
    currency: str | None
    is_paid: bool
    deliverer_pays: bool
    type: str | None
    isd: date | None
    ends_buy_in: bool
    partial: str | None = None
    is_held: bool | None = None  # By its own party. None where the message has no indicator.
    trade_date: date | None = None


class Advice(msgspec.Struct, kw_only=True, gc=False):
    place: str
    id: str | None  # Its own reference, by which a copy is known.
    at: datetime | None
    ref: str | None
    platform_ref: str | None
    other_platform_ref: str | None
    other_refs: frozenset[str]
    match_ref: str | None = None
    terms: AdvisedTerms | None
    stage: str | None = None  # `accepted`, `rejected` or `cancelled`.
    matched: bool | None = None
    accepted_at: datetime | None = None
    matched_at: datetime | None = None
    reasons: tuple[str, ...] = ()
    failing: bool = False
    # Of a confirmation.
    settled_on: date | None = None
    settled_at: datetime | None = None  # If it gives the time too, the calendar tells its business day.
    is_last_part: bool = True
    is_copy: bool = False
    previously: Decimal | None = None  # The quantity that had settled before.
    remaining: tuple[Decimal | None, Decimal | None] = (None, None)


def advice_in(message: Message, place: str) -> Advice | None:
    """Return None for a message of another kind."""
    if message.root == "SctiesSttlmTxStsAdvc":
        return _status_advice(message, place)
    if message.root == "SctiesSttlmTxConf":
        is_preliminary = message.body.all("AddtlParams/PreConf")  # One leg has moved, and nothing is final.
        return None if is_preliminary else _confirmation(message, place)
    withdrawn = r.first(message.body, "Ref/SctiesSttlmTxConfId", "Ref/SctiesSttlmTxStsAdvcId")
    if message.root == "SctiesSttlmTxRvslAdvc" or (message.root == "SctiesMsgCxlAdvc" and withdrawn):
        raise InputError(_UNDOING)
    if message.root == "SctiesTxCxlReqStsAdvc" and message.body.all("PrcgSts/Canc"):
        ids = r.first(message.body, "TxId")
        ref = r.reference(ids, "AcctOwnrTxId/SctiesSttlmTxId/TxId")
        return replace(iso_head(message, place, ids, None, None), ref=ref, stage="cancelled")
    if message.type == "MT548" and r.text(message.body, "STAT/25a::CPRC") == "CAND":
        ref = r.reference(message.body, "LINK/20a::PREV", "LINK/20a::RELA")
        return replace(mt_head(message, place, None), ref=ref, stage="cancelled")
    function = (r.text(message.body, "23G") or "").partition("/")[0]
    if message.type == "MT548" and function == "INST":
        return _mt_status_advice(message, place)
    if message.type == "MT548" and function in ("CANC", "RVSL"):
        raise InputError(_UNDOING, "23G")
    if message.type in _MT_CONFIRMATIONS:
        if function != "NEWM":
            raise InputError(
                f"a confirmation with the function {function} undoes another: take both out", "23G"
            )
        return None if message.body.all("22a::PREC") else _mt_confirmation(message, place)
    return None


def sent_at(message: Message) -> datetime | None:
    prepared = r.first(message.body, "98a::PREP")
    if prepared is not None and len(prepared.text) > len("20260302"):
        return r.moment(prepared)
    return r.moment_in(message.sent_at, "header") if message.sent_at else r.moment(prepared)


def iso_head(
    message: Message, place: str, ids: Field | None, parties: Field | None, terms: AdvisedTerms | None
) -> Advice:
    other = "RcvgSttlmPties" if terms and terms.delivers else "DlvrgSttlmPties"
    return Advice(
        place=place,
        id=message.own_ref,
        is_copy=message.is_copy,
        at=sent_at(message),
        ref=r.reference(ids, "AcctOwnrTxId"),
        platform_ref=r.reference(ids, "MktInfrstrctrTxId", "AcctSvcrTxId"),
        other_platform_ref=r.text(ids, "CtrPtyMktInfrstrctrTxId")
        or r.text(parties, f"{other}/Dpstry/PrcgId"),
        other_refs=r.references(ids, *r.OTHER_REFS),
        match_ref=r.text(message.body, "SplmtryData/Envlp/RltdTxId"),
        terms=terms,
    )


def _status_advice(message: Message, place: str) -> Advice:
    body = message.body
    details, terms = r.first(body, "TxDtls"), None
    if details is not None:
        size, cash = r.needed(details, "SttlmQty/Qty"), r.first(details, "SttlmAmt")
        terms = iso_terms(details, details, details, size, cash, r.first(details, "SttlmDt/Dt"))
    advice = iso_head(message, place, r.first(body, "TxId"), details, terms)
    return with_iso_statuses(advice, body, details, "PrcgSts")


def with_iso_statuses(advice: Advice, body: Field, details: Field | None, processing: str) -> Advice:
    """Add the statuses in `body`. `processing` is the element whose name differs in a statement."""
    stages = {"accepted": "AckdAccptd", "rejected": "Rjctd", "cancelled": "Canc"}
    advice.stage = next((stage for stage, name in stages.items() if body.all(f"{processing}/{name}")), None)
    if body.all("MtchgSts/Mtchd"):
        advice.matched = True
    elif body.all("MtchgSts/Umtchd"):
        advice.matched = False
    advice.accepted_at = r.moment(r.first(details, "AckdStsTmStmp"))
    advice.matched_at = r.moment(r.first(details, "MtchdStsTmStmp"))
    advice.failing = bool(body.all("SttlmSts/Flng"))
    codes = [*body.all("SttlmSts/Pdg/Rsn/Cd"), *body.all("SttlmSts/Flng/Rsn/Cd")]
    advice.reasons = _reasons(
        [(r.needed(each, "Cd", "Prtry/Id"), r.text(each, "Prtry/Issr")) for each in codes]
    )
    return advice


def _reasons(codes: list[tuple[Field, str | None]]) -> tuple[str, ...]:
    """Each code comes with its issuer, if it is a private one. That may mean anything."""
    standard = tuple([code.text for code, issuer in codes if issuer is None or issuer in _ISO_ISSUERS])
    if codes and not standard:
        code, issuer = codes[0]
        cause = (
            f"its only reason, {code.text[:40]}, is a private code of {issuer}; put ISO's code in its place"
        )
        raise InputError(cause, code.place)
    return standard


def _confirmation(message: Message, place: str) -> Advice:
    body = message.body
    ids, sizes = r.needed(body, "TxIdDtls"), r.needed(body, "QtyAndAcctDtls")
    size, isd = r.needed(sizes, "SttldQty/Qty"), r.first(body, "TradDtls/SttlmDt/Dt")
    advice = iso_head(
        message, place, ids, body, iso_terms(body, ids, sizes, size, r.first(body, "SttldAmt"), isd)
    )
    effective = r.needed(r.needed(body, "TradDtls/FctvSttlmDt/Dt"), "Dt", "DtTm")
    left = r.first(sizes, "RmngToBeSttldQty")
    advice.previously = r.number(r.first(sizes, "PrevslySttldQty/Unit", "PrevslySttldQty/FaceAmt"))
    _confirm(
        advice,
        effective,
        r.text(body, "AddtlParams/PrtlSttlm"),
        size_in(left) if left else None,
        r.first(sizes, "RmngToBeSttldAmt/Amt"),
    )
    return advice


def size_in(choice: Field) -> Field:
    return r.needed(choice, "Unit", "FaceAmt", "DgtlTknUnit")


def iso_terms(
    details: Field, movement: Field, holder: Field, size: Field, cash: Field | None, isd: Field | None
) -> AdvisedTerms:
    delivers = r.needed(movement, "SctiesMvmntTp").text == "DELI"
    own, other = ("Dlvrg", "Rcvg") if delivers else ("Rcvg", "Dlvrg")
    payment, party = r.text(movement, "Pmt"), r.first(details, f"{other}SttlmPties/Pty1")
    amount = None if payment == "FREE" else r.first(cash, "Amt")  # Beside a free delivery it only informs.
    return AdvisedTerms(
        delivers=delivers,
        account=r.text(holder, "SfkpgAcct/Id"),
        owner=r.text(holder, f"AcctOwnr/{_BIC}") or r.text(details, f"{own}SttlmPties/Pty1/{_BIC}"),
        counterparty=r.text(party, "SfkpgAcct/Id", "Id/PrtryId/Id"),
        counterparty_bic=r.text(party, _BIC),
        isin=r.text(details, "FinInstrmId/ISIN", "FinInstrmId/OthrId/Id"),
        in_face=bool(size.all("FaceAmt")),
        quantity=r.number(size_in(size)) or Decimal(0),
        amount=r.number(amount),
        currency=r.currency(amount),
        is_paid=payment == "APMT",
        ends_buy_in="BPSS" in r.references(details, "SttlmParams/SttlmTxCond/Cd"),
        deliverer_pays=r.text(cash, "CdtDbtInd") == ("DBIT" if delivers else "CRDT"),
        type=r.text(details, *_TYPES),
        isd=r.day(r.first(isd, "Dt", "DtTm")),
        partial=r.text(details, "SttlmParams/PrtlSttlmInd"),
        is_held=_is_held(r.first(details, "SttlmParams/HldInd")),
        trade_date=r.day(r.first(details, *_TRADE_DATES)),
    )


def _is_held(indicator: Field | None) -> bool | None:
    if indicator is None:
        return None
    kinds = r.references(indicator, "Rsn/Cd/Cd")
    return r.text(indicator, "Ind") in ("true", "1") and (not kinds or HOLDS["party"] in kinds)


def _confirm(
    advice: Advice, effective: Field, part: str | None, quantity: Field | None, amount: Field | None
) -> None:
    """`quantity` and `amount` are what it says to remain. A part that is called the last leaves nothing."""
    advice.remaining = (
        Decimal(0) if part == "PARC" and quantity is None else r.number(quantity),
        r.number(amount),
    )
    advice.matched, advice.settled_on, advice.is_last_part = True, r.day(effective), part != "PAIN"
    is_an_mt_time = len(effective.text) > len("20260302") and effective.text[:14].isdigit()
    if len(effective.text) > len("2026-03-02+01:00") or is_an_mt_time:
        advice.at = advice.settled_at = r.moment(effective)


def mt_head(message: Message, place: str, terms: AdvisedTerms | None) -> Advice:
    body = message.body
    return Advice(
        place=place,
        id=message.own_ref,
        is_copy=message.is_copy,
        at=sent_at(message),
        ref=r.reference(body, "LINK/20a::RELA"),
        platform_ref=r.reference(body, "LINK/20a::MITI"),
        other_platform_ref=r.text(body, "LINK/20a::CMIT"),
        other_refs=r.references(body, *(f"LINK/{each}" for each in r.OTHER_MT_REFS)),
        terms=terms,
    )


def _mt_status_advice(message: Message, place: str) -> Advice | None:
    body = message.body
    if not _mt_statuses(body).keys() & {"25a::IPRC", "25a::MTCH", "25a::SETT"}:
        return None  # It answers a request.
    details, terms = r.first(body, "SETTRAN"), None
    if details is not None:
        terms = mt_terms(message, details, r.needed(details, "22a::REDE").text == "DELI", "SETT")
    return with_mt_statuses(mt_head(message, place, terms), body, details)


def _mt_statuses(body: Field) -> dict[str, str]:
    return {each.name: each.text for status in body.all("STAT") for each in status.children}


def with_mt_statuses(advice: Advice, body: Field, details: Field | None) -> Advice:
    statuses = _mt_statuses(body)
    advice.stage = {"PACK": "accepted", "REJT": "rejected", "CAND": "cancelled"}.get(
        statuses.get("25a::IPRC", "")
    )
    advice.failing = statuses.get("25a::SETT") == "PENF"
    advice.matched = {"MACH": True, "NMAT": False}.get(statuses.get("25a::MTCH", ""))
    advice.accepted_at, advice.matched_at = (
        r.moment(r.first(details, f"98a::{role}")) for role in ("ASTS", "MTCH")
    )
    told = [each for reason in body.all("STAT/REAS") for each in reason.children]
    waiting = [each for each in told if each.name.startswith(("24a::PEND", "24a::PENF"))]
    advice.reasons = _reasons([(each, each.name.partition(" of ")[2] or None) for each in waiting])
    return advice


def _mt_confirmation(message: Message, place: str) -> Advice:
    body = message.body
    advice = mt_head(message, place, mt_terms(message, body, _MT_CONFIRMATIONS[message.type or ""], "ESTT"))
    advice.previously = r.number(r.first(body, "36a::PSTT"))
    _confirm(
        advice,
        r.needed(body, "98a::ESET"),
        r.text(body, "22a::PARS"),
        r.first(body, "36a::RSTT"),
        r.first(body, "19a::RSTT"),
    )
    return advice


def mt_terms(message: Message, details: Field, delivers: bool, role: str) -> AdvisedTerms:
    payment = r.text(details, "22a::PAYM")
    if message.type in _MT_CONFIRMATIONS:
        payment = "FREE" if message.type in ("MT544", "MT546") else "APMT"
    size = r.needed(details, f"36a::{role}")
    amount = None if payment == "FREE" else r.first(details, f"19a::{role}")
    traded = r.first(details, "98a::TRAD")  # It may be a code such as VARI, in place of a date.
    own, other = ("DEAG", "REAG") if delivers else ("REAG", "DEAG")
    return AdvisedTerms(
        delivers=delivers,
        account=r.text(details, "97a::SAFE"),
        owner=r.text(details, "ACOW/95P", f"{own}/95P") or message.recipient,
        counterparty=r.text(details, f"{other}/97a::SAFE", f"{other}/95R"),
        counterparty_bic=r.text(details, f"{other}/95P"),
        isin=r.security(details, "35B"),
        in_face=size.text.startswith("FAMT"),
        quantity=r.number(size) or Decimal(0),
        amount=r.number(amount),
        currency=r.currency(amount),
        is_paid=payment == "APMT",
        ends_buy_in="BPSS" in r.references(details, "22a::STCO"),
        deliverer_pays=amount is not None and r.is_negative(amount),
        type=next((each.text for each in details.children if each.name.startswith("22a::SETR")), None),
        isd=r.day(r.first(details, "98a::SETT")),
        trade_date=r.day(traded) if traded is not None and traded.text[:8].isdigit() else None,
        partial=next(iter(sorted(r.references(details, "22a::STCO") & set(get_args(Indicator)))), None),
    )
