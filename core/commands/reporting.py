"""`Report`, `Subscribe`, `Enquire` and `Refuse`: commands that only have something sent."""

import re
from typing import TypeVar, get_args

from msgspec.structs import replace

from finality.core.books.instructions import assets_of
from finality.core.books.ledger import Ledger
from finality.core.commands import claims
from finality.core.commands.authority import Authority
from finality.core.commands.fields import (
    Fields,
    channel_of,
    distinct_names,
)
from finality.core.commands.names import Names
from finality.core.commands.procedure import Procedure
from finality.core.model import admitted, commands, values
from finality.core.model.admitted import (
    Enquired,
    ReportAsked,
    Subscribed,
    Unreadable,
)
from finality.core.model.calendar import Milestone
from finality.core.model.errors import InputError, InvariantBroken
from finality.core.model.origins import sender_of
from finality.core.model.statement_kinds import MT_OF_KIND, REPORT_KINDS, is_of_cash
from finality.core.rules.validation import Refusal, Refused
from finality.core.rules.viewer import Viewer

_Asking = TypeVar("_Asking", ReportAsked, Subscribed)


class _ForStatements(Procedure):
    def resolve(self, names: Names, command: _Asking) -> _Asking:
        """It goes to the recipient that is named, else to its sender, and else to the account's party."""
        directory = names.directory
        account = names.holder(command.account, is_of_cash(command.kind))
        # A BIC means nothing unless firms are listed.
        sender = sender_of(command) if directory.firms else None
        named = command.recipient or sender
        recipient = (directory.firms.get(named) or names.party(named)) if named else directory.party(account)
        return replace(command, account=account, recipient=recipient)

    def authorise(self, authority: Authority, command: _Asking) -> _Asking:
        """A statement moves its recipient's baseline."""
        authority.require(command.account, is_of_cash(command.kind))
        party = authority.ledger.static.directory.party(command.account)
        if not (authority.is_named(command.recipient) or command.recipient == party):
            raise Refused("OTHR", f"{authority.name} may not have statements sent to {command.recipient}")
        return command

    def validate(self, ledger: Ledger, command: ReportAsked | Subscribed) -> Refusal | None:
        ends_it = isinstance(command, Subscribed) and not command.when
        if ends_it or Viewer(ledger.static.directory, command.recipient).may_be_sent(
            command.kind, command.account
        ):
            return None
        return Refusal("OTHR", f"{command.recipient} is not sent the statements of {command.account}")


class Reporting(_ForStatements):
    def admit(self, fields: Fields, command: commands.Report) -> ReportAsked:
        return ReportAsked(
            *_statement(command), _channel(command), ref=values.optional_name(command.ref, "ref")
        )

    def apply(self, ledger: Ledger, command: ReportAsked) -> None:
        ledger.execute(command)


class Subscribing(_ForStatements):
    def admit(self, fields: Fields, command: commands.Subscribe) -> Subscribed:
        when = tuple([_time_or_milestone(entry) for entry in distinct_names(command.when, "when")])
        send_empty = values.switch(command.send_empty, "send_empty")
        ref = values.optional_name(command.ref, "ref")
        return Subscribed(*_statement(command), when, send_empty, _channel(command), ref)

    def apply(self, ledger: Ledger, command: Subscribed) -> None:
        ledger.subscribe(command)


class Enquiring(Procedure):
    def admit(self, fields: Fields, command: commands.Enquire) -> Enquired:
        platform = values.optional_name(command.platform_ref, "platform_ref")
        target = values.optional_name(command.ref, "ref") if platform else values.name(command.ref, "ref")
        account = values.name(command.account, "account")
        ref = values.optional_name(command.request, "request")
        return Enquired(account, target, platform, channel_of(command), ref=ref)

    def resolve(self, names: Names, command: Enquired) -> Enquired:
        """A firm may ask about an instruction on any of its accounts."""
        if not names.directory.is_firm(command.account):
            names.either_account(command.account)
        return command

    def authorise(self, authority: Authority, command: Enquired) -> Enquired:
        if not authority.is_named(command.account):
            authority.require_either_kind(command.account)
        return command

    def apply(self, ledger: Ledger, command: Enquired) -> None:
        ledger.execute(command)


class Refusing(Procedure):
    """An unusable message is always rejected, and so is never applied."""

    def admit(self, fields: Fields, command: commands.Refuse) -> Unreadable:
        return Unreadable(
            values.name(command.code, "code"),
            claims.printable(command.message, "message"),
            values.optional_name(command.ref, "ref"),
            values.optional_name(command.account, "account"),
            values.optional_name(command.message_type, "message_type"),
            values.optional_name(command.channel, "channel"),
            claims.checked_faults(command.further, "further"),
        )

    def resolve(self, names: Names, command: Unreadable) -> Unreadable:
        if command.meant is not None:
            names.currency(assets_of(command.meant)[1])
        return command

    def authorise(self, authority: Authority, command: Unreadable) -> Unreadable:
        """The rejection of a message goes to its sender, and any other to the account that it names."""
        if command.account is not None and not authority.is_sender:
            authority.require_either_kind(command.account)
        return command

    def validate(self, ledger: Ledger, command: Unreadable) -> Refusal:
        return Refusal(command.code, command.message)

    def apply(self, ledger: Ledger, command: Unreadable) -> None:
        raise InvariantBroken("an unusable message is only ever rejected")


def _statement(command: commands.Report | commands.Subscribe) -> tuple[str, str, admitted.Mode, str]:
    account = values.name(command.account, "account")
    recipient = values.optional_name(command.recipient, "recipient") or ""
    kind = values.code(command.kind, REPORT_KINDS, "kind")
    return kind, account, values.code(command.mode, get_args(admitted.Mode), "mode"), recipient


def _channel(command: commands.Report | commands.Subscribe) -> str | None:
    channel = channel_of(command)
    if channel and values.code(command.kind, REPORT_KINDS, "kind") not in MT_OF_KIND:
        raise InputError(f"MT has only the statements {', '.join(MT_OF_KIND)}", "channel")
    return channel


def _time_or_milestone(entry: str) -> str:
    if re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", entry):
        return entry
    milestones: tuple[Milestone, ...] = get_args(Milestone)
    return values.code(entry, milestones, "when")


PROCEDURES = [
    Reporting(ReportAsked, commands.Report),
    Subscribing(Subscribed, commands.Subscribe),
    Enquiring(Enquired, commands.Enquire),
    Refusing(Unreadable, commands.Refuse),
]
