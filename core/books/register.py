"""Find instructions and other commands by id or by reference.

A reference belongs to its owner, so a thousand parties may each have a "1". The first two commands that bear
one, which as a rule are the sides of a trade, are filed under the bare reference. Each later one is stamped
with the names of its owners, and filed under those, here and in the archive. So a look-up finds the first two
and one party's, and never goes through the others.
"""

from collections.abc import Callable, Iterable
from datetime import date

from finality._speedups.pacing import paced, paced_sorted
from finality.core.books import instructions
from finality.core.books.instructions import Instruction, Submission, Transaction
from finality.core.model import origins, references
from finality.core.model.admitted import Instructed, Referenced, Requested, Traded
from finality.core.model.bics import short_bic
from finality.core.model.lifecycle import FINAL
from finality.core.model.static_data import StaticData

Bearer = Instruction | Submission  # Of a reference.
_NO_PARTY = ""  # The owner of a reference that is no party's.
_FEW = 8  # Bearers of one reference that are quicker to look through than to index.


class Shared:
    """The commands that bear one reference. As a rule they are the two sides of a trade."""

    __slots__ = ("bearers", "by_owner")

    def __init__(self) -> None:
        self.bearers: dict[Bearer, None] = {}
        # It is built once there are more than `_FEW` bearers.
        self.by_owner: dict[str | None, dict[Bearer, None]] | None = None


class Register:
    """The buyer's side of a trade is not listed itself, but is reached through the seller's."""

    def __init__(self, static: StaticData) -> None:
        self.static = static
        # In order of id, which is the order of arrival. A list takes a fifth of a dictionary's memory.
        self.instructions: list[Instruction] = []
        self.submissions: dict[int, Submission] = {}
        # The requests to cancel that wait for the other side's, by the id of their instruction.
        self.cancellations: dict[int, Submission] = {}
        # A reference belongs to a party, so several can share one.
        self.by_ref: dict[str, Bearer | Shared] = {}
        self.recalled: set[int] = set()  # The ids of the commands that are both in memory and in the archive.
        self._waiting: dict[int, Transaction] = {}  # The transactions that wait for a balance, by id.
        self.open_count = 0  # Transactions that have not ended.
        self.ended_count = 0  # About how many instructions and requests a full sweep would archive.
        self.swept_count = 0  # How many of the instructions a sweep has looked at.
        # Accounts that had no owner when something was filed under them, and the firms that own them now.
        self.ownerless: set[str] = set()
        self._former_names: dict[str, dict[str, None]] = {}
        # A running engine's way to bring back from the archive what a reference may name, for one owner
        # or with None for all.
        self.fetch: Callable[[str, str | None], None] | None = None

    def use(self, static: StaticData, changed: Iterable[str]) -> None:
        """Switch to new static data, in which the `changed` accounts may have gained an owner."""
        self.static = static
        for name in changed:
            owner = static.directory.cash_owner(name) if name in self.ownerless else None
            if owner is not None:
                self._former_names.setdefault(short_bic(owner), {})[name] = None

    def __getitem__(self, id: int) -> Instruction:
        return self.instruction(id)

    def instruction(self, id: int) -> Instruction:
        found = self.find(abs(id))
        if found is not None and id < 0:
            found = found.counterpart
        if found is None:
            raise KeyError(id)
        return found

    def find(self, id: int) -> Instruction | None:
        index = self._count_before(id)
        if index == len(self.instructions):
            return None
        found = self.instructions[index]
        return found if found.id == id else None

    def _count_before(self, id: int) -> int:
        low, high = 0, len(self.instructions)
        middle = high - 1  # It is most often the latest that is wanted, or one that is later still.
        while low < high:
            instruction = self.instructions[middle]
            if instruction.id == id:
                return middle
            if instruction.id < id:
                low = middle + 1
            else:
                high = middle
            middle = (low + high) // 2
        return low

    def open(self) -> list[Transaction]:
        """Return the transactions that have not ended, in order of id."""
        return self.due(None)

    def note_shortage(self, transaction: Transaction) -> None:
        """Call it whenever a transaction may have begun or ceased to wait for a balance."""
        if transaction.shortage is None:
            self._waiting.pop(transaction.delivery.id, None)
        else:
            self._waiting[transaction.delivery.id] = transaction

    def waiting(self) -> list[Transaction]:
        """Return the transactions that wait for a balance, in order of id."""
        return [self._waiting[id] for id in paced_sorted(list(self._waiting))]

    def due(self, today: date | None) -> list[Transaction]:
        """Return the open transactions whose ISD has come by `today`, or for None all the open ones."""
        found = []
        for instruction in paced(self.instructions):
            if instruction.delivers and (today is None or instruction.isd <= today):
                transaction = instruction.transaction
                if transaction is not None and transaction.status not in FINAL:
                    found.append(transaction)
        return found

    def add(self, instruction: Instruction) -> None:
        index = self._count_before(instruction.id)
        if index == len(self.instructions):
            self.instructions.append(instruction)
        else:  # It is back from the archive.
            self.instructions.insert(index, instruction)
        self._enter(instruction.ref, instruction)

    def add_submission(self, submission: Submission) -> None:
        self.submissions[submission.id] = submission
        self.ended_count += 1
        if submission.command.ref is not None:
            self._enter(submission.command.ref, submission)

    def _enter(self, ref: str, bearer: Bearer) -> None:
        earlier = self.by_ref.setdefault(ref, bearer)
        if earlier is bearer:
            return
        if isinstance(earlier, Shared):
            shared = earlier
        else:
            shared = self.by_ref[ref] = Shared()
            shared.bearers[earlier] = None
        shared.bearers[bearer] = None
        if shared.by_owner is not None:
            _file(bearer, shared.by_owner)
        elif len(shared.bearers) > _FEW:
            shared.by_owner = {}
            for each in shared.bearers:
                _file(each, shared.by_owner)

    def release(self, ref: str, bearer: Bearer) -> None:
        """Remove one bearer of a reference. The reference is free once it has none."""
        listed = self.by_ref[ref]
        shared = listed if isinstance(listed, Shared) else None
        if shared is None or len(shared.bearers) == 1:
            del self.by_ref[ref]
            return
        del shared.bearers[bearer]
        if shared.by_owner is not None:
            for owner in filed_under(bearer.command) or (None,):
                del shared.by_owner[owner][bearer]
                if not shared.by_owner[owner]:
                    del shared.by_owner[owner]

    def is_borne_by(self, ref: str, bearer: Bearer) -> bool:
        listed = self.by_ref.get(ref)
        return bearer in listed.bearers if isinstance(listed, Shared) else listed is bearer

    # Whose a reference is.

    def is_crowded(self, ref: str) -> bool:
        """Say whether a new bearer of a reference has to be filed under its owners."""
        listed = self.by_ref.get(ref)
        return isinstance(listed, Shared) and len(listed.bearers) > 1

    def may_be_known(self, ref: str, command: Referenced) -> bool:
        """Say whether a command could be a retry or a conflict. The other side of a trade is neither."""
        listed = self.by_ref.get(ref)
        if type(command) is not Instructed or not isinstance(listed, Instruction):
            return listed is not None
        first, directory = listed.command, self.static.directory
        if type(first) is not Instructed or first.stamp is not None or directory.is_firm(command.account):
            return True
        return directory.filing_name(first.account) == directory.filing_name(command.account)

    def owners_of(self, command: Referenced, sent: Referenced, sender: str | None) -> tuple[str, ...]:
        """Return the names under which a command is to be filed: its owners', and those that a retry has."""
        directory, owners = self.static.directory, []
        for name in names_in(command, None):
            owners.append(directory.filing_name(name))
        if command is not sent:
            for name in names_in(sent, sender):
                owners.append(directory.filing_name(name))
        if type(command) is Traded or type(command) is Instructed:
            administrator = command.terms.administrator
            if administrator is not None:
                owners.append(short_bic(administrator))
        elif instructions.is_on_cash(command):
            firm = directory.cash_owner(instructions.account_in(command) or "")
            if firm is not None:
                owners.append(short_bic(firm))
        return tuple(dict.fromkeys(owners))

    def note_filing(self, command: Referenced) -> None:
        """Remember the accounts without an owner that a new command is filed under."""
        for name in filed_under(command):
            if name not in self.static.directory.firms:
                self.ownerless.add(name)

    def filing_names(self, name: str) -> list[str]:
        """Return every name under which a command of an account or a firm may have been filed."""
        directory = self.static.directory
        names = [name, short_bic(name)]
        for party in directory.parties_named(name):
            owner = directory.filing_name(party)
            if owner not in names:
                names.append(owner)
            if self._former_names:
                names += self._former_names.get(owner, ())
        return names

    def _bearers(self, ref: str, name: str | None) -> list[Bearer]:
        """Return a reference's bearers in order of arrival.

        With a `name`, it may leave out the bearers of other owners.
        """
        listed = self.by_ref.get(ref)
        found: list[Bearer] = []
        if isinstance(listed, Shared):
            among = listed.bearers
            if name is not None and listed.by_owner is not None:
                among = dict(listed.by_owner.get(None, {}))
                for owner in self.filing_names(name):
                    among.update(listed.by_owner.get(owner, {}))
            for bearer in sorted(among, key=_id_of):
                _add_with_buyer(bearer, found)
        elif listed is not None:
            _add_with_buyer(listed, found)
        return found

    def bearers_like(self, command: Referenced, sender: str | None) -> list[Bearer]:
        """Return the bearers of a command's reference that have the same owner, and perhaps some others."""
        ref, found = instructions.ref_in(command), []
        for name in names_in(command, sender):
            found += self._bearers(ref, name)
        return found

    def in_use(self, command: Referenced, sender: str | None) -> Bearer | None:
        """Return what a party to a command has had accepted under that command's reference."""
        ref = instructions.ref_in(command)
        for account, name in zip(accounts_in(command), names_in(command, sender), strict=True):
            party = self._party(account)
            for bearer in self._bearers(ref, name):
                is_own = self._party(bearer.account) == party and not is_refused(bearer)
                if is_own and (
                    account is not None or name in names_in(bearer.command, origins.sent_by(bearer.command))
                ):
                    return bearer
        return None

    def _party(self, name: str | None) -> str | None:
        return None if name is None else self.static.directory.filing_name(name)

    # Instructions by what they are called.

    def named(self, ref: str, account: str | None = None) -> list[Instruction]:
        """Return the instructions with a reference: all of them, or those of one account or firm."""
        bearers = self._bearers(ref, account)
        return [each for each in bearers if isinstance(each, Instruction) and self.is_of(each, account)]

    def named_by_anybody(self, ref: str) -> list[Instruction]:
        """Return every instruction with a reference, whoever owns it.

        A command's arrival recalls only the owners that it names, so this fetches the others from the
        archive.
        """
        if self.fetch is not None:
            self.fetch(ref, None)
        return self.named(ref)

    def administered(self, ref: str, administrator: str) -> list[Instruction]:
        """Return the matched conditional deliveries with a reference that a party administers."""
        found = [each for each in self._bearers(ref, administrator) if isinstance(each, Instruction)]
        return [each for each in found if is_administered_by(each, administrator)]

    def pre_advices_released_by(self, ref: str, account: str | None) -> list[str]:
        """Return the references of the pre-advices that a message with the reference `ref` has released."""
        party = self._party(account)
        requests = [each.command for each in self._bearers(ref, account) if not is_refused(each)]
        releases = [each for each in requests if isinstance(each, Requested)]
        releases = [each for each in releases if account is None or self._party(each.account) == party]
        return [each.target for each in releases if each.origin is not None and each.origin.replaces]

    def replaced_by(self, ref: str, account: str | None) -> list[Instruction]:
        """Return the open pre-advices that a message with the reference `ref` has released."""
        earlier = self.pre_advices_released_by(ref, account)
        return [each for ref in earlier for each in self.named(ref, account) if not each.finished]

    def by_platform_ref(self, ref: str) -> Instruction | None:
        id = references.id_of(ref, self.static.settings)
        found = None if id is None else self.find(abs(id))
        if found is not None and id is not None and id < 0:
            found = found.counterpart
        return found if found is not None and found.id == id else None

    def is_of(self, instruction: Instruction, account: str | None) -> bool:
        """Say whether an instruction is on this account, or is this firm's. None stands for anybody."""
        if account is None:
            return True
        own, cash = instruction.account, instructions.is_on_cash(instruction.command)
        return self.static.directory.covers(account, own, cash)


def accounts_in(command: Referenced) -> list[str | None]:
    """Return whose reference a command bears. That of a trade is both the seller's and the buyer's."""
    if type(command) is Traded:
        return [command.seller, command.buyer]
    return [instructions.account_in(command)]


def names_in(command: Referenced, sender: str | None) -> list[str]:
    """Return `accounts_in`, with a name in place of None: that of the sender, or `_NO_PARTY`."""
    if type(command) is Traded:
        return [command.seller, command.buyer]
    return [instructions.account_in(command) or (_NO_PARTY if sender is None else short_bic(sender))]


def filed_under(command: Referenced) -> tuple[str, ...]:
    """Return the owners that a command is filed under. The first two to bear a reference have none."""
    stamp = command.stamp
    return () if stamp is None else stamp.owners


def is_refused(bearer: Bearer) -> bool:
    return isinstance(bearer, Submission) and bearer.refusal is not None


def is_administered_by(instruction: Instruction, name: str) -> bool:
    administrator = None if instruction.transaction is None else instruction.transaction.terms.administrator
    return administrator is not None and short_bic(administrator) == short_bic(name)


def _file(bearer: Bearer, by_owner: dict[str | None, dict[Bearer, None]]) -> None:
    for owner in filed_under(bearer.command) or (None,):
        by_owner.setdefault(owner, {})[bearer] = None


def _add_with_buyer(bearer: Bearer, found: list[Bearer]) -> None:
    found.append(bearer)
    if isinstance(bearer, Instruction):
        instruction = bearer
        buyer = None if instruction.transaction is None else instruction.transaction.receipt
        if buyer is not None and buyer.id < 0:
            found.append(buyer)


def _id_of(bearer: Bearer) -> int:
    return bearer.id
