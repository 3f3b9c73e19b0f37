"""Carry out corporate actions, by making ordinary instructions that settle by the ordinary rules.

At the close of a record date each pending trade gets its claim or is transformed, and the holders get their
proceeds as one pool, so that an agent who is short pays nobody first. A trade that matches in the next twenty
days is dealt with as it matches, before it can settle.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial

from msgspec.structs import replace

from finality._speedups.pacing import paced
from finality.actors.desk import Desk
from finality.core.books.actions import Action, in_turn
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.corporate import claims, entitlements
from finality.core.corporate.barring import GRACE_DAYS, is_proceeds
from finality.core.corporate.entitlements import Rates
from finality.core.model.admitted import Restricted, Traded
from finality.core.model.commands import Pool
from finality.core.model.events import Progressed
from finality.core.model.lifecycle import FINAL
from finality.core.model.values import NAME_LENGTH_MAX

_STEM_MAX = NAME_LENGTH_MAX - 12  # That leaves room for a number.


class Corporate:
    def __init__(self, ledger: Ledger, desk: Desk, accept: Callable[[Iterable[Traded]], None]) -> None:
        self._ledger, self._desk, self._accept = ledger, desk, accept

    def end_day(self) -> None:
        ledger, today = self._ledger, self._ledger.day.today
        for action in sorted(ledger.actions.live.values(), key=in_turn):
            record_date = action.terms.record_date
            if not action.is_entitled and record_date <= today:
                self._entitle(action)
            elif action.is_entitled and ledger.static.calendar.days_between(record_date, today) >= GRACE_DAYS:
                self._conclude(action)

    def meet(self, trade: Transaction) -> None:
        """Apply to a trade that has just matched the actions whose record dates it has missed."""
        ledger, derivation = self._ledger, trade.terms.derivation
        maker = None if derivation is None else ledger.actions.live.get(derivation.action)
        for action in ledger.actions.on(trade.isin):
            if action.is_entitled and (maker is None or action.terms.record_date > maker.terms.record_date):
                self._follow(Rates(ledger.static, action.terms), trade, was_pending=False)

    def _entitle(self, action: Action) -> None:
        ledger, terms, booked = self._ledger, action.terms, action.booked
        rates, pending = Rates(ledger.static, terms), self._open_in(terms.isin)
        ledger.progress(Progressed(terms.ref, "entitled"))
        for trade in paced(pending):
            self._follow(rates, trade, was_pending=True)
        self._claim_back(rates, booked)
        self._pay_holders(action, rates, pending)
        if terms.replaces:  # What is left in the security stops until the exchange is done.
            self._desk.reconsider([each.delivery for each in self._open_in(terms.isin)], None)

    def _open_in(self, isin: str) -> list[Transaction]:
        return [each for each in paced(self._ledger.register.open()) if each.isin == isin]

    def _follow(self, rates: Rates, trade: Transaction, was_pending: bool) -> None:
        static, action = self._ledger.static, rates.action
        if trade.status in FINAL or not trade.quantity or trade.terms.type == "CORP":
            return
        if isinstance(trade.delivery.command, Restricted):
            if action.replaces and (was_pending or action.new_isin != action.isin):
                self._desk.cancel(trade.delivery, "CANS", f"{action.ref} replaces {action.isin}")
        elif action.replaces and claims.is_on_old_terms(action, trade, was_pending):
            made = [] if trade.terms.opt_out else list(claims.transformed(static, rates, trade))
            fate = "transformed" if made else "cancelled"
            self._desk.cancel(trade.delivery, "CANS", f"it was {fate} by the corporate action {action.ref}")
            if len(made) > 1:
                made = self._pooled(made, f"{action.ref}.{trade.id}", action.agent)
            self._instruct(made)
        elif not (action.replaces or trade.terms.opt_out) and claims.is_the_buyers(static, action, trade):
            self._instruct(
                claims.claims(rates.action, trade, rates.proceeds(trade.quantity), from_seller=True)
            )

    def _claim_back(self, rates: Rates, booked: dict[int, int]) -> None:
        ledger = self._ledger
        if ledger.actions.past is not None:
            ledger.actions.past.numbered(booked)
        for id, quantity in sorted(booked.items()):
            trade = ledger.transaction(id)
            if not (trade.terms.opt_out or trade.terms.type == "CORP"):
                self._instruct(claims.owed_back(ledger.static, rates, trade, quantity))

    def _pay_holders(self, action: Action, rates: Rates, pending: list[Transaction]) -> None:
        """A holder whose account is blocked would stop all the others, and so is paid apart."""
        ledger, terms = self._ledger, action.terms
        together: list[Traded] = []
        apart: list[Traded] = []
        for holder, subs in paced(entitlements.entitled(ledger.books, terms, pending).items()):
            if holder == terms.agent or holder in ledger.static.issuance_accounts:
                continue
            own = list(entitlements.for_holder(rates, holder, subs))
            if self._is_blocked(holder):
                apart += self._pooled(own, f"{terms.ref}.{action.id}.{len(apart)}", terms.agent)
            else:
                together += own
        self._instruct([*self._pooled(together, f"{terms.ref}.{action.id}", terms.agent), *apart])
        if terms.replaces and not together:
            ledger.progress(Progressed(terms.ref, "exchanged"))

    def _is_blocked(self, account: str) -> bool:
        ledger = self._ledger
        cash_account = ledger.static.directory.cash_accounts.get(account, account)
        return account in ledger.blocked_accounts or cash_account in ledger.blocked_accounts

    def _pooled(self, members: list[Traded], ref: str, agent: str) -> list[Traded]:
        pool = Pool(ref[-NAME_LENGTH_MAX:], len(members), agent)
        in_pool = cache(partial(replace, pool=pool))  # Thousands have the same options, and can share them.
        return [replace(each, delivery=in_pool(each.delivery)) for each in members]

    def _instruct(self, made: Iterable[Traded]) -> None:
        trades = [
            each if len(each.ref) <= _STEM_MAX else replace(each, ref=each.ref[:_STEM_MAX]) for each in made
        ]
        self._recall(trades)
        # Each reference is chosen once the one before it is in use.
        self._accept(map(self._with_free_reference, paced(trades)))

    def _with_free_reference(self, trade: Traded) -> Traded:
        """Return a trade with a reference that is not in use: its own, or else with `.2`, `.3` and so on."""
        in_use, free, number = self._ledger.register.by_ref, trade, 1
        while free.ref in in_use:
            # A reference that thousands want would be counted up thousands of times.
            number = number + 1 if number < 9 else max(number + 1, self._ledger.seq + 1)
            free = replace(trade, ref=f"{trade.ref}.{number}")
            self._recall([free])
        return free

    def _recall(self, trades: list[Traded]) -> None:
        """Recall from the archive whatever bears these trades' references, so that a clash can be seen."""
        if self._ledger.actions.past is not None:
            self._ledger.actions.past.mentioned_in(trades, own=True)

    def _conclude(self, action: Action) -> None:
        ledger, ref = self._ledger, action.terms.ref
        open = self._open_in(action.terms.isin) if action.is_exchanging else []
        if not any(is_proceeds(each.terms) for each in open):
            ledger.progress(Progressed(ref, "concluded"))
            self._desk.reconsider([each.delivery for each in open], None)
