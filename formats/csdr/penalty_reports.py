"""Read the penalties that a CSD or a custodian reports, in semt.044 or in MT537.

An entry is an amendment if it is in a list of the type `FWAM`, has the status `REMO` (removed), or has the
reason `UPDT` (updated), `RALO` (reallocated) or `SWIC` (switched). A daily and a monthly list that were not
amended both have to agree with us.

In MT537 the sign `N` says that the party pays, and the cash rate is `:92A::PDRA`, in percent. A price may be
an amount, a percentage, or a discount or premium in percent. A yield is not compared.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from finality.analysis.csdr.reported import ReceivedReports, ReportedDay, ReportedPenalty
from finality.core.model.errors import InputError
from finality.formats.csdr import received as r
from finality.formats.files import as_input_error
from finality.formats.messages.reading.message import Field, Message
from finality.formats.scenario_parts import Findings

_PARTY = ("Id/AnyBIC", "Id/PrtryId/Id", "Id/NmAndAdr/Nm", "LEI")
_MT_PARTY = ("95P", "95R", "95Q", "95L")
_AMENDING = ("UPDT", "RALO", "SWIC")  # Reasons that say that a penalty is no longer as it was first reported.


def read_reports(source: str | os.PathLike[str]) -> ReceivedReports:
    """Raises `InputError` with every fault, or if there is no such report at all."""
    findings, reports, pages, others, found = Findings(), ReceivedReports(), _Pages(), 0, False
    try:
        for place, message in r.messages(r.message_files(Path(source)), findings):
            is_mt = message.type == "MT537" and r.text(message.body, "22a::STST") == "PENA"
            if not (is_mt or message.root == "SctiesTxPnltiesRpt"):
                others += 1
                continue
            found = True
            try:
                if (r.text(message.body, "23G") or "").startswith("CANC"):
                    raise InputError("it withdraws an earlier report: take both out", "23G")
                listed = list((_of_mt537 if is_mt else _of_semt044)(message, reports))
                reports.penalties += listed
                problems = [*_listed_twice(listed), *([] if is_mt else _wrong_nets(message.body))]
                reports.problems += [f"{place}: {problem}" for problem in problems]
                pages.note(message, place)
            except InputError as error:
                findings.fault(error.within(place))
    except OSError as error:
        raise as_input_error(error) from None
    findings.refuse_if_faulty()
    if not found:
        raise InputError(
            "it holds no penalty report, which is a semt.044 or an MT537 of penalties", str(source)
        )
    reports.problems += pages.missing()
    if others:
        reports.warnings.append(f"{others:,} messages are no penalty reports, and were passed over.")
    return reports


class _Pages:
    def __init__(self) -> None:
        self._seen: dict[Hashable, set[int]] = defaultdict(set)
        self._last: dict[Hashable, int] = {}
        self._places: dict[Hashable, str] = {}

    def note(self, message: Message, place: str) -> None:
        body = message.body
        number, _, following = (r.text(body, "28E") or r.text(body, "RptPgntn/PgNb") or "1").partition("/")
        is_last = following != "MORE" and r.text(body, "RptPgntn/LastPgInd") not in ("false", "0")
        report = r.text(body, "RptGnlDtls/RptId"), r.text(body, "13a::STAT"), r.text(body, "97a::SAFE")
        if re.fullmatch("[0-9]{1,5}", number):
            self._seen[report].add(int(number))
            self._places.setdefault(report, place)
            if is_last:
                self._last[report] = int(number)

    def missing(self) -> list[str]:
        return [
            f"{self._places[report]}: a page of this report is missing"
            for report, seen in self._seen.items()
            if report not in self._last or not seen >= set(range(1, self._last[report] + 1))
        ]


def _listed_twice(listed: list[ReportedPenalty]) -> Iterator[str]:
    counts = Counter((each.party, each.id, each.pays) for each in listed if not each.removed)
    return (f"the penalty {id} is listed {count} times" for (_, id, _), count in counts.items() if count > 1)


def _wrong_nets(body: Field) -> Iterator[str]:
    """It is the net that is paid. Only a whole list of all penalties has to add up to it."""
    pages = r.text(body, "RptPgntn/PgNb") or "1", r.text(body, "RptPgntn/LastPgInd") or "true"
    if (
        pages[0].lstrip("0") != "1"
        or pages[1] in ("false", "0")
        or r.text(body, "RptGnlDtls/PnltyListTp/Cd") == "FWAM"
    ):
        return
    for block in body.all("Pnlty"):
        nets = []
        for other in block.all("PnltyPerCtrPty"):
            nets.append(net := _signed(r.first(other, "AggtdNetAmt")))
            active = [each for each in other.all("PnltyDtls") if r.text(each, "Sts/Sts/Cd") != "REMO"]
            listed = sum([_signed(r.first(each, "CmptdAmt")) for each in active], Decimal(0))
            if other.all("PnltyDtls") and other.all("AggtdNetAmt") and listed != net:
                name = r.text(r.first(other, "PtyId/Id"), *_PARTY)
                yield f"the net with {name} is {net}, but its penalties make {listed}"
        overall = r.first(block, "AggtdAmt/GblNetAmt")
        if nets and overall is not None and _signed(overall) != sum(nets):
            yield f"the global net is {_signed(overall)}, but the counterparties' nets make {sum(nets)}"


def _signed(field: Field | None) -> Decimal:
    amount = r.number(r.first(field, "Amt")) or Decimal(0)
    return -amount if r.text(field, "CdtDbt") == "DBIT" else amount


def _of_semt044(message: Message, reports: ReceivedReports) -> Iterator[ReportedPenalty]:
    body, parties = message.body, reports.parties
    head = r.needed(body, "RptGnlDtls")
    month, list_type = r.text(head, "RptPrd/DtMnth"), r.text(head, "PnltyListTp/Cd")
    period = r.day(r.first(head, "RptPrd/Dt", "RptPrd/FrDtToDt/ToDt"))
    period = r.moment_in(f"{month[:7]}-01", "RptPrd/DtMnth").date() if month else period
    sent = r.day(r.first(head, "RptDt/Dt", "RptDt/DtTm")) or _sent_on(message) or period
    owner, is_monthly = r.text(r.first(body, "AcctOwnr"), *_PARTY), r.text(head, "Frqcy/Cd") == "MNTH"
    reports.periods.add(None if list_type == "FWAM" else period)
    if is_monthly and period and owner and r.text(head, "ActvtyInd") in ("false", "0"):
        reports.with_monthly.add((owner, period.replace(day=1)))
    if owner and not body.all("Pnlty"):
        parties.add(owner)
    for block in body.all("Pnlty"):
        party = r.needed(r.needed(block, "PtyId/Id"), *_PARTY).text
        parties.add(party)
        if is_monthly and period and block.all("PnltyPerCtrPty/PnltyDtls"):
            reports.with_monthly.add((party, period.replace(day=1)))
        detected = r.day(r.first(block, "Dt/Dt", "Dt/DtTm"))
        for other in block.all("PnltyPerCtrPty"):
            for details in other.all("PnltyDtls"):
                days = tuple([_iso_day(each) for each in details.all("ClctnData")])
                amount, transaction = r.needed(details, "CmptdAmt/Amt"), r.first(details, "RltdTx/TxDtls")
                direction, own_id = r.text(details, "CmptdAmt/CdtDbt"), r.text(details, "Id/Id") or ""
                yield ReportedPenalty(
                    id=r.needed(details, "Id/MktInfrstrctrId").text,
                    party=party,
                    counterparty=r.text(r.first(other, "PtyId/Id"), *_PARTY) or "",
                    pays=direction == "DBIT" if direction else own_id.startswith("F"),
                    kind=(kind := r.needed(details, "Tp").text),
                    currency=r.currency(amount) or r.needed(block, "Ccy").text,
                    **_status(
                        r.text(details, "Sts/Sts/Cd"), r.text(details, "Sts/Rsn/Rsn/Cd"), list_type, amount
                    ),
                    is_monthly=is_monthly,
                    reported_on=sent,
                    period=None if list_type == "FWAM" else period,
                    date=_date(kind, days, detected),
                    ref=r.reference(details, "RltdTx/Ref/AcctOwnrTxId"),
                    platform_ref=r.reference(details, "RltdTx/Ref/MktInfrstrctrTxId"),
                    other_refs=tuple(sorted(r.references(r.first(details, "RltdTx/Ref"), *r.OTHER_REFS))),
                    account=r.reference(transaction, "SfkpgAcct/Id") or r.reference(body, "SfkpgAcct/Id"),
                    isin=r.text(
                        details, *[f"ClctnData/FinInstrmAttrbts/Id/{each}" for each in ("ISIN", "OthrId/Id")]
                    ),
                    method=r.text(details, "ClctnMtd"),
                    quantity=r.number(r.first(transaction, "PstngQty/Unit", "PstngQty/FaceAmt")),
                    cash_amount=r.number(r.first(transaction, "PstngAmt/Amt")),
                    day_count=_count(r.first(details, "NbOfDays")),
                    days=days,
                )


def _iso_day(data: Field) -> ReportedDay:
    security = r.first(data, "FinInstrmAttrbts")
    price = r.first(security, "PricData/Val/Amt", "PricData/Val/Rate")
    is_yield = r.text(security, "PricData/Tp/Yldd") in ("true", "1")
    kind = "YIEL" if is_yield else r.text(security, "PricData/Tp/ValTp") or "PARV"
    return ReportedDay(
        r.moment_in(r.needed(data, "Dt").text, data.place_of("Dt")).date(),
        _price(price, kind, is_percent=price.name == "Rate") if price else None,
        r.currency(price),
        _scaled(r.first(security, "SctiesPnltyRateData/Rate"), 2),
        r.number(r.first(data, "DscntRate/Rate")),
    )


def _of_mt537(message: Message, reports: ReceivedReports) -> Iterator[ReportedPenalty]:
    body, parties, is_monthly = message.body, reports.parties, r.text(message.body, "22a::SFRE") == "MNTH"
    sent, owner = r.day(r.first(body, "98a::PREP", "98a::STAT")), _mt_party(body, "ACOW") or message.recipient
    if owner and not body.all("PENA/PENACUR"):
        parties.add(owner)
    for listed in body.all("PENA"):
        list_type, covered = r.text(listed, "22a::CODE"), r.text(listed, "69a::STAT")
        period = r.moment_in(covered[:8], "69a::STAT").date() if covered and list_type != "FWAM" else None
        reports.periods.add(period)
        for block in listed.all("PENACUR"):
            party = _mt_party(block, "REPA") or owner or ""
            parties.add(party)
            if is_monthly and period and block.all("PENACOUNT/PENDET"):
                reports.with_monthly.add((party, period.replace(day=1)))
            for other in block.all("PENACOUNT"):
                for details in other.all("PENDET"):
                    days = tuple([_mt_day(each) for each in details.all("CALDET")])
                    amount, transaction = r.needed(details, "19a::AMCO"), r.first(details, "RELTRAN/TRAN")
                    why = next(
                        (each.text for each in details.children if each.name.startswith("24a::")), None
                    )
                    is_failing = (r.text(details, "20a::PREF") or "").startswith("F")
                    yield ReportedPenalty(
                        id=r.needed(details, "20a::PCOM", "20a::PREF").text,
                        party=party,
                        counterparty=_mt_party(other, "REPA") or _mt_party(other, "ASDP") or "",
                        pays=r.is_negative(amount) if r.number(amount) else is_failing,
                        kind=(kind := r.needed(details, "22a::PNTP").text),
                        currency=r.currency(amount) or r.needed(block, "11a::PECU").text,
                        **_status(r.text(details, "25a::PNST"), why, list_type, amount),
                        is_monthly=is_monthly,
                        reported_on=sent,
                        period=period,
                        date=_date(kind, days, r.day(r.first(block, "98a::DACO"))),
                        ref=r.reference(details, "RELTRAN/20a::ACOW"),
                        platform_ref=r.reference(details, "RELTRAN/20a::MITI"),
                        other_refs=tuple(sorted(r.references(r.first(details, "RELTRAN"), *r.OTHER_MT_REFS))),
                        account=r.reference(transaction, "97a::SAFE") or r.reference(body, "97a::SAFE"),
                        isin=r.security(details, "CALDET/FIA/35B"),
                        method=r.text(details, "22a::CALM"),
                        quantity=r.number(r.first(transaction, "36a::PSTA")),
                        cash_amount=r.number(r.first(transaction, "19a::PSTA")),
                        day_count=_count(r.first(details, "99a::DAAC")),
                        days=days,
                    )


def _mt_day(data: Field) -> ReportedDay:
    """The qualifier of a security's rate says which of the regulation's rates it is."""
    security = r.first(data, "FIA")
    price = r.first(security, "90a::MRKT", "90a::EXER")
    rates = [each for each in (security.children if security else ()) if each.name.startswith("92a::")]
    rate = next((each for each in rates if each.name != "92a::EXCH"), None)
    return ReportedDay(
        r.moment_in(r.needed(data, "98a::PEDA").text, data.place_of("98a::PEDA")).date(),
        _price(price, price.text[:4], is_percent=not r.currency(price)) if price else None,
        r.currency(price),
        _scaled(rate, 2),
        r.number(r.first(data, "92a::CBRA", "92a::PDRA")),
    )


def _price(field: Field, kind: str, is_percent: bool) -> Decimal | None:
    """A percentage may be given as a discount or a premium. A yield is no price, and cannot be compared."""
    number = _scaled(field, -2 if is_percent else 0) or Decimal(0)
    if kind in ("PRCT", "PARV", "ACTU"):
        return number
    return {"DISC": 1 - number, "PREM": 1 + number}.get(kind) if is_percent else None


def _mt_party(parent: Field, role: str) -> str | None:
    return r.text(r.first(parent, role), *_MT_PARTY)


def _status(status: str | None, why: str | None, list_type: str | None, amount: Field) -> dict[str, Any]:
    if status not in (None, "ACTV", "NCOM", "REMO"):
        raise InputError(
            f"the status {status[:40]} of a penalty is none of ACTV, NCOM and REMO", amount.place
        )
    return {
        "amount": None if status == "NCOM" else r.number(amount),
        "removed": status == "REMO",
        "why": why,
        "is_amendment": list_type == "FWAM" or status == "REMO" or why in _AMENDING,
        "is_new": list_type == "FWIS" and status != "REMO" and why not in _AMENDING,
    }


def _date(kind: str, days: tuple[ReportedDay, ...], detected: date | None) -> date | None:
    """Prefer the day that a fail is charged for, since some senders date a list by the day after."""
    return days[0].date if kind == "SEFP" and days else detected


def _sent_on(message: Message) -> date | None:
    return r.moment_in(message.sent_at, "header").date() if message.sent_at else None


def _scaled(field: Field | None, places: int) -> Decimal | None:
    number = r.number(field)
    return None if number is None else number.scaleb(places)


def _count(field: Field | None) -> int | None:
    number = r.number(field)
    return None if number is None else int(number)
