"""A firm's readiness for T+1, in words and in money."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from finality.analysis.csdr.penalties import Total
from finality.analysis.readiness.answer import Cost, Readiness, Share
from finality.formats.report import words
from finality.formats.report.rendering import render

LISTED_MAX = 12
CONFIRMED = (
    "Europe's first T+1 trade date is 11 October 2027, and settlement instructions are then expected by "
    "23:59 of the trade date, Central European time. The timetable under T+1 is an assumption here."
)
_Kind = Literal["pays", "receives", "unallocated"]
_KINDS: dict[_Kind, str] = {
    "pays": "Late matching penalties that you pay",
    "receives": "Late matching penalties that you receive",
    "unallocated": "Penalties where neither side is known to be last",
}
_LAST = {"you": "You", "counterparty": "They", "both": "Sent together", "unknown": "Not known"}


class ComparedFigure(NamedTuple):
    label: str
    today: str
    under_t1: str
    basis: str = ""


def headline(found: Readiness) -> str:
    late, before = found.matched_late_t1, found.matched_late.count
    subject = f"{late.of:,} {'instruction' if late.of == 1 else 'instructions'} of {found.party}"
    if not late.count:
        return f"Under T+1, none of {subject} would have matched late."
    return (
        f"Under T+1, {late.count:,} of {subject} would have matched late, against {before:,} today. "
        f"Penalties to pay: {money(found.costs_t1, 'pays')}."
    )


def comparison(found: Readiness) -> list[ComparedFigure]:
    """Return each figure as it was and as it would be. A kind of penalty that neither has is left out."""
    shares = {
        "Instructed by 23:59 of the trade date": (found.instructed_on_trade_date,) * 2,
        "Matched in time for the night": (found.matched_for_night, found.matched_for_night_t1),
        "Matched late, after the cut-off": (found.matched_late, found.matched_late_t1),
    }
    lines = [
        ComparedFigure(label, _share(now), _share(then), now.basis)
        for label, (now, then) in shares.items()
        if now.of
    ]
    for kind, label in _KINDS.items():
        now, then = money(found.costs, kind), money(found.costs_t1, kind)
        if (now, then) != ("none", "none"):
            lines.append(ComparedFigure(label, now, then))
    return lines


def money(costs: Sequence[Cost], kind: _Kind) -> str:
    totals: dict[str, Total] = {cost.currency: getattr(cost, kind) for cost in costs}
    known = {currency: each.known for currency, each in totals.items()}
    return words.sums(known, is_whole=not any(each.unknown for each in totals.values()))


def remarks(found: Readiness) -> list[str]:
    """Return what limits the figures."""
    left_out = [f"Instructions {why}: {count:,}." for why, count in found.left_out.items()]
    missing = f"Some penalties are unknown until --details gives these: {'; '.join(found.missing)}."
    return [*([missing] if found.missing else []), *left_out, *found.warnings]


def page(found: Readiness) -> str:
    # An unknown penalty may be the largest.
    costliest = sorted(found.late, key=lambda each: (each.penalty is not None, -(each.penalty or 0)))
    return render(
        "readiness.html",
        found=found,
        headline=headline(found),
        lines=comparison(found),
        money=money,
        costliest=costliest[:LISTED_MAX],
        listed_max=LISTED_MAX,
        last=_LAST,
        remarks=remarks(found),
        confirmed=CONFIRMED,
    )


def _share(share: Share) -> str:
    return f"{words.percent(share.share)} ({share.count:,} of {share.of:,})"
