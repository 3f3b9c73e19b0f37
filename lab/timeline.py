"""Choose what a timeline page shows: the outcomes of a race, or why one trade went before another."""

import os
import shlex
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from finality.analysis.audit.findings import Inversion
from finality.analysis.audit.verify import audit
from finality.analysis.explain.order import WHY, Precedence, explain_order
from finality.analysis.explain.words import listed
from finality.analysis.stored import Progress, Stored
from finality.analysis.timeline import Focus, contested, timeline_of
from finality.core.model import values
from finality.core.model.errors import InputError
from finality.core.model.extras import require
from finality.formats import files
from finality.formats.report.timeline import Panel, timeline_page

if TYPE_CHECKING:
    from finality.lab.races.outcomes import Outcome
    from finality.lab.races.race import Race

_OUTCOMES_MAX = 8
_FOLLOWED_MAX = 6


def timeline(
    source: "Race | Stored",
    ref: str | None = None,
    before: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    at: datetime | date | str | None = None,
    account: str | None = None,
    progress: Progress | None = None,
) -> str:
    """Return one offline HTML page, and write it to `out`. It needs the extra `report`.

    Given what `race` found, it draws the outcomes side by side. Given a run and two references, it draws
    what `explain_order` says of them, with the same `at` and `account`.
    """
    from finality.lab.races.race import Race  # `finality explain` starts sooner without the engine.

    if out is not None:
        values.check_path(out, "out")
        check_page(Path(out), "out")
    if isinstance(source, Race):
        for name, value in {"ref": ref, "before": before, "at": at, "account": account}.items():
            if value is not None:
                raise InputError("it is for a run, and not for a race", name)
        page = race_page(source)
    elif ref is None or before is None:
        raise InputError("the timeline of a run is of two trades: give both `ref` and `before`")
    else:
        answer = explain_order(source, ref, before, at=at, account=account, progress=progress)
        page = order_page(source, answer, at, account, progress)
    if out is not None:
        files.write(out, page.encode())
    return page


def check_page(file: Path, place: str) -> None:
    """Fail before a long search, and not after it."""
    require("jinja2", "report")
    files.check({place: file})


def order_page(
    source: Stored,
    answer: Precedence,
    at: datetime | date | str | None,
    account: str | None,
    progress: Progress | None,
) -> str:
    account = values.optional_name(account, "account")
    # The evidence ends with the booking that was judged.
    pivot = answer.events[-1]["seq"] if answer.cause and answer.events else None
    trades = [(answer.ref, account), (answer.before, None)]
    # A busy cash account that only one of them pays from would crowd the story out.
    balances = contested(source, answer.ref, answer.before, account)
    focus = Focus(trades, pivot, balances or None, account, values.optional_day_or_moment(at, "at"))
    heading = f"Cause: {answer.cause}" if answer.cause else f"{answer.ref} did not go first"
    panel = Panel(heading, answer.text, timeline_of(source, focus, progress), "goes first")
    subtitle = "As the operator sees it." if account is None else f"Asked for {account}."
    return timeline_page(f"{answer.ref} and {answer.before}", subtitle, [panel])


def race_page(found: "Race", command: Sequence[str] = ()) -> str:
    """`command` is the one that runs the scenario, less its schedule."""
    outcomes = found.outcomes[:_OUTCOMES_MAX]
    if found.counterexample is not None and found.counterexample not in outcomes:
        outcomes[-1:] = [found.counterexample]
    inversions = [audit(outcome.result).inversions for outcome in outcomes]
    pivots = [_most_telling(own, inversions) for own in inversions]
    panels = []
    for outcome, pivot in zip(outcomes, pivots, strict=True):
        # An outcome in which nothing overtakes shows the same trades as the others, for comparison.
        compared = [pivot] if pivot else [each for each in pivots if each]
        drawn = timeline_of(outcome.result, _focus(outcome, outcomes, compared, pivot))
        settled = listed(outcome.settled) if outcome.settled else "nothing"
        heading = f"Outcome {found.outcomes.index(outcome) + 1}: {settled} settled"
        replay = shlex.join([*command, "--schedule", outcome.replay]) if command else outcome.replay
        panels.append(Panel(heading, _sentence(pivot), drawn, "overtakes", replay))
    ending = "is complete." if found.complete else f"is not complete. {found.covered}"
    subtitle = f"Schedules: {found.schedules:,}. The search {ending}"
    if len(outcomes) < len(found.outcomes):
        subtitle += f" {len(outcomes)} of the outcomes are drawn."
    count = len(found.outcomes)
    return timeline_page(f"A race with {count:,} outcome{'' if count == 1 else 's'}", subtitle, panels)


def _most_telling(own: list[Inversion], of_all: list[list[Inversion]]) -> Inversion | None:
    """Prefer an inversion that some other outcome lacks, since that is what the schedule decided."""
    pairs = [{(each.first, each.overtaken) for each in inversions} for inversions in of_all]
    everywhere = set.intersection(*pairs)
    return min(own, key=lambda each: (each.first, each.overtaken) in everywhere, default=None)


def _focus(
    outcome: "Outcome", outcomes: list["Outcome"], compared: list[Inversion], pivot: Inversion | None
) -> Focus:
    refs = [ref for each in compared for ref in (each.first, each.overtaken)]
    if not refs:  # Follow those that settle in some outcomes only, or else whatever was attempted last.
        settled = [ref for each in outcomes for ref in each.settled]
        refs = [ref for ref in settled if not all(ref in each.settled for each in outcomes)]
        refs = refs or [each.ref for each in outcome.result.instructions[::-1]]
    trades: list[tuple[str, str | None]] = [(ref, None) for ref in dict.fromkeys(refs)]
    balances = frozenset((each.account, each.asset) for each in compared)
    return Focus(trades[:_FOLLOWED_MAX], pivot.seq if pivot else None, balances or None)


def _sentence(inversion: Inversion | None) -> str:
    if inversion is None:
        return "Nothing overtakes a trade that ranks higher."
    need, available = (f"{size} {inversion.asset}" for size in (inversion.need, inversion.available))
    why = WHY[inversion.cause].format(other=inversion.overtaken, need=need, available=available)
    return f"{inversion.first} overtakes {inversion.overtaken}: {inversion.cause}. {why}"
