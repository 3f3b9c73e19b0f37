"""What holds whenever the engine is idle, worked out afresh from the ledger."""

from finality.core import provision, reasons
from finality.core.errors import invariant
from finality.core.instructions import Instruction, Transaction
from finality.core.ledger import Ledger
from finality.core.lifecycle import FINAL
from finality.core.links import spent


def check(ledger: Ledger) -> None:
    ledger.books.check_conservation()
    for instruction in ledger.register.instructions.values():
        transaction = instruction.transaction
        if transaction and instruction.delivers:
            invariant(
                (transaction.id in ledger.open) != (transaction.status in FINAL), "what has not ended is open"
            )
        invariant(
            not (instruction.finished and instruction.cancellation), "no request outlives its instruction"
        )
    for transaction in ledger.open.values():
        _check_open(ledger, transaction)


def _check_open(ledger: Ledger, transaction: Transaction) -> None:
    name, day = transaction.ref, ledger.day
    invariant(all(side.reasons for side in transaction.sides), f"{name} has a reason on each side")
    overdue = day.is_past(transaction.isd, transaction.terms.currency)
    invariant(overdue == (transaction.status == "failing"), f"{name} is failing just when it is overdue")
    tied = _tied_to(transaction.delivery)
    kept = transaction.collection.members.values() if transaction.collection else transaction.sides
    invariant(tied == set(kept), f"{name} is in the set that its links and pools make")
    members = sorted({each.transaction for each in tied if each.transaction}, key=lambda each: each.id)
    if any(each.transaction is None or reasons.obstacles(ledger, each.transaction) for each in tied):
        invariant(not transaction.lacks, f"{name} is in no queue while something else stops it")
        return
    short = {lack.place for lack in provision.lacks_in_full(ledger, members)}
    shrunk = {lack.place for lack in provision.provide_together(ledger, members)[2]}
    true = {code for code, _ in reasons.shortages(ledger, transaction, short | shrunk)}
    told = {code for side in transaction.sides for code in side.reasons}
    invariant(told & {"LACK", "MONY"} <= true, f"{name} is told only of shortages that hold")
    if all(day.settles(member.terms.currency) for member in members):
        invariant(short, f"{name} does not wait when it could settle in full")
        invariant(members[0].lacks, f"{name} waits in a queue")
        invariant(
            not told & {"FUTU", "INBC", "PREA", "BLOC", "SBLO", "CYCL", "LATE"}, f"{name} has no stale reason"
        )


def _tied_to(instruction: Instruction) -> set[Instruction]:
    tied, reached = {instruction}, [instruction]
    for each in reached:
        others = [each.counterpart] if each.counterpart else []
        if each.ties and not spent(each):
            others += [other for other in each.ties.partners if not spent(other)]
            others += each.ties.pool.members.values() if each.ties.pool else ()
        reached += set(others) - tied
        tied.update(others)
    return tied
