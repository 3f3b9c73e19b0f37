"""The outcome of a run, in users' own units."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec
from msgspec.structs import astuple

from finality.core.books.balances import CREDIT
from finality.core.books.instructions import Instruction, assets_of, is_on_cash, sizes_of
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Acceptance, Admitted, Instructed, Requested, Restricted, Traded
from finality.core.model.directory import Accounts, Directory
from finality.core.model.errors import InputError
from finality.core.model.events import Decided, Place, Rejected
from finality.core.model.lifecycle import Stage
from finality.core.model.plain import Plain, plain
from finality.core.model.static_data import StaticData

_ZERO = Decimal(0)


class Row(Plain, msgspec.Struct, frozen=True, gc=False):
    def as_dict(self) -> dict[str, Any]:
        """Return it as `finality run --json` shows it, with numbers as decimal strings."""
        row = msgspec.structs.asdict(self)
        for field, value in row.items():
            if type(value) is not str:
                row[field] = plain(value)
        return row


class _Balance(Row, frozen=True, eq=False):
    """A balance as of the event `seq`, which has to be the last field. Equality ignores that field."""

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and astuple(self)[:-1] == astuple(other)[:-1]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def as_dict(self) -> dict[str, Any]:
        """Return it as `finality run --json` shows it, with numbers as decimal strings."""
        row = Row.as_dict(self)
        del row["seq"]
        return row


class Position(_Balance, frozen=True):
    """What an account holds of one security. Of its `sub_balances`, `AWAS` is what is available."""

    account: str
    isin: str
    quantity: Decimal
    sub_balances: dict[str, Decimal]
    seq: int = 0


class Cash(_Balance, frozen=True):
    """A cash account's balance. `credit` is intraday credit that has been drawn, and is part of `amount`."""

    account: str
    currency: str
    amount: Decimal
    sub_balances: dict[str, Decimal]
    credit: Decimal
    seq: int = 0


class Balances(Row, frozen=True):
    """Positions and cash, all as of the event `seq`. A mirror goes on from them with the next event."""

    seq: int
    positions: list[Position]
    cash: list[Cash]


class InstructionState(Row, frozen=True, eq=False):
    """Where an instruction stands, and from `seq` on what it is.

    `remaining` is a quantity, except for a cash restriction or a transfer. Two are equal if they
    have the same reference and account, and stand alike.
    """

    ref: str
    account: str
    status: Stage
    reasons: tuple[str, ...]
    remaining: Decimal
    remaining_amount: Decimal
    seq: int = 0  # The event that accepted it.
    side: str = "deliver"  # Or `receive`, `restrict` or `transfer`.
    counterparty: str | None = None
    isin: str | None = None
    currency: str | None = None
    quantity: Decimal = _ZERO
    amount: Decimal = _ZERO
    isd: date | None = None  # As stated. Without one it was due on the day on which it came.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InstructionState) and self._standing() == other._standing()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._standing())

    def _standing(self) -> tuple[object, ...]:
        return self.ref, self.account, self.status, self.reasons, self.remaining, self.remaining_amount

    def as_dict(self) -> dict[str, Any]:
        """Return where it stands, as `finality run --json` shows that."""
        return {
            "ref": self.ref,
            "account": self.account,
            "status": self.status,
            "reasons": list(self.reasons),
            "remaining": plain(self.remaining),
            "remaining_amount": plain(self.remaining_amount),
        }


class Booking(Row, frozen=True):
    """One movement of securities and cash, for the whole or a part of the deliverer's instruction `ref`."""

    ref: str
    quantity: Decimal
    amount: Decimal


class Rejection(Row, frozen=True):
    """A command that was refused, and so changed nothing. `code` is ISO 20022's, where that has one."""

    ref: str | None
    code: str
    message: str


def own_accounts(directory: Directory, name: str, cash: bool) -> list[str]:
    """Return the accounts of one kind that a name stands for, where an answer needs at least one."""
    accounts = directory.cash_accounts_of(name) if cash else directory.accounts_of(name)
    if not accounts:
        kind = "cash account" if cash else "account"
        raise InputError(f"{name} is a firm with no {kind} of its own: name the {kind}", "account")
    return accounts


def position(ledger: Ledger, name: str, isin: str) -> Position:
    """Return an account's position, or the sum over a firm's accounts."""
    return _position(ledger, *_summed_over(ledger, name, False), isin)


def cash(ledger: Ledger, name: str, currency: str) -> Cash:
    """Return a cash account's balance, or the sum over a firm's own cash accounts."""
    return _cash(ledger, *_summed_over(ledger, name, True), currency)


def _summed_over(ledger: Ledger, name: str, cash: bool) -> tuple[str, list[str]]:
    """Return what to call the sum, and its accounts. A BIC may have been used as one before it was listed."""
    directory = ledger.static.directory
    if name in (ledger.books.cash if cash else ledger.books.positions):
        covered = directory.covered_by(name)
        accounts = sorted(covered.cash if cash else covered.securities)
    else:
        accounts = own_accounts(directory, name, cash)
    return accounts[0] if len(accounts) == 1 else name, accounts


def _sub_balances(ledger: Ledger, accounts: list[str], asset: str, cash: bool) -> dict[str, int]:
    if len(accounts) == 1:
        return ledger.books.sub_balances(accounts[0], asset, cash)
    subs = Counter[str]()
    for account in accounts:
        subs.update(ledger.books.sub_balances(account, asset, cash))
    return subs


def _position(ledger: Ledger, name: str, accounts: list[str], isin: str) -> Position:
    subs, text = _sub_balances(ledger, accounts, isin, False), ledger.static.quantity_text
    sizes = {sub: Decimal(text(isin, size)) for sub, size in subs.items()}
    return Position(name, isin, Decimal(text(isin, sum(subs.values()))), sizes, ledger.seq)


def _cash(ledger: Ledger, name: str, accounts: list[str], currency: str) -> Cash:
    subs, text = _sub_balances(ledger, accounts, currency, True), ledger.static.amount_text
    sizes = {sub: Decimal(text(currency, size)) for sub, size in subs.items()}
    credit = -sum(ledger.books.amount(Place(each, currency, True, CREDIT)) for each in accounts)
    return Cash(
        name,
        currency,
        Decimal(text(currency, sum(subs.values()))),
        sizes,
        Decimal(text(currency, credit)),
        ledger.seq,
    )


def positions(ledger: Ledger, name: str | None = None) -> list[Position]:
    """Return every position that is not empty, or those of one account or firm."""
    accounts = None if name is None else ledger.static.directory.covered_by(name).securities
    rows = (_position(ledger, each, [each], isin) for each, isin in _keys(ledger.books.positions, accounts))
    return [row for row in rows if row.quantity]


def positions_in(ledger: Ledger, isin: str) -> list[Position]:
    """Return every position in one security that is not empty."""
    accounts = sorted(account for account, held in ledger.books.positions.items() if isin in held)
    rows = (_position(ledger, each, [each], isin) for each in accounts)
    return [row for row in rows if row.quantity]


def cash_balances(ledger: Ledger, name: str | None = None) -> list[Cash]:
    accounts = None if name is None else ledger.static.directory.covered_by(name).cash
    rows = (_cash(ledger, each, [each], code) for each, code in _keys(ledger.books.cash, accounts))
    return [row for row in rows if row.amount or row.credit]


def balances(ledger: Ledger, name: str | None = None) -> Balances:
    return Balances(ledger.seq, positions(ledger, name), cash_balances(ledger, name))


def _keys(book: dict[str, dict[str, Any]], accounts: Iterable[str] | None) -> Iterator[tuple[str, str]]:
    for name in sorted(book if accounts is None else accounts):
        yield from ((name, asset) for asset in sorted(book.get(name, ())))


def is_among(side: Instruction, accounts: Accounts | None) -> bool:
    """Say whether an instruction is on one of some accounts. None stands for all."""
    return accounts is None or accounts.has(side.account, is_on_cash(side.command))


def state_of(ledger: Ledger, instruction: Instruction) -> InstructionState:
    other = instruction.counterpart
    standing = instruction.status, instruction.reasons, instruction.remaining
    return described(
        ledger.static, instruction.id, instruction.command, other.account if other else None, *standing
    )


def described(
    static: StaticData,
    id: int,
    command: Acceptance,
    matched_with: str | None,
    status: Stage,
    reasons: tuple[str, ...],
    remaining: tuple[int, int],
) -> InstructionState:
    """Describe the instruction `id` of a command, which is the buyer's side of a trade if it is negative."""
    side: str
    if isinstance(command, Traded):
        side, account = ("deliver", command.seller) if id > 0 else ("receive", command.buyer)
        counterparty, isd = command.buyer if id > 0 else command.seller, command.terms.isd
    elif isinstance(command, Instructed):
        side, account = command.side, command.account
        counterparty, isd = matched_with or command.counterparty, command.terms.isd
    elif isinstance(command, Restricted):
        side, account, counterparty, isd = "restrict", command.account, "", command.isd
    else:
        side, account, counterparty, isd = "transfer", command.account, command.to, None
    isin, currency = assets_of(command)
    quantity, amount = sizes(static, isin, currency, *remaining)
    stated_quantity, stated_amount = sizes(static, isin, currency, *sizes_of(command))
    return InstructionState(
        command.ref, account, status, reasons, quantity if isin else amount, amount,
        abs(id), side, counterparty or None, isin, currency, stated_quantity, stated_amount, isd,
    )  # fmt: skip


def sizes(
    static: StaticData, isin: str | None, currency: str | None, quantity: int, amount: int
) -> tuple[Decimal, Decimal]:
    """Turn minor units of a security and of a currency into decimals."""
    units = Decimal(static.quantity_text(isin, quantity)) if isin and quantity else _ZERO
    return units, Decimal(static.amount_text(currency, amount))


def rejection(command: Admitted, event: Rejected | Decided) -> Rejection:
    """A refused request goes by the reference of the instruction that it was about."""
    ref = command.target if isinstance(command, Requested) else getattr(command, "ref", None)
    return Rejection(ref, event.code or "OTHR", event.message or "")
