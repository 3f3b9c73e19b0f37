"""Ask a run for its fails report or its penalties."""

from datetime import date

from finality.analysis.csdr.fails import Fails
from finality.analysis.csdr.history import History
from finality.analysis.csdr.penalties import Penalties, statement
from finality.analysis.csdr.period import Period
from finality.analysis.csdr.reference import Reference
from finality.analysis.stored import Progress, Stored
from finality.formats.csdr.details_file import Given, read_details


def fails(
    source: Stored, month: str | date, details: Given = None, *, progress: Progress | None = None
) -> Fails:
    """Return a month's settlement fails. `details` is a file, or a dictionary of the same shape."""
    period = Period.month(month)
    return Fails(*_read(source, period, details, progress))


def annual_fails(
    source: Stored, year: str | int, details: Given = None, *, progress: Progress | None = None
) -> Fails:
    period = Period.year(year)
    return Fails(*_read(source, period, details, progress))


def penalties(
    source: Stored, month: str | date, details: Given = None, *, progress: Progress | None = None
) -> Penalties:
    """Return the cash penalties that arose in a month, and their nets."""
    period = Period.month(month)
    return statement(*_read(source, period, details, progress))


def _read(
    source: Stored, period: Period, given: Given, progress: Progress | None
) -> tuple[History, Period, Reference]:
    details = read_details(given)  # Its faults show before the long job starts.
    history = History(source, progress)
    return history, period, Reference(history.static, details)
