"""The steps that every command goes through. Each kind has one `Procedure`, its row in the table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from finality.core.books.ledger import Ledger
from finality.core.commands.fields import Fields
from finality.core.commands.names import Names
from finality.core.model.admitted import Admitted, Event
from finality.core.model.commands import Command
from finality.core.rules.validation import Refusal

if TYPE_CHECKING:
    from finality.core.commands.authority import Authority


class Procedure:
    """The methods are in the order of their calls. Those that return a command may raise `Refused`."""

    def __init__(self, event: type[Event], *asked: type[Command], refusals_stand: bool = False) -> None:
        """`asked` are the commands that users build, and `event` is the form in which the journal has them.

        With `refusals_stand`, a retry gets the first refusal again. That is for what is done at once or not
        at all, where a late retry could move what its sender was told had not moved. A rejected instruction
        is judged afresh.
        """
        self.event, self.asked, self.refusals_stand = event, asked, refusals_stand

    def admit(self, fields: Fields, command: Any) -> Admitted:
        """On the caller's thread: check the form, and raise `InputError` for an unusable field."""
        raise NotImplementedError

    def resolve(self, names: Names, command: Any) -> Any:
        """Pass each name through `names`, as the kind of thing that it has to be."""
        return command

    def authorise(self, authority: Authority, command: Any) -> Any:
        """Return a party's command, with whatever it left open taken to mean its own."""
        raise authority.operators("this")

    def complete(self, ledger: Ledger, command: Any) -> Any:
        """Fill in what depends on the books as they now stand, so that the journal has it."""
        return command

    def only_stops(self, command: Any) -> bool:
        """Say whether it can only keep things from settling, so that a paused engine takes it."""
        return False

    def validate(self, ledger: Ledger, command: Any) -> Refusal | None:
        """Return the business rule that it breaks, if any."""
        return None

    def apply(self, ledger: Ledger, command: Any) -> object:
        """Change the books and record the event, both as it arrives and from a journal."""
        raise NotImplementedError
