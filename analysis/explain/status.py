"""Why an instruction has not settled, now or as of any past moment."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Any

import msgspec

from finality.analysis import result
from finality.analysis.explain.obstacles import obstacles, why_no_part
from finality.analysis.explain.upstream import UPSTREAM_MAX, Upstream, upstream
from finality.analysis.explain.words import Obstacle
from finality.analysis.log import Entry, Log
from finality.analysis.stored import Progress, Stored, moment, open_journal, with_progress
from finality.core.books.instructions import Instruction, assets_of
from finality.core.books.ledger import Ledger
from finality.core.books.replay import apply
from finality.core.model import admitted, events
from finality.core.model.errors import InputError
from finality.journal.replay import Replay

_TOLD_MAX = 8  # Of the entries of its history. The JSON has them all.


class Explanation(msgspec.Struct, frozen=True):
    """`status` is an instruction's, or `rejected`, or `not-arrived`. `reasons` are those advised."""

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
        return dict(msgspec.json.decode(msgspec.json.encode(self)))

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

    `account` picks the side of a trade, which is otherwise the deliverer's.
    """
    until = moment(at, "at", end=True)
    with open_journal(source) as reader:
        ledger, past = Replay(reader).ledger, list[tuple[Instruction | None, Entry]]()
        log, unread = Log(ledger), with_progress(reader.events(2), reader, progress)
        for _, event in unread if until is None or until >= ledger.day.now else ():
            if until and type(event) is admitted.Timed and event.at > until:
                break
            apply(ledger, event)
            past += _history(ledger, log, event, ref)
        time = until or ledger.day.now
        if ledger.seq == reader.head()[0]:
            time = min(time, ledger.day.now)  # The journal says nothing of what came after its end.
        named = candidates(ledger, ref, account)
        if named:
            own = named[0].sides
            history = [entry for about, entry in past if about is None or about in own]
            return _explained(ledger, named, time, history)
        if refusals := [entry for about, entry in past if about is None]:
            text = "\n".join([f"{ref} was rejected, and nothing was accepted under it.", *_told(refusals)])
            return Explanation(ref, account, time, "rejected", [refusals[-1]["code"]], text, history=refusals)
        if not any(_brings(event, ref) for _, event in unread):
            raise unknown(ref, account)
        return Explanation(ref, account, time, "not-arrived", [], f"{ref} had not arrived by {_shown(time)}.")


def candidates(ledger: Ledger, ref: str, account: str | None = None) -> list[Instruction]:
    """Return the instructions that a reference may mean, the likeliest first."""
    return sorted(ledger.register.named(ref, account), key=lambda each: (each.finished, not each.delivers))


def unknown(ref: str, account: str | None = None) -> InputError:
    return InputError(f"the journal has no instruction {ref!r}{f' of {account!r}' if account else ''}", "ref")


def _brings(event: admitted.Event, ref: str) -> bool:
    command = event.command if isinstance(event, events.Rejected) else event
    return isinstance(command, admitted.Acceptance) and command.ref == ref


def _history(
    ledger: Ledger, log: Log, event: admitted.Event, ref: str
) -> Iterator[tuple[Instruction | None, Entry]]:
    """Yield an event's entries on a reference, each with the instruction that it is about, if any."""
    if type(event) is events.Rejected and result.rejection(event.command, event).ref == ref:
        yield None, log.entries(event)[0]
    elif ref not in ledger.register.by_ref:
        return
    elif type(event) is events.Booked:
        for index, part in enumerate(event.parts):
            transaction = ledger.transaction(part.transaction)
            if any(side.ref == ref for side in transaction.sides):
                yield transaction.delivery, log.entries(event)[index]
    elif type(event) is events.Cancelled or (type(event) is events.Decided and event.status != "executed"):
        about = ledger.register[event.instruction]
        if ref in (about.ref, about.counterpart and about.counterpart.ref):
            yield about, log.entries(event)[0]


def _explained(ledger: Ledger, named: list[Instruction], time: datetime, history: list[Entry]) -> Explanation:
    instruction = named[0]
    found, codes = obstacles(ledger, instruction), list(instruction.reasons)
    transaction = None if instruction.finished else instruction.transaction
    no_part = why_no_part(ledger, transaction) if transaction else []
    chain = list(islice(upstream(ledger, instruction), UPSTREAM_MAX + 1)) if transaction else []
    advised = f" ({' '.join(codes)})" if codes else ""
    lines = [
        f"{instruction.ref} of {instruction.account} is {instruction.status}{advised} at {_shown(time)}."
    ]
    lines += _told(history)
    if not instruction.finished:
        lines.append(f"Still to settle: {_sizes(ledger, instruction)}, due on {instruction.isd}.")
    for title, section in (
        ("Why:", [f"{each.code}: {each.text}" for each in found]),
        ("Why no part settles:", no_part),
        ("What would clear it:", list(dict.fromkeys(each.remedy for each in found))),
        (
            "Upstream:",
            [f"{each.depth}. {each.text}" for each in chain[:UPSTREAM_MAX]]
            + ["... and more."] * (len(chain) > UPSTREAM_MAX),
        ),
    ):
        lines += [title, *(f"  {line}" for line in section)] if section else []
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


def _sizes(ledger: Ledger, instruction: Instruction) -> str:
    sizes = zip(
        result.sizes(ledger, instruction, *instruction.remaining), assets_of(instruction.command), strict=True
    )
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
