"""Penalties as somebody else reports them, and which of several reports of one penalty stand."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date as Date
from decimal import Decimal

import msgspec
from msgspec.structs import asdict, replace

from finality.analysis.csdr.period import Period


class ReportedDay(msgspec.Struct, frozen=True):
    """Whatever a report leaves out is None."""

    date: Date
    price: Decimal | None = None  # For a face amount, a fraction.
    price_currency: str | None = None
    security_rate: Decimal | None = None  # Basis points a day.
    cash_rate: Decimal | None = None  # Percent, as it is given: usually for a day.


class ReportedPenalty(msgspec.Struct, frozen=True, kw_only=True):
    """One penalty in the report to one party. Whatever that leaves out is None."""

    id: str  # The same in the reports to both parties.
    party: str
    counterparty: str
    pays: bool
    kind: str
    currency: str
    amount: Decimal | None  # None if the sender could not work it out.
    removed: bool = False
    why: str | None = None  # The reason for its status.
    is_amendment: bool = False
    is_new: bool = False  # It is from a list of new penalties, which any other report comes after.
    is_monthly: bool = False
    reported_on: Date | None = None
    period: Date | None = None  # A day of the period that the report is for.
    date: Date | None = None
    ref: str | None = None
    platform_ref: str | None = None
    other_refs: tuple[str, ...] = ()
    account: str | None = None
    isin: str | None = None
    method: str | None = None
    quantity: Decimal | None = None
    cash_amount: Decimal | None = None
    day_count: int | None = None
    days: tuple[ReportedDay, ...] = ()

    def belongs_to(self, month: Period) -> bool:
        day = self.date or self.period
        return day is None or month.holds(day)


class ReceivedReports(msgspec.Struct):
    penalties: list[ReportedPenalty] = []
    parties: set[str] = set()  # To whom they are, also those that list nothing.
    periods: set[Date | None] = set()  # A day of each one's period, if it says.
    with_monthly: set[tuple[str, Date]] = set()  # Each party and month with a list that names all penalties.
    problems: list[str] = []  # Where they contradict themselves, or a page is missing.
    warnings: list[str] = []


def standing(penalties: list[ReportedPenalty]) -> Iterator[list[ReportedPenalty]]:
    """Yield for each penalty its last amendment and what has repeated it since, or else all its reports.

    A daily and a monthly list have to agree, so neither hides the other.
    """
    versions: dict[tuple[str, str, bool], list[ReportedPenalty]] = defaultdict(list)
    for each in penalties:
        versions[each.party, each.id, each.pays].append(each)
    _direct_zeros(versions)
    for listed in versions.values():
        listed.sort(
            key=lambda each: (
                not each.is_new,
                each.reported_on or Date.min,
                each.is_monthly,
                each.is_amendment,
            )
        )
        whole = [listed[0]]
        for later in listed[1:]:
            stated = {name: value for name, value in asdict(later).items() if value not in (None, ())}
            whole.append(replace(whole[-1], **stated | {"amount": later.amount, "why": later.why}))
        amended = max([index for index, each in enumerate(whole) if each.is_amendment], default=0)
        yield whole[-1:] if whole[-1].removed else [each for each in whole[amended:] if not each.removed]


def _direct_zeros(versions: dict[tuple[str, str, bool], list[ReportedPenalty]]) -> None:
    """A penalty that is removed has the amount zero, which has no sign to say who would have paid."""
    for party, id, pays in list(versions):
        listed, opposite = versions[party, id, pays], versions.get((party, id, not pays))
        if opposite and not any(each.amount for each in listed) and any(each.amount for each in opposite):
            opposite += [replace(each, pays=not pays) for each in versions.pop((party, id, pays))]
