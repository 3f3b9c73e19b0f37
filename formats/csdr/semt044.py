"""Write a month's penalties as semt.044.001.01: for each party a list for each day, and one for the month.

- `PARTY-2026-03-02-semt.044.xml`: The new penalties of a day (`FWIS`), if there are any.
- `PARTY-2026-03-semt.044.xml`: All of the month's (`CURR`), with the net for each counterparty. A party
  without any gets one that says so, of the days that the source covers.

A penalty's id is made of its day, its kind and the instruction that is charged, so it is the same each time.
Each party also has an id of its own for it, which puts `F` (the failing party) or `N` (the other) before
that, as on the European settlement platform T2S. A page holds 5,000 penalties.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from finality.analysis.csdr.penalties import DAYS_A_YEAR, Charge, Penalties, Penalty
from finality.analysis.csdr.reference import Reference
from finality.analysis.csdr.rounding import rounded
from finality.core.model.bics import is_bic
from finality.core.model.errors import InputError
from finality.formats.messages import codes
from finality.formats.messages.writing import fitting, pieces as p
from finality.formats.messages.writing.tree import OWN_NAME, Tree, Writer, in_namespace

PAGE_SIZE = 5000  # Penalties. A page of them stays well within the size of a file that is read.


class PenaltyReport(NamedTuple):
    party: str
    period: str  # A day or a month, as `2026-03-02` or `2026-03`.
    file_name: str
    body: bytes
    warnings: list[str]  # Where the schema could not hold what the figures say.


class _Line(NamedTuple):
    """A penalty as one of its two parties is told of it."""

    penalty: Penalty
    pays: bool

    @property
    def counterparty(self) -> str:
        return self.penalty.payee if self.pays else self.penalty.payer


def penalties_xml(found: Penalties) -> Iterator[PenaltyReport]:
    """Yield each party's daily and monthly reports. One with no penalty gets a monthly one that says so."""
    if not isinstance(found, Penalties):
        raise InputError(f"a {type(found).__name__} is not what `penalties` returns", "found")
    history, reference, accounts = found._basis
    uncovered = history.uncovered(found.month, reference.details)
    if uncovered and not found.journal.any_of_period:
        cause = f"the source does not cover {found.month}, so a report of no penalties would be false"
        raise InputError(f"{cause}; if there was no activity, say so with --no-activity {found.month}")
    known = (
        sorted(set(found.month.business_days(reference.static.calendar)) - set(uncovered))
        if uncovered
        else []
    )
    everyone = history.accounts(found.month)
    parties = {
        reference.static.directory.firm(each)
        for each in (everyone if accounts is None else everyone & accounts)
    }
    lines: dict[str, list[_Line]] = {party: [] for party in sorted(parties)}
    for penalty in found.penalties:
        for party, pays in ((penalty.payer, True), (penalty.payee, False)):
            if accounts is None or (penalty.account if pays else penalty.payee_account) in accounts:
                lines.setdefault(party, []).append(_Line(penalty, pays))
    return (
        report
        for party, own in lines.items()
        for report in _Party(party, reference).reports(found, own, known)
    )


class _Party:
    def __init__(self, name: str, reference: Reference) -> None:
        self._name, self._reference, self._static = name, reference, reference.static
        digest = hashlib.sha256(name.encode()).hexdigest()[:8].upper()
        # Names that differ only in case or in punctuation must not share a file.
        is_plain = re.fullmatch("[A-Z0-9]{1,20}", name)
        self._short = name if is_plain else f"{re.sub('[^A-Za-z0-9]', '_', name)[:11]}-{digest}"

    def reports(self, found: Penalties, lines: list[_Line], known: list[date]) -> Iterator[PenaltyReport]:
        """If only some days of the month are `known`, a report of no penalty says that it is of those."""
        for day, own in _grouped(lines, lambda line: line.penalty.date):
            yield from self._pages(str(day), day, day, own)
        span = {"FrDtToDt": {"FrDt": str(known[0]), "ToDt": str(known[-1])}} if known and not lines else None
        yield from self._pages(str(found.month), None, found.month.last, lines, span)

    def _pages(
        self, period: str, day: date | None, last: date, lines: list[_Line], span: Tree | None = None
    ) -> Iterator[PenaltyReport]:
        starts = range(0, len(lines) or 1, PAGE_SIZE)
        for page, start in enumerate(starts, 1):
            head = {
                "RptId": f"{period.replace('-', '')}-{self._short}",
                "RptDt/Dt": str(last),
                "RptPrd": span or {"Dt" if day else "DtMnth": period},
                "Frqcy/Cd": "DAIL" if day else "MNTH",
                "PnltyListTp/Cd": "FWIS" if day else "CURR",
                "ActvtyInd": bool(lines),
            }
            by_currency = _grouped(lines[start : start + PAGE_SIZE], lambda line: line.penalty.currency)
            content = {
                "RptPgntn": {"PgNb": str(page), "LastPgInd": page == len(starts)},
                "RptGnlDtls": head,
                "AcctOwnr": self._identified(self._name),
                "AcctSvcr": self._servicer(),
                "Pnlty": [self._in_currency(code, day, listed, lines) for code, listed in by_currency],
            }
            writer = Writer()
            writer.write({"Document": in_namespace("semt.044.001.01", {"SctiesTxPnltiesRpt": content})})
            numbered = f"-page{page}" if page > 1 else ""
            name = f"{self._short}-{period}{numbered}-semt.044.xml"
            warnings = [f"{name} has {written} for {exact}." for exact, written in writer.stand_ins.items()]
            yield PenaltyReport(self._name, period, name, writer.finish(), warnings)

    def _servicer(self) -> Tree:
        bic, system = self._static.settings.sender_bic, self._reference.details.system
        return {"Id": p.party(bic or system.id or OWN_NAME, bool(bic)), "LEI": system.lei}

    def _identified(self, name: str) -> Tree:
        is_firm = name in self._static.directory.firms or name not in self._static.directory.accounts
        return {"Id": p.party(name, is_firm and is_bic(name))}

    def _in_currency(self, code: str, day: date | None, listed: list[_Line], report: list[_Line]) -> Tree:
        """The sums are of the whole report, on each of its pages."""
        whole = [line for line in report if line.penalty.currency == code]
        with_each = dict(_grouped(whole, lambda line: line.counterparty))
        debits, credits = (
            self._sum(code, [line for line in whole if line.pays == pays]) for pays in (True, False)
        )
        return {
            "Ccy": fitting.currency(code),
            "Dt/Dt": day and str(day),
            "PtyId/Id": self._identified(self._name),
            "AggtdAmt": {
                "AggtdDbtAmt": p.money(f"{abs(debits):f}", code),
                "AggtdCdtAmt": p.money(f"{credits:f}", code),
                "GblNetAmt": _directed(self._sum(code, whole), code),
            },
            "NbOfCtrPties": str(len(with_each)),
            "PnltyPerCtrPty": [
                {
                    "PtyId/Id": self._identified(other),
                    "AggtdNetAmt": _directed(self._sum(code, with_each[other]), code),
                    "PnltyDtls": [self._details(line) for line in lines],
                }
                for other, lines in _grouped(listed, lambda line: line.counterparty)
            ],
        }

    def _sum(self, code: str, lines: list[_Line]) -> Decimal:
        amounts = (Fraction(line.penalty.amount or 0) * (-1 if line.pays else 1) for line in lines)
        return rounded(sum(amounts, Fraction(0)), self._static.money(code).decimals)

    def _details(self, line: _Line) -> Tree:
        """As in T2S, an individual id is the common one after F for the failing party, or N for the other."""
        penalty = line.penalty
        amount = p.money(f"{penalty.amount:f}" if penalty.amount else "0", penalty.currency)
        return {
            "Id": {"MktInfrstrctrId": penalty.id, "Id": ("F" if line.pays else "N") + penalty.id},
            "Tp": penalty.kind,
            "Sts/Sts/Cd": "NCOM" if penalty.amount is None else "ACTV",
            "CmptdAmt": {"Amt": amount, "CdtDbt": "DBIT" if line.pays else "CRDT"},
            "ClctnMtd": penalty.method,
            "NbOfDays": str(len(penalty.days)),
            "ClctnData": [self._calculation(penalty, charge) for charge in penalty.days],
            "RltdTx": self._transaction(line),
        }

    def _calculation(self, penalty: Penalty, charge: Charge) -> Tree:
        """Rates are in percent a day."""
        listing, price = self._static.listing(penalty.isin), None
        if charge.price is not None and listing.security.quoted_in == "face":
            price = {"Rate": _rate(Fraction(charge.price) * 100)}
        elif charge.price is not None:
            price = {"Amt": p.money(f"{charge.price:f}", listing.currency)}  # type: ignore[dict-item]
        security_rate, cash_rate = charge.security_rate, charge.cash_rate
        return {
            "Dt": str(charge.date),
            "MssngRefData": charge.amount is None or None,
            "FinInstrmAttrbts": {
                "Id": p.security(penalty.isin),
                "ClssfctnTp/AltrnClssfctn/Id": self._reference.instrument(penalty.isin),
                "PricData/Val": price,
                "SctiesPnltyRateData/Rate": None
                if security_rate is None
                else _rate(Fraction(security_rate) / 100),
            },
            "DscntRate/Rate": None if cash_rate is None else _rate(Fraction(cash_rate) / DAYS_A_YEAR),
        }

    def _transaction(self, line: _Line) -> Tree:
        penalty, charge = line.penalty, line.penalty.days[0]
        is_charged = line.pays or (penalty.payee_account, penalty.payee_ref) == (penalty.account, penalty.ref)
        opposite = "receive" if penalty.side == "deliver" else "deliver"
        side = penalty.side if is_charged else opposite
        in_face = self._static.listing(penalty.isin).security.quoted_in == "face"
        quantity = fitting.number(f"{charge.quantity:f}", 18, 5 if in_face else 17)
        has_cash, paid = penalty.payment != "FOP", "receive" if penalty.deliverer_pays else "deliver"
        cash = {
            "Amt": p.money(f"{charge.cash_amount:f}", penalty.currency),
            "CdtDbt": "CRDT" if paid == side else "DBIT",
        }
        details = {
            "SttlmTxOrCorpActnEvtTp/SctiesTxTp": p.code(penalty.type, codes.ALLEGED_TYPES),
            "SttlmDt/Dt/Dt": str(penalty.isd),
            "SfkpgAcct": p.account(penalty.account if line.pays else penalty.payee_account),
            "SctiesMvmntTp": "DELI" if side == "deliver" else "RECE",
            "Pmt": "APMT" if has_cash else "FREE",
            "PstngQty": {"FaceAmt" if in_face else "Unit": quantity},
            "PstngAmt": cash if has_cash else None,
            "SttlmStsFlng/Rsn/Cd/Cd": penalty.reason if line.pays and penalty.kind == "SEFP" else None,
        }
        return {"Ref/AcctOwnrTxId": p.ref(penalty.ref if line.pays else penalty.payee_ref), "TxDtls": details}


def _grouped(lines: Iterable[_Line], key: Callable[[_Line], Any]) -> list[tuple[Any, list[_Line]]]:
    return [(shared, list(group)) for shared, group in groupby(sorted(lines, key=key), key)]


def _directed(amount: Decimal, code: str) -> Tree:
    return {
        "Amt": p.money(f"{abs(amount):f}", code),
        "CdtDbt": "DBIT" if amount < 0 else "CRDT" if amount else None,
    }


def _rate(percent: Fraction) -> str:
    """A rate has eleven digits, of which ten may be decimals. A day's share of a year's is always rounded."""
    decimals = max(0, min(10, 11 - len(str(int(percent)))))
    text = f"{rounded(percent, decimals):f}"
    return fitting.number(text.rstrip("0").rstrip(".") if "." in text else text, 11, 10)
