"""Ask a run, or recorded outcomes, for the fails report, the penalties, readiness or statistics."""

import os
from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from finality.analysis.csdr.fails import Fails
from finality.analysis.csdr.history import SettlementHistory
from finality.analysis.csdr.penalties import Penalties, statement
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.reconciliation import Reconciliation, reconciled
from finality.analysis.csdr.reference import Reference
from finality.analysis.readiness.answer import Readiness
from finality.analysis.readiness.assessment import assess
from finality.analysis.statistics import summary
from finality.analysis.statistics.summary import Statistics
from finality.analysis.stored import Progress, Stored
from finality.core.model import values
from finality.core.model.calendar import offset
from finality.formats.csdr.details_file import Given, idle_periods, read_details
from finality.formats.csdr.penalty_reports import read_reports
from finality.formats.csdr.sources import Source, settlement_history_of


def fails(
    source: Source,
    month: str | date,
    details: Given = None,
    *,
    no_activity: Sequence[str] = (),
    progress: Progress | None = None,
) -> Fails:
    """Return a month's settlement fails, from a run, a stored journal or records.

    `details` is a file, or a dictionary of the same shape. `no_activity` lists the periods that the source
    does not cover because nothing was due in them.
    """
    period = Period.month(month)
    return Fails(*_read(source, period, details, no_activity, progress))


def annual_fails(
    source: Source,
    year: str | int,
    details: Given = None,
    *,
    no_activity: Sequence[str] = (),
    progress: Progress | None = None,
) -> Fails:
    """Return a year's settlement fails, as `fails` does a month's."""
    period = Period.year(year)
    return Fails(*_read(source, period, details, no_activity, progress))


def penalties(
    source: Source,
    month: str | date,
    details: Given = None,
    *,
    party: str | None = None,
    no_activity: Sequence[str] = (),
    progress: Progress | None = None,
) -> Penalties:
    """Return the cash penalties that arose in a month, and their nets: all, or one account's or firm's."""
    period = Period.month(month)
    return statement(*_read(source, period, details, no_activity, progress), party)


def reconcile(
    ours: Source,
    theirs: str | os.PathLike[str],
    month: str | date,
    details: Given = None,
    *,
    party: str | None = None,
    progress: Progress | None = None,
) -> Reconciliation:
    """Compare our penalties with those in a semt.044 or an MT537, or in a folder of them."""
    values.check_file(theirs, "theirs")
    reports = read_reports(theirs)
    return reconciled(penalties(ours, month, details, party=party, progress=progress), reports)


def readiness(
    source: Source,
    party: str,
    details: Given = None,
    *,
    night: str | None = None,
    cut_off: str | None = None,
    progress: Progress | None = None,
) -> Readiness:
    """Say what of a firm's records would have matched late under T+1, at what cost, and with whom.

    `night` and `cut_off` are times such as `00:00` and `17:00`: when the night cycle starts under T+1, and
    the cut-off against payment. By default they stay as in the source.
    """
    assumed = {}
    for setting, name, time in (("night_cycle", "night", night), ("dvp_cut_off", "cut_off", cut_off)):
        if time is not None:
            offset(values.name(time, name), name)
            assumed[setting] = time
    party, known = values.name(party, "party"), read_details(details)
    history = settlement_history_of(source, known.cut_offs, progress)
    return assess(history, Reference(history.static, known), party, assumed)


def statistics(
    source: Stored, *, currency: str | None = None, details: Given = None, progress: Progress | None = None
) -> Statistics:
    """Measure a run. Values are in `currency`, by default the one that most trades are paid in.

    `details` has the prices and rates that penalties need, as for `penalties`.
    """
    return summary.statistics(source, currency=currency, details=read_details(details), progress=progress)


def _read(
    source: Source, period: Period, given: Given, no_activity: Sequence[str], progress: Progress | None
) -> tuple[SettlementHistory, Period, Reference]:
    details = read_details(given)  # Its faults show before the long job starts.
    details = replace(details, no_activity=(*details.no_activity, *idle_periods(no_activity)))
    history = settlement_history_of(source, details.cut_offs, progress)
    return history, period, Reference(history.static, details)
