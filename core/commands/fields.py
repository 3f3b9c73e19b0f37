"""Put the fields of commands in checked, canonical form, or say which is unusable and why.

This looks at form alone, and needs no books: business rules are in `rules.validation`.
"""

from collections.abc import Sequence
from typing import TypeVar, get_args

from msgspec import structs

from finality.core.model import admitted, commands, numbers, sub_balances, values
from finality.core.model.admitted import (
    PLAIN_OPTIONS,
    PLAIN_TERMS,
    Link,
    Options,
    Terms,
)
from finality.core.model.errors import InputError
from finality.core.model.numbers import Number
from finality.core.model.static_data import StaticData

POOL_SIZES = range(1, 1_000_001)
SIDES: tuple[admitted.Side, ...] = get_args(admitted.Side)
PRIORITIES = range(1, 5)
_PAYMENTS: tuple[admitted.Payment, ...] = get_args(admitted.Payment)
INDICATORS: tuple[admitted.Indicator, ...] = get_args(admitted.Indicator)
CSD_HOLDS: tuple[admitted.HoldKind, ...] = ("csd", "validation")
_AVAILABLE = PLAIN_OPTIONS.sub_balance
_SHARED_MAX = 10_000
_Shared = TypeVar("_Shared", Terms, Options)
_PARTICULARS = (
    "ref seller buyer isin quantity amount currency isd trade_date common_ref"  # No option uses them.
)
_TRADE_DEFAULTS = tuple(
    (place, field.default)
    for place, field in enumerate(structs.fields(commands.Trade))
    if field.name not in _PARTICULARS.split()
)


class Fields:
    def __init__(self, static: StaticData, foresees: bool = False) -> None:
        """If it `foresees`, each `Define` changes `static` at once, for the commands that follow."""
        self.static, self.foresees = static, foresees
        # One copy is kept of each name, and of the terms and options that many trades have in common.
        self._names: dict[str, str] = {}
        self._terms: dict[Terms, Terms] = {}
        self._options: dict[Options, Options] = {}
        self._both_options: dict[tuple[object, ...], tuple[Options, Options]] = {}  # By what a trade states.

    def amount(self, amount: Number, currency: str) -> int:
        return numbers.to_minor(amount, self.static.money(currency).decimals, "amount")

    def account(self, account: str, field: str) -> str:
        known = self._names.get(account) if isinstance(account, str) else None
        if known is None:
            known = values.name(account, field)
            self._names[known] = known
        return known

    def terms(self, command: commands.Delivering, quantity: int, amount: int) -> Terms:
        stated = None if command.payment is None else values.code(command.payment, _PAYMENTS, "payment")
        if stated and (stated == "FOP") != (not amount):
            raise InputError(f"{stated} {'takes no' if amount else 'needs an'} amount", "payment")
        if stated == "PFOD" and quantity:
            raise InputError("PFOD takes a quantity of zero", "payment")
        seller_pays = stated == "DWP"
        currency = self.static.money(command.currency).code if amount else None
        terms = Terms(
            values.payment_kind(quantity, amount, seller_pays),
            # Equal strings must be one object for the journal to see, and omit, the default.
            PLAIN_TERMS.currency if currency == "EUR" else currency,
            None if command.isd is None else values.day(command.isd, "isd"),
            None if command.trade_date is None else values.day(command.trade_date, "trade_date"),
            _transaction_code(command.type),
            values.switch(command.opt_out, "opt_out"),
            None if command.cum_ex is None else values.code(command.cum_ex, ("CCPN", "XCPN"), "cum_ex"),
            values.optional_name(command.common_ref, "common_ref"),
            values.optional_name(command.administrator, "administrator"),
            values.code(command.blocks, ("securities", "cash", "both"), "blocks"),
            seller_pays,
            values.switch(command.transformation, "transformation"),
        )
        return _shared(terms, self._terms, PLAIN_TERMS) if command.common_ref is None else terms

    def _priority(self, command: commands.Delivering) -> int:
        priority = command.priority
        if priority is not None:
            return values.whole(priority, PRIORITIES, "priority")
        return 1 if _transaction_code(command.type) == "CNCB" and self.static.calendar.closes else 4

    def options(self, instruct: commands.Instruct) -> Options:
        named = _restrictions(instruct.reservation, "reservation", instruct.restrictions, "restrictions")
        options = Options(
            self._priority(instruct),
            values.code(instruct.partial, INDICATORS, "partial"),
            values.switch(instruct.hold, "hold"),
            values.optional_name(instruct.cash_account, "cash_account"),
            sub_balance(instruct.sub_balance, "sub_balance"),
            named[0] if named else None,
            links_of(instruct),
            _pool(instruct.pool),
            values.optional_name(instruct.client, "client"),
            values.optional_name(instruct.counterparty_client, "counterparty_client"),
            channel_of(instruct),
            _holds(instruct.holds, "holds"),
            named[1:],
            gated=values.switch(instruct.gated, "gated"),
        )
        return _shared(options, self._options, PLAIN_OPTIONS)

    def both_options(self, trade: commands.Trade) -> tuple[Options, Options]:
        """Return the seller's options and the buyer's. Many trades choose alike, and are checked once."""
        stated = _stated_choices(trade)
        found = None if stated is None else self._both_options.get(stated)
        if found is None:
            found = self._sellers_options(trade), self._buyers_options(trade)
            if stated is not None and len(self._both_options) < _SHARED_MAX:
                self._both_options[stated] = found
        return found

    def _sellers_options(self, trade: commands.Trade) -> Options:
        """A trade's links and pool are the seller's, unless the buyer sent it."""
        sender = _sender(trade)
        named = _restrictions(
            trade.seller_reservation, "seller_reservation", trade.seller_restrictions, "seller_restrictions"
        )
        options = Options(
            self._priority(trade),
            _indicator(trade, trade.seller_partial, "seller_partial"),
            values.switch(trade.hold, "hold") | values.switch(trade.seller_hold, "seller_hold"),
            values.optional_name(trade.seller_cash, "seller_cash"),
            sub_balance(trade.seller_sub_balance, "seller_sub_balance"),
            named[0] if named else None,
            () if sender == "buyer" else links_of(trade),
            None if sender == "buyer" else _pool(trade.pool),
            channel=channel_of(trade),
            holds=_holds(trade.seller_holds, "seller_holds"),
            restrictions=named[1:],
            sender=sender == "seller",
            gated=values.switch(trade.gated, "gated"),
        )
        return _shared(options, self._options, PLAIN_OPTIONS)

    def _buyers_options(self, trade: commands.Trade) -> Options:
        is_sender = _sender(trade) == "buyer"
        named = _restrictions(
            trade.buyer_reservation, "buyer_reservation", trade.buyer_restrictions, "buyer_restrictions"
        )
        options = Options(
            self._priority(trade),
            _indicator(trade, trade.buyer_partial, "buyer_partial"),
            values.switch(trade.hold, "hold") | values.switch(trade.buyer_hold, "buyer_hold"),
            values.optional_name(trade.buyer_cash, "buyer_cash"),
            sub_balance(trade.buyer_sub_balance, "buyer_sub_balance"),
            named[0] if named else None,
            links_of(trade) if is_sender else (),
            _pool(trade.pool) if is_sender else None,
            channel=channel_of(trade),
            holds=_holds(trade.buyer_holds, "buyer_holds"),
            restrictions=named[1:],
            sender=is_sender,
            gated=values.switch(trade.gated, "gated"),
        )
        return _shared(options, self._options, PLAIN_OPTIONS)

    def holding(self, command: commands.Funding | commands.Restrict) -> tuple[str, str, bool, int]:
        """Return the account, the asset, whether that is cash, and the size."""
        account = self.account(command.account, "account")
        if command.isin is not None and command.quantity is not None and command.amount is None:
            listing = self.static.listing(command.isin)
            return (
                account,
                listing.isin,
                False,
                numbers.to_minor(command.quantity, listing.decimals, "quantity"),
            )
        if command.isin is None and command.quantity is None and command.amount is not None:
            currency = self.static.money(command.currency).code
            return account, currency, True, self.amount(command.amount, currency)
        raise InputError("give either an isin and a quantity, or an amount")

    def restriction_options(self, restrict: commands.Restrict) -> Options:
        options = Options(
            4 if restrict.priority is None else values.whole(restrict.priority, PRIORITIES, "priority"),
            reservation=values.optional_name(restrict.restriction, "restriction"),
            links=links_of(restrict),
            pool=_pool(restrict.pool),
            channel=channel_of(restrict),
        )
        return _shared(options, self._options, PLAIN_OPTIONS)


def _stated_choices(trade: commands.Trade) -> tuple[object, ...] | None:
    """Return what a trade states besides its particulars, or None if some of that cannot serve as a key."""
    if type(trade) is not commands.Trade:
        return None
    fields = structs.astuple(trade)
    stated: list[object] = []
    for place, default in _TRADE_DEFAULTS:
        value = fields[place]
        if value is not default:
            kind = type(value)
            if kind is not str and kind is not int and kind is not bool:
                return None
            stated += (place, kind, value)  # With its type, since True equals 1 and is no priority.
    return tuple(stated)


def _shared(value: _Shared, copies: dict[_Shared, _Shared], plain: _Shared) -> _Shared:
    """Return the one copy of a value. The journal omits the plain one only if it is that very object."""
    if not copies or len(copies) >= _SHARED_MAX:
        copies.clear()
        copies[plain] = plain
    return copies.setdefault(value, value)


def _transaction_code(code: object) -> str:
    if code != PLAIN_TERMS.type:
        if not (isinstance(code, str) and len(code) == 4 and code.isascii() and code.isalpha()):
            raise InputError(
                f"{values.shown(code)} is not a four-letter ISO transaction code such as TRAD", "type"
            )
        if code.upper() != PLAIN_TERMS.type:
            return code.upper()
    return PLAIN_TERMS.type


def _indicator(trade: commands.Trade, own: str | None, field: str) -> admitted.Indicator:
    return values.code(own, INDICATORS, field) if own else values.code(trade.partial, INDICATORS, "partial")


def sub_balance(value: str, field: str) -> str:
    return value if value is _AVAILABLE else sub_balances.checked(value, field)


def _restrictions(first: str | None, field: str, more: Sequence[str], more_field: str) -> tuple[str, ...]:
    if first is None:
        return distinct_names(more, more_field)
    return tuple(dict.fromkeys((values.name(first, field), *distinct_names(more, more_field))))


def _holds(kinds: Sequence[str], field: str) -> tuple[admitted.HoldKind, ...]:
    named = distinct_names(kinds, field)
    return tuple(sorted({values.code(kind, CSD_HOLDS, field) for kind in named})) if named else ()


def _sender(trade: commands.Trade) -> str | None:
    return None if trade.sender is None else values.code(trade.sender, ("seller", "buyer"), "sender")


def channel_of(
    command: commands.Settling | commands.Report | commands.Subscribe | commands.Enquire,
) -> str | None:
    return None if command.channel is None else values.code(command.channel, ("mt",), "channel")


def distinct_names(names: Sequence[str], field: str) -> tuple[str, ...]:
    if isinstance(names, tuple) and not names:
        return ()
    if not isinstance(names, str | list | tuple):
        raise InputError(f"{values.shown(names)} is not a list", field)
    entries = [names] if isinstance(names, str) else names
    return tuple(dict.fromkeys([values.name(entry, field) for entry in entries]))


def links_of(command: commands.Linking) -> tuple[Link, ...]:
    owner = values.optional_name(command.link_owner, "link_owner")
    links = (
        _links_to(command.with_, "WITH", owner, "with")
        + _links_to(command.after, "AFTE", owner, "after")
        + _links_to(command.before, "BEFO", owner, "before")
        + _links_to(command.info, "INFO", owner, "info")
    )
    platforms = distinct_names(command.platform_links, "platform_links")
    if not platforms:
        return links
    return tuple([Link(link.kind, link.ref, None, True) if link.ref in platforms else link for link in links])


def _links_to(
    refs: Sequence[str], kind: admitted.LinkKind, owner: str | None, field: str
) -> tuple[Link, ...]:
    named = distinct_names(refs, field)
    return tuple([Link(kind, ref, owner) for ref in named]) if named else ()


def _pool(pool: commands.Pool | None) -> commands.Pool | None:
    if pool is None:
        return None
    if not isinstance(pool, commands.Pool):
        raise InputError(f"{values.shown(pool)} is not a Pool", "pool")
    count = values.whole(pool.count, POOL_SIZES, "pool count")
    return commands.Pool(
        values.name(pool.ref, "pool ref"), count, values.optional_name(pool.owner, "pool owner")
    )
