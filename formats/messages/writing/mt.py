"""MT544 to MT547 confirm, and MT548 advises, for a party that instructed in MT."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable

from finality.core.statements.items import Item
from finality.formats.messages.writing import codes, fitting, pieces
from finality.formats.messages.writing.fitting import StandIn
from finality.formats.messages.writing.pieces import ISSUER, NO_REFERENCE, Context

REPLACES = ("sese.024", "sese.025", "sese.027", "sese.031", "admi.007")

# A zero in the eighth place marks a test BIC, and ZZ is no country.
_SENDER, _NO_BIC = "FINLZZ00", "XXXXZZ00"
_FOREIGN = re.compile(r"[^A-Za-z0-9/?:().,'+ -]")
_Lines = list[str]


class Writer:
    def __init__(self, context: Context, item: Item) -> None:
        self._context, self._item = context, item
        self.stand_ins: dict[str, StandIn] = {}

    def message(self, replaced: str) -> tuple[str, bytes]:
        """Return the type and the bytes of what goes in place of an ISO 20022 message."""
        item = self._item
        if replaced == "sese.025":
            number, lines = (
                (544 if item["side"] == "receive" else 546) + bool(item["currency"]),
                self._confirm(),
            )
        else:
            number, lines = 548, self._advise(replaced)
        stamp = _digits(self._context.at)
        day, time = stamp[2:8], stamp[8:12]
        receiver, session = _terminal(self._context.bic(self._context.recipient) or _NO_BIC), "0" * 10
        head = (
            f"{{1:F01{receiver}{session}}}{{2:O{number}{time}{day}{_terminal(_SENDER)}{session}{day}{time}N}}"
        )
        return f"MT{number}", "\r\n".join([head + "{4:", *lines, "-}"]).encode("ascii")

    def _general(
        self, function: str, links: dict[str, str | None], indicators: _Lines, rest: _Lines
    ) -> _Lines:
        links = {**links, "MITI": pieces.own_ref(self._item)}
        linked = (
            _sequence("LINK", f":20C::{role}//{self._name(ref, 16)}") for role, ref in links.items() if ref
        )
        return _sequence(
            "GENL",
            f":20C::SEME//{self._context.id}",
            f":23G:{function}",
            f":98C::PREP//{_digits(self._context.at)[:14]}",
            *indicators,
            *_joined(linked),
            *rest,
        )

    def _confirm(self) -> _Lines:
        item, part = self._item, self._item["part"]
        figures = {"PSTT": self._context.previously, "RSTT": "_remaining"} if part else {}
        return [
            *self._general("NEWM", {"RELA": item["ref"]}, [f":22F::PARS//{part}"] if part else [], []),
            *_sequence(
                "TRADDET",
                f":98A::ESET//{_digits(self._context.business_date)}",
                *self._dates(),
                self._security(),
            ),
            *_sequence(
                "FIAC",
                self._quantity("ESTT", ""),
                *(self._quantity(*figure) for figure in figures.items()),
                *_joined(self._amount(*figure) for figure in figures.items()),
                self._account(item["account"]),
            ),
            *_sequence(
                "SETDET", self._type(), *self._parties(), *_sequence("AMT", *self._amount("ESTT", ""))
            ),
        ]

    def _advise(self, replaced: str) -> _Lines:
        item = self._item
        own = item["ref"] or NO_REFERENCE
        if replaced in ("sese.027", "sese.031"):
            cancels = replaced == "sese.027"
            links = {"RELA": item["request"] or NO_REFERENCE, "PREV": own}
            return self._general("CAST" if cancels else "INST", links, [], _decision(item, cancels))
        general = self._general("INST", {"RELA": own}, [], _statuses(item))
        if item["status"] == "rejected":
            return general
        movement = pieces.movement(item)
        return general + _sequence(
            "SETTRAN",
            self._security(),
            self._quantity("SETT", "_remaining"),
            *self._amount("SETT", "_remaining"),
            self._account(item["account"]),
            self._type(),
            f":22H::REDE//{movement['SctiesMvmntTp']}",
            f":22H::PAYM//{movement['Pmt']}",
            *self._dates(),
            *self._parties(),
        )

    def _dates(self) -> _Lines:
        days = {"SETT": self._item["isd"], "TRAD": self._item["trade_date"]}
        return [f":98A::{role}//{_digits(day)}" for role, day in days.items() if day]

    def _security(self) -> str:
        isin = self._item["isin"]
        return f":35B:ISIN {isin}" if fitting.is_isin(isin) else f":35B:/XX/{self._name(isin, 31)}"

    def _type(self) -> str:
        return _coded(":22F::SETR", self._item["type"], codes.ALLEGED_TYPES)

    def _quantity(self, role: str, suffix: str) -> str:
        unit = "FAMT" if pieces.is_face(self._context, self._item) else "UNIT"
        return f":36B::{role}//{unit}/{self._number(self._item[f'quantity{suffix}'])}"

    def _amount(self, role: str, suffix: str) -> _Lines:
        """The sign N says that the cash runs with the securities."""
        item = self._item
        if item["currency"] is None:
            return []
        size, currency = (
            self._number(item[f"amount{suffix}"]),
            self._noted(fitting.currency(item["currency"])),
        )
        unusual = (item["side"] == "deliver") != (item["direction"] == "credit") and size.strip("0,")
        return [f":19A::{role}//{'N' if unusual else ''}{currency}{size}"]

    def _account(self, account: str) -> str:
        return f":97A::SAFE//{self._name(account, 35)}"

    def _parties(self) -> _Lines:
        static, other = self._context.static, self._item["counterparty"]
        role, party = "REAG" if self._item["side"] == "deliver" else "DEAG", static.party(other)
        bic = self._context.bic(party)
        named = f":95P::{role}//{bic}" if bic else f":95R::{role}/{ISSUER}/{self._name(party, 34)}"
        account = [] if other in static.parties else [self._account(other)]
        return _sequence("SETPRTY", named, *account) + _sequence("SETPRTY", f":95P::PSET//{_SENDER}")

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


def _statuses(item: Item) -> _Lines:
    code, cause = item.get("code"), item.get("message")
    match item.get("processing"):
        case "rejected":
            return _status("IPRC", "REJT", [item["code"]], codes.REJECTED[""], cause)
        case "cancelled":
            return _status("IPRC", "CAND", [code or "OTHR"], codes.CANCELLED, cause)
        case "accepted":
            lines = _status("IPRC", "PACK")
        case "counterparty":
            lines = _status("IPRC", "CPRC")
        case _:
            lines = []
    lines += _status("MTCH", "MACH") if item["matched"] else _status("MTCH", "NMAT", ["CMIS"], ["CMIS"])
    if item["status"] == "failing":
        return lines + _status("SETT", "PENF", item["reasons"], codes.FAILING[""], item["rule"])
    return lines + (
        _status("SETT", "PEND", item["reasons"], codes.PENDING[""], item["rule"]) if item["reasons"] else []
    )


def _decision(item: Item, cancels: bool) -> _Lines:
    qualifier = "CPRC" if cancels else "TPRC"
    match item["status"]:
        case "executed":
            return _status(qualifier, "CAND", ["CANI"], ["CANI"]) if cancels else _status(qualifier, "MODC")
        case "pending":
            return _status(qualifier, "CANP", ["CONF"], ["CONF"])
        case "rejected":
            return _status(qualifier, "REJT", [item["code"]], codes.REQUEST_REJECTED, item["message"])
    cause = "it expired" if item["status"] == "expired" else item["message"]
    return _status(qualifier, "DEND", [item["code"] or "OTHR"], codes.DENIED, cause)


def _status(
    qualifier: str,
    status: str,
    reasons: Iterable[str] = (),
    known: Collection[str] = (),
    cause: str | None = None,
) -> _Lines:
    # A line that began with a colon or a hyphen would be read as a field, or as the end of the text.
    told = [
        re.sub("^[:-]", ".", line)
        for line in textwrap.wrap(_plain(cause or ""), 35, max_lines=6, placeholder="...")
    ]
    narrative = [f":70D::REAS//{told[0]}", *told[1:]] if told else []
    blocks = (_sequence("REAS", _coded(f":24B::{status}", reason, known), *narrative) for reason in reasons)
    return _sequence("STAT", f":25D::{qualifier}//{status}", *_joined(blocks))


def _coded(field: str, code: str, known: Collection[str]) -> str:
    """MT says NARR where ISO 20022 says OTHR, and puts a private code under its issuer."""
    if code == "OTHR" or not re.fullmatch("[A-Z0-9]{4}", code):
        return f"{field}//NARR"
    return f"{field}/{'' if code in known else ISSUER}/{code}"


def _sequence(name: str, *lines: str) -> _Lines:
    return [f":16R:{name}", *lines, f":16S:{name}"] if lines else []


def _joined(groups: Iterable[_Lines]) -> _Lines:
    return [line for group in groups for line in group]


def _plain(text: str) -> str:
    """Keep to the characters of the network. A letter loses its accent, and anything else becomes a dot."""
    letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return _FOREIGN.sub(".", "".join(letters))


def _digits(moment: str) -> str:
    return re.sub("[^0-9]", "", moment)


def _terminal(bic: str) -> str:
    return f"{bic[:8]}A{bic[8:] or 'XXX'}"
