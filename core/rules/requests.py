"""The rules for requests to hold, release, amend and cancel."""

from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Requested
from finality.core.model.errors import InputError
from finality.core.model.lifecycle import INSTRUCTION
from finality.core.model.numbers import to_minor
from finality.core.rules import partials
from finality.core.rules.validation import Refusal, check_links, check_lot, is_conditional


def targets(ledger: Ledger, command: Requested) -> list[Instruction] | Refusal:
    """Return the instructions that a request is about. An administrator's is about the transaction."""
    found = ledger.register.named(command.target, command.account)
    if not found:
        named = ledger.register.named(command.target)
        found = [each for each in named if _is_from_administrator(command, each)][:1]
    if not found:
        whose = f" on {command.account}" if command.account else ""
        return Refusal("NRGN", f"there is no instruction {command.target}{whose}")
    if len({each.transaction or each for each in found}) > 1:
        accounts = ", ".join(each.account for each in found)
        return Refusal("REFE", f"{command.target} is a reference of {accounts}: name the account")
    return found[:1] if administers(ledger, command, found[0]) else found


def _is_from_administrator(command: Requested, instruction: Instruction) -> bool:
    transaction = instruction.transaction
    return bool(transaction and command.account and transaction.terms.administrator == command.account)


def administers(ledger: Ledger, command: Requested, instruction: Instruction) -> bool:
    """Say whether a request uses the administrator's powers, which are to release and to cancel.

    An administrator that is also a party holds and amends as a party, and lifts its own hold first.
    """
    if command.kind not in ("release", "cancel") or not _is_from_administrator(command, instruction):
        return False
    own = [side for side in instruction.sides if ledger.register.is_of(side, command.account)]
    return command.kind == "cancel" or not any(
        side.options.hold and side.ref == command.target for side in own
    )


def denial(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    """Return why a request cannot be carried out on an instruction in its present state."""
    if command.kind not in INSTRUCTION[instruction.status]:
        return Refusal(
            "DSET" if instruction.status == "settled" else "DCAN", f"it is already {instruction.status}"
        )
    transaction = instruction.transaction
    if transaction and administers(ledger, command, instruction):
        if command.kind == "release" and (transaction.condition != "blocked" or command.quantity):
            return Refusal("OTHR", "an administrator releases only what is blocked, and in full")
        return None
    if not ledger.register.is_of(instruction, command.account):
        return Refusal("OTHR", "an administrator can only release or cancel")
    return _RULES[command.kind](ledger, command, instruction)


def released_quantity(ledger: Ledger, command: Requested, instruction: Instruction) -> int:
    """Return the quantity of a partial release, or 0 if the hold is lifted wholly."""
    transaction = instruction.transaction
    if (
        command.quantity is None
        or transaction is None
        or transaction.isin is None
        or not instruction.delivers
    ):
        return 0
    quantity = to_minor(command.quantity, ledger.static.listing(transaction.isin).decimals, "quantity")
    return 0 if quantity == transaction.quantity else quantity


def _hold(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    partly_released = instruction.delivers and instruction.transaction and instruction.transaction.released
    return (
        Refusal("OTHR", "it is already on hold") if instruction.options.hold and not partly_released else None
    )


def _release(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    if not instruction.options.hold:
        return Refusal("OTHR", "it is not on hold")
    if command.quantity is None:
        return None
    transaction = instruction.transaction
    if transaction and command.account is None and not instruction.delivers:
        # A quantity is the deliverer's matter. A buyer that is released along with it is released wholly.
        return _release(ledger, command, transaction.delivery)
    if not (transaction and instruction.delivers and transaction.isd <= ledger.day.today):
        return Refusal("OTHR", "only a matched delivery whose settlement date has come is released in part")
    if prohibition := partials.prohibition(ledger, transaction):
        return Refusal("OTHR", f"it cannot settle in part ({prohibition})")
    try:
        quantity = released_quantity(ledger, command, instruction)
    except InputError as error:
        return Refusal("DQUA", error.cause)
    if command.quantity == "0" or quantity > transaction.quantity:
        return Refusal("DQUA", f"{command.quantity} is not between zero and the remaining quantity")
    return check_lot(ledger, transaction.isin or "", quantity)


def _amend(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    transaction = instruction.transaction
    if transaction and transaction.parts and (command.partial or command.links or command.unlink):
        return Refusal("MIA003", "only the priority can be amended once a part has settled")
    if transaction and transaction.released and (command.links or command.partial == "NPAR"):
        return Refusal("OTHR", "a partly released instruction cannot be linked or made NPAR")
    if command.partial and transaction and transaction.receipt is None:
        return Refusal("OTHR", "a restriction has no partial settlement indicator")
    if is_conditional(instruction) and any(link.kind == "WITH" for link in command.links):
        return Refusal("INVL", "a conditional delivery cannot be linked WITH another")
    if (
        (command.links or command.unlink)
        and command.account is None
        and transaction
        and not instruction.delivers
    ):
        # The links of a trade belong to the seller's instruction, so the buyer's goes by that.
        changes = command.priority or command.partial
        return (
            _amend(ledger, command, transaction.delivery) if changes else Refusal("OTHR", "it has no links")
        )
    linked = {link.ref for link in instruction.options.links}
    if unknown := [ref for ref in command.unlink if ref not in linked]:
        return Refusal("INVL", f"it has no link to {unknown[0]}")
    return check_links(ledger, instruction.ref, instruction.account, command.links, together=[instruction])


def _cancel(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    if instruction.transaction and instruction.transaction.condition:
        return Refusal("DPRG", "its resources are blocked, and only the administrator can cancel it")
    if instruction.id in ledger.register.cancellations:
        return Refusal("DPRG", "its cancellation is already pending")
    return None


_RULES = {"hold": _hold, "release": _release, "amend": _amend, "cancel": _cancel}
