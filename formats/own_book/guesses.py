"""Say what a firm's messages could not tell, and what was taken to be so."""

from collections.abc import Iterator

from finality.analysis.csdr.reference import some
from finality.analysis.own_book import OwnBook
from finality.core.model.static_data import StaticData
from finality.formats.csdr.advices import Advice
from finality.formats.own_book.firm import Firm
from finality.formats.own_book.own_accounts import OwnAccounts
from finality.formats.own_book.pages import Page
from finality.formats.own_book.pending import Open
from finality.formats.own_book.post import Post


def of_instructions(found: list[Open], static: StaticData) -> Iterator[str]:
    if not found:
        return
    yield "Statements show no priority, so every instruction is taken to have the normal one."
    yield "Counterparties are taken to allow partial settlement."
    yield "Statements show no links or pools, so each instruction is taken to settle on its own."
    yield "Each instruction is taken to use the available balance, and its account's usual cash account."
    if any(each.terms.partial is None for each in found):
        yield "Instructions whose partial indicator is not shown are taken to allow partial settlement."
    if any(each.terms.type is None for each in found):
        yield "Instructions whose transaction type is not shown are taken to be trades."
    if any("BLOC" in each.reasons for each in found):
        yield "Where a status says that an account is blocked, that is taken to be the counterparty's."
    if any(code in ("LINK", "INBC") for each in found for code in each.reasons):
        yield "Where a status says that an instruction waits for a link, the firm is taken to be at fault."
    if static.settings.pending_quantity == "original":
        yield "What no advice or posting shows to have settled of an instruction is taken to remain."


def of_balances(book: OwnBook, firm: Firm, statements: list[Page], static: StaticData) -> Iterator[str]:
    listings = [static.listing(isin) for isin in {each.isin for each in book.open}]
    if lotless := {
        each.isin for each in listings if each.minimum == each.multiple == 1 and not each.security.cfi
    }:
        yield f"These securities are taken to settle in any quantity, for want of lots: {some(lotless)}."
    if any(each.sub_balance == "BLOC" for each in book.holdings):
        yield "Securities that a statement only calls unavailable are taken to be blocked."
    stated = {each.account for each in statements if each.kind == "cash"}
    tabled = {each.account for each in book.holdings if each.is_cash} - stated
    if stated:
        yield "The whole balance of a cash statement is taken to be available, and none of it to be credit."
    if tabled:
        yield "The table of cash is taken to be as at the last statement."
    if unknown := firm.cash_accounts - stated - tabled:
        yield f"These cash accounts have no statement or table, and are taken to be empty: {some(unknown)}."


def of_movements(accounts: OwnAccounts) -> Iterator[str]:
    if accounts.has_moved_since_holdings():
        yield "Since the last statement, securities are taken to have moved only as confirmations show."
    if short := accounts.overdrawn():
        yield f"What was delivered and was not held is taken to have been deposited: {some(short)}."


def of_gaps(firm: Firm, statements: list[Page], post: Post) -> Iterator[str]:
    last = {(each.kind, each.account): each for each in statements}
    if unknown := {each for each in firm.accounts if ("holdings", each) not in last}:
        yield f"These accounts are taken to be empty, for want of a statement of holdings: {some(unknown)}."
    if unknown := {each for each in firm.accounts if ("pending", each) not in last}:
        yield f"These accounts have no pending statement, so only what advices show is open: {some(unknown)}."
    told = [each.news for each in post.told if isinstance(each.news, Advice)]
    confirmed = {each.terms.account for each in told if each.terms and each.settled_on}
    blind = set()
    for account in firm.accounts - confirmed:
        pending, postings = last.get(("pending", account)), last.get(("postings", account))
        if pending and pending.is_delta and not (postings and postings.order[0] >= pending.order[0]):
            blind.add(account)
    if blind:
        yield (
            "A pending delta is silent on what settled in full, so without postings or confirmations "
            f"the instructions of these accounts are taken to be still open: {some(blind)}."
        )
    if post.untimed:
        yield "Advices and confirmations that do not say when they were sent are left out."
