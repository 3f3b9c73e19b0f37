"""Finished instructions leave memory for the archive, and come back when something names them.

They may leave only between two commands, since the events of one can still name what it has ended.
A row's key is a reference, or a reference and one of its owners: `register.py` says which and why.
"""

from collections.abc import Callable

from finality.core.books import instructions, register as filing
from finality.core.books.instructions import Instruction, Submission, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.register import Register
from finality.core.model.admitted import (
    Acceptance,
    Event,
    Referenced,
    Requested,
    Traded,
    Value,
)
from finality.core.model.errors import InvariantBroken
from finality.core.model.events import Decided, Rejected
from finality.core.model.lifecycle import FINAL, Stage

SWEEP_EVERY = 64  # Instructions and requests, at the least.


class Ending(Value, frozen=True, array_like=True):
    """How an archived instruction ended."""

    status: Stage
    quantity: int  # Remaining.
    amount: int
    counterpart: int | None = None  # The id of the other side, if it was instructed apart.


SETTLED_IN_FULL = Ending("settled", 0, 0)


class Retired:
    """Rows for the archive. A request needs no ending, and nor does what is `SETTLED_IN_FULL`."""

    def __init__(self) -> None:
        self.refs: dict[int, str] = {}  # The key of each, by id.
        self.further: list[tuple[int, str]] = []  # The further keys of the commands that have several owners.
        self.endings: dict[int, Ending] = {}

    def add(self, id: int, command: Referenced) -> None:
        ref, owners = instructions.ref_in(command), filing.filed_under(command)
        if not owners:
            self.refs[id] = ref
            return
        self.refs[id] = key_of(ref, owners[0])
        for owner in owners[1:]:
            self.further.append((id, key_of(ref, owner)))

    def rows(self) -> list[tuple[int, str]]:
        """Return the id and the key of each."""
        return [*self.refs.items(), *self.further]


def key_of(ref: str, owner: str | None) -> str:
    """Return the key of a reference under one owner.

    No name has a control character, and a tab sorts before a newline, so the key for None lies just above the
    keys of all owners.
    """
    return f"{ref}\n" if owner is None else f"{ref}\t{owner}"


def ref_of(key: str) -> str:
    return key.removesuffix("\n").partition("\t")[0]


def sweep(ledger: Ledger) -> Retired:
    """Retire what has ended, if that is worth a look.

    Most instructions end soon after they arrive, so the new ones are looked at often. The rest wait
    until a fair share of them has ended.
    """
    register, retired = ledger.register, Retired()
    if len(register.instructions) - register.swept_count >= SWEEP_EVERY:
        before = len(register.instructions)
        _retire_from(ledger, register.swept_count, retired)
        register.ended_count -= before - len(register.instructions)
    if register.ended_count >= max(SWEEP_EVERY, len(register.instructions) // 2):
        retire(ledger, retired)
    return retired


def retire(ledger: Ledger, retired: Retired) -> Retired:
    """Drop all that has ended and that nothing open refers to, and add it to `retired`."""
    register = ledger.register
    _retire_from(ledger, 0, retired)
    register.ended_count = 0
    for submission in [each for each in register.submissions.values() if each.status != "pending"]:
        del register.submissions[submission.id]
        if _bears(register, submission):
            register.release(instructions.ref_in(submission.command), submission)
            if _is_new(register, submission.id):
                retired.add(submission.id, submission.command)
    return retired


def _is_new(register: Register, id: int) -> bool:
    """Say whether something that leaves memory is new to the archive, which takes each row once."""
    if not register.recalled or id not in register.recalled:
        return True
    register.recalled.remove(id)
    return False


def ended(ledger: Ledger) -> Retired:
    """Return the rows of all that has ended and was not recalled, and leave it all where it is."""
    register, rows = ledger.register, Retired()
    for instruction in register.instructions:
        if instruction.finished and instruction.id not in register.recalled:
            _add_row(rows, instruction)
    for each in register.submissions.values():
        if each.status != "pending" and each.id not in register.recalled and _bears(register, each):
            rows.add(each.id, each.command)
    return rows


def _bears(register: Register, submission: Submission) -> bool:
    ref = submission.command.ref
    return ref is not None and register.is_borne_by(ref, submission)


def _add_row(rows: Retired, instruction: Instruction) -> None:
    rows.add(instruction.id, instruction.command)
    transaction = instruction.transaction
    ending = Ending("cancelled", 0, 0) if transaction is None else _ending(instruction, transaction)
    if ending is not None:
        rows.endings[instruction.id] = ending


def _retire_from(ledger: Ledger, start: int, retired: Retired) -> None:
    """Retire what has ended among the register's instructions from the position `start` on."""
    register = ledger.register
    swept, kept = register.instructions[start:], []
    first_id = 0
    if start and swept:
        first = swept[0]
        first_id = first.id
    for instruction in swept:
        transaction = instruction.transaction
        # The two sides of a pair go together, so one waits if the other lies before `start`.
        if is_needed(instruction) or (transaction is not None and _earliest_id(transaction) < first_id):
            kept.append(instruction)
            continue
        register.release(instruction.ref, instruction)
        if _is_new(register, instruction.id):
            _add_row(retired, instruction)
        if instruction.linkage is not None and instruction.linkage.remaining is not None:
            ledger.books.close(instruction.linkage.remaining)
        if transaction is not None:
            _dismantle(instruction, transaction)
    register.instructions[start:] = kept
    register.swept_count = len(register.instructions)


def _earliest_id(transaction: Transaction) -> int:
    delivery, receipt = transaction.delivery, transaction.receipt
    return delivery.id if receipt is None else min(delivery.id, abs(receipt.id))


def is_needed(instruction: Instruction) -> bool:
    """Say whether it has to stay in memory: it is open, or something that is open depends on it."""
    transaction = instruction.transaction
    if transaction is None:
        if not instruction.withdrawn:
            return True
    elif transaction.status not in FINAL:
        return True
    return instruction.linkage is not None and _is_in_use(instruction)


def _is_in_use(instruction: Instruction) -> bool:
    """Say whether something remains under its restriction reference, or something open is linked to it."""
    if instruction.linkage and instruction.linkage.remaining and instruction.linkage.remaining.amount:
        return True
    linkages = [side.linkage for side in instruction.sides if side.linkage is not None]
    linked = [others for each in linkages for others in (each.resolved, each.sources, each.drawers)]
    return not all(other.finished for others in linked for other in others.values())


def _ending(instruction: Instruction, transaction: Transaction) -> Ending | None:
    if transaction.status == "settled" and type(instruction.command) is Traded:
        return None
    other = transaction.receipt if instruction.delivers else transaction.delivery
    counterpart = other.id if other is not None and other.id > 0 else None
    return Ending(transaction.status, transaction.quantity, transaction.amount, counterpart)


def _dismantle(instruction: Instruction, transaction: Transaction) -> None:
    """Break the cycle between a transaction and its sides, so that they need no garbage collection."""
    delivery, receipt = transaction.delivery, transaction.receipt
    is_last = receipt is None or instruction.id == max(delivery.id, receipt.id)
    # A linked instruction that stays in memory may still read it.
    if is_last and instruction.linkage is None:
        delivery.transaction = None
        if receipt is not None:
            receipt.transaction = None


def recall(ledger: Ledger, id: int, ending: Ending | None, event_at: Callable[[int], Event]) -> None:
    """Bring back something archived, so that a retry, a link or a query can find it."""
    command, ending = event_at(id), ending or SETTLED_IN_FULL
    if not isinstance(command, Acceptance):
        ledger.register.add_submission(_submission(ledger, id, command, event_at))
        ledger.register.recalled.add(id)
        return
    others = event_at(ending.counterpart) if ending.counterpart else command  # Read before any change.
    ledger.register.recalled.add(id)
    instruction = _enter(ledger, id, command)
    if ending.counterpart:
        other = _enter(ledger, ending.counterpart, others)
        ledger.register.recalled.add(other.id)
        if instruction.delivers:
            ledger.registrar.pair(instruction, other)
        else:
            ledger.registrar.pair(other, instruction)
    transaction = instruction.transaction
    if transaction is None:
        instruction.withdrawn = True
    else:
        transaction.status = ending.status
        transaction.quantity, transaction.amount = ending.quantity, ending.amount
    ledger.register.ended_count += 1


def _submission(ledger: Ledger, id: int, event: Event, event_at: Callable[[int], Event]) -> Submission:
    """A request's first answer is the event that follows it."""
    answer = event_at(id + 1) if type(event) is Requested else event
    command = event.command if type(event) is Rejected else event
    if not isinstance(command, Referenced):
        raise InvariantBroken("the archive names only commands that have a reference")
    if isinstance(answer, (Rejected, Decided)) and answer.stands:
        return Submission(
            id, command, ledger.day.now, "denied", (answer.code or "OTHR", answer.message or "")
        )
    return Submission(id, command, ledger.day.now, "executed")


def _enter(ledger: Ledger, id: int, command: Event) -> Instruction:
    if not isinstance(command, Acceptance):
        raise InvariantBroken("the archive pairs only instructions")
    return ledger.registrar.enter(id, command, None)
