"""Write a fails report as auth.100.001.01, or a year's as auth.101.001.01."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from finality.analysis.csdr import kinds
from finality.analysis.csdr.fails import Fails
from finality.analysis.csdr.figures import RANK_MAX, Figure, RateBasis, Totals, text
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.formats.messages.writing import fitting, pieces
from finality.formats.messages.writing.tree import Tree, Writer, in_namespace

STATUSES = {"new": "NEWT", "amended": "AMND", "cancelled": "CANC"}
DURATION_MAX = Decimal("9.9")
_DIGITS_MAX = 20
_NO_ACTIVITY = {"DataSetActn": "NOTX"}
_HIGHEST: dict[RateBasis, str] = {"volume": "HghstInVol", "value": "HghstInVal"}


def _elements(codes: tuple[str, ...], names: str) -> dict[str, str]:
    return dict(zip(codes, names.split(), strict=True))


_INSTRUMENTS = _elements(
    kinds.INSTRUMENTS,
    "Eqty SvrgnDebt Bd OthrTrfblScties XchgTraddFnds CllctvInvstmtUdrtkgs MnyMktInstrm EmssnAllwnc Othr",
)
_TRANSACTIONS = _elements(kinds.TRANSACTIONS, "SctiesBuyOrSell CollMgmtOpr SctiesLndgOrBrrwg RpAgrmt Othr")
_DAILY_LEVELS = (
    _INSTRUMENTS,
    _TRANSACTIONS,
    _elements(kinds.CSDS, "IntraCSD CrossCSD"),
    _elements(kinds.PAYMENTS, "DlvryVrssPmt DlvryWthPmt PmtFreeOfDlvry FreeOfPmt"),
)


class Filing(NamedTuple):
    body: bytes
    warnings: list[str]  # Where the schema could not hold what the figures say.


def status_code(status: str) -> str:
    known = values.code(status, (*STATUSES, *STATUSES.values()), "status")
    return STATUSES.get(known, known)


def fails_xml(report: Fails, status: str = "new", created: datetime | str | None = None) -> Filing:
    """By default the report is dated at the journal's end, so that one journal gives one file."""
    if not isinstance(report, Fails):
        raise InputError(f"a {type(report).__name__} is not what `fails` returns", "report")
    if missing := report.missing_to_file:
        raise InputError("\n  ".join(["the XML needs these, from a details file:", *missing]))
    warnings: list[str] = []
    header = _header(report, status_code(status), values.moment(created or report.journal.end, "created"))
    if report.period.is_month:
        content = {"RptHdr": header, "MnthlyAggt": _monthly(report, warnings), "DalyData": _daily(report)}
        document = in_namespace("auth.100.001.01", {"SttlmFlsMnthlyRpt": content})
    else:
        content = {"RptHdr": header, "AnlAggt": _annual(report, warnings)}
        document = in_namespace("auth.101.001.01", {"SttlmFlsAnlRpt": content})
    writer = Writer()
    writer.write({"Document": document})
    warnings += [f"The XML has {written} for {exact}." for exact, written in writer.stand_ins.items()]
    return Filing(writer.finish(), warnings)


def _header(report: Fails, status: str, created: datetime) -> Tree:
    system = report.details.system
    in_utc = values.in_utc(created)
    return {
        "CreDtTm": f"{in_utc:%Y-%m-%dT%H:%M:%SZ}",
        "RptgPrd": {"FrDt": str(report.period.first), "ToDt": str(report.period.last)},
        "Ccy": "EUR",
        "RptSts": status,
        "SctiesSttlmSys": {
            "SysId": system.id,
            "SysNm": system.name,
            "CtryOfJursdctn": system.country,
            "CSDLglNm": system.csd,
            "LEI": system.lei,
            "RspnsblPty": [
                {"Nm": each.name, "PhneNb": each.phone, "EmailAdr": each.email, "Fctn": each.function}
                for each in system.contacts
            ],
        },
    }


def _monthly(report: Fails, warnings: list[str]) -> Tree:
    participants = {
        element: [
            {"LEI": lei, "Rank": rank, "Aggt": _totals(report.participants[lei])}
            for rank, lei in _ranked(report.top_participants[by], f"participants by {by}", warnings)
        ]
        for by, element in _HIGHEST.items()
    }
    securities = {
        element: [
            {"FinInstrmId": pieces.security(isin, "LOCAL"), "Rank": rank}
            for rank, isin in _ranked(report.top_securities[by], f"securities by {by}", warnings)
        ]
        for by, element in _HIGHEST.items()
    }
    any_failed = report.totals.failed.volume
    return {
        "Ttl": _totals(report.totals),
        "PtcptInFail": participants if any_failed else None,
        "FlsPerCcy": [
            {"Ccy": fitting.currency(code), "Data": _totals(cell)} for code, cell in report.currencies.items()
        ],
        "FlsPerFinInstrmTp": _breakdown(_INSTRUMENTS, report.instruments),
        "SctiesInFail": securities if any_failed else None,
        "FlsPerTxTp": _breakdown(_TRANSACTIONS, report.transactions),
        "TtlSttlmPnlties": _figure(report.penalties or Figure()),
        "FailrRsn": _reasons(report, warnings),
    }


def _annual(report: Fails, warnings: list[str]) -> Tree:
    totals, (eligible, measure) = report.totals, report.derogation
    justification = measure and {
        "Val": text(totals.failed.value),
        "Rate": {"NbOfInstrs" if measure == "volume" else "ValOfInstrs": text(totals.rate(measure))},
    }
    return {
        "Ttl": _totals(totals),
        "FailrRsn": _reasons(report, warnings),
        "ElgblForDrgtn": {"ElgbltyInd": eligible, "Justfn": justification},
    }


def _daily(report: Fails) -> list[Tree]:
    nested: dict[Any, Any] = {day: {} for day in report.days}
    for (*path, payment), cell in report.branches.items():
        node = nested
        for step in path:
            node = node.setdefault(step, {})
        node[payment] = cell
    return [{"RptgDt": str(day), "DalyRcrd": _branch(node, 0)} for day, node in nested.items()]


def _branch(node: Any, depth: int) -> Tree:
    if isinstance(node, Totals):  # Each section repeats the settled and the total figures in full.
        return {"FaildScties/Data": _totals(node, node.securities), "FaildCsh/Data": _totals(node, node.cash)}
    return {
        element: {"Data": _branch(node[code], depth + 1)} if code in node else _NO_ACTIVITY
        for code, element in _DAILY_LEVELS[depth].items()
    }


def _breakdown(elements: Mapping[str, str], cells: Mapping[str, Totals]) -> Tree:
    return {
        element: {"Data": _totals(cells[code])} if cells[code].total.volume else _NO_ACTIVITY
        for code, element in elements.items()
    }


def _ranked(top: list[str] | None, what: str, warnings: list[str]) -> list[tuple[str, str]]:
    if top and len(top) > RANK_MAX:
        warnings.append(f"With ties, {len(top):,} {what} are ranked. The XML can hold the first {RANK_MAX}.")
    return [(str(rank), name) for rank, name in enumerate((top or [])[:RANK_MAX], 1)]


def _reasons(report: Fails, warnings: list[str]) -> Tree:
    duration = report.average_duration
    texts = [{"MainRsns": each.main, "EffcncyImprvmt": each.improvement} for each in report.details.reasons]
    if duration is not None and duration > DURATION_MAX:
        remark = f"The average duration is {duration} days, above the {DURATION_MAX} that its field holds."
        warnings.append(f"{remark} The XML gives it among the reasons.")
        return {"Desc": [*texts, {**texts[0], "MainRsns": remark}]}
    return {"AvrgDrtn": text(duration), "Desc": texts}


def _totals(cell: Totals, failed: Figure | None = None) -> Tree:
    return {
        "Sttld": _figure(cell.settled),
        "Faild": _figure(failed or cell.failed),
        "Ttl": _figure(cell.total),
        "FaildRate": {"Vol": text(cell.rate("volume", failed)), "Val": text(cell.rate("value", failed))},
    }


def _figure(figure: Figure) -> Tree:
    if figure.known_cents >= 10**_DIGITS_MAX:
        raise InputError(
            f"EUR {figure.known_value:f} has more than the {_DIGITS_MAX} digits that the XML holds"
        )
    return {"Vol": str(figure.volume), "Val": text(figure.value)}
