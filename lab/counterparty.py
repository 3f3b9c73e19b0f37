"""A simulated counterparty, which plays the other side of one-sided instructions."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model import values
from finality.core.model.admitted import Instructed
from finality.core.model.commands import Cancel, Command, Deposit, Instruct

BEHAVIOURS = (
    *("match", "match-late", "mismatch-amount", "never-match"),
    *("short-of-stock", "short-of-cash", "refuse-cancel"),
)
_LATE_BY = timedelta(minutes=1)


class Counterparty:
    """It works from a ledger that holds the whole history, so a restart makes it do nothing twice."""

    def __init__(self, ledger: Ledger, chosen: Mapping[str, str]) -> None:
        self._ledger = ledger
        self._tried: set[int] = set()  # An answer that was rejected leaves no trace in the ledger.
        self.behaviours: dict[str, str] = {}
        listed = {each.account: each.simulate for each in ledger.static.market.accounts if each.simulate}
        for account, behaviour in {**listed, **chosen}.items():
            self.choose(account, behaviour)

    def choose(self, account: str, behaviour: object) -> None:
        field = f"the behaviour of {values.name(account, 'account')}"
        self.behaviours[account] = values.code(behaviour, BEHAVIOURS, field)

    def next_due(self) -> datetime | None:
        """Return when it next has a late answer to give."""
        return min((due for due, *_ in self._unanswered()), default=None)

    def respond(self) -> list[Command]:
        """Return the commands that it sends now."""
        commands: list[Command] = []
        for due, instruction, command, account in list(self._unanswered()):
            if due <= self._ledger.day.now:
                self._tried.add(instruction.id)
                commands += self._answer(instruction, command, account)
        for transaction in self._ledger.register.open():
            for side in transaction.sides:
                asked = side.counterpart and self._ledger.register.cancellations.get(side.counterpart.id)
                agrees = self.behaviours.get(side.account, "refuse-cancel") != "refuse-cancel"
                if asked and agrees and asked.id not in self._tried:
                    self._tried.add(asked.id)
                    commands.append(Cancel(ref=side.ref, account=side.account))
        return commands

    def _unanswered(self) -> Iterator[tuple[datetime, Instruction, Instructed, str]]:
        ledger = self._ledger
        for instruction in ledger.matching:
            command = instruction.command
            answered = instruction.id in self._tried or _ref(instruction) in ledger.register.by_ref
            if answered or instruction.account in self.behaviours or not isinstance(command, Instructed):
                continue
            owner = ledger.static.parties.get(command.counterparty)
            named = (
                each
                for each in self.behaviours
                if command.counterparty == each or owner == ledger.static.party(each)
            )
            account = next(named, None)
            if account is None or self.behaviours[account] == "never-match":
                continue
            late = ledger.static.calendar.cut_off(instruction.isd, bool(command.amount)) + _LATE_BY
            yield (
                late if self.behaviours[account] == "match-late" else instruction.entered,
                instruction,
                command,
                account,
            )

    def _answer(self, instruction: Instruction, command: Instructed, account: str) -> Iterator[Command]:
        """Bring in what its side has to deliver or pay, and then instruct."""
        static, terms, behaviour = self._ledger.static, command.terms, self.behaviours[account]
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
                    account=static.cash_accounts.get(account, account), amount=amount_text, currency=currency
                )
        yield Instruct(
            ref=_ref(instruction),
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
            cum_ex=terms.cum_ex,
            administrator=terms.administrator,
            blocks=terms.blocks,
            transformation=terms.transformation,
            partial="PARQ" if command.options.partial == "PARQ" else "PART",
        )


def _ref(answered: Instruction) -> str:
    return f"SIM-{answered.id}"
