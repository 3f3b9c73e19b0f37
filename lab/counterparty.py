"""A simulated counterparty, which plays the other side of one-sided instructions."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import cast

from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model import values
from finality.core.model.admitted import Instructed
from finality.core.model.commands import (
    Blockable,
    Cancel,
    Command,
    CumEx,
    Define,
    Deposit,
    Hold,
    Instruct,
    Release,
)
from finality.core.model.market import Account
from finality.core.model.references import platform_ref

BEHAVIOURS = (
    *("match", "match-late", "mismatch-amount", "never-match", "short-of-stock", "short-of-cash"),
    *("refuse-cancel", "hold", "cancel-first", "deliver-part"),
)
_LATE_BY = timedelta(minutes=1)
_PREFIX = "SIM-"


class Counterparty:
    """Answers the instructions in a ledger. That has the whole history, so a restart repeats no answer."""

    def __init__(self, ledger: Ledger, chosen: Mapping[str, str]) -> None:
        self._ledger = ledger
        self._tried: set[object] = set()  # An answer that was rejected leaves no trace in the ledger.
        # By its account, and the other party's reference or None for any.
        self._behaviours: dict[tuple[str, str | None], str] = {}
        listed = {each.account: each.simulate for each in ledger.static.market.accounts if each.simulate}
        for name, behaviour in [*listed.items(), *chosen.items()]:
            for account in ledger.static.directory.accounts_of(values.name(name, "account")):
                self._set(account, None, behaviour)

    @property
    def plays_anybody(self) -> bool:
        return bool(self._behaviours)

    def _set(self, account: str, ref: str | None, behaviour: object) -> None:
        field = f"the behaviour of {values.name(account, 'account')}"
        self._behaviours[account, values.optional_name(ref, "ref")] = values.code(
            behaviour, BEHAVIOURS, field
        )

    def choose(self, account: str, behaviour: object, ref: str | None = None) -> list[Command]:
        """Set a behaviour. Return the holds and releases that apply it to the trades already matched."""
        self._set(account, ref, behaviour)
        commands: list[Command] = []
        for side, other, played in self._matched():
            script = other.ref if (account, other.ref) in self._behaviours else None
            holds = _holds(played, side.delivers)
            is_news = (side.account, script) == (account, ref) and holds != side.options.hold
            if is_news and (holds or side.ref.startswith(_PREFIX)):  # It lifts only holds that are its own.
                commands.append((Hold if holds else Release)(ref=side.ref, account=side.account))
        return commands

    def next_due(self) -> datetime | None:
        """Return when it next has something to do of its own accord."""
        day, timetable = self._ledger.day, self._ledger.static.calendar.timetable
        times = [due for due, *_ in self._unanswered()]
        for side, _, played in self._matched():
            if played == "deliver-part" and self._part_owed(side):
                following = self._ledger.static.calendar.following(day.today)
                times.append(timetable(max(side.isd, following))[0].at)
        return min(times, default=None)

    def respond(self) -> list[Command]:
        """Return the commands that it sends now."""
        if unlisted := self._to_list():
            return [Define(accounts=unlisted)]
        commands: list[Command] = []
        for due, instruction, command, account in list(self._unanswered()):
            if due <= self._ledger.day.now:
                self._tried.add(instruction.id)
                commands += self._answer(instruction, command, account)
        for side, other, played in self._matched():
            commands += self._follow_up(side, other, played)
        return commands

    def _to_list(self) -> list[Account]:
        """Return the simulated accounts that `unlisted: auto` would take for slips in typing."""
        static, directory = self._ledger.static, self._ledger.static.directory
        if static.settings.unlisted != "auto" or not directory.accounts:
            return []
        played = dict.fromkeys([account for account, _ in self._behaviours])
        unknown = [each for each in played if each not in directory.accounts and not directory.is_firm(each)]
        return [Account(account=each) for each in unknown if self._is_first_try((each, "list"))]

    def _behaviour(self, account: str, ref: str) -> str | None:
        return self._behaviours.get((account, ref)) or self._behaviours.get((account, None))

    def _matched(self) -> Iterator[tuple[Instruction, Instruction, str]]:
        """Yield each open side that it plays, with the other side and the behaviour."""
        if not self._behaviours:
            return
        for transaction in self._ledger.register.open():
            for side in transaction.sides:
                other = side.counterpart
                if other is not None and (played := self._behaviour(side.account, other.ref)):
                    yield side, other, played

    def _follow_up(self, side: Instruction, other: Instruction, played: str) -> Iterator[Command]:
        requests, today = self._ledger.register.cancellations, self._ledger.day.today
        asked = requests.get(other.id)
        if asked and played != "refuse-cancel":
            if self._is_first_try(asked.id):
                yield Cancel(ref=side.ref, account=side.account)
        elif played == "cancel-first":
            if side.id not in requests and self._is_first_try((side.id, "cancel")):
                yield Cancel(ref=side.ref, account=side.account)
        elif played == "deliver-part" and side.isd <= today and (part := self._part_owed(side)):
            is_released = side.transaction is not None and side.transaction.released > 0
            # A release is denied while the other side holds, and it lapses with its day.
            if not (is_released or other.holds) and self._is_first_try((side.id, today)):
                yield Release(ref=side.ref, account=side.account, quantity=part)

    def _is_first_try(self, what: object) -> bool:
        is_first = what not in self._tried
        self._tried.add(what)
        return is_first

    def _part_owed(self, side: Instruction) -> str | None:
        """Return half of a held delivery in whole lots, until a part of it has settled."""
        transaction, static = side.transaction, self._ledger.static
        if (
            not (side.delivers and side.options.hold and transaction and transaction.isin)
            or transaction.parts
        ):
            return None
        half = transaction.quantity // 2
        half -= half % static.listing(transaction.isin).multiple
        return static.quantity_text(transaction.isin, half) if half else None

    def _unanswered(self) -> Iterator[tuple[datetime, Instruction, Instructed, str]]:
        ledger = self._ledger
        for instruction in ledger.matching:
            command = instruction.command
            answered = instruction.id in self._tried or self._ref(instruction) in ledger.register.by_ref
            is_its_own = (instruction.account, None) in self._behaviours
            if answered or is_its_own or not isinstance(command, Instructed):
                continue
            account = self._account_for(command)
            played = account and self._behaviour(account, command.ref)
            if account is None or played == "never-match":
                continue
            terms = command.terms
            late = ledger.static.calendar.cut_off(instruction.isd, terms.currency, terms.type) + _LATE_BY
            yield late if played == "match-late" else instruction.entered, instruction, command, account

    def _account_for(self, command: Instructed) -> str | None:
        """Of a firm's accounts, one that is scripted for this very instruction comes first."""
        static = self._ledger.static
        owner = static.directory.firms.get(command.counterparty)
        for wanted in (command.ref, None):
            for account, ref in self._behaviours:
                if ref == wanted and (
                    command.counterparty == account or owner == static.directory.party(account)
                ):
                    return account
        return None

    def _ref(self, answered: Instruction) -> str:
        return _PREFIX + platform_ref(answered.id, self._ledger.static.settings)

    def _answer(self, instruction: Instruction, command: Instructed, account: str) -> Iterator[Command]:
        """Bring in what its side has to deliver or pay, and then instruct."""
        static, terms, behaviour = self._ledger.static, command.terms, self._behaviour(account, command.ref)
        quantity, amount, currency = command.quantity, command.amount, terms.currency or "EUR"
        if behaviour == "mismatch-amount" and amount:
            amount += static.money(currency).tolerance_high + 1
        elif behaviour == "mismatch-amount":  # A free delivery has only its quantity to differ in.
            quantity += static.listing(command.isin).multiple
        quantity_text = static.quantity_text(command.isin, quantity)
        amount_text = static.amount_text(currency, amount) if amount else None
        if behaviour != "mismatch-amount":
            if quantity and not instruction.delivers and behaviour != "short-of-stock":
                yield Deposit(account=account, isin=command.isin, quantity=quantity_text)
            if amount and instruction.delivers != terms.seller_pays and behaviour != "short-of-cash":
                yield Deposit(
                    account=static.directory.cash_accounts.get(account, account),
                    amount=amount_text,
                    currency=currency,
                )
        yield Instruct(
            ref=self._ref(instruction),
            side="receive" if instruction.delivers else "deliver",
            account=account,
            counterparty=command.account,
            isin=command.isin,
            quantity=quantity_text,
            amount=amount_text,
            currency=currency,
            payment="DWP" if terms.seller_pays else None,
            isd=instruction.isd,
            trade_date=terms.trade_date,
            type=terms.type,
            opt_out=terms.opt_out,
            cum_ex=cast("CumEx | None", terms.cum_ex),
            administrator=terms.administrator,
            blocks=cast(Blockable, terms.blocks),
            transformation=terms.transformation,
            partial="PARQ" if command.options.partial == "PARQ" else "PART",
            hold=_holds(behaviour, not instruction.delivers),
        )


def _holds(behaviour: str | None, delivers: bool) -> bool:
    """A part is delivered by releasing it from a hold, which works whatever the account has."""
    return behaviour == "hold" or (behaviour == "deliver-part" and delivers)
