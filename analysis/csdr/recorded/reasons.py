"""Whose fault a day was, going by the reasons that either side recorded."""

import re
from functools import cache

from finality.analysis.csdr import faults
from finality.analysis.csdr.faults import BLOCKED_SECURITY, OWN_CODES, SHARED_CODES, OwnReasons
from finality.analysis.csdr.recorded.records import Reasons
from finality.core.model.errors import InputError
from finality.core.model.values import suggest

OF_LATENESS = ("LATE", "CLAT")  # The side's own, and its counterparty's.
NOBODYS = ("CYCL", "OTHR")
NO_CAUSE = frozenset([*OF_LATENESS, "FUTU"])  # These explain no day on which it was matched and due.
_MIRRORED = {"CLAC": "LACK", "CMON": "MONY", "PRCY": "PREA"}
_RANKED = (*OWN_CODES, *SHARED_CODES, BLOCKED_SECURITY)
KNOWN = (*_RANKED, *_MIRRORED, "PART", *OF_LATENESS, *NOBODYS, "FUTU")
_PAYERS = {"DVP": 1, "DWP": 0}  # Of the deliverer and the receiver.


@cache
def reasons_in(cell: str) -> Reasons:
    codes = tuple(re.findall(r"[^\s,;|/+]+", cell.upper()))
    for code in codes:
        if code not in KNOWN:
            hint = suggest(code, KNOWN) or f"; use {', '.join(KNOWN)}"
            raise InputError(f"{code[:40]!r} is not a reason for failing{hint}", "reason")
    return codes


@cache
def fault_of(deliverers: Reasons, receivers: Reasons, payment: str) -> OwnReasons | None:
    """Either side's reasons are enough. None says that neither has one for a day after the match."""
    told = {*deliverers, *receivers} - NO_CAUSE
    if not told:
        return None
    own: tuple[set[str], set[str]] = set(), set()
    heard: tuple[set[str], set[str]] = set(), set()  # Of each side, by the other.
    for side, codes in enumerate((deliverers, receivers)):
        for code in codes:
            meant = _MIRRORED.get(code, code)
            if meant in ("LACK", "PREL"):  # Whoever recorded it, only one side can lack each asset.
                own[0].add(meant)
            elif meant == "MONY" and payment in _PAYERS:
                own[_PAYERS[payment]].add(meant)
            elif code in _MIRRORED:
                heard[1 - side].add(meant)
            elif code not in SHARED_CODES or not _MIRRORED.keys() & codes:
                own[side].add(code)
    if BLOCKED_SECURITY in told:
        own = own[0] | {BLOCKED_SECURITY}, own[1] | {BLOCKED_SECURITY}
    first, second = (_foremost(own[side]) or _foremost(heard[side]) for side in (0, 1))
    return faults.of_own_reasons(first, second, told == {"PART"})


def _foremost(codes: set[str]) -> str | None:
    return next((code for code in _RANKED if code in codes), None)
