"""The rules for requests to hold, release, amend and cancel."""

from collections.abc import Iterator

from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.books.register import is_administered_by
from finality.core.model.admitted import Link, Requested
from finality.core.model.errors import InputError
from finality.core.model.lifecycle import INSTRUCTION
from finality.core.model.numbers import to_minor
from finality.core.model.origins import sender_of, sent_by
from finality.core.model.references import platform_ref
from finality.core.model.settings import Settings
from finality.core.rules import partials
from finality.core.rules.validation import (
    Refusal,
    check_links,
    check_lot,
    is_conditional,
    is_exempt_from_lots,
    misquoted,
    reserved_priority,
)


def targets(ledger: Ledger, command: Requested) -> list[Instruction] | Refusal:
    """Return the instructions that a request is about (UDFS Tables 58, 60 and 61).

    The platform's reference names one leg. That of the sender of an already matched instruction names
    both. An administrator's request is about the transaction.
    """
    register = ledger.register
    if command.platform is None:
        found = register.named(command.target, command.account)
        found = found or register.replaced_by(command.target, command.account)
        named = found or administered(ledger, command.target, command.account or "")
    else:
        named = [leg] if (leg := register.by_platform_ref(command.platform)) else []
        found = [each for each in named if register.is_of(each, command.account)]
    found = found or [each for each in named if _is_from_administrator(ledger, command, each)][:1]
    if not found:
        what = (
            command.target
            if command.platform is None
            else f"with the platform's reference {command.platform}"
        )
        whose = f" on {command.account}" if command.account else ""
        return Refusal("NRGN", f"there is no instruction {what}{whose}")
    if command.has_both_refs and found[0].ref != command.target:
        return Refusal("REFE", f"the platform's reference {command.platform} is not that of {command.target}")
    if len({each.transaction or each for each in found}) > 1:
        accounts = ", ".join(each.account for each in found)
        return Refusal("REFE", f"{command.target} is a reference of {accounts}: name the account")
    if administers(ledger, command, found[0]):
        return found[:1]
    return list(found[0].sides) if is_from_sender(command, found[0]) else found


def is_from_sender(command: Requested, own: Instruction) -> bool:
    """Say whether it comes under the reference, and from the side, that sent both legs."""
    return own.options.sender and command.account is not None and command.platform is None


def _is_from_administrator(ledger: Ledger, command: Requested, instruction: Instruction) -> bool:
    return command.account is not None and is_administrator(ledger, command.account, instruction)


def is_administrator(ledger: Ledger, name: str, instruction: Instruction) -> bool:
    if not is_conditional(instruction):
        return False
    return any(is_administered_by(instruction, each) for each in _as_administrator(ledger, name))


def administered(ledger: Ledger, ref: str, name: str) -> list[Instruction]:
    """Return the matched conditional deliveries with a reference that a party administers."""
    for each in _as_administrator(ledger, name):
        found = ledger.register.administered(ref, each)
        # The archive is not searched by a firm's accounts, and no answer may depend on what is in memory.
        if each in ledger.static.directory.accounts and each != name:
            found = [delivery for delivery in found if not delivery.finished]
        if found:
            return found
    return []


def _as_administrator(ledger: Ledger, name: str) -> Iterator[str]:
    """Yield what a delivery may call a party: a firm also goes by its BIC, and by each of its accounts."""
    directory = ledger.static.directory
    yield name
    if directory.is_firm(name):
        yield directory.firm(name)
        yield from directory.accounts_of(name)


def administers(ledger: Ledger, command: Requested, instruction: Instruction) -> bool:
    """Say whether a request uses the administrator's powers, which are to release and to cancel.

    An administrator that is also a party lifts its own hold first.
    """
    if command.kind not in ("release", "cancel") or not _is_from_administrator(ledger, command, instruction):
        return False
    if command.kind == "cancel" or command.hold != "party":
        return command.kind == "cancel" or command.hold == "conditional"
    named = instruction.sides if command.platform is None else (instruction,)
    own = [
        side for side in named if ledger.register.is_of(side, command.account) and side.ref == instruction.ref
    ]
    return not any(side.options.hold for side in own)


def denial(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    """Return why a request cannot be carried out on an instruction. One for both legs has no `account`."""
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
        return Refusal("OTHR", "an administrator can only release its condition, or cancel")
    if refusal := barred_by_condition(ledger, command, instruction):
        return refusal
    return _RULES[command.kind](ledger, command, instruction)


def barred_by_condition(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    """From its ISD, a matched conditional delivery is out of its parties' hands (UDFS 3.6.1.4 to 3.6.1.6).

    Its administrator may by then be paying outside the platform. A party can still lift a hold that it had
    set, and the CSD that keeps a side's account can cancel that side or remove its links.
    """
    is_binding = is_conditional(instruction) and instruction.isd <= ledger.day.today
    if instruction.transaction is None or not is_binding or command.kind == "release":
        return None
    only_unlinks = command.kind == "amend" and not (command.priority or command.partial or command.links)
    if (command.kind == "cancel" or only_unlinks) and _is_from_csd(ledger, command, instruction):
        return None
    cause = "it is a conditional delivery whose settlement date has come"
    if command.kind == "cancel":
        return Refusal("DPRG", f"{cause}, so only its administrator or the CSDs can cancel it")
    return Refusal("OTHR", cause)


def _is_from_csd(ledger: Ledger, command: Requested, instruction: Instruction) -> bool:
    """A party that passes on a message has no more rights than the message's sender, and the reverse."""
    names = [name for name in (sent_by(command), sender_of(command)) if name is not None]
    return bool(names) and all(ledger.static.directory.keeps(name, instruction.account) for name in names)


def released_quantity(ledger: Ledger, command: Requested, instruction: Instruction) -> int:
    """Return the quantity of a partial release, or 0 if the hold is lifted wholly."""
    transaction = instruction.transaction
    if command.quantity is None or transaction is None or not instruction.delivers:
        return 0
    quantity = _quantity(ledger, command.quantity, transaction)
    return 0 if quantity >= transaction.quantity else quantity


def _quantity(ledger: Ledger, quantity: str, transaction: Transaction) -> int:
    return to_minor(quantity, ledger.static.listing(transaction.isin or "").decimals, "quantity")


def _hold_name(command: Requested) -> str:
    return {"party": "hold", "csd": "CSD hold"}.get(command.hold, f"{command.hold} hold")


def _hold(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    transaction = instruction.transaction
    if transaction and transaction.receipt is None:
        return Refusal("OTHR", "only a settlement instruction can be held")
    ends_release = command.hold == "party" and instruction.delivers and transaction and transaction.released
    if command.hold in instruction.holds and not ends_release:
        return Refusal("OTHR", f"it is already on {_hold_name(command)}")
    return None


def _release(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    if command.hold == "conditional":
        return Refusal("OTHR", "only its administrator releases a conditional delivery")
    if command.hold not in instruction.holds:
        return Refusal("OTHR", f"it is not on {_hold_name(command)}")
    if command.quantity is None:
        return None
    transaction = instruction.transaction
    if transaction and command.account is None and command.platform is None and not instruction.delivers:
        # A quantity is the deliverer's matter. A buyer that is released along with it is released wholly.
        return _release(ledger, command, transaction.delivery)
    if not (transaction and instruction.delivers and transaction.isd <= ledger.day.today):
        return Refusal("OTHR", "only a matched delivery whose settlement date has come is released in part")
    buyer = transaction.sides[-1]
    is_for_buyer_too = command.account is None and command.platform is None and buyer.ref == instruction.ref
    if command.hold != "party" or (buyer is not instruction and buyer.options.hold and not is_for_buyer_too):
        return Refusal("OTHR", "only a party's hold is released in part, and only if there is no other")
    for fault in misquoted(ledger.static, transaction.isin, command.quoted_in):
        return fault
    if bar := partials.release_bar(ledger, transaction):
        return Refusal("OTHR", bar)
    return _check_released(ledger, command.quantity, transaction)


def _check_released(ledger: Ledger, stated: str, transaction: Transaction) -> Refusal | None:
    try:
        quantity = _quantity(ledger, stated, transaction)
    except InputError as error:
        return Refusal("DQUA", error.cause)
    if not 0 < quantity < transaction.original[0]:
        return Refusal("DQUA", f"{stated} is not a part of the instruction: to release all, give no quantity")
    if quantity >= transaction.quantity:
        return None
    refusal = check_lot(ledger, transaction.isin or "", quantity, not transaction.parts)
    if refusal and not is_exempt_from_lots(transaction.terms):
        return refusal
    threshold, currency = partials.cash_threshold(ledger, transaction), transaction.terms.currency
    if partials.amount_for(transaction, quantity) < threshold:
        least = f"{ledger.static.amount_text(currency, threshold)} {currency}"
        return Refusal("OTHR", f"{stated} is worth less than the cash threshold of {least}")
    return None


def linking_side(named: list[Instruction]) -> Instruction:
    """Return which of the instructions that an amendment is about would get its links."""
    return named[0] if len(named) == 1 else _owner_of_links(named[0])


def owns_links(command: Requested, instruction: Instruction) -> bool:
    is_for_both = command.account is None and command.platform is None
    return not is_for_both or instruction is _owner_of_links(instruction)


def _owner_of_links(instruction: Instruction) -> Instruction:
    """The links of a request for both legs belong to the one that sent both, or else to the delivery."""
    sides = instruction.sides
    return sides[-1] if sides[-1].options.sender else sides[0]


def unlinked(command: Requested, instruction: Instruction, settings: Settings) -> dict[str, list[Link]]:
    """Return the links that each reference to `unlink` means. It need not be the one that made the link."""
    found: dict[str, list[Link]] = {ref: [] for ref in command.unlink}
    if not found:
        return found
    for link in instruction.options.links:
        target = instruction.linkage.resolved.get(link) if instruction.linkage else None
        names = {(link.ref, link.platform)}
        if target is not None:
            names |= {(target.ref, False), (platform_ref(target.id, settings), True)}
        for ref, is_platforms in names:
            if ref in found and is_platforms == (ref in command.platform_unlink):
                found[ref].append(link)
    return found


def _amend(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    transaction = instruction.transaction
    if transaction and transaction.parts and (command.partial or command.links or command.unlink):
        return Refusal("MIA003", "only the priority can be amended once a part has settled")
    if command.partial and transaction and transaction.receipt is None:
        return Refusal("OTHR", "a restriction has no partial settlement indicator")
    if is_conditional(instruction) and any(link.kind == "WITH" for link in command.links):
        return Refusal("INVL", "a conditional delivery cannot be linked WITH another")
    if command.priority == 1 and ledger.static.rejects_unlisted:
        accounts = [side.account for side in instruction.sides]
        for fault in reserved_priority(ledger.static, accounts, instruction.terms.type):
            return fault
    if (command.links or command.unlink) and transaction and not owns_links(command, instruction):
        changes = command.priority or command.partial
        return (
            _amend(ledger, command, _owner_of_links(instruction))
            if changes
            else Refusal("OTHR", "it has no links")
        )
    named = unlinked(command, instruction, ledger.static.settings)
    if unknown := [ref for ref, links in named.items() if not links]:
        return Refusal("INVL", f"it has no link to {unknown[0]}")
    removed = [link for links in named.values() for link in links]
    kept = [link for link in instruction.options.links if link not in removed] if command.links else []
    own = instruction.ref, instruction.account, instruction.isd
    return check_links(ledger, *own, command.links, together=[instruction], kept=kept)


def _cancel(ledger: Ledger, command: Requested, instruction: Instruction) -> Refusal | None:
    if instruction.id in ledger.register.cancellations:
        return Refusal("DPRG", "its cancellation is already pending")
    return None


_RULES = {"hold": _hold, "release": _release, "amend": _amend, "cancel": _cancel}
