"""Put the origin of a command where its kind keeps it, and take it away for a comparison."""

from typing import TypeVar

from msgspec.structs import replace

from finality.core.model.admitted import (
    PLAIN_OPTIONS,
    Acceptance,
    Event,
    Instructed,
    Options,
    Origin,
    Referenced,
    Restricted,
    Traded,
)

_Command = TypeVar("_Command", bound=Event)


def with_origin(command: _Command, origin: Origin | None) -> _Command:
    """Return a command with this origin. A trade keeps its origin with the side that sent it."""
    if isinstance(command, Traded):
        if command.receipt.sender:
            return replace(command, receipt=_options(command.receipt, origin))
        return replace(command, delivery=_options(command.delivery, origin))
    if isinstance(command, Instructed | Restricted):
        return replace(command, options=_options(command.options, origin))
    return replace(command, origin=origin) if hasattr(command, "origin") else command


def origin_of(command: Event) -> Origin | None:
    if type(command) is Traded:
        return command.receipt.origin if command.delivery.origin is None else command.delivery.origin
    if type(command) is Instructed:
        return command.options.origin
    if type(command) is Restricted:
        return command.options.origin
    return getattr(command, "origin", None)


def sender_of(command: Event) -> str | None:
    """Return the BIC in the header of the message that brought a command."""
    origin = origin_of(command)
    return None if origin is None else origin.sender


def sent_by(command: Referenced) -> str | None:
    """Return the party that acted for a command that is on record, or else the sender of its message."""
    return (None if command.stamp is None else command.stamp.party) or sender_of(command)


def is_operators(command: Acceptance) -> bool:
    """Say whether a command came neither from a party nor by message."""
    return origin_of(command) is None and (command.stamp is None or command.stamp.party is None)


def is_operators_trade(command: Event) -> bool:
    return type(command) is Traded and is_operators(command)


def _options(options: Options, origin: Origin | None) -> Options:
    changed = replace(options, origin=origin)
    return PLAIN_OPTIONS if changed == PLAIN_OPTIONS else changed  # The journal omits only that very object.
