"""What a corporate action has to do with an instruction, and where the action itself stands."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from finality.analysis.explain.words import Obstacle, listed
from finality.analysis.history import lookups
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.lookups import Made
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.corporate import barring
from finality.core.model.admitted import Announced, Revoked
from finality.core.model.events import Progressed
from finality.core.rules.viewer import Viewer

_STAGES = {
    "announced": "Its entitlements are fixed at the close of {record_date}. Until then it can be cancelled.",
    "entitled": "Its entitlements were fixed at the close of {record_date}.",
    "exchanged": "Its entitlements were fixed at the close of {record_date}, and the exchange is done.",
    "concluded": "Its entitlements were fixed at the close of {record_date}, and it makes no more claims.",
    "cancelled": "It was called off before the close of {record_date}.",
}
_KINDS = {"proceeds": "Proceeds", "claim": "Market claims", "transformation": "Transformations"}


class Course(NamedTuple):
    """How far a corporate action has come."""

    id: int  # The event that announced it.
    terms: Announced
    stage: str


def course_of(excerpt: Excerpt, ref: str) -> Course | None:
    """Return the course of the latest action with a reference. A future one's stage is `not-arrived`."""
    course = None
    for seq, event in excerpt.history.conditions:
        if isinstance(event, Announced) and event.ref == ref:
            if seq > excerpt.seq:
                return course or Course(seq, event, "not-arrived")
            course = Course(seq, event, "announced")
        elif course is not None and seq <= excerpt.seq:
            if isinstance(event, Revoked) and event.target == ref:
                course = course._replace(stage="cancelled")
            elif isinstance(event, Progressed) and event.action == ref:
                course = course._replace(stage=event.stage)
    return course


def made_by(excerpt: Excerpt, course: Course, viewer: Viewer) -> list[Made]:
    """Return the instructions of an action that the viewer is a side of."""
    made = lookups.made_by(excerpt.history, course.terms.ref, course.id, excerpt.seq)
    return [each for each in made if viewer.sees(each.seller, False) or viewer.sees(each.buyer, False)]


def progress_lines(course: Course, made: list[Made], viewer: Viewer) -> Iterator[str]:
    terms = course.terms
    gives = [f"{terms.amount} {terms.currency} for each unit"] if terms.amount else []
    if terms.ratio:
        gives.append(f"{terms.ratio[0]} {terms.new_isin} for every {terms.ratio[1]}")
    giver = terms.agent if made or viewer.sees(terms.agent, False) else "its agent"
    exchange = ", and takes the old securities back" if terms.replaces else ""
    yield f"On {terms.payment_date} {giver} gives the holders of {terms.isin} {listed(gives)}{exchange}."
    yield _STAGES[course.stage].format(record_date=terms.record_date)
    for kind, title in _KINDS.items():
        if counts := Counter(each.status for each in made if each.kind == kind):
            yield f"{title}: {', '.join(f'{count:,} {status}' for status, count in sorted(counts.items()))}."


def origin_lines(excerpt: Excerpt, instruction: Instruction) -> Iterator[str]:
    """Say which action and which trade it came from. The trade goes by this side's own reference."""
    derivation = instruction.terms.derivation
    if derivation is None:
        return
    action = f"the corporate action {derivation.action}"
    if derivation.underlying_id is None:
        yield f"It is for the proceeds of {action}: {derivation.working}."
        return
    (underlying,) = excerpt.load([derivation.underlying_id])
    own = next((side for side in underlying.sides if side.account == instruction.account), underlying)
    what = "is a market claim on" if derivation.kind == "claim" else "replaces"
    yield f"It {what} {own.ref}, by {action}: {derivation.working}."


def offspring_lines(excerpt: Excerpt, instruction: Instruction) -> Iterator[str]:
    """Name the claims on a trade, and what has taken its place. Those are between the same two accounts."""
    if instruction.transaction is None:
        return
    for made in excerpt.load(lookups.derived_from(excerpt.history, instruction.transaction.id)):
        if derivation := made.terms.derivation:
            what = "made a market claim on it," if derivation.kind == "claim" else "replaced it with"
            yield f"The corporate action {derivation.action} {what} {made.ref}, which is {made.status}."


def bars(ledger: Ledger, transaction: Transaction) -> Iterator[Obstacle]:
    """Yield what stops settlement in its security."""
    isin, bar = transaction.isin or "", barring.bar_on(ledger, transaction)
    if bar == "blocked":
        yield Obstacle("SBLO", None, f"Security {isin} is blocked.", f"Unblock {isin}.")
    elif bar == "matured":
        text = (
            f"Security {isin} matured on {ledger.static.maturities[isin]}, and only corporate actions settle."
        )
        yield Obstacle("SBLO", None, text, "Cancel it, unless a redemption is to transform it.")
    elif bar == "replaced":
        refs = [each.terms.ref for each in ledger.actions.on(isin) if each.is_exchanging]
        if isin in ledger.actions.retired:
            by = f" by the corporate action {listed(refs)}" if refs else ""
            yield Obstacle("SBLO", None, f"Security {isin} has been redeemed or replaced{by}.", "Cancel it.")
        else:
            text = f"Security {isin} is being replaced by the corporate action {listed(refs)}."
            yield Obstacle("SBLO", None, text, "Wait until the holders have their new securities.")
