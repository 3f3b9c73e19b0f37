"""The business rules that a command has to meet. Each check returns a refusal, or None."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from finality.core.books import links
from finality.core.books.balances import Balance
from finality.core.books.instructions import Instruction, Transaction, assets_of
from finality.core.books.ledger import Ledger
from finality.core.books.links import chained, spent
from finality.core.books.restrictions import balances_of
from finality.core.corporate import barring
from finality.core.model.admitted import (
    Arrival,
    Funded,
    Instructed,
    Link,
    Options,
    Restricted,
    Terms,
    Traded,
    Transferred,
)
from finality.core.model.bics import short_name
from finality.core.model.calendar import is_no_settlement_day
from finality.core.model.commands import Pool
from finality.core.model.events import Place
from finality.core.model.lifecycle import restriction_fill
from finality.core.model.origins import is_operators
from finality.core.model.static_data import Listing, StaticData
from finality.core.model.sub_balances import has_references


class Refusal(NamedTuple):
    code: str  # ISO 20022 where it has one.
    message: str


class Refused(Exception):
    """A refusal that is raised, by a step whose answer is otherwise a command."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message


def reserved_priority(static: StaticData, parties: Sequence[str], type: str | None) -> Iterator[Refusal]:
    """Yield the fault of priority 1, unless a CSD or a central bank may have given it (MVSP208)."""
    has_role = static.directory.has_role
    if type != "CNCB" and not any(
        has_role(each, "csd") or has_role(each, "central-bank") for each in parties
    ):
        yield Refusal("OTHR", "priority 1 is reserved for CSDs and central banks")


def _check_top_priority(ledger: Ledger, accounts: list[str], type: str | None) -> Refusal | None:
    """Check the operator's use of priority 1. That is possible only if the market lists all its CSDs."""
    if not ledger.static.rejects_unlisted:
        return None
    return next(reserved_priority(ledger.static, accounts, type), None)


def misquoted(static: StaticData, isin: str | None, stated: str | None) -> Iterator[Refusal]:
    listed = static.securities.get(isin or "")
    if listed is not None and stated not in (None, listed.quoted_in):
        yield Refusal(
            "DQUA", f"{isin} settles in {'units' if listed.quoted_in == 'units' else 'face amounts'}"
        )


def check_trade(ledger: Ledger, trade: Traded) -> Refusal | None:
    seller, buyer, delivery, receipt = trade.seller, trade.buyer, trade.delivery, trade.receipt
    if seller == buyer and trade.quantity and delivery.sub_balance == receipt.sub_balance:
        return Refusal("SAFE", f"{seller} is both the seller and the buyer")
    if delivery.priority == 1 and (refusal := _check_top_priority(ledger, [seller, buyer], trade.terms.type)):
        return refusal
    if refusal := _check_delivery(ledger, trade.terms, trade.isin, trade.quantity, trade.amount):
        return refusal
    if receipt.sender:  # Only one side of a trade has links and a pool.
        refusal = _check_side(ledger, trade, buyer, receipt)
        return refusal or _check_restrictions(ledger, trade, seller, delivery, True)
    refusal = _check_side(ledger, trade, seller, delivery)
    return refusal or _check_restrictions(ledger, trade, buyer, receipt, False)


def check_instruction(ledger: Ledger, command: Instructed) -> Refusal | None:
    account = command.account
    # A BIC leaves the account open, so it may mean another account of the same owner.
    if account == command.counterparty and command.quantity and account not in ledger.static.directory.firms:
        return Refusal("SAFE", f"{account} is both the seller and the buyer")
    if command.options.priority == 1 and (
        refusal := _check_top_priority(ledger, [account], command.terms.type)
    ):
        return refusal
    refusal = _check_delivery(ledger, command.terms, command.isin, command.quantity, command.amount)
    return refusal or _check_side(ledger, command, account, command.options)


def check_restriction(ledger: Ledger, command: Restricted) -> Refusal | None:
    if restriction_fill(command.source, command.target) is None:
        return Refusal("OTHR", f"a restriction cannot move from {command.source} to {command.target}")
    if not command.size:
        return Refusal("DMON" if command.cash else "DQUA", "there is nothing to move")
    return (
        (None if command.cash else check_lot(ledger, command.asset, command.size, True))
        or (_check_top_priority(ledger, [command.account], None) if command.options.priority == 1 else None)
        or _check_isd(ledger, command.isd, assets_of(command)[1])
        or _check_side(ledger, command, command.account, command.options)
    )


def check_transfer(ledger: Ledger, command: Transferred) -> Refusal | None:
    if command.account == command.to:
        return Refusal("CASH", f"{command.account} is both the source and the target")
    if not command.amount:
        return Refusal("DMON", "there is nothing to move")
    dated = None if command.origin is None else command.origin.day
    if dated not in (None, ledger.day.today):
        return Refusal("DDAT", f"a transfer is made on arrival, which is {ledger.day.today} and not {dated}")
    for _, link in ledger.links.awaiting(command, command.account):
        if link.kind != "AFTE":
            return Refusal("INVL", "a transfer is executed at once, and cannot wait for what is linked to it")
    return _check_unblocked(ledger, (command.account, command.to), None)


def check_funding(ledger: Ledger, command: Funded) -> Refusal | None:
    if command.size >= 0:
        return None
    available = ledger.books.amount(Place(command.account, command.asset, command.cash))
    if available < -command.size:
        there = ledger.static.size_text(command.asset, command.cash, available)
        return Refusal(
            "MONY" if command.cash else "LACK",
            f"{command.account} has only {there} {command.asset} available",
        )
    if not command.cash and ledger.actions.is_exchanging(command.asset):
        return Refusal("SBLO", f"{command.asset} is being replaced by a corporate action")
    return _check_unblocked(ledger, (command.account,), None if command.cash else command.asset)


def _check_unblocked(ledger: Ledger, accounts: Sequence[str], isin: str | None) -> Refusal | None:
    for account in accounts:
        if account in ledger.blocked_accounts:
            return Refusal("BLOC", f"{account} is blocked")
    return Refusal("SBLO", f"{isin} is blocked") if isin in ledger.blocked_securities else None


def _check_delivery(ledger: Ledger, terms: Terms, isin: str, quantity: int, amount: int) -> Refusal | None:
    if not (quantity or amount):
        return Refusal("DQUA", "there is neither a quantity nor an amount")
    if refusal := _check_trade_date(ledger, terms):
        return refusal
    if terms.administrator and not {"securities": quantity, "cash": amount}.get(terms.blocks, True):
        return Refusal("OTHR", f"the conditional delivery has no {terms.blocks} to block")
    if ledger.static.maturities and _is_after_maturity(ledger, terms, isin, quantity):
        return Refusal(
            "DDAT", f"{isin} matures on {ledger.static.maturities[isin]}, so it has to be due before"
        )
    refusal = check_lot(ledger, isin, quantity, True)
    if refusal is not None and not is_exempt_from_lots(terms):
        return refusal
    return _check_isd(ledger, terms.isd, terms.currency)


def _is_after_maturity(ledger: Ledger, terms: Terms, isin: str, quantity: int) -> bool:
    return barring.has_matured(ledger, isin, terms, bool(quantity), terms.isd or ledger.day.today)


def _check_trade_date(ledger: Ledger, terms: Terms) -> Refusal | None:
    if terms.trade_date is not None and terms.trade_date > (terms.isd or ledger.day.today):
        return Refusal("DTRD", f"the trade date {terms.trade_date} is after the intended settlement date")
    return None


def separate_faults(ledger: Ledger, command: Arrival) -> list[Refusal]:
    """Return every fault of terms that does not depend on another being mended."""
    found: list[Refusal | None] = []
    if isinstance(command, (Traded, Instructed)):
        terms = command.terms
        found += [_check_trade_date(ledger, terms), _check_isd(ledger, terms.isd, terms.currency)]
        if not is_exempt_from_lots(terms):
            found.append(check_lot(ledger, command.isin, command.quantity, True))
    elif isinstance(command, Restricted):
        found.append(_check_isd(ledger, command.isd, assets_of(command)[1]))
        if not command.cash:
            found.append(check_lot(ledger, command.asset, command.size, True))
    return [each for each in found if each is not None]


def is_exempt_from_lots(terms: Terms) -> bool:
    """Corporate actions, market claims and transformations may settle in any quantity (MVSQ604, MVSQ606)."""
    return terms.type in ("CORP", "CLAI") or terms.transformation


def check_lot(ledger: Ledger, isin: str, quantity: int, minimum_binds: bool) -> Refusal | None:
    listing = ledger.static.listing(isin)
    if not quantity or (listing.deviating and quantity in listing.deviating):
        return None
    if quantity < listing.minimum and minimum_binds:
        code, rule, size = "MINO", "is below the minimum settlement unit", listing.minimum
    elif quantity % listing.multiple and not _has_deviating_unit(listing, quantity):
        code, rule, size = "MUNO", "is not a multiple", listing.multiple
    else:
        return None
    text = ledger.static.quantity_text
    return Refusal(code, f"the quantity {text(isin, quantity)} {rule} of {text(isin, size)}")


def _has_deviating_unit(listing: Listing, quantity: int) -> bool:
    return any(unit <= quantity and not (quantity - unit) % listing.multiple for unit in listing.deviating)


def _check_isd(ledger: Ledger, isd: date | None, currency: str | None) -> Refusal | None:
    if isd is None or ledger.static.calendar.is_open(isd, currency):
        return None
    return Refusal("DDAT", f"{isd} {is_no_settlement_day(currency)}")


def _check_side(
    ledger: Ledger, command: Traded | Instructed | Restricted, account: str, options: Options
) -> Refusal | None:
    if ledger.links.awaited or links.names_others(options):
        return _check_linked_side(ledger, command, account, options)
    return None


def _check_linked_side(
    ledger: Ledger, command: Traded | Instructed | Restricted, account: str, options: Options
) -> Refusal | None:
    inward = ledger.links.awaiting(command, account)
    delivers = not isinstance(command, Instructed) or command.side == "deliver"
    if isinstance(command, Traded):
        delivers = not command.receipt.sender
        other = command.buyer if delivers else command.seller
        inward = list(dict.fromkeys(inward + ledger.links.awaiting(command, other)))
    with_others = options.pool or any(
        link.kind == "WITH" for link in [*options.links, *(link for _, link in inward)]
    )
    if with_others and not isinstance(command, Restricted) and command.terms.administrator:
        return Refusal("INVL", "a conditional delivery cannot be pooled or linked WITH another")
    stated = command.isd if isinstance(command, Restricted) else command.terms.isd
    currency = assets_of(command)[1]
    isd = stated or ledger.day.default_isd(currency, ledger.static.calendar)
    together = _pool_member(ledger, options.pool)
    return (
        _check_restrictions(ledger, command, account, options, delivers)
        or _check_pool(ledger, options.pool)
        or check_links(ledger, command.ref, account, isd, options.links, inward, together)
    )


def _check_restrictions(
    ledger: Ledger, command: Traded | Instructed | Restricted, account: str, options: Options, delivers: bool
) -> Refusal | None:
    """Check the restriction references that a side names (MVRR9xx)."""
    if options.reservation is None:
        return None
    for ref in links.restrictions_in(options):
        setup = ledger.links.restriction(ref, account, options)
        if setup is None and is_operators(command):  # A party is not told what others have.
            setup = next(filter(links.has_reference, ledger.register.named_by_anybody(ref)), None)
        if setup is None or _is_void(setup.transaction):
            return Refusal("INVN", f"there is no blocking or reservation {ref}")
        position = balances_of(setup)[0]
        own = (
            account
            if isinstance(command, Restricted) or not position.cash
            else ledger.static.directory.cash_account(account, options)
        )
        if position.account != own:
            return Refusal("CASH" if position.cash else "SAFE", f"the restriction {ref} is not on {own}")
        if misfit := _misfit(command, options, delivers, position):
            return Refusal("INVB", f"the restriction {ref} {misfit}")
    return None


def _is_void(restriction: Transaction | None) -> bool:
    """Say whether it was cancelled before it had set anything aside."""
    if restriction is None or restriction.status != "cancelled":
        return False
    return (restriction.quantity, restriction.amount) == restriction.original


def _misfit(
    command: Traded | Instructed | Restricted, options: Options, delivers: bool, position: Balance
) -> str | None:
    if position.asset not in assets_of(command):
        return f"is in {position.asset}, which this does not move"
    if isinstance(command, Restricted):
        return None if position.sub in (command.source, command.target) else f"is of the type {position.sub}"
    if position.cash:
        return None if delivers == command.terms.seller_pays else "is of cash, and this side pays none"
    if not delivers:
        return "is of securities, which a receipt does not draw on"
    is_other_type = has_references(options.sub_balance) and options.sub_balance != position.sub
    return f"is of the type {position.sub}" if is_other_type else None


def _pool_member(ledger: Ledger, stated: Pool | None) -> list[Instruction]:
    pool = stated and ledger.links.pools.get(links.pool_key(stated))
    return [next(reversed(pool.members.values()))] if pool else []


def _check_pool(ledger: Ledger, stated: Pool | None) -> Refusal | None:
    pool = stated and ledger.links.pools.get(links.pool_key(stated))
    if stated and links.pool_key(stated) in ledger.links.settled_pools:
        return Refusal("INVL", f"pool {stated.ref} has already settled with all its members")
    if stated and pool and pool.count != stated.count:
        return Refusal("INVL", f"pool {stated.ref} has the counter {pool.count}, not {stated.count}")
    if stated and pool and pool.full:
        return Refusal("INVL", f"pool {stated.ref} already has its {pool.count} members")
    return None


def check_links(
    ledger: Ledger,
    ref: str,
    account: str,
    isd: date,
    outward: Sequence[Link],
    inward: Sequence[tuple[Instruction, Link]] = (),
    together: Sequence[Instruction] = (),
    kept: Sequence[Link] = (),
) -> Refusal | None:
    """Check new links `outward` from `ref` and `inward` to it.

    It already settles `together` with some instructions, and has the links that an amendment has `kept`.
    """
    related: dict[str, list[Instruction]] = {"WITH": list(together), "AFTE": [], "BEFO": []}
    kinds: dict[object, str] = {
        _linked_to(ledger, link, account): link.kind for link in kept if link.kind != "INFO"
    }
    for link in (link for link in outward if link.kind != "INFO"):
        target = ledger.links.target(link, account)
        if link.shared and len(ledger.links.operators_trades(link.ref)) > 1:
            return Refusal("INVL", f"several trades have the reference {link.ref}: give the link_owner")
        if link.platform and target is None:
            return Refusal("INVL", f"no instruction has the platform's reference {link.ref}")
        if target is None and (released := ledger.register.pre_advices_released_by(link.ref, account)):
            return Refusal("INVL", f"{link.ref} released the pre-advice {released[0]}, so link to that")
        if link.platform and target is not None:
            is_itself = (target.ref, target.account) == (ref, account)
        else:
            is_itself = link.ref == ref and link.owner in (None, *ledger.static.directory.names_of(account))
        if is_itself:
            return Refusal("INVL", f"{ref} is linked to itself")
        if kinds.setdefault(_linked_to(ledger, link, account), link.kind) != link.kind:
            return Refusal("INVL", f"the links to {link.ref} contradict each other")
        if target is not None:
            # One may come after what has settled, and after a reservation that is still being filled.
            may_follow = link.kind == "AFTE" and (target.finished or isinstance(target.command, Restricted))
            if target.status == "cancelled" or (spent(target) and not may_follow):
                state = target.status if target.finished else "partly settled"
                why = "cannot be followed" if link.foreign else f"is already {state}"
                return Refusal("INVL", f"the linked instruction {link.ref} {why}")
            if not _dates_fit(link, isd, target.isd):
                if link.foreign:  # A party is not told when another's instruction is due.
                    return Refusal("INVL", f"the linked instruction {link.ref} cannot be followed")
                linked = f"linked {link.kind} {link.ref}, which is due on {target.isd}"
                return Refusal("INVL", f"it is due on {isd}, and cannot be {linked}")
            if link.kind == "WITH" and is_conditional(target):
                return Refusal(
                    "INVL", f"{link.ref} is a conditional delivery, and cannot be linked WITH another"
                )
            related[link.kind].append(target)
    for source, link in inward:
        # A stranger's link must not get an instruction rejected.
        if not link.foreign and not _dates_fit(link, source.isd, isd):
            cause = f"it is due on {isd}, and what is linked {link.kind} it is due on another day"
            return Refusal("INVL", cause)
        related[{"WITH": "WITH", "AFTE": "BEFO", "BEFO": "AFTE"}[link.kind]].append(source)
    if _is_circular(related["WITH"], related["AFTE"], related["BEFO"]):
        return Refusal("INVL", f"the links of {ref} close a circle in which each would wait for another")
    return None


def _linked_to(ledger: Ledger, link: Link, account: str) -> object:
    """Return the instruction that a link means, or its name if it has not arrived."""
    return ledger.links.target(link, account) or (link.ref, short_name(link.owner))


def _dates_fit(link: Link, own_isd: date, other_isd: date) -> bool:
    """Say whether both could settle on their ISDs in the order that a link gives (UDFS Table 71)."""
    if link.kind == "WITH":
        return own_isd == other_isd
    return own_isd >= other_isd if link.kind == "AFTE" else own_isd <= other_isd


def is_conditional(instruction: Instruction) -> bool:
    command = instruction.command
    return isinstance(command, Traded | Instructed) and command.terms.administrator is not None


def _is_circular(together: list[Instruction], earlier: list[Instruction], later: list[Instruction]) -> bool:
    """Say whether anything that has to come first would itself have to wait for the new instruction."""
    own, after = set(map(_unit, together)), set(map(_unit, later))
    if own & after:
        return True
    if after or len(own) > 1:  # Otherwise the set's own predecessors have been checked before.
        one_of_each = {_unit(each): each for each in together}.values()
        earlier = earlier + [before for each in one_of_each for before in _awaited_by_unit(each)]
    waiting, first = own | after, {_unit(each) for each in earlier if not each.finished}
    # Either search alone would tell, so they take turns, and the shorter one decides.
    searches = zip(chained(earlier, upstream=True), chained(together + later, upstream=False), strict=False)
    return any(_unit(above) in waiting or _unit(below) in first for above, below in searches)


def _unit(instruction: Instruction) -> object:
    """Return what it settles as: its set, its pair, or itself."""
    return (instruction.linkage and instruction.linkage.collection) or instruction.transaction or instruction


def _awaited_by_unit(instruction: Instruction) -> list[Instruction]:
    collection = instruction.linkage and instruction.linkage.collection
    return [
        before
        for member in (collection.members.values() if collection else instruction.sides)
        if member.linkage
        for before in member.linkage.unmet.values()
        if _unit(before) is not _unit(member)
    ]
