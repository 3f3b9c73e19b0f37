"""Why an instruction has not settled, now or as of any past moment."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Any

import msgspec

from finality.analysis import result
from finality.analysis.explain import corporate
from finality.analysis.explain.obstacles import stored_obstacles, why_no_part
from finality.analysis.explain.upstream import UPSTREAM_MAX, Upstream, upstream
from finality.analysis.explain.words import Obstacle
from finality.analysis.history import lookups
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.history.lookups import Decision
from finality.analysis.log import Entry, Log, stamp
from finality.analysis.stored import Progress, Stored
from finality.core.books.instructions import Instruction, assets_of, is_on_cash
from finality.core.books.ledger import Ledger
from finality.core.books.register import accounts_in
from finality.core.model import admitted, events, values
from finality.core.model.errors import InputError
from finality.core.model.lifecycle import FINAL
from finality.core.model.origins import sender_of
from finality.core.model.plain import Plain, plain
from finality.core.rules.viewer import Viewer, viewer_of

# An attempt's turn would tell a party how many others wait for its counterparty.
NO_PLACE_IN_A_QUEUE: Entry = dict.fromkeys(("pass", "group", "rank"))
_TOLD_MAX = 8  # Of the entries of its history. The JSON has them all.


class Explanation(Plain, msgspec.Struct, frozen=True):
    """`status` is an instruction's, or `rejected`, or `not-arrived`. `reasons` are those advised.

    A corporate action is `announced`, `entitled`, `exchanged`, `concluded` or `cancelled`.
    """

    ref: str
    account: str | None
    time: datetime
    status: str
    reasons: list[str]
    text: str
    obstacles: list[Obstacle] = []  # A struct copies an empty default.
    no_part: list[str] = []
    upstream: list[Upstream] = []
    history: list[Entry] = []  # Its bookings, cancellation and refusals, as the audit log has them.

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality explain --json` prints."""
        return dict(msgspec.json.decode(msgspec.json.encode(self)), time=plain(self.time))

    def __str__(self) -> str:
        return self.text


def explain(
    source: Stored,
    ref: str,
    *,
    at: datetime | date | str | None = None,
    account: str | None = None,
    progress: Progress | None = None,
) -> Explanation:
    """Explain a reference at the journal's end, or after all that happened up to and at `at`.

    `account`, a BIC or an LEI picks the side of a trade, which is otherwise the deliverer's. If that is
    a listed firm's, the answer has nothing of another party's but what the firm has been advised of.
    """
    until, ref = values.optional_day_or_moment(at, "at"), values.name(ref, "ref")
    account = values.optional_name(account, "account")
    excerpt = Excerpt(history_of(source, progress), until)
    ledger, time = excerpt.ledger, excerpt.ledger.day.now
    excerpt.named(ref)
    named = candidates(ledger, ref, account)
    viewer, log = viewer_of(ledger.static.directory, account, named), Log(ledger)
    rejections = [each for each in lookups.rejected(excerpt.history, ref) if _is_told(viewer, each)]
    refusals = [_refusal(log, viewer, each) for each in rejections if each.seq <= excerpt.seq]
    if named:
        history = [*refusals, *_history(excerpt, log, named[0], viewer)]
        return _explained(excerpt, named, sorted(history, key=lambda entry: entry["seq"]), viewer)
    course = corporate.course_of(excerpt, ref)
    if course is not None and course.stage != "not-arrived":
        return _of_action(excerpt, course, account, refusals, viewer)
    was_instructed = any(map(_is_of_instruction, rejections))
    if account is not None and viewer.sees_all and candidates(ledger, ref) and not was_instructed:
        raise unknown(ref, account)  # It is another's, whatever this account has asked of it.
    if refusals and (viewer.sees_all or not all(map(_is_of_request, rejections))):
        text = "\n".join([f"{ref} was rejected, and nothing was accepted under it.", *_told(refusals)])
        return Explanation(ref, account, time, "rejected", [refusals[-1]["code"]], text, history=refusals)
    ids = [id for id in lookups.named(excerpt.history, ref) if id > excerpt.seq]
    later = excerpt.lookups.standings(ids) if ids else []
    if not (was_instructed or course or any(_is_on_own_account(viewer, each.command) for each in later)):
        raise unknown(ref, account)
    return Explanation(ref, account, time, "not-arrived", [], f"{ref} had not arrived by {_shown(time)}.")


def candidates(ledger: Ledger, ref: str, account: str | None = None) -> list[Instruction]:
    """Return the instructions that a reference may mean, the likeliest first."""
    return sorted(ledger.register.named(ref, account), key=lambda each: (each.finished, not each.delivers))


def _is_told(viewer: Viewer, rejection: Decision) -> bool:
    """A refusal is its sender's matter. That of an operator's command concerns the account's party."""
    if viewer.sees_all or not isinstance(rejection.event, events.Rejected):
        return True
    command = rejection.event.command
    sender = rejection.party or sender_of(command)
    if sender is not None:
        return viewer.sees_party(sender)
    if isinstance(command, admitted.Unreadable):
        return command.account is not None and viewer.sees(command.account, False)
    return isinstance(command, admitted.Referenced) and _is_on_own_account(viewer, command)


def _is_on_own_account(viewer: Viewer, command: admitted.Referenced) -> bool:
    cash = is_on_cash(command)
    return viewer.sees_all or any(
        name is not None and viewer.sees(name, cash) for name in accounts_in(command)
    )


def _refusal(log: Log, viewer: Viewer, rejection: Decision) -> Entry:
    entry, event = _entry(log, rejection), rejection.event
    if rejection.party is not None:
        entry["party"] = rejection.party
    if "party" not in entry and isinstance(event, events.Rejected) and type(event.command) is admitted.Traded:
        entry["message"] = viewer.cause_of_refusal(entry["code"], entry["message"])
    return entry


def unknown(ref: str, account: str | None = None) -> InputError:
    return InputError(f"the journal has no instruction {ref!r}{f' of {account!r}' if account else ''}", "ref")


def _is_of_instruction(rejection: Decision) -> bool:
    event = rejection.event
    return isinstance(event, events.Rejected) and isinstance(event.command, admitted.Acceptance)


def _is_of_request(rejection: Decision) -> bool:
    """A rejected request goes by the reference that it asked about, which may be anybody's or nobody's."""
    event = rejection.event
    return isinstance(event, events.Rejected) and isinstance(event.command, admitted.Requested)


def _history(excerpt: Excerpt, log: Log, instruction: Instruction, viewer: Viewer) -> Iterator[Entry]:
    for part in excerpt.lookups.parts(instruction.sides[0].id):
        booked = events.Booked(
            (events.Part(instruction.sides[0].id, part.quantity, part.amount),), part.attempt
        )
        outcome: Entry = {"outcome": "settled" if part.completes else "partial"}
        if not viewer.sees_all:
            outcome |= NO_PLACE_IN_A_QUEUE
        yield log.entries(booked)[0] | stamp(part.seq, part.time, part.business_date) | outcome
    for decision in excerpt.lookups.decisions(abs(instruction.id)):
        event = decision.event
        # A party hears that its counterparty asks to cancel, and of no other request of theirs.
        if (
            not isinstance(event, events.Decided)
            or event.status == "pending"
            or viewer.sees_side(excerpt.ledger.register[event.instruction])
        ):
            yield _entry(log, decision)


def _entry(log: Log, decision: Decision) -> Entry:
    return log.decision(decision.event) | stamp(decision.seq, decision.time, decision.business_date)


def _explained(
    excerpt: Excerpt, named: list[Instruction], history: list[Entry], viewer: Viewer
) -> Explanation:
    ledger, instruction, time = excerpt.ledger, named[0], excerpt.ledger.day.now
    found = stored_obstacles(excerpt, instruction, viewer, counts_queues=True)
    codes = list(instruction.reasons)
    transaction = None if instruction.finished else instruction.transaction
    no_part = why_no_part(ledger, transaction, viewer) if transaction else []
    chain = list(islice(upstream(excerpt, instruction, viewer), UPSTREAM_MAX + 1)) if transaction else []
    advised = f" ({' '.join(codes)})" if codes else ""
    lines = [
        f"{instruction.ref} of {instruction.account} is {instruction.status}{advised} as of {_shown(time)}."
    ]
    lines += corporate.origin_lines(excerpt, instruction)
    lines += _told(history)
    lines += corporate.offspring_lines(excerpt, instruction)
    if not instruction.finished:
        lines.append(f"Still to settle: {_sizes(ledger, instruction)}, due on {instruction.isd}.")
    causes_upstream = [f"{each.depth}. {each.text}" for each in chain[:UPSTREAM_MAX]]
    if len(chain) > UPSTREAM_MAX:
        causes_upstream.append("... and more.")
    for title, section in (
        ("Why:", [f"{each.code}: {each.text}" for each in found]),
        ("Why no part settles:", no_part),
        ("What would clear it:", list(dict.fromkeys(each.remedy for each in found))),
        ("Upstream:", causes_upstream),
    ):
        if section:
            lines += [title, *(f"  {line}" for line in section)]
    if others := [each.account for each in named[1:] if each is not instruction.counterpart]:
        lines.append(
            f"The reference is also used on account {', '.join(others)}: name the account to see it."
        )
    return Explanation(
        instruction.ref,
        instruction.account,
        time,
        instruction.status,
        codes,
        "\n".join(lines),
        found,
        no_part,
        chain[:UPSTREAM_MAX],
        history,
    )


def _of_action(
    excerpt: Excerpt, course: corporate.Course, account: str | None, refusals: list[Entry], viewer: Viewer
) -> Explanation:
    """The holders wait as one pool, so what stops the first that is open stops them all."""
    ref, time, made = course.terms.ref, excerpt.ledger.day.now, corporate.made_by(excerpt, course, viewer)
    lines = [f"The corporate action {ref} is {course.stage} as of {_shown(time)}."]
    lines += [*corporate.progress_lines(course, made, viewer), *_told(refusals)]
    unpaid = [each.id for each in made if each.kind == "proceeds" and each.status not in FINAL]
    found: list[Obstacle] = []
    for first in excerpt.load(unpaid[:1]):
        found = stored_obstacles(excerpt, first, viewer, counts_queues=True)
        lines += ["Why the proceeds wait:", *(f"  {each.code}: {each.text}" for each in found)]
        lines += ["What would clear it:", *dict.fromkeys(f"  {each.remedy}" for each in found)]
    return Explanation(ref, account, time, course.stage, [], "\n".join(lines), found, history=refusals)


def _sizes(ledger: Ledger, instruction: Instruction) -> str:
    assets = assets_of(instruction.command)
    sizes = zip(result.sizes(ledger.static, *assets, *instruction.remaining), assets, strict=True)
    return " and ".join(f"{size:f} {asset}" for size, asset in sizes if size and asset)


def _told(history: list[Entry]) -> Iterator[str]:
    if len(history) > _TOLD_MAX:
        yield f"... {len(history) - _TOLD_MAX:,} earlier entries."
    for entry in history[-_TOLD_MAX:]:
        if entry["event"] == "attempt":
            legs = (entry["quantity"], entry["isin"]), (entry["amount"], entry["currency"])
            sizes = " and ".join(f"{size} {asset}" for size, asset in legs if asset)
            what = f"{sizes} settled ({entry['trigger']})"
        else:
            what = f"a request is {entry['status']}" if entry["event"] == "decided" else entry["event"]
            what = ", ".join(filter(None, (what, entry["code"], entry["message"])))
        yield f"{entry['time'].replace('T', ' ')}, event {entry['seq']}: {what}."


def _shown(time: datetime) -> str:
    return time.isoformat(" ", "seconds")
