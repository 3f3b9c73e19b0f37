"""Describe an instruction that the engine has admitted as an open side, and say what that leaves out."""

from collections.abc import Iterator
from datetime import date

from finality.analysis import result
from finality.analysis.own_book import OpenSide
from finality.core.model.admitted import Instructed, Options, Traded
from finality.core.model.static_data import StaticData

RESERVATIONS = "Instructions that name a reservation or a blocking are taken not to draw on it."
CONDITIONS = "Conditional deliveries and the depository's own holds are taken to be released."
RESTRICTIONS = "Restrictions and liquidity transfers that have not settled are left out."
LIMITS = "Limits on paying from a cash account are left out."


def open_side(
    static: StaticData,
    command: Traded | Instructed,
    delivers: bool,
    options: Options,
    others: Options | None,
    remaining: tuple[int, int],
    isd: date,
) -> OpenSide:
    """`others` are the options of the other side, if that is known."""
    if isinstance(command, Traded):
        account, other = (command.seller, command.buyer) if delivers else (command.buyer, command.seller)
    else:
        account, other = command.account, command.counterparty
    terms = command.terms
    quantity, amount = result.sizes(static, command.isin, terms.currency, *remaining)
    is_usual = options.cash_account == static.directory.cash_accounts.get(account, account)
    return OpenSide(
        ref=command.ref,
        account=account,
        side="deliver" if delivers else "receive",
        counterparty=other,
        isin=command.isin,
        quantity=quantity,
        amount=amount,
        currency=terms.currency,
        seller_pays=terms.seller_pays,
        isd=isd,
        type=terms.type,
        priority=min(options.priority, others.priority) if others else options.priority,
        partial=options.partial,
        counterparty_partial=others.partial if others else "PART",
        cash_account=None if is_usual else options.cash_account,
        sub_balance=options.sub_balance,
        is_held=options.hold,
        is_gated=options.gated or (others is not None and others.gated),
    )


def dropped(command: Traded | Instructed, options: Options) -> Iterator[str]:
    """Yield an assumption for each thing that an open side has no field for."""
    if options.reservation:
        yield RESERVATIONS
    if options.holds or command.terms.administrator:
        yield CONDITIONS
