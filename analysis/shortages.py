"""The root shortages of a market, each with the trades that would settle if it were made up.

It follows gross settlement of whole transactions. Cash that is to come back from the trades that it sets
off needs netting, so that is tried on the engine's own desk.
"""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Mapping
from decimal import Decimal

from finality.analysis import result
from finality.analysis.audit.line import Claim, Line
from finality.analysis.explain.queues import Claimant
from finality.analysis.history.excerpt import Excerpt
from finality.core.books.balances import Balance
from finality.core.books.instructions import Transaction
from finality.core.books.ledger import Ledger
from finality.core.model.directory import Accounts, Directory
from finality.core.rules.viewer import Viewer

_TRIED_MAX = 4000  # Waiting transactions, over all trials. Each trial copies them all.


class RootShortage(result.Row, frozen=True):
    """If `short` came in to this balance, `clears` trades would settle: its own, and those downstream."""

    account: str
    asset: str
    short: Decimal
    clears: int
    sub_balance: str


def root_shortages(excerpt: Excerpt, party: str | None = None, isin: str | None = None) -> list[RootShortage]:
    """Return the best first: all, or those of one party or in one security. A firm counts its own trades."""
    static = excerpt.ledger.static
    party = None if party is None else excerpt.known(party, "party")
    viewer = Viewer(static.directory, party)
    accounts = None if party is None else _settled_on(static.directory, party, viewer)
    waiting = _Waiting(excerpt.ledger, excerpt.waiting())
    roots = {
        balance: size
        for balance, size in waiting.roots().items()
        if (accounts is None or accounts.has(balance.account, balance.cash)) and isin in (None, balance.asset)
    }
    tried, found = waiting.tried(roots), []
    for balance, size in roots.items():
        short, cleared = tried.get(balance) or (size, waiting.freed_by({balance: size}))
        clears = sum(
            member.receipt is not None and viewer.own_side(member.delivery) is not None
            for each in cleared
            for member in each.members
        )
        figure = Decimal(static.size_text(balance.asset, balance.cash, short))
        found.append(RootShortage(balance.account, balance.asset, figure, clears, balance.sub))
    return sorted(found, key=lambda each: (-each.clears, each.account, each.asset, each.sub_balance))


def _settled_on(directory: Directory, party: str, viewer: Viewer) -> Accounts:
    """Return a party's accounts, with the cash accounts that they pay from and that it may see.

    The headroom under a limit is cash that goes by the name of the securities account.
    """
    own = directory.covered_by(party)
    paid_from = [directory.cash_accounts.get(each, each) for each in own.securities]
    seen = [each for each in [*paid_from, *own.securities] if viewer.sees(each, True)]
    return own._replace(cash=own.cash.union(seen))


class _Waiting:
    def __init__(self, ledger: Ledger, transactions: Iterable[Transaction]) -> None:
        self._ledger = ledger
        self._claimants = {first: Claimant(ledger, first) for first in transactions}
        self._lines: dict[Balance, Line] = {}
        self._lacking: dict[Claimant, set[Balance]] = {}
        for claimant in self._claimants.values():
            self._lacking[claimant] = {each for each, need in claimant.takes.items() if each.amount < need}
            for balance in self._lacking[claimant]:
                self._enter(claimant, balance)

    def _enter(self, claimant: Claimant, balance: Balance) -> Claim:
        claim = Claim(claimant.rank(balance), claimant.takes[balance], claimant.first, True, 0, 0)
        self._lines.setdefault(balance, Line()).add(claim)
        return claim

    def roots(self) -> dict[Balance, int]:
        """Return what each balance would still lack if all that waits to credit it had come in."""
        deficits = Counter[Balance]()
        for claimant in self._claimants.values():
            deficits.update(claimant.takes)
            deficits.subtract(claimant.brings)
        roots = {
            each: deficits[each] - each.amount
            for each, line in self._lines.items()
            if line and deficits[each] > each.amount
        }
        # What these roots do not free waits in a circle, in which any shortage is as much a root as the next.
        freed, circular = self.freed_by(roots), Counter[Balance]()
        for claimant, lacking in self._lacking.items():
            if claimant not in freed:
                circular.update({each: claimant.takes[each] for each in lacking if each not in roots})
        return roots | {each: need - each.amount for each, need in circular.items()}

    def tried(self, roots: Mapping[Balance, int]) -> dict[Balance, tuple[int, set[Claimant]]]:
        """For the largest cash roots that wait for proceeds too, return the need and what that frees."""
        gross, awaited = Counter[Balance](), set[Balance]()
        for claimant in self._claimants.values():
            gross.update(claimant.takes)
            awaited.update(claimant.brings)
        circular = [each for each in roots if each.cash and each.sub == "AWAS" and each in awaited]
        most = _TRIED_MAX // max(len(self._claimants), 1) if self._ledger.static.settings.netting else 0
        largest = sorted(circular, key=lambda each: -roots[each])[:most]
        if not largest:
            return {}
        from finality.analysis.explain.rehearsal import Rehearsal  # It imports Trio, which is slow.

        rehearsal, found = Rehearsal(self._ledger), {}
        anyway = self._settled_in(rehearsal.after({}, nets=True))
        for balance in largest:
            needed, after = rehearsal.netted(balance, gross[balance] - balance.amount)
            freed = self._settled_in(after) - anyway
            if needed > 0 and any(balance in each.takes for each in freed):
                found[balance] = needed, freed
        return found

    def _settled_in(self, copy: Ledger) -> set[Claimant]:
        claimants = self._claimants.items()
        return {each for first, each in claimants if copy.transaction(first.id).status == "settled"}

    def freed_by(self, credits: Mapping[Balance, int]) -> set[Claimant]:
        """Return the claimants that would settle on these credits, pass by pass. Nothing is changed."""
        gained, freed, passes = Counter(credits), set[Claimant](), OrderedDict.fromkeys(credits)
        joined: dict[tuple[Claimant, Balance], Claim] = {}
        while passes:
            balance, after = passes.popitem(last=False)[0], None
            line = self._lines.get(balance)
            while line and (claim := next(line.between(after, None, balance.amount + gained[balance]), None)):
                claimant, after = self._claimants[claim.transaction], claim.rank
                if claimant in freed:
                    continue
                short = [each for each, need in claimant.takes.items() if each.amount + gained[each] < need]
                for each in short:
                    if each not in self._lacking[claimant] and (claimant, each) not in joined:
                        joined[claimant, each] = self._enter(claimant, each)
                if not short:
                    freed.add(claimant)
                    gained.subtract(claimant.takes)
                    gained.update(claimant.brings)
                    passes.update(dict.fromkeys(claimant.brings))
        for (_, balance), claim in joined.items():
            self._lines[balance].remove(claim)
        return freed
