"""An MT instruction that names a pre-advice takes its place, so that the two are never both settled."""

from msgspec.structs import replace

from finality.core.books.instructions import Instruction, Submission
from finality.core.books.ledger import Ledger
from finality.core.books.links import spent
from finality.core.model.admitted import Instructed, Origin, Requested, Traded
from finality.core.model.origins import origin_of, with_origin
from finality.core.model.references import platform_ref
from finality.core.rules.requests import barred_by_condition
from finality.core.rules.validation import Refusal


def named_by(ledger: Ledger, command: Traded | Instructed) -> Instruction | None:
    named = named_in(ledger, origin_of(command), _account(command))
    return next((each for each in named if each.ref != command.ref), None)


def named_in(ledger: Ledger, origin: Origin | None, account: str) -> list[Instruction]:
    """Return the pre-advices that a message names. Only an instruction that arrived on hold is one."""
    if origin is None or origin.replaces is None:
        return []
    return [each for each in ledger.register.named(origin.replaces, account) if _came_on_hold(each)]


def _came_on_hold(instruction: Instruction) -> bool:
    sent = instruction.command
    if isinstance(sent, Traded):
        return sent.delivery.hold or sent.receipt.hold
    return isinstance(sent, Instructed) and sent.options.hold


def repeats(command: Traded | Instructed, pre_advice: Instruction) -> bool:
    sent = pre_advice.command
    return isinstance(sent, Traded | Instructed) and _terms(sent) == _terms(command)


def is_release_of(
    earlier: Instruction | Submission, pre_advice: Instruction, command: Traded | Instructed
) -> bool:
    """Say whether a command has been sent before, and then released this pre-advice."""
    origin = origin_of(earlier.command)
    is_release = isinstance(earlier, Submission) and origin is not None and origin.replaces == pre_advice.ref
    return is_release and repeats(command, pre_advice)


def release(ledger: Ledger, command: Traded | Instructed, pre_advice: Instruction) -> Requested | Refusal:
    """Return the request to release a pre-advice, for an instruction that repeats its terms."""
    if pre_advice.finished:
        return Refusal("REFE", f"it repeats the pre-advice {pre_advice.ref}, which has settled")
    if any(not link.foreign for _, link in ledger.links.awaiting(command, _account(command))):
        return Refusal("INVL", f"what is linked to it has to name the pre-advice {pre_advice.ref}")
    own_leg = platform_ref(pre_advice.id, ledger.static.settings)
    return Requested(
        "release",
        pre_advice.ref,
        pre_advice.account,
        command.ref,
        platform=own_leg,
        origin=origin_of(command),
    )


def cancellation(
    ledger: Ledger, command: Traded | Instructed, pre_advice: Instruction
) -> Requested | Refusal:
    """Return the request to cancel a pre-advice whose terms an instruction changes.

    It is refused unless the sender can cancel the pre-advice alone.
    """
    if spent(pre_advice):
        return Refusal("OTHR", f"it differs from the pre-advice {pre_advice.ref}, which has begun to settle")
    if pre_advice.transaction is not None and not pre_advice.options.sender:
        return Refusal(
            "OTHR", f"it differs from the pre-advice {pre_advice.ref}, which has matched: cancel that first"
        )
    origin = origin_of(command)
    asked = origin and replace(origin, ref=command.ref, replaces=None, warnings=())
    request = Requested("cancel", pre_advice.ref, pre_advice.account, origin=asked)
    if bar := barred_by_condition(ledger, request, pre_advice):
        return Refusal("OTHR", f"it differs from the pre-advice {pre_advice.ref}, and {bar.message}")
    return request


def _account(command: Traded | Instructed) -> str:
    if isinstance(command, Instructed):
        return command.account
    return command.buyer if command.receipt.sender else command.seller


def _terms(command: Traded | Instructed) -> Traded | Instructed:
    bare = replace(with_origin(command, None), ref="", stamp=None)
    if isinstance(bare, Instructed):
        return replace(bare, options=replace(bare.options, hold=False))
    return replace(
        bare, delivery=replace(bare.delivery, hold=False), receipt=replace(bare.receipt, hold=False)
    )
