"""What an audit finds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import cache
from typing import Any, Protocol

import msgspec
from msgspec.structs import replace

from finality.analysis.audit.causes import Cause
from finality.analysis.audit.issues import Issue
from finality.analysis.result import Cash, Position
from finality.analysis.spool import Spool
from finality.core.model import values
from finality.core.model.directory import Directory
from finality.core.model.events import Trigger
from finality.core.model.market import Account
from finality.core.model.plain import plain
from finality.core.rules.viewer import WITHHELD, Viewer


class Inversion(msgspec.Struct, frozen=True, gc=False, rename={"recycling": "pass"}):
    """The booking `seq` of `first` took from a balance for which the better-ranked `overtaken` waited."""

    first: str
    overtaken: str
    cause: Cause
    seq: int
    time: datetime
    business_date: date
    account: str
    asset: str
    isin: str | None  # The security of `first`, also when the balance is cash.
    trigger: Trigger
    recycling: int | None
    available: str  # Just before the booking.
    need: str  # Of `overtaken`.
    others: int  # Further better-ranked claims in a long line, which are not listed.


class Violation(msgspec.Struct, frozen=True, gc=False, rename={"recycling": "pass"}):
    seq: int
    message: str
    first: str | None = None
    overtaken: str | None = None
    recycling: int | None = None


class Pass(msgspec.Struct, gc=False):
    id: int
    time: datetime
    account: str
    asset: str
    selected: int
    attempts: int = 0
    bookings: int = 0
    timed_out: bool = False


def _when(inversion: Inversion, bound: date) -> date:
    """A time is compared with its time, and a date with its business date."""
    return inversion.time if isinstance(bound, datetime) else inversion.business_date


class Listener(Protocol):
    def add_inversion(self, inversion: Inversion) -> None: ...

    def add_pass(self, recycling: Pass) -> None: ...


class Audit(msgspec.Struct):
    """An audit's findings. Of a damaged journal it has those up to the damage, and no balances."""

    journal_hash: str
    events: int = 0
    damage: str | None = None
    ordering: str | None = None  # A user's own rule. While that was in force, the order is not checked.
    inversions: list[Inversion] = []  # A struct copies an empty default.
    violations: list[Violation] = []
    passes: list[Pass] = []
    positions: list[Position] = []
    cash: list[Cash] = []
    # The accounts and currencies at the journal's end, which tell whose a balance is.
    accounts: list[Account] = []
    currencies: set[str] = set()
    issues: list[Issue] = []  # For each security, what was issued and what is held.

    def add_inversion(self, inversion: Inversion) -> None:
        """Note a booking that overtook a better-ranked trade."""
        self.inversions.append(inversion)

    def add_pass(self, recycling: Pass) -> None:
        """Note a round of recycling."""
        self.passes.append(recycling)

    @property
    def intact(self) -> bool:
        """Whether the journal shows no damage."""
        return self.damage is None

    @property
    def by_cause(self) -> dict[str, int]:
        """How many inversions each cause has, the commonest first."""
        return dict(Counter(inversion.cause for inversion in self.inversions).most_common())

    def only(
        self,
        account: str | None = None,
        asset: str | None = None,
        since: datetime | date | str | None = None,
        until: datetime | date | str | None = None,
    ) -> "Audit":
        """Narrow the inversions. `account` may be a BIC or an LEI. No filter hides a violation.

        For a listed firm it also leaves out the passes, the balances and the references of others.
        """
        period = values.optional_day_or_moment(since, "since"), values.optional_day_or_moment(until, "until")
        kept = list(self.narrowed(self.inversions, account, asset, *period))
        return replace(self.seen_by(account), inversions=kept)

    def _directory(self) -> Directory:
        directory = Directory()
        for entry in self.accounts:
            directory.add(entry)
        return directory

    def seen_by(self, account: str | None) -> "Audit":
        """Return the audit without other firms' passes and balances. `narrowed` filters the inversions."""
        viewer = Viewer(self._directory(), account)
        if viewer.sees_all:
            return self
        return replace(
            self,
            violations=[
                Violation(each.seq, "the operator's audit has the details") for each in self.violations
            ],
            passes=[each for each in self.passes if viewer.sees(each.account, each.asset in self.currencies)],
            positions=[each for each in self.positions if viewer.sees(each.account, False)],
            cash=[each for each in self.cash if viewer.sees(each.account, True)],
            issues=[],
        )

    def narrowed(
        self,
        inversions: Iterable[Inversion],
        account: str | None,
        asset: str | None,
        since: date | None,
        until: date | None,
    ) -> Iterator[Inversion]:
        """Return those of the inversions that concern an account, an asset and a span of times or days."""
        directory = self._directory()
        viewer = Viewer(directory, account)
        # The references in the queue of a bank's cash account may be those of its clients' counterparties.
        is_lent = cache(lambda name: not all(viewer.sees(each, False) for each in directory.users_of(name)))
        for each in inversions:
            cash = each.asset in self.currencies
            if (
                (account is None or directory.covers(account, each.account, cash))
                and (asset is None or asset in (each.asset, each.isin))
                and (since is None or since <= _when(each, since))
                and (until is None or _when(each, until) <= until)
            ):
                is_withheld = cash and each.account in directory.owners and is_lent(each.account)
                yield replace(each, first=WITHHELD, overtaken=WITHHELD, isin=None) if is_withheld else each

    def as_dict(self) -> dict[str, Any]:
        """Return what `finality audit --json` prints."""
        return {
            "intact": self.intact,
            "damage": self.damage,
            "journal_hash": self.journal_hash,
            "events": self.events,
            "order_checked": self.ordering is None,
            "passes": len(self.passes),
            "timeouts": sum(each.timed_out for each in self.passes),
            "by_cause": self.by_cause,
            "inversions": plain(self.inversions),
            "violations": msgspec.to_builtins(self.violations),
            "positions": [row.as_dict() for row in self.positions],
            "cash": [row.as_dict() for row in self.cash],
            "issues": [row.as_dict() for row in self.issues],
        }

    def __repr__(self) -> str:
        found = f"{len(self.inversions)} inversions, {len(self.violations)} violations"
        return f"<Audit: {'intact' if self.intact else 'damaged'}, {found}>"


class Spooled:
    """Keeps an audit's inversions in a temporary file, and only counts its passes."""

    def __init__(self) -> None:
        self.inversions = Spool[Inversion]()
        self.passes = self.timeouts = 0

    def add_inversion(self, inversion: Inversion) -> None:
        self.inversions.append(inversion)

    def add_pass(self, recycling: Pass) -> None:
        self.passes += 1
        self.timeouts += recycling.timed_out
