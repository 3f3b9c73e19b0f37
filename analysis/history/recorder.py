"""The recorder: it follows a ledger through the events, and makes a row of each fact.

It is compiled, since the first question about a run waits for it.
"""

from collections.abc import Callable
from typing import Any

from finality.actors.position import Actors
from finality.analysis import feeds, result
from finality.analysis.csdr import faults
from finality.analysis.history import rows
from finality.core import facts, replay
from finality.core.books import balances, instructions, links, snapshot
from finality.core.books.balances import Balance
from finality.core.books.instructions import Instruction, Transaction
from finality.core.books.ledger import Ledger
from finality.core.facts import Narrator
from finality.core.model import admitted, events
from finality.core.model.admitted import Event, Instructed, Requested, Terms, Traded

# These set the conditions of the whole market. They are few, so a question goes through them again.
_CONDITIONS = (
    events.Suspended,
    events.Resumed,
    events.Denominated,
    events.Redefined,
    events.Reopened,
    admitted.Defined,
    admitted.Blocked,
    admitted.Limited,
    admitted.Announced,
    admitted.Revoked,
    events.Progressed,
)
# These change which queues a transaction is in.
_QUEUING = frozenset([events.Failed, events.Lacking, events.Covered, events.Joined])
# No question is as of the instant before one of these, so a state that it replaces needs no row.
_MIDWAY = _QUEUING | {events.Booked, events.Advised, events.Matched, events.PassStarted, events.Skipped}


class Recorder:
    def __init__(self, ledger: Ledger, positions: Actors, keep: Callable[[list[Any]], None]) -> None:
        """`keep` is given some rows of one table at a time."""
        self._ledger, self._keep, self._began = ledger, keep, ledger.seq
        self._narrator = Narrator(ledger, None, False, False, False, with_fails=True)
        self._tables: dict[type, list[Any]] = {}
        self._moved: dict[Balance, int] = {}  # In this moment, each with its latest event.
        self._changed: dict[Instruction, int] = {}  # Since their last rows, likewise.
        self._altered: set[int] = set()  # The ids of the instructions that are no longer as they arrived.
        self._executed = 0  # The id of the latest request that was executed.
        positions.subscribe(self._balance_changed)

    def take(self, unapplied: list[Event]) -> None:
        ledger, narrator = self._ledger, self._narrator
        touched = ledger.links.touched
        for event in unapplied:
            if self._changed and type(event) not in _MIDWAY:
                self._add_states()
            narrator.expect(event)
            replay.apply(ledger, event)
            if type(event) in _QUEUING:
                self._change(ledger.transaction(event.transaction).delivery)  # type: ignore[attr-defined]
            for fact in narrator.facts(event):
                self._record(fact)
            if touched:
                for side in touched.values():
                    if not side.finished:
                        self._change(side)
                touched.clear()
        self._add_states()
        self._hand_over()

    def finish(self) -> None:
        self._add_amounts()
        self._hand_over()

    def _add(self, row: Any) -> None:
        table = self._tables.get(type(row))
        if table is None:
            table = self._tables[type(row)] = []
        table.append(row)

    def _hand_over(self) -> None:
        for table in self._tables.values():
            self._keep(table)
        self._tables.clear()

    def _record(self, fact: Any) -> None:
        kind = type(fact)
        if kind is facts.Booked:
            self._booked(fact)
        elif kind is facts.Accepted:
            self._accepted(fact.instruction)
        elif kind is facts.Noted:
            self._noted(fact.event, fact.side)
        elif kind is facts.Matched:
            self._matched(fact.transaction)
        elif kind is facts.Failed:
            self._failed(fact)
        elif kind is facts.Answered:
            self._answered(fact)
        elif kind is facts.Reached:
            self._add(rows.Conditions(self._ledger.seq, fact.event))
        elif kind is facts.Refused and type(fact.answer) is events.Rejected:
            self._decide("rejected", fact.answer, None, result.rejection(fact.answer.command, fact.answer))

    def _noted(self, event: Any, side: Any) -> None:
        kind, seq = type(event), self._ledger.seq
        if kind is events.Advised or kind is events.Cleared:
            self._change(side)
        elif kind is admitted.Timed:
            self._add_amounts()
            self._add(rows.Moments(seq, event.at))
        elif kind is events.Cancelled:
            self._decide("cancelled", event, side, None)
            self._alter(side)
        elif kind is events.Reported:
            self._add(rows.Reports(seq))
        elif kind in _CONDITIONS:
            self._add(rows.Conditions(seq, event))
        elif side is not None and not side.finished:
            self._alter(side)

    def _accepted(self, side: Instruction) -> None:
        static, command, transaction = self._ledger.static, side.command, side.transaction
        isin, currency = instructions.assets_of(command)
        quantity, amount = instructions.sizes_of(command)
        if type(command) is Traded or type(command) is Instructed:
            terms = command.terms
        else:
            terms = Terms("PFOD" if currency else "FOP", isd=getattr(command, "isd", None))
        credited = None
        if transaction is not None:
            credited = _credited(transaction)
        elif currency and side.delivers != terms.seller_pays:
            credited = static.directory.cash_account(side.account, side.options)
        self._add(
            rows.Accepted(
                side.id, side.ref, side.account, feeds.kind_of(side), feeds.counterparty_of(side),
                type(command) is Traded, type(command) is Traded and command.receipt.sender,
                isin, currency, quantity, amount,
                static.listing(isin).decimals if isin else 0,
                static.money(currency).decimals if currency else 2,
                terms.payment, terms.type, terms.seller_pays, side.isd, terms.isd, side.entered,
                credited, command,
            )
        )  # fmt: skip
        if (made := terms.derivation) is not None:
            self._add(rows.Derivations(side.id, made.action, made.kind, made.underlying_id))
        if transaction is None and (side.options.hold or side.options.holds):
            self._alter(side)
        self._mention_pool(side)
        if transaction is not None and transaction.receipt is not None:
            self._mention_pool(transaction.receipt)

    def _mention_pool(self, side: Instruction) -> None:
        if side.options.pool is not None:
            ref, owner = links.pool_key(side.options.pool)
            self._add(rows.Mentions(self._ledger.seq, abs(side.id), "pool", ref, owner or ""))

    def _matched(self, pair: Transaction) -> None:
        self._add(rows.Matches(self._ledger.seq, pair.id, pair.sides[1].id, _credited(pair)))
        self._change(pair.delivery)

    def _booked(self, booked: Any) -> None:
        seq, day = self._ledger.seq, self._ledger.day
        for place, share in enumerate(booked.shares):
            transaction, part = share.transaction, share.part
            self._add(
                rows.Parts(
                    seq, place, part.transaction, day.now, day.today, part.quantity, part.amount,
                    share.completes, _account_of(transaction.payer), _account_of(transaction.payee),
                    booked.attempt,
                )
            )  # fmt: skip
            self._change(transaction.delivery)
        if booked.set_aside is not None:
            self._change(booked.set_aside.delivery)

    def _failed(self, failed: facts.Failed) -> None:
        ledger, pair = self._ledger, failed.transaction
        if failed.late:
            fault, told = faults.of_late_match(pair), (faults.LATE, faults.LATE)
        else:
            fault, told = (
                faults.at_cut_off(ledger, pair),
                (" ".join(pair.reasons[0]), " ".join(pair.reasons[1])),
            )
        days = ledger.day.today, failed.first, failed.last
        self._add(
            rows.Fails(ledger.seq, pair.id, *days, failed.late, pair.quantity, pair.amount, *fault, *told)
        )

    def _answered(self, answered: facts.Answered) -> None:
        outcome, side = answered.outcome, answered.side
        if outcome.status == "executed":
            self._executed = outcome.request
        # A request that went through for the other leg is no rejection.
        elif outcome.status == "denied" and outcome.request != self._executed:
            self._decide("decided", outcome, side, result.rejection(answered.request.command, outcome))
        else:
            self._decide("decided", outcome, side, None)
        if not side.finished:
            self._alter(side)

    def _decide(self, kind: str, event: Any, side: Any, rejection: Any) -> None:
        day, transaction = self._ledger.day, side and side.transaction
        about = (side and side.id, None, False)
        if transaction is not None:
            receipt, in_time = transaction.receipt, not day.is_past(transaction.isd, transaction.terms)
            about = transaction.id, receipt and receipt.id, in_time
        refused = (rejection.ref, rejection.code, rejection.message) if rejection else (None, None, None)
        party = self._narrator.acting
        self._add(rows.Decisions(self._ledger.seq, day.now, day.today, kind, event, party, *about, *refused))

    # Balances.

    def _balance_changed(self, balance: Balance, change: int) -> None:
        self._moved[balance] = self._ledger.seq + 1

    def _add_amounts(self) -> None:
        """A question is asked as of a time, so only a balance's last amount in each moment is kept."""
        static = self._ledger.static
        for balance, seq in self._moved.items():
            asset, cash, sub = balance.asset, balance.cash, balance.sub
            places = static.money(asset).decimals if cash else static.listing(asset).decimals
            is_allowance = balances.is_allowance(sub)
            self._add(
                rows.Amounts(seq, balance.account, asset, cash, sub, balance.amount, places, is_allowance)
            )
        self._moved.clear()

    # States.

    def _alter(self, side: Instruction) -> None:
        self._altered.add(abs(side.id))
        self._change(side)

    def _change(self, side: Instruction) -> None:
        """Note that the latest event has changed a side, and so its counterpart. A trade has one row."""
        transaction, seq = side.transaction, self._ledger.seq
        self._changed[side if transaction is None else transaction.delivery] = seq
        if transaction is not None and transaction.receipt is not None and transaction.receipt.id > 0:
            self._changed[transaction.receipt] = seq

    def _add_states(self) -> None:
        for side, seq in self._changed.items():
            self._add_state(side, seq)
        self._changed.clear()

    def _add_state(self, side: Instruction, seq: int) -> None:
        id, transaction, today, rest = side.id, side.transaction, self._ledger.day.today, None
        if side.linkage is not None or id <= self._began or id in self._altered:
            rest = self._described(side, seq)
            if side.finished:
                self._altered.discard(id)
        if transaction is None:
            quantity, amount = instructions.sizes_of(side.command)
            held = " ".join(side.reasons)
            self._add(
                rows.States(seq, id, None, None, today, side.status, quantity, amount, 0, held, "", rest)
            )
            return
        progress = snapshot.progress_of(transaction)
        if progress.lacks or progress.released or progress.condition:
            described = () if rest is None else (rest.sides, rest.requests, rest.pool_notice)
            rest = rows.Rest(progress.lacks, progress.released, progress.condition, *described)
        self._add(
            rows.States(
                seq, id, transaction.id, progress.receipt, today, progress.status,
                progress.quantity, progress.amount, progress.parts,
                " ".join(progress.reasons[0]), " ".join(progress.reasons[1]), rest,
            )
        )  # fmt: skip
        if transaction.shortage is not None and side.delivers:
            for shortage in instructions.shortages_of(transaction):
                self._add(rows.Mentions(seq, id, "waits", shortage.balance.account, shortage.balance.asset))

    def _described(self, instruction: Instruction, seq: int) -> rows.Rest:
        ledger, id = self._ledger, instruction.id
        described, requests, notice = [], {}, None
        for side in [each for each in instruction.sides if abs(each.id) == id]:
            described.append((side.id, snapshot.describe(ledger, side)))
            self._mention_pool(side)
            request = ledger.register.cancellations.get(side.id)
            if request is not None and isinstance(request.command, Requested):
                requests[request.id] = request.command
            if side.linkage is not None:
                notice = notice or (side.linkage.pool.notice_from if side.linkage.pool else None)
                for other in [*side.linkage.resolved.values(), *side.linkage.restrictions]:
                    self._add(rows.Ties(seq, id, abs(other.id)))
                for other in [each for each in side.linkage.resolved.values() if not each.finished]:
                    self._add(rows.Ties(seq, abs(other.id), id))
        return rows.Rest(sides=tuple(described), requests=tuple(requests.items()), pool_notice=notice)


def _credited(transaction: Transaction) -> str | None:
    if transaction.payee is None and transaction.receipt is None:
        return _account_of(transaction.target)
    return _account_of(transaction.payee)


def _account_of(balance: Balance | None) -> str | None:
    return None if balance is None else balance.account
