"""`Hold`, `Release`, `Cancel` and `Amend`: requests about an instruction.

Their rules are in `rules.requests`. They are checked leg by leg, as the request is carried out.
"""

from typing import get_args

from msgspec.structs import replace

from finality.core.books.instructions import is_on_cash
from finality.core.books.ledger import Ledger
from finality.core.commands import ownership, privileges
from finality.core.commands.authority import Authority
from finality.core.commands.fields import (
    CSD_HOLDS,
    INDICATORS,
    PRIORITIES,
    Fields,
    distinct_names,
    links_of,
)
from finality.core.commands.names import Names
from finality.core.commands.procedure import Procedure
from finality.core.corporate.barring import is_proceeds
from finality.core.model import admitted, commands, numbers, values
from finality.core.model.admitted import (
    Requested,
)
from finality.core.model.errors import InputError
from finality.core.model.origins import is_operators_trade
from finality.core.model.references import platform_ref
from finality.core.rules import requests
from finality.core.rules.validation import Refusal, Refused, is_conditional

_Request = commands.Hold | commands.Release | commands.Cancel | commands.Amend


class Requesting(Procedure):
    def admit(self, fields: Fields, command: _Request) -> Requested:
        if isinstance(command, commands.Hold):
            return replace(
                _request("hold", command), hold=values.code(command.kind, ("party", *CSD_HOLDS), "kind")
            )
        if isinstance(command, commands.Release):
            return _release(command)
        return _amend(command) if isinstance(command, commands.Amend) else _request("cancel", command)

    def resolve(self, names: Names, command: Requested) -> Requested:
        """Its account only says where to look, so it may be a firm, and nothing comes of an unknown one."""
        linked = names.links(command.links)
        return command if linked == command.links else replace(command, links=linked)

    def authorise(self, authority: Authority, command: Requested) -> Requested:
        if command.account is None:
            command = _for_own_account(authority, command)
        elif not authority.is_named(command.account):
            authority.require_either_kind(command.account)
        named = requests.targets(authority.ledger, command)
        if isinstance(named, Refusal):
            return command
        if requests.administers(authority.ledger, command, named[0]):
            authority.require_to_administer(command.account or "", named[0])
            return command
        own = [each for each in named if authority.has_say_in(each)]
        if not own:
            raise Refused("SAFE", f"{authority.name} may not act for that side of {command.target}")
        if is_proceeds(own[0].terms):  # All holders are paid together, so one could stop the rest.
            authority.require_to_be_csd(own[0].account, "a change to the proceeds of a corporate action")
        if len(own) < len(named):  # A sender's reference names both legs, and the platform's only one.
            command = replace(command, platform=platform_ref(own[0].id, authority.ledger.static.settings))
        if command.hold in CSD_HOLDS:
            for each in own:
                authority.require_to_be_csd(each.account)
        if command.ref is None and not authority.is_sender and is_conditional(own[0]):
            # Its rules ask who acted, and only a request with a reference is stamped later.
            command = replace(command, stamp=admitted.Stamp(authority.name))
        side = requests.linking_side(own)
        privileges.check_priority(
            authority, command.priority, [each.account for each in side.sides], side.terms.type
        )
        return replace(
            command, links=authority.own_links(side.account, is_on_cash(side.command), command.links)
        )

    def complete(self, ledger: Ledger, command: Requested) -> Requested:
        named = requests.targets(ledger, command) if command.links else []
        if isinstance(named, Refusal) or not named:
            return command
        side = requests.linking_side(named)
        is_shared = command.origin is None and is_operators_trade(side.command)
        return replace(
            command, links=ownership.owned_links(ledger, side.command, side.account, command.links, is_shared)
        )

    def only_stops(self, command: Requested) -> bool:
        return command.kind == "hold"

    def apply(self, ledger: Ledger, command: Requested) -> object:
        return ledger.request(command)


def _for_own_account(authority: Authority, command: Requested) -> Requested:
    """Fill in the account of a party's request that names none.

    If the party has no such instruction, its own name is filled in, and the request then finds nothing.
    """
    ledger, name = authority.ledger, authority.name
    register, directory = ledger.register, ledger.static.directory
    if command.platform is not None:
        leg = register.by_platform_ref(command.platform)
        named = [] if leg is None else [leg]
    else:
        named = requests.administered(ledger, command.target, name) or register.named(command.target, name)
        named = named or register.replaced_by(command.target, name)
    itself = directory.firms.get(name, name)
    if any(requests.is_administrator(ledger, name, each) for each in named):
        return replace(command, account=itself)
    if not named and command.platform is None and authority.may_act_for_others:
        named = register.named_by_anybody(command.target)
        if named and all(map(authority.has_say_in, named)):
            return command
    own = list(dict.fromkeys([each.account for each in named if authority.has_say_in(each)]))
    if len(own) > 1 and not directory.is_firm(name):
        raise Refused("REFE", f"{command.target} is a reference of {', '.join(own)}: name the account")
    return replace(command, account=own[0] if len(own) == 1 else itself)


def _request(kind: admitted.RequestKind, command: _Request) -> Requested:
    account = values.optional_name(command.account, "account")
    own_ref = values.optional_name(command.request, "request")
    platform = values.optional_name(command.platform_ref, "platform_ref")
    target = values.name(platform if command.ref is None else command.ref, "ref")
    has_both = platform is not None and command.ref is not None
    return Requested(kind, target, account, own_ref, platform=platform, has_both_refs=has_both)


def _release(release: commands.Release) -> Requested:
    quantity = None if release.quantity is None else numbers.canonical(release.quantity, "quantity")
    quoted_in = getattr(release.claims, "quoted_in", None)
    return replace(
        _request("release", release),
        quantity=quantity,
        hold=values.code(release.kind, get_args(admitted.HoldKind), "kind"),
        quoted_in=None if quoted_in is None else values.code(quoted_in, ("units", "face"), "claims"),
    )


def _amend(amend: commands.Amend) -> Requested:
    priority = None if amend.priority is None else values.whole(amend.priority, PRIORITIES, "priority")
    partial = None if amend.partial is None else values.code(amend.partial, INDICATORS, "partial")
    linked, unlink = links_of(amend), distinct_names(amend.unlink, "unlink")
    if not (priority or partial or linked or unlink):
        raise InputError("an amendment needs a priority, a partial indicator or a link")
    platforms = tuple(
        [ref for ref in distinct_names(amend.platform_links, "platform_links") if ref in unlink]
    )
    request = _request("amend", amend)
    return replace(
        request, priority=priority, partial=partial, links=linked, unlink=unlink, platform_unlink=platforms
    )


PROCEDURES = [Requesting(Requested, *get_args(_Request), refusals_stand=True)]
