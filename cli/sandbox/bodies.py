"""What the sandbox's routes take and give. The OpenAPI description has their docstrings."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, NotRequired, TypedDict

from msgspec import Meta, Struct

from finality.analysis.result import Cash, InstructionState, Position
from finality.cli.sandbox.clock import MILESTONES
from finality.host.reception import Receipt
from finality.lab.counterparty import BEHAVIOURS


class NewTime(Struct, forbid_unknown_fields=True):
    at: Annotated[
        str, Meta(description=f"A time, or one of {', '.join(MILESTONES)}.", examples=["end-of-day"])
    ]


class Script(Struct, forbid_unknown_fields=True):
    behaviour: Annotated[str, Meta(extra_json_schema={"enum": BEHAVIOURS})]
    ref: Annotated[str | None, Meta(description="Only against your instruction with this reference.")] = None


class Reset(Struct, forbid_unknown_fields=True):
    repeat_references: bool = False


class Error(TypedDict):
    """Why a request was not carried out."""

    error: str


class Health(TypedDict):
    status: Literal["ok"]
    version: str


class Sent(TypedDict):
    """A message that went out, with its number in the recipient's outbox."""

    recipient: str
    number: int
    type: str


class Taken(TypedDict):
    """A receipt for each command, and the messages that were sent because of them."""

    receipts: list[Receipt]
    sent: list[Sent]
    warnings: NotRequired[list[str]]


class OutgoingMessage(TypedDict):
    number: int
    type: str
    ref: str | None
    id: str
    body: str


class Messages(TypedDict):
    messages: list[OutgoingMessage]


class Balances(TypedDict):
    positions: list[Position]
    cash: list[Cash]


class ListedInstruction(InstructionState, frozen=True):
    """What an instruction is, and where it stands."""

    platform_ref: str = ""


class Instructions(TypedDict):
    """A page of instructions. While there are more, `next` is the value of `after` that gives them."""

    instructions: list[ListedInstruction]
    next: int | None


class Clock(TypedDict):
    at: datetime
    business_date: date
    window_open: bool


Description = dict[str, Any]
