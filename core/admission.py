"""Turn commands into orders, or say which field is unusable and why.

Admission looks at form alone, and needs no state: business rules are in `validation`.
"""

import re
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, get_args

from finality.core import commands, orders
from finality.core.calendar import Milestone
from finality.core.errors import InputError
from finality.core.numbers import Number, canonical, to_minor
from finality.core.orders import PLAIN_OPTIONS, PLAIN_TERMS, Link, Options, Order, Terms
from finality.core.static_data import StaticData
from finality.core.values import code, day, moment, name, optional_name, switch, whole

POOL_SIZES = range(1, 1_000_001)
_PRIORITIES = range(1, 5)
_SIDES: tuple[orders.Side, ...] = get_args(orders.Side)
_SHAPES_MAX = 10_000
PARTICULARS = ("ref", "seller", "buyer", "account", "counterparty", "isin", "quantity", "amount")
_SHAPE_OF = {
    kind: attrgetter(*(field for field in kind.__struct_fields__ if field not in PARTICULARS))
    for kind in (commands.Trade, commands.Instruct)
}
_Shape = tuple[Terms, Options, Options]


class Admission:
    def __init__(self, static: StaticData) -> None:
        self.static = static
        # Most trades differ only in their particulars, so the rest is checked once and shared.
        self._shapes: dict[object, _Shape] = {}
        self._names: dict[str, str] = {}
        self._admitters: dict[type, Callable[[Any], Order]] = {
            commands.Trade: self._trade,
            commands.Instruct: self._instruct,
            commands.Restrict: self._restrict,
            commands.Transfer: self._transfer,
            commands.Deposit: self._funding,
            commands.Withdraw: self._funding,
            commands.Hold: lambda hold: _request("hold", hold),
            commands.Release: _release,
            commands.Cancel: lambda cancel: _request("cancel", cancel),
            commands.Amend: _amend,
            commands.Block: self._block,
            commands.Unblock: self._block,
            commands.Limit: self._limit,
            commands.At: lambda at: orders.Timed(moment(at.time, "at")),
            commands.Report: lambda report: orders.ReportAsked(*self._statement(report)),
            commands.Subscribe: self._subscribe,
            commands.Refuse: _refuse,
        }

    def step(self, command: commands.Command) -> orders.Step:
        if not isinstance(command, commands.Together):
            return self.order(command)
        admitted = []
        for index, member in enumerate(command.steps):
            try:
                admitted.append(self.order(member))
            except InputError as error:
                raise error.within(f"together[{index}]") from None
        return admitted

    def order(self, command: commands.Command) -> Order:
        admit = self._admitters.get(type(command))
        if admit is None:
            raise InputError(f"a {type(command).__name__} is not a single command such as Trade or Deposit")
        return admit(command)

    def _trade(self, trade: commands.Trade) -> Order:
        isin, quantity, amount = self._particulars(trade)
        terms, delivery, receipt = self.shape(trade, quantity, amount)
        ref, seller, buyer = (
            name(trade.ref, "ref"),
            self.account(trade.seller, "seller"),
            self.account(trade.buyer, "buyer"),
        )
        return orders.Traded(ref, seller, buyer, isin, quantity, amount, terms, delivery, receipt)

    def _instruct(self, instruct: commands.Instruct) -> Order:
        isin, quantity, amount = self._particulars(instruct)
        terms, options, _ = self.shape(instruct, quantity, amount)
        return orders.Instructed(
            name(instruct.ref, "ref"),
            code(instruct.side, _SIDES, "side"),
            self.account(instruct.account, "account"),
            self.account(instruct.counterparty, "counterparty"),
            isin,
            quantity,
            amount,
            terms,
            options,
        )

    def _particulars(self, command: commands.Delivering) -> tuple[str, int, int]:
        listing = self.static.listing(command.isin)
        quantity = to_minor(command.quantity, listing.decimals, "quantity")
        amount = 0 if command.amount is None else self._amount(command.amount, command.currency)
        return listing.security.isin, quantity, amount

    def _amount(self, amount: Number, currency: str) -> int:
        return to_minor(amount, self.static.money(currency).decimals, "amount")

    def account(self, account: str, field: str) -> str:
        """Check a name once, and keep one copy of it however many trades mention it."""
        try:
            return self._names[account]
        except (KeyError, TypeError):
            checked = name(account, field)
            return self._names.setdefault(checked, checked)

    def shape(self, command: commands.Trade | commands.Instruct, quantity: int, amount: int) -> _Shape:
        """Return the terms and each side's options, which many trades share."""
        key = (_SHAPE_OF[type(command)](command), not quantity, not amount, type(command.priority))
        try:
            return self._shapes[key]
        except KeyError:
            if len(self._shapes) >= _SHAPES_MAX:
                self._shapes.clear()
            return self._shapes.setdefault(key, _shape(command, quantity, amount))
        except TypeError:  # Links given as lists cannot be hashed.
            return _shape(command, quantity, amount)

    def _holding(self, command: commands.Funding | commands.Restrict) -> tuple[str, str, bool, int]:
        account = self.account(command.account, "account")
        if command.isin is not None and command.quantity is not None and command.amount is None:
            listing = self.static.listing(command.isin)
            return (
                account,
                listing.security.isin,
                False,
                to_minor(command.quantity, listing.decimals, "quantity"),
            )
        if command.isin is None and command.quantity is None and command.amount is not None:
            return account, command.currency, True, self._amount(command.amount, command.currency)
        raise InputError("give either an isin and a quantity, or an amount")

    def _funding(self, funding: commands.Funding) -> Order:
        account, asset, cash, size = self._holding(funding)
        signed = -size if isinstance(funding, commands.Withdraw) else size
        return orders.Funded(account, asset, cash, signed, optional_name(funding.ref, "ref"))

    def _restrict(self, restrict: commands.Restrict) -> Order:
        return orders.Restricted(
            name(restrict.ref, "ref"),
            *self._holding(restrict),
            code(restrict.from_, orders.SUB_BALANCES, "from"),
            code(restrict.to, orders.SUB_BALANCES, "to"),
            None if restrict.isd is None else day(restrict.isd, "isd"),
            _options(restrict, linked=True),
        )

    def _transfer(self, transfer: commands.Transfer) -> Order:
        accounts = name(transfer.from_, "from"), name(transfer.to, "to")
        amount = self._amount(transfer.amount, transfer.currency)
        return orders.Transferred(name(transfer.ref, "ref"), *accounts, transfer.currency, amount)

    def _block(self, block: commands.Block | commands.Unblock) -> Order:
        if (block.account is None) == (block.isin is None):
            raise InputError("give either an account or an isin")
        if block.isin is not None:
            self.static.listing(block.isin)
        return orders.Blocked(
            isinstance(block, commands.Block), optional_name(block.account, "account"), block.isin
        )

    def _limit(self, limit: commands.Limit) -> Order:
        account = name(limit.account, "account")
        cash_account = optional_name(limit.cash_account, "cash_account")
        cash_account = cash_account or self.static.cash_accounts.get(account, account)
        return orders.Limited(
            account, cash_account, limit.currency, self._amount(limit.amount, limit.currency)
        )

    def _statement(self, command: commands.Report | commands.Subscribe) -> tuple[str, str, orders.Mode, str]:
        account = name(command.account, "account")
        return (
            code(command.kind, orders.REPORT_KINDS, "kind"),
            account,
            code(command.mode, get_args(orders.Mode), "mode"),
            optional_name(command.recipient, "recipient") or self.static.party(account),
        )

    def _subscribe(self, subscribe: commands.Subscribe) -> Order:
        when = tuple(
            entry
            if re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]", entry)
            else code(entry, get_args(Milestone), "when")
            for entry in _names(subscribe.when, "when")
        )
        return orders.Subscribed(
            *self._statement(subscribe), when, switch(subscribe.send_empty, "send_empty")
        )


def _shape(command: commands.Trade | commands.Instruct, quantity: int, amount: int) -> _Shape:
    terms = _terms(command, quantity, amount)
    hold = switch(command.hold, "hold")
    if isinstance(command, commands.Instruct):
        options = _options(
            command,
            linked=True,
            partial=_indicator(command.partial, "partial"),
            hold=hold,
            cash_account=optional_name(command.cash_account, "cash_account"),
            sub_balance=code(command.sub_balance, orders.SUB_BALANCES, "sub_balance"),
            reservation=optional_name(command.reservation, "reservation"),
            client=optional_name(command.client, "client"),
            counterparty_client=optional_name(command.counterparty_client, "counterparty_client"),
        )
        return terms, options, options

    def side(who: str) -> Options:
        def own(field: str) -> tuple[Any, str]:
            return getattr(command, f"{who}_{field}"), f"{who}_{field}"

        sub_balance, sub_balance_field = own("sub_balance")
        return _options(
            command,
            linked=who == "seller",
            partial=_indicator(*(own("partial") if own("partial")[0] else (command.partial, "partial"))),
            hold=switch(*own("hold")) or hold,
            cash_account=optional_name(*own("cash")),
            sub_balance=code(sub_balance, orders.SUB_BALANCES, sub_balance_field),
            reservation=optional_name(*own("reservation")),
        )

    return terms, side("seller"), side("buyer")


def _terms(command: commands.Delivering, quantity: int, amount: int) -> Terms:
    stated = None if command.payment is None else code(command.payment, get_args(orders.Payment), "payment")
    if stated and (stated == "FOP") != (not amount):
        raise InputError(f"{stated} {'takes no' if amount else 'needs an'} amount", "payment")
    if stated == "PFOD" and quantity:
        raise InputError("PFOD takes a quantity of zero", "payment")
    if not (isinstance(command.type, str) and re.fullmatch("[A-Za-z]{4}", command.type)):
        raise InputError(f"{command.type!r} is not a four-letter ISO transaction code such as TRAD", "type")
    seller_pays = stated == "DWP"
    terms = Terms(
        "FOP" if not amount else "PFOD" if not quantity else "DWP" if seller_pays else "DVP",
        # Equal strings must be one object for the journal to see, and omit, the default.
        None if not amount else PLAIN_TERMS.currency if command.currency == "EUR" else command.currency,
        None if command.isd is None else day(command.isd, "isd"),
        None if command.trade_date is None else day(command.trade_date, "trade_date"),
        PLAIN_TERMS.type if command.type.upper() == "TRAD" else command.type.upper(),
        switch(command.opt_out, "opt_out"),
        None if command.cum_ex is None else code(command.cum_ex, ("CCPN", "XCPN"), "cum_ex"),
        optional_name(command.common_ref, "common_ref"),
        optional_name(command.administrator, "administrator"),
        code(command.blocks, ("securities", "cash", "both"), "blocks"),
        seller_pays,
    )
    return PLAIN_TERMS if terms == PLAIN_TERMS else terms


def _options(command: commands.Settling, linked: bool, **own: Any) -> Options:
    options = Options(
        priority=whole(command.priority, _PRIORITIES, "priority"),
        links=_links(command) if linked else (),
        pool=_pool(command.pool) if linked else None,
        channel=None if command.channel is None else code(command.channel, ("mt",), "channel"),
        **own,
    )
    return PLAIN_OPTIONS if options == PLAIN_OPTIONS else options


def _indicator(value: object, field: str) -> orders.Indicator:
    indicators: tuple[orders.Indicator, ...] = get_args(orders.Indicator)
    return code(value, indicators, field)


def _names(names: Sequence[str], field: str) -> tuple[str, ...]:
    if not isinstance(names, str | list | tuple):
        raise InputError(f"{names!r} is not a list", field)
    return tuple(
        dict.fromkeys(name(entry, field) for entry in ([names] if isinstance(names, str) else names))
    )


def _links(command: commands.Linking) -> tuple[Link, ...]:
    owner = optional_name(command.link_owner, "link_owner")
    given: dict[orders.LinkKind, tuple[str, ...]] = {
        "WITH": _names(command.with_, "with"),
        "AFTE": _names(command.after, "after"),
        "BEFO": _names(command.before, "before"),
        "INFO": _names(command.info, "info"),
    }
    return tuple(Link(kind, ref, owner) for kind, refs in given.items() for ref in refs)


def _pool(pool: commands.Pool | None) -> commands.Pool | None:
    if pool is None:
        return None
    if not isinstance(pool, commands.Pool):
        raise InputError(f"{pool!r} is not a Pool", "pool")
    count = whole(pool.count, POOL_SIZES, "pool count")
    return commands.Pool(name(pool.ref, "pool ref"), count, optional_name(pool.owner, "pool owner"))


def _request(kind: orders.RequestKind, command: commands.Request | commands.Amend, **changes: Any) -> Order:
    account, own_ref = optional_name(command.account, "account"), optional_name(command.request, "request")
    return orders.Requested(kind, name(command.ref, "ref"), account, own_ref, **changes)


def _release(release: commands.Release) -> Order:
    quantity = None if release.quantity is None else canonical(release.quantity, "quantity")
    return _request("release", release, quantity=quantity)


def _amend(amend: commands.Amend) -> Order:
    changes = {
        "priority": None if amend.priority is None else whole(amend.priority, _PRIORITIES, "priority"),
        "partial": None if amend.partial is None else _indicator(amend.partial, "partial"),
        "links": _links(amend),
        "unlink": _names(amend.unlink, "unlink"),
    }
    if not any(changes.values()):
        raise InputError("an amendment needs a priority, a partial indicator or a link")
    return _request("amend", amend, **changes)


def _refuse(refuse: commands.Refuse) -> Order:
    return orders.Unreadable(
        name(refuse.code, "code"),
        "".join(character if character.isprintable() else " " for character in refuse.message[:1000]),
        *(
            optional_name(getattr(refuse, field), field)
            for field in ("ref", "account", "message_type", "channel")
        ),
    )
