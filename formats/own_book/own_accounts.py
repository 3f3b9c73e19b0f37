"""Follow a firm's balances and open instructions through its messages, in the order of their sending."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from decimal import Decimal

from msgspec.structs import replace

from finality.analysis.own_book import Holding
from finality.core.model.static_data import StaticData
from finality.formats.csdr.advices import Advice
from finality.formats.own_book.firm import Firm
from finality.formats.own_book.pages import CashEntry, Page, SendingOrder, StatedPosition, Told, order_of
from finality.formats.own_book.pending import Pending
from finality.formats.own_book.series import movements


class OwnAccounts:
    def __init__(self, firm: Firm, static: StaticData) -> None:
        self._firm, self._issuers = firm, static.issuance_accounts
        shows_original = static.settings.pending_quantity == "original"
        self.pending = {account: Pending(shows_original) for account in sorted(firm.accounts)}
        self.cash: defaultdict[str, defaultdict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        self._positions: defaultdict[str, dict[str, StatedPosition]] = defaultdict(dict)
        self._stated: dict[tuple[str, str], SendingOrder] = {}  # The last statement of each kind and account.
        self._posted: defaultdict[str, Counter[Hashable]] = defaultdict(Counter)
        self._notified: set[str] = set()  # The cash accounts whose entries are told by camt.054.
        self._cash_begins: dict[str, SendingOrder] = {}  # When each balance is first known.

    def follow(self, statements: list[Page], told: list[Told], tabled: list[Holding]) -> None:
        """The `tabled` cash is as at the last statement, and counts where there is no cash statement."""
        for statement in reversed(statements):
            if statement.kind == "cash":
                self._cash_begins[statement.account] = statement.order
        without_statement = [each for each in tabled if each.account not in self._cash_begins]
        for holding in without_statement:
            self.cash[holding.account][holding.asset] += holding.size
            self._cash_begins[holding.account] = statements[-1].order
        self._notified = {each.news.account for each in told if isinstance(each.news, CashEntry)}
        # A statement includes what was told at its very moment, unless the running numbers say otherwise.
        messages: list[Told | Page] = [*told, *statements]
        for each in sorted(messages, key=lambda each: (each.order, isinstance(each, Page))):
            if isinstance(each, Page):
                self._take_statement(each)
            elif isinstance(each.news, CashEntry):
                self._pay(each.news.account, each.news.currency, each.news.amount, each.order)
            else:
                self._take_advice(each.news, each.order)

    def _take_statement(self, statement: Page) -> None:
        account = statement.account
        if statement.kind == "pending":
            self.pending[account].take_statement(statement)
        elif statement.kind == "postings":
            self._take_postings(statement)
        elif statement.kind == "holdings":
            kept = self._positions[account] if statement.is_delta else {}
            self._positions[account] = kept | {each.isin: each for each in statement.positions}
        else:
            moved = movements(statement)
            for currency, (opening, closing) in statement.balances.items():
                self.cash[account][currency] = (
                    (opening or 0) + moved[currency] if closing is None else closing
                )
        self._stated[statement.kind, account] = statement.order

    def _take_postings(self, statement: Page) -> None:
        account, new = statement.account, self._new_postings(statement)
        since = order_of(statement.since, 0) if statement.since else None
        begins = self._stated.get(("postings", account), since)
        self.pending[account].take_postings(new, begins, statement.order)
        moved, held = movements(replace(statement, instructions=new)), self._stated.get(("holdings", account))
        for isin, (_, closing) in statement.balances.items():
            if closing is not None:
                self._move(account, isin, closing - self._position(account, isin).total)
            elif (
                begins
                and held
                and held[0] <= begins[0]
                and self._stated.get(("confirmation", account)) is None
            ):
                self._move(account, isin, moved[isin])

    def _new_postings(self, statement: Page) -> list[Advice]:
        """A complete statement repeats the postings of the earlier ones in its period."""
        posted, repeated, new = self._posted[statement.account], Counter[Hashable](), []
        for each in statement.instructions:
            terms = each.terms
            key = (
                each.platform_ref,
                each.ref,
                each.settled_on,
                terms and (terms.isin, terms.quantity, terms.amount),
            )
            repeated[key] += 1
            if statement.is_delta or repeated[key] > posted[key]:
                posted[key] += 1
                new.append(each)
        return new

    def _take_advice(self, advice: Advice, order: SendingOrder) -> None:
        terms = advice.terms
        if terms is None or terms.account is None:
            for pending in self.pending.values():
                pending.take_advice(replace(advice, terms=None), order)
            return
        if terms.account not in self.pending:
            return
        self.pending[terms.account].take_advice(advice, order)
        if advice.settled_on is None or terms.isin is None:
            return
        self._stated["confirmation", terms.account] = order
        self._move(terms.account, terms.isin, -terms.quantity if terms.delivers else terms.quantity)
        usual = self._firm.usual_cash_account(terms.account)
        cash_account = self._firm.by_currency.get(terms.currency or "", usual)
        if terms.amount and terms.currency and cash_account not in self._notified:
            is_paid = terms.delivers != terms.deliverer_pays
            self._pay(cash_account, terms.currency, terms.amount if is_paid else -terms.amount, order)

    def _pay(self, account: str, currency: str, amount: Decimal, order: SendingOrder) -> None:
        if account in self._cash_begins and order > self._cash_begins[account]:
            self.cash[account][currency] += amount

    def _position(self, account: str, isin: str) -> StatedPosition:
        return self._positions[account].get(isin) or StatedPosition(isin, False, Decimal(0), ())

    def _move(self, account: str, isin: str, change: Decimal) -> None:
        position = self._position(account, isin)
        self._positions[account][isin] = replace(position, total=position.total + change)

    def has_moved_since_holdings(self) -> bool:
        stated = self._stated
        confirmed = [(account, order) for (kind, account), order in stated.items() if kind == "confirmation"]
        return any(order > stated.get(("holdings", account), order) for account, order in confirmed)

    def overdrawn(self) -> set[str]:
        """Return the securities of which more was delivered than the messages show to have been there."""
        return {each.asset for each in self._securities() if self._is_overdrawn(each)}

    def _is_overdrawn(self, holding: Holding) -> bool:
        """No advice tells of a deposit of securities. Only the end counts, as netting dips below zero."""
        return holding.size < 0 and holding.account not in self._issuers

    def _securities(self) -> Iterator[Holding]:
        for account, positions in sorted(self._positions.items()):
            if ("holdings", account) not in self._stated:  # Movements alone do not say what is held.
                continue
            for isin in sorted(positions):
                for sub_balance, size in sorted(_sub_balances(positions[isin]).items()):
                    if size:
                        yield Holding(account, isin, False, size, sub_balance)

    def holdings(self) -> Iterator[Holding]:
        yield from (each for each in self._securities() if not self._is_overdrawn(each))
        for account, balances in sorted(self.cash.items()):
            yield from (Holding(account, code, True, size) for code, size in sorted(balances.items()) if size)


def _sub_balances(position: StatedPosition) -> dict[str, Decimal]:
    """A delivery of more than was available must have come out of what was restricted."""
    sizes, rest = {}, position.total
    for name, size in position.restricted:
        sizes[name] = min(size, max(rest, Decimal(0)))
        rest -= sizes[name]
    return sizes | {"AWAS": rest}
