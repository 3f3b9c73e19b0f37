"""What commands and events name by reference, so that it can be brought back from the archive before them."""

from collections.abc import Iterable

from finality.core.books import archive, instructions
from finality.core.books.register import Register, names_in
from finality.core.model import references
from finality.core.model.admitted import (
    PLAIN_OPTIONS,
    Acting,
    Defined,
    Enquired,
    Event,
    Instructed,
    Link,
    Options,
    Referenced,
    Requested,
    Restricted,
    Traded,
    Transferred,
)
from finality.core.model.events import Decided, Redefined
from finality.core.model.origins import sender_of


class Mentions:
    """With `own`, it includes the references that the commands bear, which only a retry needs."""

    def __init__(self, register: Register, events: Iterable[Event], own: bool) -> None:
        self._register, self._events, self._own = register, events, own
        self.refs: list[str] = []
        self.ids: list[int] = []  # The ids of the instructions that are named by number.
        # A second round works out the keys by owner, and only for the references that are in use.
        self._keys: list[str] | None = None
        self._owners_may_change = False
        self._go_through()

    def keys(self) -> list[str]:
        """Return the keys by owner, once the first bearers of each of the `refs` are in the register."""
        if self._register.by_ref.keys().isdisjoint(self.refs):
            return []
        keys: list[str] = []
        self._keys, self._owners_may_change = keys, False
        self._go_through()
        return list(dict.fromkeys(keys))

    def _go_through(self) -> None:
        for event in self._events:
            party = None
            if type(event) is Acting:
                party, event = event.party, event.command
            if self._own:
                self._note_own(event, party)
            if type(event) is Traded:
                if _names_any(event.delivery) or _names_any(event.receipt):
                    self._note_side(event.seller, event.buyer, event.delivery)
                    self._note_side(event.buyer, event.seller, event.receipt)
            elif type(event) is Instructed:
                if _names_any(event.options):
                    self._note_side(event.account, event.account, event.options)
            elif type(event) in _SELDOM:
                self._note_seldom(event, party)

    def _note_own(self, command: Event, party: str | None) -> None:
        ref = instructions.ref_in(command)
        if ref and self._keys is None:
            self.refs.append(ref)
        elif ref and isinstance(command, Referenced):
            for name in names_in(command, party or sender_of(command)):
                self._note(ref, name)

    def _note_seldom(self, event: Event, party: str | None) -> None:
        if type(event) is Restricted:
            self._note_side(event.account, event.account, event.options)
        elif type(event) is Transferred and self._own and event.message_id is not None:
            self._note(event.message_id, event.account)
        elif type(event) is Requested:
            asker = event.account or party or sender_of(event)
            self._note(event.target, asker)
            self._note_links(event.links, asker, asker)
            self._note_platform_ref(event.platform)
        elif type(event) is Enquired:
            if event.target is not None:
                self._note(event.target, event.account)
            self._note_platform_ref(event.platform)
        elif type(event) is Decided:
            self.ids.append(abs(event.instruction))
        elif type(event) is Redefined or (type(event) is Defined and event.accounts):
            self._owners_may_change = True

    def _note_side(self, account: str, other: str, options: Options) -> None:
        if options.origin is not None and options.origin.replaces is not None:
            self._note(options.origin.replaces, account)
        if options.links:
            self._note_links(options.links, account, other)
        if options.reservation is not None:
            for ref in (options.reservation, *options.restrictions):
                self._note(ref, account)
                self._note(ref, self._register.static.directory.cash_account(account, options))

    def _note_links(self, links: tuple[Link, ...], account: str | None, other: str | None) -> None:
        for link in links:
            if link.platform:
                self._note_platform_ref(link.ref)
            elif link.owner is not None or link.shared:
                self._note(link.ref, link.owner)
            else:
                self._note(link.ref, account)
                self._note(link.ref, other)

    def _note_platform_ref(self, ref: str | None) -> None:
        id = None if ref is None else references.id_of(ref, self._register.static.settings)
        if id is not None:
            self.ids.append(abs(id))

    def _note(self, ref: str, name: str | None) -> None:
        if self._keys is None:
            self.refs.append(ref)
        elif ref in self._register.by_ref:
            self._keys += keys_for(self._register, ref, None if self._owners_may_change else name)


_SELDOM = frozenset((Restricted, Transferred, Requested, Enquired, Decided, Defined, Redefined))


def _names_any(options: Options) -> bool:
    if options is PLAIN_OPTIONS:
        return False
    return options.origin is not None or len(options.links) > 0 or options.reservation is not None


def keys_for(register: Register, ref: str, name: str | None) -> list[str]:
    """Return the keys of all but the first bearers of a reference: for an account or a firm, or for all."""
    if name is None:
        return [archive.key_of(ref, None)]
    return [archive.key_of(ref, owner) for owner in register.filing_names(name)]
