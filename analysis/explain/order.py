"""Why one transaction went before another: one cause, and the entries of the log that prove it."""

from collections import deque
from datetime import date, datetime
from typing import Any

import msgspec

from finality.analysis.audit.auditor import Auditor, Taking
from finality.analysis.audit.findings import Audit, Inversion, Pass
from finality.analysis.audit.ranks import Rank, deciding_criterion, group_of
from finality.analysis.explain.obstacles import lacks, obstacles
from finality.analysis.explain.status import NO_PLACE_IN_A_QUEUE, candidates, explain
from finality.analysis.explain.words import balance_name, sized
from finality.analysis.log import Entry, Log
from finality.analysis.stored import Progress, Stored, open_journal, with_progress
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.links import settling_with
from finality.core.model import admitted, events, values
from finality.core.model.errors import InputError
from finality.core.model.plain import Plain
from finality.core.rules import reasons
from finality.core.rules.viewer import Viewer, viewer_of
from finality.journal.reader import Reader
from finality.journal.replay import Replay

_EVIDENCE_MAX = 24
WHY = {
    "first-attempt": "It was a first attempt, which takes what is there whoever is waiting.",
    "competing-recycling": "Recycling passes overlapped. {other} had to wait for the pass of its own credit, "
    "and passes are not serialised with each other.",
    "young-group": "They were sent together, as one young group is, or a whole pass under parallel.",
    "timeout": "The pass had timed out, and the rest of it was sent unserialised.",
    "window-opening": "A partial window had opened, and its attempts are not serialised.",
    "mass-recycling": "It was in the mass recycling, whose attempts are not serialised.",
    "too-large": "{other} needed {need}, there was {available}, and one that is short holds up nobody.",
    "ineligible": "{other} had been barred from settling, and had not yet been attempted again.",
    "optimisation": "It settled in a netted set, which is chosen for what can settle together.",
    "pre-emption": "It is a reservation, which takes a credit before any recycling.",
    "unexplained": "{other} ranked higher and could have settled. No rule permits this: it is a violation.",
}


class Precedence(Plain, msgspec.Struct, frozen=True):
    """`cause` is None if `ref` did not go before `before`."""

    ref: str
    before: str
    cause: str | None
    text: str
    events: list[Entry] = []  # A struct copies an empty default.

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality explain --before --json` prints."""
        return msgspec.structs.asdict(self)

    def __str__(self) -> str:
        return self.text


def explain_order(
    source: Stored,
    ref: str,
    before: str,
    *,
    at: datetime | date | str | None = None,
    account: str | None = None,
    progress: Progress | None = None,
) -> Precedence:
    """Explain why the first booking of `ref` came while `before` was still to settle.

    If `account` is a listed firm's, `before` has to be that firm's too.
    """
    ref, before = values.name(ref, "ref"), values.name(before, "before")
    account = values.optional_name(account, "account")
    if ref == before:
        raise InputError("name another instruction than the one to explain", "before")
    until = values.optional_day_or_moment(at, "at")
    with open_journal(source) as reader:
        replay = Replay(reader, keeping=(ref, before))
        ledger = replay.ledger
        auditor = Auditor(ledger, Audit(""), _Deaf())
        evidence = _Evidence(ledger, (ref, before), account, reader)
        verdict: tuple[str | None, str] = None, f"{ref} has not settled, so it did not go before {before}."
        for _, event in with_progress(replay.unapplied(), reader, progress):
            if (
                until
                and type(event) is admitted.Timed
                and event.at > ledger.static.calendar.last_moment(until)
            ):
                break
            booked = _booked(ledger, event, ref, account)
            if booked and type(event) is events.Booked:
                verdict = _verdict(ledger, auditor, event, booked, ref, before, account)
            auditor.follow(event)
            evidence.follow(event)
            if booked:
                break
    for name, owner in ((ref, account), (before, _viewer(ledger, ref, account).firm)):
        if not candidates(ledger, name, owner):
            fate = explain(source, name, account=owner)  # It refuses a reference that never comes.
            if fate.status == "rejected" and verdict[0]:
                verdict = "ineligible", f"{ref} went before {before}, which was rejected."
    return Precedence(ref, before, *verdict, list(evidence.entries))


def _viewer(ledger: Ledger, ref: str, account: str | None) -> Viewer:
    return viewer_of(ledger.static.directory, account, ledger.register.named(ref, account))


def _booked(ledger: Ledger, event: admitted.Event, ref: str, account: str | None) -> Transaction | None:
    if type(event) is not events.Booked or ref not in ledger.register.by_ref:
        return None
    ours = {side.transaction for side in candidates(ledger, ref, account)}
    return next(
        (each for part in event.parts if (each := ledger.transaction(part.transaction)) in ours), None
    )


def _verdict(
    ledger: Ledger,
    auditor: Auditor,
    event: events.Booked,
    first: Transaction,
    ref: str,
    before: str,
    account: str | None,
) -> tuple[str | None, str]:
    """Judge a booking that the ledger is about to take in."""
    viewer = _viewer(ledger, ref, account)
    named = candidates(ledger, before, viewer.firm)
    if named and named[0].status == "settled":
        return None, f"{ref} did not go before {before}, which had settled already."
    if (
        named
        and named[0].transaction
        and any(part.transaction == named[0].transaction.id for part in event.parts)
    ):
        return None, f"{ref} and {before} settled together, in event {ledger.seq + 1}."
    cause, why = (
        _cause(ledger, auditor, event, first, named[0], viewer)
        if named
        else ("earlier-arrival", f"{before} had not arrived.")
    )
    when = f"{ledger.day.now.isoformat(' ', 'seconds')}, event {ledger.seq + 1}"
    return cause, f"{ref} went before {before} at {when}: {cause}. {why}"


def _cause(
    ledger: Ledger,
    auditor: Auditor,
    event: events.Booked,
    first: Transaction,
    side: Instruction,
    viewer: Viewer,
) -> tuple[str, str]:
    other, trigger = side.transaction, event.attempt.trigger
    if other is None or side.finished:
        return "ineligible", f"{side.ref} was {side.status}."
    members, found = settling_with(other), obstacles(ledger, side, None, viewer)
    stopped = " ".join([f"{side.ref} could not settle.", *(each.text for each in found)])
    if not members[0].shortage and (
        reasons.obstacles(ledger, other) or any(not each.shortfall for each in obstacles(ledger, side))
    ):
        return "ineligible", stopped
    wanted = {leg for member in members for leg in member.debited} | set(auditor.waiting.claims(members[0]))
    shared = [each for each in auditor.takings(event) if first in each.members and each.balance in wanted]
    if not shared:
        return "unrelated", f"They draw on different balances. {stopped if found else ''}".strip()
    shared = [each for each in shared if viewer.sees_balance(each.balance.place)]
    if not shared:
        return "withheld", "Both draw on a balance of another party, whose queue is not shown."
    claims = auditor.waiting.claims(members[0])
    taking = next((each for each in shared if each.balance in claims), shared[0])
    balance, claim = taking.balance, claims.get(taking.balance)
    if claim is None and lacks(ledger, other):
        return "too-large", stopped
    wanted_size = claim.need if claim else 0
    ours, theirs = auditor.waiting.rank(*taking), auditor.waiting.rank(members, balance, wanted_size)
    cause: str
    if trigger in ("first-attempt", "retry", "pre-emption"):  # Such attempts take no notice of rank.
        cause = "first-attempt" if trigger == "retry" else trigger
    elif ledger.ordering:
        return "own-ordering", f"The run used its own ordering rule, {ledger.ordering}."
    elif ours < theirs:
        return _criterion(ledger, taking, ours, theirs)
    elif claim:
        cause = auditor.cause(event.attempt, ours, balance, claim)
    else:
        return "first-attempt", f"{side.ref} was on its way to a first attempt, which has no place in a pass."
    need, available = sized(ledger, balance.place, wanted_size), sized(ledger, balance.place, balance.amount)
    why = WHY[cause].format(other=side.ref, need=need, available=available)
    return cause, f"Both draw on {balance_name(balance.place)}. {why}"


def _criterion(ledger: Ledger, taking: Taking, ours: Rank, theirs: Rank) -> tuple[str, str]:
    criterion, place = deciding_criterion(ours, theirs), taking.balance.place
    sizes = [sized(ledger, place, -rank.smallness) for rank in (ours, theirs)]
    why = {
        "priority": f"Its priority is {ours.priority} against {theirs.priority}.",
        "older-isd": f"At equal priority, its intended settlement date is {ours.isd} against {theirs.isd}.",
        "larger-size": f"At equal priority and date, its size is {sizes[0]} against {sizes[1]}.",
        "earlier-arrival": f"Otherwise equal, it came in event {ours.arrival} against {theirs.arrival}.",
    }[criterion]
    groups = f"groups {group_of(ledger, ours)} and {group_of(ledger, theirs)}"
    return criterion, f"Both draw on {balance_name(place)}, in {groups}. {why}"


class _Deaf:
    """Only one booking is judged here, so what the auditor finds on the way need not be kept."""

    def add_inversion(self, inversion: Inversion) -> None:
        pass

    def add_pass(self, recycling: Pass) -> None:
        pass


class _Evidence:
    """The latest entries on two references, and on the credits and passes of the balances that they debit."""

    def __init__(self, ledger: Ledger, refs: tuple[str, str], account: str | None, journal: Reader) -> None:
        self._ledger, self._log, self._refs, self._account = ledger, Log(ledger, journal.event), refs, account
        self._passes: set[int] = set()
        self.entries: deque[Entry] = deque(maxlen=_EVIDENCE_MAX)

    def follow(self, event: admitted.Event) -> None:
        viewer = _viewer(self._ledger, self._refs[0], self._account)
        sides = [side for ref in self._refs for side in self._ledger.register.named(ref, viewer.firm)]
        if not sides and type(event) is not events.PassStarted:
            return
        pairs = [side.transaction for side in sides if side.transaction]
        names = {(each.ref, each.account) for each in (*sides, *(pair.delivery for pair in pairs))}
        own = {(each.ref, each.account) for each in sides}
        legs = [leg for pair in pairs for leg in pair.debited if viewer.sees_balance(leg.place)]
        debited = {(leg.account, leg.asset) for leg in legs}
        for entry in self._log.entries(event):
            if entry["event"] in ("pass-started", "deposit", "withdrawal"):
                relevant = (entry["account"], entry["asset"]) in debited
                if relevant and "pass" in entry:
                    self._passes.add(entry["pass"])
            elif entry["event"] in ("attempts-failed", "pass-timed-out"):
                relevant = entry["pass"] in self._passes
            else:
                is_of_both_sides = viewer.sees_all or entry["event"] in ("attempt", "matched")
                relevant = (entry.get("ref"), entry.get("account")) in (names if is_of_both_sides else own)
            if relevant:
                self.entries.append(entry if viewer.sees_all else self._own_part(entry, debited))

    def _own_part(self, entry: Entry, debited: set[tuple[str, str]]) -> Entry:
        entry.pop("counterparty_reasons", None)
        if "shortfall" in entry:
            lacks = entry["shortfall"]
            entry["shortfall"] = [each for each in lacks if (each["account"], each["asset"]) in debited]
        is_in_anothers_queue = entry["event"] == "attempt" and entry["pass"] not in self._passes
        return entry | NO_PLACE_IN_A_QUEUE if is_in_anothers_queue else entry
