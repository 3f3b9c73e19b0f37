"""The outcome of a run, in users' own units."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import msgspec

from finality.core.books.balances import CREDIT
from finality.core.books.instructions import Instruction, assets_of
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Admitted, Requested, Traded
from finality.core.model.events import Booked, Decided, Place, Rejected, Reported
from finality.core.model.lifecycle import Status
from finality.journal.reader import Reader
from finality.journal.replay import Replay

_ZERO = Decimal(0)


class Row(msgspec.Struct, frozen=True, gc=False):
    def as_dict(self) -> dict[str, Any]:
        """Return it as `finality run --json` shows it, with numbers as decimal strings."""
        row = msgspec.structs.asdict(self)
        for field, value in row.items():
            if type(value) is not str:
                row[field] = _plain(value)
        return row


class Position(Row, frozen=True):
    account: str
    isin: str
    quantity: Decimal
    sub_balances: dict[str, Decimal]


class Cash(Row, frozen=True):
    """`credit` is intraday credit that has been drawn, and is part of `amount`."""

    account: str
    currency: str
    amount: Decimal
    sub_balances: dict[str, Decimal]
    credit: Decimal


class InstructionState(Row, frozen=True):
    """`remaining` is a quantity, except for a cash restriction or a transfer."""

    ref: str
    account: str
    status: Status
    reasons: tuple[str, ...]
    remaining: Decimal
    remaining_amount: Decimal


class Booking(Row, frozen=True):
    ref: str
    quantity: Decimal
    amount: Decimal


class Rejection(Row, frozen=True):
    ref: str | None
    code: str
    message: str


class Outcome(msgspec.Struct, frozen=True):
    """Everything that a journal's run came to."""

    positions: list[Position]
    cash: list[Cash]
    instructions: list[InstructionState]
    bookings: list[Booking]
    rejected: list[Rejection]
    reports: list[dict[str, Any]]


def position(ledger: Ledger, account: str, isin: str) -> Position:
    subs, text = ledger.books.sub_balances(account, isin, False), ledger.static.quantity_text
    sizes = {sub: Decimal(text(isin, size)) for sub, size in subs.items()}
    return Position(account, isin, Decimal(text(isin, sum(subs.values()))), sizes)


def cash(ledger: Ledger, account: str, currency: str) -> Cash:
    subs, text = ledger.books.sub_balances(account, currency, True), ledger.static.amount_text
    sizes = {sub: Decimal(text(currency, size)) for sub, size in subs.items()}
    credit = -ledger.books.amount(Place(account, currency, True, CREDIT))
    return Cash(
        account, currency, Decimal(text(currency, sum(subs.values()))), sizes, Decimal(text(currency, credit))
    )


def positions(ledger: Ledger, account: str | None = None) -> list[Position]:
    """Return every position that is not empty, or those of one account."""
    rows = (position(ledger, *key) for key in _keys(ledger.books.positions, account))
    return [row for row in rows if row.quantity]


def cash_balances(ledger: Ledger, account: str | None = None) -> list[Cash]:
    rows = (cash(ledger, *key) for key in _keys(ledger.books.cash, account))
    return [row for row in rows if row.amount or row.credit]


def _keys(book: dict[str, dict[str, Any]], account: str | None) -> Iterator[tuple[str, str]]:
    for name in sorted(book) if account is None else [account]:
        yield from ((name, asset) for asset in sorted(book.get(name, ())))


def state_of(ledger: Ledger, instruction: Instruction) -> InstructionState:
    quantity, amount = sizes(ledger, instruction, *instruction.remaining)
    is_cash = assets_of(instruction.command)[0] is None
    status, reasons = instruction.status, instruction.reasons
    return InstructionState(
        instruction.ref, instruction.account, status, reasons, amount if is_cash else quantity, amount
    )


def sizes(ledger: Ledger, instruction: Instruction, quantity: int, amount: int) -> tuple[Decimal, Decimal]:
    """Turn minor units of an instruction's security and currency into decimals."""
    isin, currency = assets_of(instruction.command)
    return Decimal(ledger.static.quantity_text(isin, quantity)) if isin and quantity else _ZERO, Decimal(
        ledger.static.amount_text(currency, amount)
    )


def rejection(command: Admitted, event: Rejected | Decided) -> Rejection:
    """A refused request goes by the reference of the instruction that it was about."""
    ref = command.target if isinstance(command, Requested) else getattr(command, "ref", None)
    return Rejection(ref, event.code or "OTHR", event.message or "")


def outcome(reader: Reader) -> Outcome:
    replay = Replay(reader)
    ledger, result = replay.ledger, Outcome([], [], [], [], [], [])
    executed = 0
    for _, event in replay:
        if type(event) is Booked:
            for part in event.parts:
                delivery = ledger.register[part.transaction]
                result.bookings.append(
                    Booking(delivery.ref, *sizes(ledger, delivery, part.quantity, part.amount))
                )
        elif type(event) is Rejected:
            result.rejected.append(rejection(event.command, event))
        elif type(event) is Decided and event.status == "executed":
            executed = event.request  # If its other leg is denied, that is no rejection.
        elif type(event) is Decided and event.status == "denied" and event.request != executed:
            result.rejected.append(rejection(ledger.register.requests[event.request].command, event))
        elif type(event) is Reported:
            result.reports.append({**msgspec.structs.asdict(event), "activity": bool(event.items)})
    for instruction in ledger.register.instructions:
        buyer = instruction.counterpart if type(instruction.command) is Traded else None
        result.instructions.extend(state_of(ledger, side) for side in (instruction, buyer) if side)
    result.positions.extend(positions(ledger))
    result.cash.extend(cash_balances(ledger))
    return result


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        return f"{value:f}"  # Never with an exponent.
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return list(value) if isinstance(value, tuple) else value
