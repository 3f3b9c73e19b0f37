"""Ask for a forecast."""

import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

from finality.analysis.outlook import Forecast
from finality.analysis.own_book import OwnBook
from finality.core.model import values
from finality.core.model.bics import same_party
from finality.core.model.errors import InputError
from finality.formats.csdr.details_file import read_details
from finality.formats.own_book.read import read_own_book
from finality.lab.forecast.forecast import forecast_of

DAYS, _DAYS_MAX = 5, 60


def forecast(
    source: Any,
    party: str,
    *,
    as_of: datetime | date | str | None = None,
    days: int = DAYS,
    will_fail: Iterable[str] = (),
    details: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    **reading: Any,
) -> Forecast:
    """Settle the next business `days` of one firm's own book, and try what it could do about its fails.

    `source` is a folder of statements, tables, a scenario, a stored run or an engine. `will_fail` names
    counterparties that will not perform, and `details` has prices and rates, as for `penalties`. The other
    arguments are those of `load`.
    """
    party, days = values.name(party, "party"), values.whole(days, range(1, _DAYS_MAX + 1), "days")
    named = [values.name(each, "will_fail") for each in values.listed(will_fail, "names", "will_fail")]
    known, book = read_details(details), read_own_book(source, party, as_of, **reading)
    if not book.shows_instructions:
        cause = (
            f"it has no statement of the pending instructions of {party} (semt.018 or MT537), and no advice"
        )
        raise InputError(cause, str(source))
    return forecast_of(book, days, {each for name in named for each in _counterparties(book, name)}, known)


def _counterparties(book: OwnBook, name: str) -> set[str]:
    found = {each.counterparty for each in book.open if same_party(each.counterparty, name)}
    if not found:
        raise InputError(f"no open instruction has the counterparty {name}", "will_fail")
    return found
