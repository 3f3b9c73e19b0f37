"""A firm's opening balances and its instructions, all still open, from tables or a scenario file."""

from collections import Counter, defaultdict
from datetime import date, datetime
from decimal import Decimal

from msgspec.structs import replace

from finality.analysis.own_book import Holding, OpenSide, OwnBook
from finality.core.books.blocks import Blocks
from finality.core.model import admitted, values
from finality.core.model.admitted import Funded, Instructed, Options, Requested, Traded
from finality.core.model.errors import InputError
from finality.core.model.static_data import StaticData
from finality.core.scenario import Scenario, flatten
from finality.formats.own_book import links, sides
from finality.formats.own_book.firm import Firm

_ALL_OPEN = "The balances are taken to be the present ones, and no trade or instruction to have settled."
_FIRST_DAY = (
    "The present is taken to be {:%Y-%m-%d %H:%M}, when the input starts. "
    "If some trades are already failing, give the present with --as-of."
)
_MATCHED = "Instructions are taken to be matched, by a counterparty that allows partial settlement."
_EARLY = "Trades and instructions that arrive later are taken to be known already."
_LATER = "Deposits, withdrawals, blocks and requests that come later are left out."
_CANCELLED = "An instruction that the firm has asked to cancel is taken to be cancelled."
_IN_PART = "An instruction that was released in part is taken to be still on hold."
_LEFT_OUT: dict[type, str] = {
    admitted.Restricted: sides.RESTRICTIONS,
    admitted.Transferred: sides.RESTRICTIONS,
    admitted.Limited: sides.LIMITS,
    admitted.Announced: "Corporate actions are left out.",
}


def from_scenario(scenario: Scenario, party: str, as_of: date | None) -> OwnBook:
    static = StaticData(scenario.market)
    commands = [*scenario.opening, *flatten(scenario.steps)]
    for command in commands:  # A later instruction may be in a security that is defined later.
        if isinstance(command, admitted.Defined):
            static.define(static.draft(command).as_defined())
    moment = scenario.start if as_of is None else static.calendar.last_moment(as_of)
    book = _Book(static, party, scenario.start, max(moment, scenario.start))
    for command in commands:
        book.take(command)
    book.check_known(party)
    found = book.given()
    linked = links.in_scenario(found, static.directory, book.firm.accounts)
    if as_of is None and len({each.side.isd for each in found}) > 1:
        book.assumptions.append(_FIRST_DAY.format(scenario.start))
    return OwnBook(
        party=party,
        as_of=moment,
        market=book.firm.part_of(static.market),
        holdings=book.holdings(),
        open=[each.side for each in found],
        links=linked.links,
        pools=linked.pools,
        blocked_accounts=book.firm.own_among(book.blocked_accounts),
        blocked_securities=sorted(book.blocked_securities & {each.side.isin for each in found}),
        assumptions=[*dict.fromkeys(book.assumptions), *linked.assumptions(), *book.firm.unknown_cash()],
    )


class _Book:
    def __init__(self, static: StaticData, party: str, start: datetime, until: datetime) -> None:
        self._static, self._now, self._until = static, start, until
        self.firm = Firm(static.directory, party)
        self.open: dict[int, OpenSide] = {}  # By their place in the order of arrival.
        self.assumptions = [_ALL_OPEN]
        self.blocked_accounts, self.blocked_securities = set[str](), set[str]()
        self._blocks = Blocks(self.blocked_accounts, self.blocked_securities)
        self._options: dict[int, tuple[Options, Options | None]] = {}  # Of each open side, and the other's.
        self._arrived = 0
        self._by_ref: defaultdict[str, list[int]] = defaultdict(list)
        self._funds = Counter[tuple[bool, str, str]]()
        self._names = set(static.directory.accounts)

    def take(self, command: admitted.Admitted) -> None:
        if isinstance(command, admitted.Timed):
            self._now = command.at
        elif isinstance(command, Traded):
            self._add(command, command.seller, True, command.delivery, command.receipt)
            self._add(command, command.buyer, False, command.receipt, command.delivery)
        elif isinstance(command, Instructed):
            self._add(command, command.account, command.side == "deliver", command.options, None)
        elif isinstance(command, Funded):
            self._fund(command)
        elif isinstance(command, Requested):
            self._request(command)
        elif isinstance(command, admitted.Blocked):
            self._block(command)
        elif type(command) in _LEFT_OUT:
            self.assumptions.append(_LEFT_OUT[type(command)])

    def _add(
        self, command: Traded | Instructed, account: str, delivers: bool, own: Options, others: Options | None
    ) -> None:
        self._names.add(account)
        if account not in self.firm.accounts:
            return
        isd = command.terms.isd or self._static.calendar.business_date(self._now)
        sizes = command.quantity, command.amount
        side = sides.open_side(self._static, command, delivers, own, others, sizes, isd)
        if account in self._static.held_accounts:
            side = replace(side, is_held=True)
        if others and others.hold:
            side = replace(side, reasons=("PRCY",))
        if side.cash_account:
            self.firm.pays_from(account, side.cash_account)
        self._arrived += 1
        self.open[self._arrived] = side
        self._options[self._arrived] = own, others
        self._by_ref[side.ref].append(self._arrived)
        self.assumptions += sides.dropped(command, own)
        if others is None:
            self.assumptions.append(_MATCHED)
        if self._now > self._until:
            self.assumptions.append(_EARLY)

    def _fund(self, command: Funded) -> None:
        self._names.add(command.account)
        if self._now <= self._until:
            self._funds[command.cash, command.account, command.asset] += command.size
        elif self.firm.has(command.account, command.cash):
            self.assumptions.append(_LATER)

    def _request(self, request: Requested) -> None:
        for place in self._by_ref.get(request.target, ()):
            side = self.open.get(place)
            if side is None:
                continue
            if self._now > self._until:
                self.assumptions.append(_LATER)
            elif request.kind == "cancel" and request.account in (None, side.account):
                del self.open[place]
                self.assumptions.append(_CANCELLED)
            elif request.kind == "release" and request.quantity:
                self.assumptions.append(_IN_PART)
            elif request.hold != "party":
                self.assumptions.append(sides.CONDITIONS)
            else:
                self.open[place] = _changed(side, request)

    def _block(self, command: admitted.Blocked) -> None:
        if self._now > self._until:
            self.assumptions.append(_LATER)
        elif command.block is not None:
            if subject := self._blocks.subject_of(command.block):
                self._blocks.change(replace(command, account=subject[0], isin=subject[1]))
        elif command.account is not None:  # A firm's name stands for its only account.
            for account in self._static.directory.accounts_of(command.account):
                self._blocks.change(replace(command, account=account))
        else:
            self._blocks.change(command)

    def given(self) -> list[links.Given]:
        found = []
        for place, side in self.open.items():
            if side.counterparty in self.blocked_accounts:
                side = replace(side, reasons=(*side.reasons, "BLOC"))
            found.append(links.Given(side, *self._options[place]))
        return found

    def holdings(self) -> list[Holding]:
        return [
            Holding(account, asset, is_cash, Decimal(self._static.size_text(asset, is_cash, size)))
            for (is_cash, account, asset), size in sorted(self._funds.items())
            if size and self.firm.has(account, is_cash)
        ]

    def check_known(self, party: str) -> None:
        if self.firm.accounts.isdisjoint(self._names):
            known = sorted({*self._names, *self._static.directory.firms})
            raise InputError(f"the input has no account {party!r}{values.suggest(party, known)}", "party")


def _changed(side: OpenSide, request: Requested) -> OpenSide:
    """A request that names no account is for both sides."""
    if request.account in (None, side.account):
        if request.kind == "amend":
            side = replace(side, priority=request.priority or side.priority)
            side = replace(side, partial=request.partial or side.partial)
        elif request.kind != "cancel":
            side = replace(side, is_held=request.kind == "hold")
    if request.account in (None, side.counterparty):
        if request.kind == "amend":
            side = replace(side, counterparty_partial=request.partial or side.counterparty_partial)
        elif request.kind != "cancel":
            side = replace(side, reasons=("PRCY",) if request.kind == "hold" else ())
    return side
