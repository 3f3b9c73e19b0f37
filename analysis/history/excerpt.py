"""A ledger as it stood after some event, with only those parts that a question has asked for.

The rules can then be put to it as to a running engine's, at a cost that history does not add to.
"""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import cast

from finality.analysis import result
from finality.analysis.history import lookups
from finality.analysis.history.history import History
from finality.analysis.history.lookups import Lookups, StoredInstruction
from finality.core import replay
from finality.core.books import snapshot
from finality.core.books.balances import Balance, Books, headroom_of
from finality.core.books.instructions import (
    NO_REASONS,
    Instruction,
    Submission,
    Transaction,
    assets_of,
    sizes_of,
)
from finality.core.books.ledger import Ledger
from finality.core.books.links import pool_key
from finality.core.books.snapshot import SideState, TransactionState
from finality.core.model import admitted, events, values
from finality.core.model.admitted import Acceptance, Instructed, Restricted, Traded
from finality.core.model.directory import Accounts
from finality.core.model.errors import InputError
from finality.core.model.events import Place

_BATCH = 256  # Instructions to load at once, where a question may stop early.


class Excerpt:
    def __init__(self, history: History, until: date | None = None) -> None:
        """It is as of the journal's end, or as after all that happened up to a time or on a business day."""
        opened = cast(events.Opened, history.conditions[0][1])
        self.history = history
        self._loaded: set[int] = set()
        self._assets: set[str] = set()  # Those whose amounts have been read.
        self._amounts: dict[tuple[str, str], dict[Place, int]] = {}
        self._opened: set[tuple[str, str]] = set()
        self._unopened: list[Place] = []
        self.ledger = ledger = Ledger(opened, Books(self._open))
        self._window_opened = 0  # The event at which the latest partial window opened.
        time, self.seq = self._end_of(until)
        for seq, event in history.conditions[1:]:
            if seq > self.seq:
                break
            calendar = ledger.static.calendar
            self._take_condition(seq, event)
            if ledger.static.calendar is not calendar:  # A day ends by the timetable that it had.
                time, last = self._end_of(until)
                self.seq = max(seq, last)
        if time is None or self.seq == history.seq:  # The journal says nothing of what came after its end.
            end = lookups.last_time(history) or opened.at
            time = min(time or end, end)
        ledger.set_time(admitted.Timed(time))
        ledger.seq, self.lookups = self.seq, Lookups(history, self.seq)

    def _end_of(self, until: date | None) -> tuple[datetime | None, int]:
        """Return the last moment and the last event that count."""
        time = None if until is None else self.ledger.static.calendar.last_moment(until)
        return time, 1 if time and time < self.ledger.opened.at else lookups.seq_at(self.history, time)

    def _take_condition(self, seq: int, event: admitted.Event) -> None:
        if isinstance(event, admitted.Limited):  # Its headroom is a balance, and comes as the others do.
            self.ledger.limits[headroom_of(event.account, event.cash_account, event.currency)] = event.limit
            return
        self.ledger.seq = seq - 1
        replay.apply(self.ledger, event)
        if isinstance(event, events.Reached) and event.milestone == "window-opening":
            self._window_opened = seq

    def known(self, name: str, field: str) -> str:
        """Return the name of an account or a firm, unless the run knows nothing of it."""
        directory, name = self.ledger.static.directory, values.name(name, field)
        is_listed = name in directory.accounts or name in directory.listed_cash_accounts
        if is_listed or directory.is_firm(name) or lookups.has_account(self.history, name):
            return name
        leis = [each.lei for each in directory.accounts.values() if each.lei]
        listed = {*directory.accounts, *directory.listed_cash_accounts, *directory.firms, *leis}
        known = sorted({*listed, *lookups.funded_accounts(self.history)})
        raise InputError(f"the run has no account {name!r}{values.suggest(name, known)}", field)

    # Balances.

    def _open(self, place: Place) -> Balance:
        """Make a balance that the books ask for, and note the account's other sub-balances for loading."""
        key = place.account, place.asset
        self._read_amounts([place.asset])
        amounts = self._amounts.get(key, {})
        if key not in self._opened:
            self._opened.add(key)
            self._unopened += amounts
        balance = Balance(place)
        balance.adjust(amounts.get(place, 0))
        return balance

    def _read_amounts(self, assets: Iterable[str], account: str | None = None) -> list[Place]:
        """A query costs as much as a thousand rows, so an asset's balances are read together."""
        unread = set(assets) - self._assets
        self._assets |= unread
        found = self.lookups.amounts(unread, account) if unread or account else []
        for place, amount in found:
            self._amounts.setdefault((place.account, place.asset), {})[place] = amount
        return [place for place, _ in found]

    def _open_the_rest(self) -> None:
        while self._unopened:
            self.ledger.books.at(self._unopened.pop())

    def load_account(self, account: str) -> None:
        """Load all the balances of an account."""
        places = self._read_amounts((), account)
        self._read_amounts([place.asset for place in places])
        self._unopened += places
        self._open_the_rest()

    def load_security(self, isin: str) -> None:
        """Load all the balances in a security."""
        self._read_amounts([isin])
        for (_, asset), amounts in self._amounts.items():
            if asset == isin:
                self._unopened += amounts
        self._open_the_rest()

    # Instructions.

    def load(self, ids: Iterable[int]) -> list[Instruction]:
        """Return instructions, loaded with their counterparts and all that they are linked with."""
        wanted = list(ids)
        new: dict[int, StoredInstruction] = {}
        lacking, pools = set(wanted), set[tuple[str, str | None]]()
        while lacking := {id for id in lacking if id <= self.seq and id not in self._loaded}:
            found = self.lookups.standings(sorted(lacking))
            new.update({each.id: each for each in found})
            self._loaded |= lacking
            lacking = set(self.lookups.tied_to(sorted(lacking)))
            lacking.update(id for each in found for id in self._settling_with(each, pools))
        if new:
            self._restore([new[id] for id in sorted(new)])
        return [self.ledger.register[id] for id in wanted if id <= self.seq]

    def _settling_with(
        self, standing: StoredInstruction, pools: set[tuple[str, str | None]]
    ) -> Iterator[int]:
        if standing.deal and standing.progress and standing.progress.receipt:
            yield from (standing.deal, abs(standing.progress.receipt))
        for _, side in standing.rest.sides:
            if side.pooled and side.options.pool and (key := pool_key(side.options.pool)) not in pools:
                pools.add(key)
                ref, owner = key
                yield from self.lookups.mentioned("pool", ref, owner or "")

    def _restore(self, new: list[StoredInstruction]) -> None:
        ledger = self.ledger
        self._read_amounts({asset for each in new for asset in assets_of(each.command) if asset})
        sides: dict[int, SideState] = {}
        transactions: dict[int, TransactionState] = {}
        for each in new:
            sides.update(each.rest.sides or _plain_sides(each))
            if (progress := each.progress or _on_arrival(each)) and progress.receipt != each.id:
                transactions[each.id] = progress
            for id, command in each.rest.requests:
                if id not in ledger.register.submissions:
                    ledger.register.add_submission(Submission(id, command, ledger.day.now, "pending"))
        if ledger.day.window_open and (in_parts := [id for id, each in transactions.items() if each.parts]):
            ledger.day.parts_in_window.update(self.lookups.parts_since(self._window_opened, in_parts))
        commands = [(each.id, each.command, each.isd) for each in new]
        snapshot.restore_instructions(ledger, commands, sides, transactions)
        for rest in [each.rest for each in new if each.rest.pool_notice]:
            for pool in [side.options.pool for _, side in rest.sides if side.pooled and side.options.pool]:
                ledger.links.pools[pool_key(pool)].notice_from = rest.pool_notice
        for setup in [ledger.register[each.id] for each in new if isinstance(each.command, Restricted)]:
            if setup.linkage and setup.linkage.remaining and setup.linkage.remaining.amount:
                ledger.restrictions.enter(setup, setup.linkage.remaining.amount)
        self._open_the_rest()

    def named(self, ref: str) -> list[Instruction]:
        """Return the instructions with a reference. A trade has two."""
        self.load(lookups.named(self.history, ref))
        return self.ledger.register.named(ref)

    def open(self, accounts: Accounts | None = None, isin: str | None = None) -> list[Instruction]:
        """Return the open instructions in order of arrival: all, or those of some accounts or a security."""
        names = None if accounts is None else accounts.names
        found = self.load(sorted(self.lookups.on_accounts(names, isin)))
        sides = [side for each in found for side in each.sides if abs(side.id) == each.id]
        return [side for side in sides if result.is_among(side, accounts)]

    def waiting(self) -> list[Transaction]:
        """Return the transactions that are in any queue. A set is there under its first member."""
        found = self.load(sorted(self.lookups.mentioned("waits")))
        return [each.transaction for each in found if each.transaction and each.transaction.shortage]

    def waiting_for(self, balance: Balance) -> list[Transaction]:
        """Return the transactions in a balance's queue, in no order."""
        if (balance.account, balance.asset) not in self.lookups.awaited:
            return []
        found = self.load(self.lookups.mentioned("waits", balance.account, balance.asset))
        transactions = [each.transaction for each in found if each.transaction]
        return [each for each in transactions if any(short.balance is balance for short in each.shortages)]

    def unmatched(self, of: Iterable[str], naming: Iterable[str]) -> list[Instruction]:
        """Return the unmatched instructions of some accounts, and those that name one as counterparty."""
        return [
            each
            for each in self.load(sorted(self.lookups.unmatched(of, naming)))
            if each.status == "unmatched"
        ]

    def incoming(self, place: Place) -> Iterator[tuple[Instruction, int]]:
        """Yield what would credit a balance, and by how much: by ISD and arrival, and the unmatched last."""
        ids = self.lookups.crediting(place)
        unmatched, seen = [], set()
        for start in range(0, len(ids), _BATCH):
            for side in self.load(ids[start : start + _BATCH]):
                if (transaction := side.transaction) is None:
                    unmatched.append(side)
                    continue
                credited = transaction.payee if place.cash else transaction.target
                size = transaction.amount if place.cash else transaction.quantity
                if credited and credited.place == place and size and transaction not in seen:
                    seen.add(transaction)
                    yield transaction.delivery, size
        for side in sorted(unmatched, key=lambda each: each.id):
            quantity, amount = side.remaining
            if place.sub == ("AWAS" if place.cash else side.options.sub_balance) and (place.cash or quantity):
                yield side, amount if place.cash else quantity


def _on_arrival(standing: StoredInstruction) -> TransactionState | None:
    if type(standing.command) is Instructed:
        return None
    receipt = -standing.id if type(standing.command) is Traded else None
    return TransactionState(receipt, *sizes_of(standing.command), "pending", NO_REASONS, (), 0, 0, None)


def _plain_sides(standing: StoredInstruction) -> list[tuple[int, SideState]]:
    id, command, entered = standing.id, standing.command, standing.entered
    if isinstance(command, Traded):
        return [(id, SideState(entered, command.delivery)), (-id, SideState(entered, command.receipt))]
    return [(id, SideState(entered, _options_in(command)))]


def _options_in(command: Acceptance) -> admitted.Options:
    return command.options if isinstance(command, Instructed | Restricted) else admitted.PLAIN_OPTIONS
