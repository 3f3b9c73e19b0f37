"""What a firm could do about its own fails. Each is a candidate, until a trial shows what it saves."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from msgspec.structs import replace

from finality.analysis.csdr.reference import Reference
from finality.analysis.own_book import OpenSide
from finality.core.books.instructions import Transaction
from finality.core.model.admitted import Requested
from finality.core.model.events import Place
from finality.lab.forecast.cash import TopUp, deadline, ladder, plan_of
from finality.lab.forecast.stage import Stage, Staged
from finality.lab.forecast.trial import Miss, Plan, Trial

Kind = Literal["fund", "borrow", "hold", "release", "release-in-part", "allow-parts", "priority"]
TOP_PRIORITY = 2  # Of those that a participant may give.


class Remedy(NamedTuple):
    kind: Kind
    side: OpenSide  # The instruction that it changes, or else the costliest that it is for.
    place: Place
    size: int
    by: datetime
    plan: Plan
    misses: list[Miss]  # Those that it could at best prevent.


def candidates(stage: Stage, base: Trial, cash: list[TopUp], weigh: Callable[[Miss], int]) -> list[Remedy]:
    """Return the remedies worth a trial, starting with the one that could save the most."""
    by_place: dict[Place, list[Miss]] = defaultdict(list)
    by_side: dict[tuple[str, str], list[Miss]] = defaultdict(list)
    for miss in base.misses:
        if miss.is_own_fault:
            by_side[miss.staged.trade.ref, miss.side.side].append(miss)
            if miss.short_of is not None:
                by_place[miss.short_of].append(miss)
    rivals = _largest_takers(base)
    found = []
    for place, misses in by_place.items():
        costliest = max(misses, key=weigh)
        credits = (
            [each for each in cash if each.place == place] if place.cash else _loans(stage, place, misses)
        )
        if credits and place.sub == "AWAS":
            kind: Kind = "fund" if place.cash else "borrow"
            size = sum(each.size for each in credits)
            found.append(Remedy(kind, costliest.side, place, size, credits[0].by, plan_of(credits), misses))
        if (rival := rivals.get(place)) is not None:
            found += _ahead_of(stage, rival, by_side[costliest.staged.trade.ref, costliest.side.side], place)
    for misses in by_side.values():
        found += _requests(stage, misses)
    return sorted(found, key=lambda each: (-sum(map(weigh, each.misses)), -len(each.misses)))


def cash_to_go_with(stage: Stage, reference: Reference, remedy: Remedy, trial: Trial) -> list[TopUp]:
    """Return the cash that a loan's trades still lack in its `trial`.

    The engine does not test cash while securities are short, so only the loan brings that lack to light.
    """
    if remedy.kind != "borrow":
        return []
    helped = {each.staged.trade.ref for each in remedy.misses}
    lacking = {each.short_of for each in trial.misses if each.staged.trade.ref in helped}
    if not any(place is not None and place.cash for place in lacking):
        return []
    return [each for each in ladder(stage, reference, trial, remedy.plan).credits if each.place in lacking]


def _loans(stage: Stage, place: Place, misses: list[Miss]) -> list[TopUp]:
    """Return one loan that is large enough for all that the fails of the worst day lack together."""
    lacks = {each.day: -each.available for each in misses}
    for each in misses:
        lacks[each.day] += each.quantity
    size = max(lacks.values())
    return [TopUp(place, size, deadline(stage, min(lacks)))] if size > 0 else []


def _largest_takers(base: Trial) -> dict[Place, Transaction]:
    """Return for each balance the largest of the trades that settle from it."""
    settled = sorted(
        (each for each in base.transactions if each.status == "settled"), key=lambda each: each.original
    )
    return {balance.place: each for each in settled for balance in each.debited}


def _ahead_of(stage: Stage, rival: Transaction, misses: list[Miss], place: Place) -> Iterator[Remedy]:
    staged, side = misses[0].staged, misses[0].side
    if side.priority > TOP_PRIORITY:
        yield _request(stage, "priority", staged, side, misses, Requested("amend", "", priority=TOP_PRIORITY))
    other = stage.trades[int(rival.ref)]
    takes = "deliver" if not place.cash or rival.terms.seller_pays else "receive"
    for own in other.sides:
        if own.side == takes:
            yield _request(stage, "hold", other, own, misses, Requested("hold", ""))


def _requests(stage: Stage, misses: list[Miss]) -> Iterator[Remedy]:
    first = misses[0]
    staged, side = first.staged, first.side
    if side.is_held:
        held = stage.opening[Place(side.account, side.isin, False, side.sub_balance)]
        if side.side == "deliver" and 0 < held < first.quantity:
            part = Requested("release", "", quantity=stage.static.quantity_text(side.isin, held))
            at = deadline(stage, first.day)  # A partial release is for one day.
            yield _request(stage, "release-in-part", staged, side, misses, part, at)._replace(size=held)
        yield _request(stage, "release", staged, side, misses, Requested("release", ""))
    elif first.reason == "LACK" and first.available and side.partial == "NPAR":
        yield _request(stage, "allow-parts", staged, side, misses, Requested("amend", "", partial="PART"))


def _request(
    stage: Stage,
    kind: Kind,
    staged: Staged,
    side: OpenSide,
    misses: list[Miss],
    request: Requested,
    at: datetime | None = None,
) -> Remedy:
    request, by = replace(request, target=staged.trade.ref, account=side.account), at or stage.book.as_of
    place = Place(side.account, side.isin, False)
    return Remedy(kind, side, place, staged.trade.quantity, by, [(by, request)], misses)
