"""Market claims and transformations: what becomes of a trade that is pending over a record date."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from finality.core.books.instructions import Instruction, Transaction
from finality.core.corporate.entitlements import Proceeds, Rates, terms_for
from finality.core.model.admitted import Announced, Derivation, Options, Terms, Traded
from finality.core.model.static_data import StaticData
from finality.core.model.sub_balances import has_references


def _was_traded_cum(action: Announced, trade: Transaction) -> bool:
    """Where either date is unknown, it goes by whether the trade was due by the record date."""
    traded = trade.terms.trade_date
    if traded is None or action.ex_date is None:
        return trade.delivery.isd <= action.record_date
    return traded < action.ex_date


def is_the_buyers(static: StaticData, action: Announced, trade: Transaction) -> bool:
    """Say whether the proceeds on a trade's quantity belong to its buyer."""
    if static.listing(action.isin).security.quoted_in == "face":
        return trade.delivery.isd <= action.record_date
    if trade.terms.cum_ex is not None:
        return trade.terms.cum_ex == "CCPN"
    return _was_traded_cum(action, trade)


def owed_back(static: StaticData, rates: Rates, trade: Transaction, quantity: int) -> Iterator[Traded]:
    """Yield the claims on a quantity that had settled by the record date."""
    action, owed = rates.action, rates.proceeds(quantity)
    if not action.replaces:
        is_in_units = static.listing(action.isin).security.quoted_in != "face"
        if is_in_units and not is_the_buyers(static, action, trade):
            yield from claims(action, trade, owed, from_seller=False)
    elif not is_on_old_terms(action, trade, was_pending=True):
        # It was agreed in new units and delivered in old ones, which are about to be exchanged.
        excess, working = owed.quantity - quantity, f"{owed.quantity_working}, for the same number agreed"
        owed = owed._replace(quantity_working=working)
        yield from claims(action, trade, owed._replace(quantity=max(excess, 0)), from_seller=False)
        yield from claims(action, trade, owed._replace(quantity=max(-excess, 0), amount=0), from_seller=True)


def claims(action: Announced, trade: Transaction, owed: Proceeds, from_seller: bool) -> Iterator[Traded]:
    """Yield one claim in securities and one in cash, as far as there are any."""
    seller, buyer = trade.sides
    giver, taker = (seller, buyer) if from_seller else (buyer, seller)
    model = Terms(isd=action.payment_date, trade_date=trade.terms.trade_date, type="CLAI")
    gives, takes = _options(giver, keeps_holds=from_seller), _options(taker, keeps_holds=from_seller)
    ref = f"{action.ref}.{trade.ref}"
    if owed.quantity:
        derivation = Derivation(action.ref, "claim", owed.quantity_working, trade.ref, trade.id)
        terms = terms_for(owed.quantity, 0, None, False, replace(model, derivation=derivation))
        yield Traded(
            ref, giver.account, taker.account, action.new_isin or "", owed.quantity, 0, terms, gives, takes
        )
    if owed.amount:
        derivation = Derivation(action.ref, "claim", owed.amount_working, trade.ref, trade.id)
        terms = terms_for(0, owed.amount, action.currency, False, replace(model, derivation=derivation))
        yield Traded(
            ref,
            taker.account,
            giver.account,
            action.isin,
            0,
            owed.amount,
            terms,
            _whole(takes),
            _whole(gives),
        )


def is_on_old_terms(action: Announced, trade: Transaction, was_pending: bool) -> bool:
    """A split that keeps its ISIN has to tell a trade in old units from one in new."""
    traded = trade.terms.trade_date
    if action.new_isin != action.isin:
        return True
    if traded is not None:
        return traded < action.ex_date if action.ex_date else traded <= action.record_date
    return was_pending or trade.delivery.isd <= action.record_date


def transformed(static: StaticData, rates: Rates, trade: Transaction) -> Iterator[Traded]:
    """Yield what takes the place of a trade's remainder: the proceeds, against the amount that was agreed."""
    action, (seller, buyer), owed = rates.action, trade.sides, rates.proceeds(trade.quantity)
    isd = max(seller.isd, action.payment_date)
    while not all(static.calendar.is_open(isd, each) for each in (trade.terms.currency, action.currency)):
        isd = static.calendar.following(isd)
    ref, sells, buys = f"{action.ref}.{trade.ref}", _options(seller, True), _options(buyer, True)
    if owed.quantity:
        model = _model(action, trade, isd, owed.quantity_working)
        terms = terms_for(owed.quantity, trade.amount, model.currency, model.seller_pays, model)
        delivery, receipt = _in_place(sells, seller), _in_place(buys, buyer)
        yield Traded(
            ref,
            seller.account,
            buyer.account,
            action.new_isin or "",
            owed.quantity,
            trade.amount,
            terms,
            delivery,
            receipt,
        )
    elif trade.amount:
        currency = trade.terms.currency
        agreed = f"the {static.amount_text(currency, trade.amount)} {currency} of the trade"
        payer, payee = (seller, buyer) if trade.terms.seller_pays else (buyer, seller)
        yield _payment(ref, action.isin, payer, payee, trade.amount, _model(action, trade, isd, agreed))
    if owed.amount:
        model = replace(_model(action, trade, isd, owed.amount_working), currency=action.currency)
        yield _payment(ref, action.isin, seller, buyer, owed.amount, model)


def _model(action: Announced, trade: Transaction, isd: date, working: str) -> Terms:
    """A condition lapses with the old securities, which it had blocked. Its trade goes on hold instead."""
    derivation = Derivation(action.ref, "transformation", working, trade.ref, trade.id)
    return replace(trade.terms, isd=isd, transformation=True, administrator=None, derivation=derivation)


def _payment(
    ref: str, isin: str, payer: Instruction, payee: Instruction, amount: int, model: Terms
) -> Traded:
    terms = terms_for(0, amount, model.currency, False, model)
    gets, pays = _whole(_options(payee, True)), _whole(_options(payer, True))
    return Traded(ref, payee.account, payer.account, isin, 0, amount, terms, gets, pays)


def _options(side: Instruction, keeps_holds: bool) -> Options:
    own = side.options
    options = Options(partial=own.partial, cash_account=own.cash_account, channel=own.channel)
    if not keeps_holds:
        return options
    trade = side.transaction
    is_conditional = trade is not None and trade.terms.administrator and trade.condition != "cleared"
    return replace(options, hold=own.hold or bool(is_conditional and side.delivers), holds=own.holds)


def _whole(options: Options) -> Options:
    return replace(options, partial="NPAR")


def _in_place(options: Options, side: Instruction) -> Options:
    """A replacement keeps its priority and its gate, and draws on the restriction that has carried over."""
    sub = side.options.sub_balance
    if side.delivers and side.linkage is not None:
        reserved = [each.transaction.credited[0] for each in side.linkage.restrictions if each.transaction]
        sub = next((each.sub for each in reserved if not each.cash and has_references(each.sub)), sub)
    return replace(options, priority=side.options.priority, gated=side.options.gated, sub_balance=sub)
