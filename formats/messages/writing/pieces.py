"""The pieces that ISO 20022 messages share. Each takes an item as `core.statements.items` describes it."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from finality.analysis.notices.notice import Deal
from finality.core.books.ledger import Ledger
from finality.core.model import references
from finality.core.model.admitted import PLAIN_OPTIONS
from finality.core.model.bics import is_bic
from finality.core.statements import items
from finality.core.statements.items import Item
from finality.formats.messages import codes
from finality.formats.messages.codes import NO_REFERENCE
from finality.formats.messages.writing import fitting
from finality.formats.messages.writing.tree import ISSUER, OWN_NAME, Attributed, Tree

SETTLED = "SETT"  # Neither standard has a status for it, since a confirmation tells of it.
_NO_DEAL = Deal({}, PLAIN_OPTIONS)  # A statement knows no more than its items.
_CHAINS = {"Dlvrg": "DlvrgSttlmPties", "Rcvg": "RcvgSttlmPties"}
_CODE = re.compile("[A-Z0-9]{4}")
_CLIENT_ROLES = {"Dlvrg": ("Dlvrg/Pty2", "DECU", "SELL"), "Rcvg": ("Rcvg/Pty2", "RECU", "BUYR")}
_remembered = lru_cache(maxsize=2**14)  # For the pieces that recur from message to message.


class Context:
    """What a message knows apart from its item."""

    __slots__ = ("at", "business_date", "id", "recipient", "recipient_bic", "settings", "static")

    def __init__(self, ledger: Ledger, id: str, recipient: str, recipient_bic: str | None) -> None:
        self.static = ledger.static
        self.settings = self.static.settings
        self.id, self.recipient, self.recipient_bic = id, recipient, recipient_bic
        self.at, self.business_date = items.iso_text(ledger.day.now), items.iso_text(ledger.day.today)

    @property
    def previously(self) -> str:
        """Return the suffix of the sizes that count as previously settled."""
        return "_cumulative" if self.settings.previously_settled == "including" else "_before"

    def bic(self, party: str) -> str | None:
        """An account without an owner is no BIC, however it is spelt."""
        return party if party in self.static.directory.firms and is_bic(party) else None


def ref(value: str | None) -> str:
    return fitting.text(value or NO_REFERENCE)


def own_ref(context: Context, id: int | None) -> str | None:
    return None if id is None else references.platform_ref(id, context.settings)


def refs(context: Context, item: Item) -> Tree:
    return {"AcctOwnrTxId": ref(item["ref"]), "MktInfrstrctrTxId": own_ref(context, item.get("id"))}


def deal_of(item: Item) -> Deal:
    deal: Deal = item.get("deal", _NO_DEAL)
    return deal


def matching_ref(context: Context, item: Item) -> str | None:
    """Return the reference that both sides of a matched pair share."""
    pair = deal_of(item).pair
    return None if pair is None else f"M{references.platform_ref(pair, context.settings)}"


def issued(code: str) -> Tree:
    return {"Id": code, "Issr": ISSUER}


def code(value: str, known: Collection[str] = ()) -> Tree:
    if value in known:
        return {"Cd": value}
    return {"Prtry": issued(value)} if _CODE.fullmatch(value) else {"Cd": "OTHR"}


def reasons(values: Iterable[str], known: Collection[str], cause: str | None = None) -> Tree:
    return explained([(value, cause) for value in values], known)


def explained(causes: Iterable[tuple[str, str | None]], known: Collection[str]) -> Tree:
    listed = [
        {"Cd": code(value, known), "AddtlRsnInf": fitting.text(cause, 210) if cause else None}
        for value, cause in causes
    ]
    return {"Rsn": listed} if listed else {"NoSpcfdRsn": "NORE"}


def warnings(item: Item) -> list[tuple[str, str]]:
    return [("OTHR", warning) for warning in item.get("warnings", ())]


def processing(item: Item, family: str = "") -> Tree | None:
    stage = item.get("processing")
    if stage == "accepted":
        return {"AckdAccptd": explained(warnings(item), ["OTHR"])}
    if stage == "rejected":
        return {"Rjctd": explained(item["faults"], codes.REJECTED[family])}
    if stage == "cancelled":
        return {"Canc": reasons(filter(None, [item.get("code")]), codes.CANCELLED, item.get("message"))}
    if stage == "requested":
        return {"PdgCxl": reasons(["CONF"], ["CONF"])}
    return {"CxlReqd": {}} if stage == "counterparty" else None


def matching(item: Item) -> Tree | None:
    if "matched" not in item:
        return None
    return {"Mtchd": {}} if item["matched"] else {"Umtchd": reasons((), ())}


def settlement(item: Item, family: str = "") -> Tree | None:
    if item.get("status") == "settled":
        return {"Prtry/PrtrySts": issued(SETTLED)}
    failing = item.get("status") == "failing"
    if not (failing or item.get("reasons")):
        return None
    found = reasons(item["reasons"], (codes.FAILING if failing else codes.PENDING)[family])
    if item.get("rule"):
        found["Rsn"][item["reasons"].index("LINK")]["AddtlRsnInf"] = item["rule"]
    return {"Flng" if failing else "Pdg": found}


def hold(item: Item) -> Tree:
    return {"Ind": item["hold"], "Rsn": [{"Cd/Cd": codes.HOLDS[kind]} for kind in item.get("holds", ())]}


def decision(item: Item) -> Tree:
    """Return the status of a request. ISO has no word for one that expired, so that is denied."""
    cancels, status = item["action"] == "cancel", item["status"]
    if status == "accepted":
        return {"AckdAccptd": explained(warnings(item), ["OTHR"])}
    if status == "executed":
        return {"Canc": reasons(["CANI"], ["CANI"])} if cancels else {"Cmpltd": {}}
    if status == "pending":
        return {"PdgCxl" if cancels else "Pdg": reasons(["CONF"], ["CONF"])}
    if status == "rejected":
        return {"Rjctd": explained(item["faults"], codes.REQUEST_REJECTED)}
    cause = "it expired" if item["status"] == "expired" else item.get("message")
    return {"Dnd": reasons([item["code"] or "OTHR"], codes.DENIED, cause)}


def modification(context: Context, item: Item, of_cash: bool = False) -> Tree:
    """A request that both adds and removes links shows those that it adds."""
    action, links = item["action"], item.get("links") or item.get("unlinked") or ()
    is_hold = action in ("hold", "release") and not of_cash  # That schema has no hold.
    return {
        "Ref": refs(context, item),
        "Lkg/Cd": ("LINK" if item["links"] else "UNLK") if links or item.get("unlink") else None,
        "Prty": priority(item),
        "PrtlSttlmInd": item.get("partial"),
        "HldInd": hold({"hold": action == "hold", "holds": [item.get("kind") or "party"]})
        if is_hold
        else None,
        "Lnkgs": [_linkage(item, *link.split(" ", 1)) for link in links],
    }


def _linkage(item: Item, position: str, linked: str) -> Tree:
    name = "MktInfrstrctrTxId" if linked in item.get("platform_links", ()) else "SctiesSttlmTxId"
    return {"PrcgPos": code(position, ("WITH", "AFTE", "BEFO")), f"Ref/{name}": ref(linked)}


def priority(item: Item) -> Tree | None:
    return {"Nmrc": f"{item['priority']:04}"} if item.get("priority") else None


def party(name: str, bic: bool) -> Tree:
    return {"AnyBIC": name} if bic else {"PrtryId": issued(fitting.text(name))}


def parties(context: Context, item: Item, order: tuple[str, str] = ("Dlvrg", "Rcvg")) -> Tree:
    own_role = "Dlvrg" if item["side"] == "deliver" else "Rcvg"
    return {_CHAINS[role]: _chain(context, item, role, role == own_role) for role in order}


def _chain(context: Context, item: Item, role: str, is_own: bool) -> Tree:
    """Return one side's depository, party and client. The other side's come with its references."""
    static, deal = context.static, deal_of(item)
    name = item["account"] if is_own else item["counterparty"]
    owner, csd = static.directory.party(name), depository(context, deal, role, name)
    # A counterparty that was named by its BIC has no account until it matches.
    named = owner, context.bic(owner) is not None, None if name in static.directory.firms else name
    client = client_of(deal, role, is_own)
    if is_own or deal.other_id is None:
        return _plain_chain(csd, named, client)
    first = _first_party(named).copy()
    first["PrcgId"] = ref(deal.other_ref)
    # T2S puts the platform's reference with the depository, so here there has to be one.
    keeper = {"Id": _depository(csd or OWN_NAME), "PrcgId": own_ref(context, deal.other_id)}
    return {"Dpstry": keeper, "Pty1": first, "Pty2/Id": client and party(client, is_bic(client))}


@_remembered
def _plain_chain(csd: str | None, named: tuple[str, bool, str | None], client: str | None) -> Tree:
    second = client and party(client, is_bic(client))
    return {"Dpstry/Id": csd and _depository(csd), "Pty1": _first_party(named), "Pty2/Id": second}


@_remembered
def _first_party(named: tuple[str, bool, str | None]) -> Tree:
    owner, has_bic, name = named
    return {"Id": party(owner, has_bic), "SfkpgAcct": account(name)}


@_remembered
def _depository(name: str) -> Tree:
    return {"AnyBIC": name} if is_bic(name) and name != OWN_NAME else {"NmAndAdr/Nm": name}


def depository(context: Context, deal: Deal, role: str, account: str) -> str | None:
    """Return the one that the instruction named, or else the account's, or else the platform's own."""
    stated = deal.stated and deal.stated.get(f"{role}/Dpstry")
    known = stated or context.static.directory.csd(account) or deal.stated.get("PSET")
    return known or context.settings.sender_bic or None


def client_of(deal: Deal, role: str, is_own: bool) -> str | None:
    if deal.stated:
        for name in _CLIENT_ROLES[role]:
            if name in deal.stated:
                return deal.stated[name]
    return deal.options.client if is_own else deal.options.counterparty_client


@_remembered
def account(name: str | None) -> Tree | None:
    return None if name is None else {"Id": fitting.text(name)}


@_remembered
def cash_account(name: str | None, currency: str | None = None) -> Tree:
    id = fitting.text(name or "UNKNOWN", 34)
    return {"Id/Othr/Id": id, "Ccy": currency and fitting.currency(currency)}


@_remembered
def security(isin: str, scheme: object = ISSUER) -> Tree:
    """`scheme` says what kind of name it is, unless it is an ISIN."""
    if fitting.is_isin(isin):
        return {"ISIN": isin}
    return {"OthrId": {"Id": fitting.text(isin), "Tp/Prtry": scheme}}


@_remembered
def advised_terms(held: bool, holds: tuple[str, ...], type: str, partial: str, condition: str | None) -> Tree:
    indicator = hold({"hold": held, "holds": holds})
    return {
        "HldInd": indicator,
        "SttlmTxCond/Cd": condition,
        "SctiesTxTp": code(type, codes.TYPES),
        "PrtlSttlmInd": partial,
    }


@_remembered
def confirmed_terms(type: str, sub_balance: str, condition: str | None) -> Tree:
    return {
        "SctiesTxTp": code(type, codes.TYPES),
        "SttlmTxCond/Cd": condition,
        "SctiesSubBalTp": issued(sub_balance),
    }


@_remembered
def _bank_transaction(purpose: str) -> Tree:
    of_a_trade = {"Cd": "SECU", "Fmly": {"Cd": "SETT", "SubFmlyCd": "TRAD"}}
    return {"Domn": of_a_trade if purpose == "settlement" else None, "Prtry/Cd": purpose.upper()}


def quantity(context: Context, item: Item, suffix: str = "", tokens: bool = True) -> Tree:
    """What its own field cannot hold goes as token units, where the schema has them."""
    value, in_face = item["quantity" + suffix], is_face(context, item)
    plain = fitting.number(value, 18, 5 if in_face else 17)
    if tokens and type(plain) is not str:
        return {"DgtlTknUnit": fitting.number(value, 30, 29)}
    return {"FaceAmt" if in_face else "Unit": plain}


def is_face(context: Context, item: Item) -> bool:
    return context.static.listing(item["isin"]).security.quoted_in == "face"


def money(value: str, currency: str) -> Attributed:
    return Attributed(fitting.number(value, 18, 5), "Ccy", fitting.currency(currency))


def amount(item: Item, suffix: str = "", indicator: str = "CdtDbtInd") -> Tree | None:
    if item["currency"] is None:
        return None
    sign = "CRDT" if item["direction"] == "credit" else "DBIT"
    return {"Amt": money(item["amount" + suffix], item["currency"]), indicator: sign}


def bare_amount(item: Item, suffix: str = "") -> Tree:
    return {"AmtWthCcy": money(item[f"amount{suffix}"], item["currency"])}


def booked_on(context: Context, item: Item) -> str:
    """A statement may list bookings of earlier business days than its own."""
    return item.get("business_date") or context.business_date


def activity(item: Item) -> str:
    if "corporate_action" in item and item["type"] in ("CORP", "CLAI"):
        return str(item["type"])
    return "COLL" if item.get("purpose") == "collateral" else "SETT"


def action_ref(item: Item) -> str | None:
    """Return the reference of the corporate action that made an instruction."""
    return ref(item["corporate_action"]) if "corporate_action" in item else None


def condition(item: Item) -> str | None:
    return "TRAN" if item.get("transformation") else None


def movement(item: Item) -> Tree:
    return {
        "SctiesMvmntTp": "DELI" if item["side"] == "deliver" else "RECE",
        "Pmt": "APMT" if item["currency"] else "FREE",
    }


def sub_balance(name: str, cash: bool = False) -> Tree:
    """ISO has codes for available and blocked securities. The rest are the engine's own."""
    return code(name) if cash else code("BLOK" if name == "BLOC" else name, ("AWAS", "BLOK"))


def balances(item: Item) -> Tree:
    cash = item["isin"] is None
    return {"BalFr/Tp": sub_balance(item["from"], cash), "BalTo/Tp": sub_balance(item["to"], cash)}


def parts(context: Context, item: Item) -> Tree:
    """Return what settled before and what remains, which only a part has."""
    if not item["part"]:
        return {}
    if item["isin"] is None:
        previously, remaining = bare_amount(item, context.previously), bare_amount(item, "_remaining")
        return {"PrevslySttldAmt": previously, "RmngSttlmAmt": remaining}
    return {
        "PrevslySttldQty": quantity(context, item, context.previously),
        "RmngToBeSttldQty": quantity(context, item, "_remaining"),
    }


def alleged(context: Context, item: Item) -> Tree:
    """Return the terms of somebody else's instruction, as its own party gave them."""
    return {
        "FinInstrmId": security(item["isin"]),
        "QtyAndAcctDtls/SttlmQty": quantity(context, item),
        "SttlmParams": {
            "SctiesTxTp": code(item["type"], codes.ALLEGED_TYPES),
            "PrtlSttlmInd": item["partial"],
        },
        **parties(context, item),
        "SttlmAmt": amount(item),
    }


def dates(item: Item) -> Tree:
    return {"TradDt/Dt/Dt": item["trade_date"], "SttlmDt/Dt/Dt": item["isd"]}


def entry(context: Context, item: Item) -> Tree:
    """Return a debit or a credit on a cash account, with the confirmation that it belongs to."""
    confirmation, isin = item.get("confirmation"), item.get("isin")
    named = refs(context, item)
    named["Prtry"] = confirmation and {"Tp": "CONFIRMATION", "Ref": confirmation}
    details = {
        "Refs": named,
        "FinInstrmId": isin and security(isin),
        "SfkpgAcct": account(item.get("securities_account")),
    }
    return {
        **(amount(item) or {}),
        "Sts/Cd": "BOOK",
        "BookgDt/DtTm": item["at"],
        "ValDt/Dt": booked_on(context, item),
        "AcctSvcrRef": str(item["booking"] + context.settings.reference_offset),
        "BkTxCd": _bank_transaction(item["purpose"]),
        "NtryDtls/TxDtls": details if item["ref"] else None,
    }
