"""What a statement or a notification says, whichever standard it came in."""

import dataclasses
from datetime import datetime, time
from decimal import Decimal
from typing import Literal, NamedTuple

import msgspec

from finality.core.model.errors import InputError
from finality.formats.csdr import received as r
from finality.formats.csdr.advices import Advice, sent_at
from finality.formats.messages.reading.message import Field, Message

PageKind = Literal["holdings", "postings", "pending", "cash"]
# A time to the second, which is all that MT has, and the sender's running number to break a tie.
SendingOrder = tuple[datetime, int]
UNTIMED = time.max  # Stands for the time of a statement that gives only its day.


class StatedPosition(msgspec.Struct, frozen=True):
    isin: str
    in_face: bool
    total: Decimal
    restricted: tuple[tuple[str, Decimal], ...]  # By sub-balance. The rest of the total is available.


class CashEntry(msgspec.Struct, frozen=True):
    """A credit, or if it is negative a debit."""

    account: str
    currency: str
    amount: Decimal
    booking: str | None
    instruction: str | None


class Ends(NamedTuple):
    opening: Decimal | None
    closing: Decimal | None


class Page(msgspec.Struct, kw_only=True):
    """A page, or once its pages are joined a whole statement."""

    place: str
    kind: PageKind
    account: str
    main_account: str | None = None  # The account that the message is of, which may list sub-accounts.
    at: datetime
    number: int | None
    number_max: int | None = None  # After that one the numbers start again at 1.
    page: int
    is_last: bool
    is_delta: bool
    since: datetime | None = None
    serial: int = 0
    positions: list[StatedPosition] = []
    instructions: list[Advice] = []  # Those that are pending, or for postings the parts that settled.
    entries: list[CashEntry] = []
    balances: dict[str, Ends] = {}  # By security or currency.

    @property
    def order(self) -> SendingOrder:
        return order_of(self.at, self.serial)

    @property
    def title(self) -> str:
        numbered = "" if self.number is None else f" {self.number}"
        return f"the {self.kind} statement{numbered} of {self.account}"


class Told(NamedTuple):
    """An advice, a confirmation or the notification of a cash entry."""

    order: SendingOrder
    news: Advice | CashEntry


def order_of(at: datetime, serial: int) -> SendingOrder:
    return at.replace(microsecond=0), serial


def whole_number(text: str, place: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise InputError(f"{text[:40]!r} is not a whole number", place)
    return int(text)


def size_of(field: Field, is_negative: bool = False) -> Decimal:
    size = r.number(field) or Decimal(0)
    return -size if is_negative or field.text.startswith("-") or r.is_negative(field) else size


def joined_ends(known: Ends | None, more: Ends) -> Ends:
    """Return the first opening and the last closing of what runs over several pages."""
    if known is None:
        return more
    opening = more.opening if known.opening is None else known.opening
    return Ends(opening, known.closing if more.closing is None else more.closing)


def drawn_up(message: Message, stated: Field | None, day: Field | None) -> datetime:
    """Return a statement's moment. One that gives a day and is sent on a later one has no time."""
    if exact := r.moment(stated):
        return exact
    sent, covered = sent_at(message), r.day(day)
    if covered is not None and (sent is None or sent.date() > covered):
        return datetime.combine(covered, UNTIMED)
    if sent is None:
        raise InputError("the statement does not say when it was drawn up")
    return sent


def without_items(message: Message) -> Message:
    """Reading each item looks something up in the message, which must not mean going through all items."""
    return dataclasses.replace(message, body=Field(""), sent_at=None)
