"""What the engine decided. With the commands that it accepted, these are the lines of the journal.

An instruction's id is the sequence number of the event that accepted it; the buyer's side of a
trade has the negative of that. A transaction goes by the id of its delivering instruction.
"""

from datetime import date, datetime
from typing import Any, Literal

from finality.core.model.admitted import Admitted, Event, HoldKind, Indicator, Link, Mode, Origin, Value
from finality.core.model.calendar import Milestone
from finality.core.model.market import Market

Trigger = Literal[
    "first-attempt", "credit", "retry", "window-opening", "mass-recycling", "optimisation", "pre-emption"
]
Purpose = Literal[
    "reservation",
    "headroom",
    "credit",
    "collateral",
    "realignment",
    "condition",
    "reference",
    "release",
    "rebalancing",
]
RequestStatus = Literal["executed", "pending", "denied", "expired"]
ClockKind = Literal["real", "simulated"]
Reasons = tuple[str, ...]


class Place(Value, frozen=True, array_like=True):
    """The address of a balance."""

    account: str
    asset: str
    cash: bool
    sub: str = "AWAS"


class Part(Value, frozen=True, array_like=True):
    """What one booking settles of one transaction, which may be all of it."""

    transaction: int
    quantity: int
    amount: int


class Movement(Value, frozen=True):
    """A leg that the engine adds to a booking. Only a memorandum has a missing end."""

    purpose: Purpose
    source: Place | None
    target: Place | None
    size: int
    instruction: int | None = None  # For a reservation, the one that is drawn on.
    operation: int | None = None  # For an early repayment: which outstanding credit, counted from 0.


class Lack(Value, frozen=True):
    place: Place
    need: int
    available: int


class Attempt(Value, frozen=True):
    """Why the desk was asked. In a pass, `rank` counts from 1 and `recycling` is the pass's id."""

    trigger: Trigger = "first-attempt"
    recycling: int | None = None
    group: int | None = None
    rank: int | None = None
    serialised: bool = False


FIRST_ATTEMPT = Attempt()


class Opened(Event, frozen=True):
    """The first event. The opening balances follow it, up to `Started`."""

    market: Market
    at: datetime
    business_date: date
    ordering: str | None = None  # The name of a user's own ordering rule.
    clock: ClockKind | None = None  # A simulated one is left unsaid where `at` implies it.
    denominations: dict[str, int] | None = None  # The decimals of its market's currencies, from format 3 on.


def implied_clock(at: datetime) -> ClockKind:
    """Tell a clock by a time that it gave. The real one hardly ever stands at a whole second."""
    return "real" if at.microsecond else "simulated"


class Reopened(Event, frozen=True):
    """The journal was reopened with another kind of clock, or under another ordering rule."""

    clock: ClockKind
    ordering: str | None = None


class Denominated(Event, frozen=True):
    """A currency is about to be named for the first time. These stay its decimals, whatever ISO does."""

    currency: str
    decimals: int


class Suspended(Event, frozen=True):
    """Nothing settles until `Resumed`. The milestones in between are those that the engine has missed."""

    cause: str


class Resumed(Event, frozen=True):
    """Settlement goes on, and all that is due is attempted."""


class Started(Event, frozen=True):
    """The opening balances are complete, and count as those of the start of day."""


class Redefined(Event, frozen=True):
    """The journal was reopened with more static data, or with other settings."""

    market: Market
    restated: Market | None = None  # Records that a `Define` had changed, as this opening gave them.


class Reached(Event, frozen=True):
    milestone: Milestone
    business_date: date
    currency: str | None = None  # If it is for that one alone.
    closed: tuple[str, ...] = ()  # At the start of day, the currencies besides euro that do not settle on it.


class Acted(Event, frozen=True):
    """The next event is a command of this party's, or its rejection or repetition."""

    party: str


class Rejected(Event, frozen=True, rename={"command": "order"}):
    """A command that broke a business rule, and changed nothing."""

    command: Admitted
    code: str
    message: str
    stands: bool = False  # The same command gets the same answer, whatever has changed by then.


class Repeated(Event, frozen=True):
    """A command arrived again. The event `first` accepted it."""

    ref: str
    first: int
    origin: Origin | None = None


class Matched(Event, frozen=True):
    delivery: int
    receipt: int


class Alleged(Event, frozen=True):
    """The counterparty was told of an unmatched instruction."""

    instruction: int


class Booked(Event, frozen=True):
    """All of these legs were posted in one step."""

    parts: tuple[Part, ...]
    attempt: Attempt = FIRST_ATTEMPT
    movements: tuple[Movement, ...] = ()


class Failed(Event, frozen=True):
    """An attempt booked nothing. A linked set waits under its first transaction, and lists them all."""

    transaction: int
    lacks: tuple[Lack, ...]
    attempt: Attempt = FIRST_ATTEMPT
    members: tuple[int, ...] = ()


class Lacking(Event, frozen=True):
    """What a transaction waits for changed without an attempt. With no lacks it left every queue."""

    transaction: int
    lacks: tuple[Lack, ...] = ()


class Covered(Event, frozen=True):
    """A pass found one of a large set's many lacks covered. Others still hold, so nothing could book."""

    transaction: int
    place: Place
    attempt: Attempt


class Joined(Event, frozen=True):
    """A new member's first attempt found its large set still short, and revised what that waits for.

    The set no longer waits as it did for the places that are `void`, and now has these `lacks` too.
    """

    transaction: int
    member: int
    void: tuple[Place, ...] = ()
    lacks: tuple[Lack, ...] = ()


class Advised(Event, frozen=True):
    """The status or the reasons of an unsettled transaction changed. Each side has its own view."""

    transaction: int
    delivery: Reasons
    receipt: Reasons = ()
    failing: bool = False
    rule: str | None = None  # The business rule behind a LINK, such as SPST025.


class PassStarted(Event, frozen=True):
    """A credit started a recycling pass, whose id is this event's sequence number."""

    place: Place
    available: int
    selected: int


class Skipped(Event, frozen=True):
    """A run of `count` attempts that `available` could not satisfy. The first few are named."""

    recycling: int
    rank: int
    count: int
    available: int
    first: tuple[int, ...]


class TimedOut(Event, frozen=True):
    """The protection timeout fired, and the rest of the pass is sent unserialised."""

    recycling: int


class Decided(Event, frozen=True):
    """The status of a request, for one of the instructions that it names."""

    request: int
    instruction: int
    status: RequestStatus
    code: str | None = None
    message: str | None = None
    stands: bool = False  # It was denied outright, and so is the same request from now on.


class Held(Event, frozen=True):
    """A hold was set or lifted. With `released`, it stays but for that quantity."""

    instruction: int
    on: bool
    released: int = 0
    kind: HoldKind = "party"


class Cleared(Event, frozen=True):
    """The administering party released a conditional delivery."""

    transaction: int


class Amended(Event, frozen=True):
    instruction: int
    priority: int | None = None
    partial: Indicator | None = None
    links: tuple[Link, ...] = ()
    unlink: tuple[str, ...] = ()
    spared: tuple[Link, ...] = ()  # Links that stay, since they have the same text in the other name space.


class Cancelled(Event, frozen=True):
    """An instruction ended, and with it any counterpart. `code` is CANI on request, and else CANS."""

    instruction: int
    code: str = "CANI"
    message: str | None = None


class Progressed(Event, frozen=True):
    """A corporate action has fixed its entitlements, exchanged the old securities, or made its last claim."""

    action: str
    stage: Literal["entitled", "exchanged", "concluded"]


class Reported(Event, frozen=True):
    """A statement as it was sent. `formats` and `docs/statements.md` know the fields of its items."""

    kind: str
    account: str
    mode: Mode
    recipient: str
    number: int
    at: str
    business_date: str
    items: list[dict[str, Any]]
    balances: list[dict[str, str]]  # The opening and the closing of each currency, or of each security.
    since: str | None = None  # When its period began, if that was on an earlier business day.


AnyEvent = (
    Admitted
    | Opened
    | Reopened
    | Started
    | Suspended
    | Resumed
    | Denominated
    | Redefined
    | Reached
    | Acted
    | Rejected
    | Repeated
    | Matched
    | Alleged
    | Booked
    | Failed
    | Lacking
    | Covered
    | Joined
    | Advised
    | PassStarted
    | Skipped
    | TimedOut
    | Decided
    | Held
    | Cleared
    | Amended
    | Cancelled
    | Progressed
    | Reported
)
