"""A firm's own balances and open instructions, as a journal has them at one moment."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from finality.analysis import result
from finality.analysis.history.excerpt import Excerpt
from finality.analysis.history.history import history_of
from finality.analysis.own_book import Holding, OpenSide, OwnBook
from finality.analysis.stored import Stored
from finality.core.books.instructions import Instruction
from finality.core.books.ledger import Ledger
from finality.core.model.admitted import Instructed, Traded
from finality.core.model.directory import Accounts
from finality.formats.own_book import links, sides
from finality.formats.own_book.firm import Firm

_CREDIT = "Intraday credit that has been drawn counts as cash, and is taken not to be repaid."


def from_journal(source: Stored, party: str, as_of: date | None) -> OwnBook:
    excerpt = Excerpt(history_of(source), as_of)
    ledger, static = excerpt.ledger, excerpt.ledger.static
    firm = Firm(static.directory, excerpt.known(party, "party"))
    found, assumptions = list[OpenSide](), list[str]()
    instructions: list[Instruction] = []
    for each in excerpt.open(Accounts(frozenset(firm.accounts), frozenset(firm.cash_accounts))):
        if isinstance(each.command, Traded | Instructed):
            found.append(_side(ledger, each, each.command))
            instructions.append(each)
            assumptions += sides.dropped(each.command, each.options)
            if each.options.cash_account:
                firm.pays_from(each.account, each.options.cash_account)
        else:
            assumptions.append(sides.RESTRICTIONS)
    for account in firm.accounts | firm.cash_accounts:
        excerpt.load_account(account)
    cash = [row for name in sorted(firm.cash_accounts) for row in _cash(ledger, name)]
    if any(row.credit for row in cash):
        assumptions.append(_CREDIT)
    moment = ledger.day.now if as_of is None else static.calendar.last_moment(as_of)
    if moment > ledger.day.now:
        assumptions.append(
            f"The journal ends at {ledger.day.now}, and nothing is taken to have happened since."
        )
    linked = links.in_journal(instructions)
    return OwnBook(
        party=party,
        as_of=moment,
        market=firm.part_of(static.market),
        holdings=list(_holdings(ledger, firm, cash)),
        open=[linked.without_reason(place, side) for place, side in enumerate(found)],
        links=linked.links,
        pools=linked.pools,
        blocked_accounts=firm.own_among(ledger.blocked_accounts),
        blocked_securities=sorted(ledger.blocked_securities & {each.isin for each in found}),
        assumptions=[*dict.fromkeys(assumptions), *linked.assumptions(), *firm.unknown_cash()],
    )


def _side(ledger: Ledger, own: Instruction, command: Traded | Instructed) -> OpenSide:
    other = own.counterpart
    others = other.options if other else None
    side = sides.open_side(ledger.static, command, own.delivers, own.options, others, own.remaining, own.isd)
    counterparty = other.account if other else side.counterparty
    return replace(side, counterparty=counterparty, is_matched=other is not None, reasons=tuple(own.reasons))


def _cash(ledger: Ledger, name: str) -> list[result.Cash]:
    return [row for row in result.cash_balances(ledger, name) if row.account == name]


def _holdings(ledger: Ledger, firm: Firm, cash: list[result.Cash]) -> Iterator[Holding]:
    positions = [row for name in sorted(firm.accounts) for row in result.positions(ledger, name)]
    rows = [(row.account, row.isin, False, row.sub_balances) for row in positions]
    rows += [(row.account, row.currency, True, row.sub_balances) for row in cash]
    for account, asset, is_cash, sub_balances in rows:
        for sub_balance, size in sorted(sub_balances.items()):
            if size:
                yield Holding(account, asset, is_cash, size, sub_balance)
