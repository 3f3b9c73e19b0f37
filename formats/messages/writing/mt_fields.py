"""The fields and sequences that MT messages share, in the network's formats and character set."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable

from finality.core.model.bics import is_bic
from finality.core.statements.items import Item
from finality.formats.messages import codes
from finality.formats.messages.writing import fitting, pieces
from finality.formats.messages.writing.fitting import StandIn
from finality.formats.messages.writing.pieces import Context
from finality.formats.messages.writing.tree import OWN_NAME

Lines = list[str]
_TEST_BIC = "FINLZZ00"  # A zero in the eighth place marks a test BIC, and ZZ is no country.
_FOREIGN = re.compile(r"[^A-Za-z0-9/?:().,'+ -]")
_CHAINS = {"Dlvrg": ("SELL", "DECU", "DEAG"), "Rcvg": ("BUYR", "RECU", "REAG")}


class Fields:
    """Writes the fields of one message, and remembers each value that did not fit."""

    def __init__(self, context: Context) -> None:
        self.context, self.sender = context, context.settings.sender_bic or _TEST_BIC
        self.stand_ins: dict[str, StandIn] = {}

    def opening(self, function: str) -> Lines:
        return [
            f":20C::SEME//{self.context.id}",
            f":23G:{function}",
            f":98C::PREP//{moment(self.context.at)}",
        ]

    def links(self, item: Item, **refs: str | None) -> Lines:
        """The platform's references follow those that are given."""
        refs["MITI"] = pieces.own_ref(self.context, item.get("id"))
        refs["CMIT"] = pieces.own_ref(self.context, pieces.deal_of(item).other_id)
        refs["CORP"] = item.get("corporate_action")
        return joined(
            sequence("LINK", f":20C::{role}//{self._name(ref, 16)}") for role, ref in refs.items() if ref
        )

    def security(self, isin: str) -> str:
        return f":35B:ISIN {isin}" if fitting.is_isin(isin) else f":35B:/XX/{self._name(isin, 31)}"

    def size(self, item: Item, value: str) -> str:
        """The sign N marks the negative position of an issuance account."""
        kind, sign = "FAMT" if pieces.is_face(self.context, item) else "UNIT", "N" if value[0] == "-" else ""
        return f"{kind}/{sign}{self._number(value.removeprefix('-'))}"

    def quantity(self, item: Item, role: str, suffix: str = "") -> str:
        return f":36B::{role}//{self.size(item, item[f'quantity{suffix}'])}"

    def amount(self, item: Item, role: str, suffix: str = "") -> Lines:
        """The sign N says that the cash runs with the securities."""
        if item["currency"] is None:
            return []
        size = self._number(item[f"amount{suffix}"])
        currency = self._noted(fitting.currency(item["currency"]))
        unusual = (item["side"] == "deliver") != (item["direction"] == "credit") and size.strip("0,")
        return [f":19A::{role}//{'N' if unusual else ''}{currency}{size}"]

    def account(self, account: str) -> str:
        return f":97A::SAFE//{self._name(account, 35)}"

    def parties(self, item: Item) -> Lines:
        """Return the own side's clients, the other side's chain down to its agent, and the place."""
        context, deal, other = self.context, pieces.deal_of(item), item["counterparty"]
        own_side, side = ("Dlvrg", "Rcvg") if item["side"] == "deliver" else ("Rcvg", "Dlvrg")
        owner = context.static.directory.party(other)
        agent = [self._party(_CHAINS[side][-1], owner, context.bic(owner) is not None)]
        if other not in context.static.directory.firms:
            agent.append(self.account(other))
        if deal.other_ref:
            agent.append(f":20C::PROC//{self._name(deal.other_ref, 16)}")
        place = deal.stated.get("PSET") or pieces.depository(context, deal, side, other)
        place_line = f":95P::PSET//{place if place and is_bic(place) else self.sender}"
        chain = [*self._clients(item, own_side, True), *self._clients(item, side, False), agent, [place_line]]
        return joined(sequence("SETPRTY", *lines) for lines in chain)

    def _clients(self, item: Item, side: str, is_own: bool) -> list[Lines]:
        deal, roles = pieces.deal_of(item), _CHAINS[side][:-1]
        stated = {role: deal.stated[role] for role in roles if role in deal.stated}
        named = stated or {roles[0]: pieces.client_of(deal, side, is_own) or ""}
        return [[self._party(role, name, is_bic(name))] for role, name in named.items() if name]

    def _party(self, role: str, name: str, bic: bool) -> str:
        return f":95P::{role}//{name}" if bic else f":95R::{role}/{OWN_NAME}/{self._name(name, 34)}"

    def _name(self, exact: str, length: int) -> str:
        """A reference may not start or end with a slash, or hold two in a row."""
        plain = re.sub("^/|/(?=/)|/$", ".", _plain(exact))
        return self._noted(
            exact if plain == exact and len(exact) <= length else fitting.abridged(plain, exact, length)
        )

    def _number(self, value: str) -> str:
        """There are fifteen places, of which the comma takes one, and a zero before it another."""
        whole, _, fraction = self._noted(fitting.number(value, 14, 13)).partition(".")
        return f"{whole},{fraction}"

    def _noted(self, value: str) -> str:
        if isinstance(value, StandIn):
            self.stand_ins[value.exact] = value
        return value


def dates(item: Item) -> Lines:
    days = {"SETT": item["isd"], "TRAD": item["trade_date"]}
    return [f":98A::{role}//{moment(day)}" for role, day in days.items() if day]


def transaction_type(item: Item) -> str:
    """MT has no code for "other", so a type that it does not know goes as a private code."""
    code = item["type"] if re.fullmatch("[A-Z0-9]{4}", item["type"]) else "OTHR"
    return f":22F::SETR/{'' if code in codes.ALLEGED_TYPES else OWN_NAME}/{code}"


def conditions(item: Item) -> Lines:
    condition = pieces.condition(item)
    return [f":22F::STCO//{condition}"] if condition else []


def movement(item: Item) -> Lines:
    found = pieces.movement(item)
    return [f":22H::REDE//{found['SctiesMvmntTp']}", f":22H::PAYM//{found['Pmt']}"]


def statuses(item: Item) -> Lines:
    """Return an instruction's statuses: of processing, of matching and of settlement."""
    match item.get("processing"):
        case "rejected":
            return status("IPRC", "REJT", item["faults"], codes.REJECTED[""])
        case "cancelled":
            reasons = [(item["code"], item.get("message"))] if item.get("code") else []
            return status("IPRC", "CAND", reasons, codes.CANCELLED)
        case "accepted":
            lines = status("IPRC", "PACK", pieces.warnings(item))
        case "counterparty":
            lines = status("IPRC", "CPRC")
        case "requested":
            lines = status("IPRC", "CANP", [("CONF", None)], ["CONF"])
        case _:
            lines = []
    lines += status("MTCH", "MACH" if item["matched"] else "NMAT")
    reasons = [(code, item["rule"] if code == "LINK" else None) for code in item["reasons"]]
    if item["status"] == "settled":
        return lines + sequence("STAT", f":25D::SETT/{OWN_NAME}/{pieces.SETTLED}")
    if item["status"] == "failing":
        return lines + status("SETT", "PENF", reasons, codes.FAILING[""])
    return lines + (status("SETT", "PEND", reasons, codes.PENDING[""]) if reasons else [])


def status(
    qualifier: str, code: str, reasons: Iterable[tuple[str, str | None]] = (), known: Collection[str] = ()
) -> Lines:
    """The code of a status is the qualifier of its reasons, and each has a list of its own."""
    blocks = (
        sequence("REAS", _reason(code, reason, known), *_narrative(cause or "")) for reason, cause in reasons
    )
    return sequence("STAT", f":25D::{qualifier}//{code}", *joined(blocks))


def _reason(qualifier: str, code: str, known: Collection[str]) -> str:
    """MT says NARR where ISO 20022 says OTHR, and puts a private code under its issuer."""
    if code == "OTHR" or not re.fullmatch("[A-Z0-9]{4}", code):
        return f":24B::{qualifier}//NARR"
    return f":24B::{qualifier}/{'' if code in known else OWN_NAME}/{code}"


def _narrative(cause: str) -> Lines:
    # A line that began with a colon or a hyphen would be read as a field, or as the end of the text.
    lines = textwrap.wrap(_plain(cause), 35, max_lines=6, placeholder="...") if cause else []
    told = [re.sub("^[:-]", ".", line) for line in lines]
    return [f":70D::REAS//{told[0]}", *told[1:]] if told else []


def sequence(name: str, *lines: str) -> Lines:
    return [f":16R:{name}", *lines, f":16S:{name}"] if lines else []


def joined(groups: Iterable[Lines]) -> Lines:
    return [line for group in groups for line in group]


def moment(text: str) -> str:
    """Return a date, or a time to the second, as its digits."""
    return re.sub("[^0-9]", "", text)[:14]


def _plain(text: str) -> str:
    """Keep to the characters of the network. A letter loses its accent, and anything else becomes a dot."""
    if not text.isascii():
        text = "".join(
            each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)
        )
    return _FOREIGN.sub(".", text)
