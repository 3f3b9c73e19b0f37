"""Every balance of a market, opened when it is first named."""

from collections import Counter
from collections.abc import Callable, Iterator

from finality._speedups.booking import Bookable
from finality.core.model.errors import InvariantBroken, invariant
from finality.core.model.events import Place
from finality.core.model.sub_balances import kind_of

CONDITIONAL = "COSD"  # Blocked for a conditional delivery.
COLLATERAL = "COLL"  # Pledged for intraday credit.
_LISTED_FIRST = ("EARM", "RESE", "BLOC", CONDITIONAL, COLLATERAL)
# A name of more than four letters is a memorandum, which is no part of what the account holds.
CREDIT = "CREDIT"  # Intraday credit drawn, as a negative amount.
HEADROOM = "HEADROOM"


class Balance(Bookable):
    """One sub-balance of one account in one asset. In a running engine each one is an actor."""

    __slots__ = ("_place", "account", "asset", "cash", "sub")

    def __init__(self, place: Place) -> None:
        Bookable.__init__(self, is_held(place.sub) or is_allowance(place.sub))
        self.account = place.account
        self.asset = place.asset
        self.cash = place.cash
        self.sub = place.sub
        self._place: Place | None = None  # Most balances are never asked for it.

    @property
    def place(self) -> Place:
        if self._place is None:
            self._place = Place(self.account, self.asset, self.cash, self.sub)
        return self._place

    def adjust(self, change: int) -> None:
        if change < 0:
            self.debit(-change)
        else:
            self.credit(change)

    def __repr__(self) -> str:
        return f"<{self.account} {self.asset} {self.sub}: {self.amount}>"


class Books:
    def __init__(self, open_balance: Callable[[Place], Balance] = Balance) -> None:
        self._open_balance = open_balance
        # By account and then asset. Nearly every balance is AWAS, so the others are kept apart.
        self.positions: dict[str, dict[str, Balance]] = {}
        self.cash: dict[str, dict[str, Balance]] = {}
        self._others: dict[Place, Balance] = {}
        # The others that are no memoranda, by account and then by asset.
        self._restricted: dict[str, dict[tuple[str, bool], list[Balance]]] = {}
        self.earmarking: set[str] = set()  # The securities accounts that have an earmarked sub-balance.
        self._issuance_accounts: set[str] = set()
        self.count = 0
        self.issued: Counter[tuple[str, bool]] = Counter()  # Deposits less withdrawals, by asset.

    def find(self, account: str, asset: str, cash: bool, sub: str) -> Balance | None:
        if sub != "AWAS":
            return self._others.get(Place(account, asset, cash, sub))
        assets = self.cash.get(account) if cash else self.positions.get(account)
        return None if assets is None else assets.get(asset)

    def named(self, account: str, asset: str, cash: bool, sub: str) -> Balance:
        """Return a balance, and open it if there is none."""
        balance = self.find(account, asset, cash, sub)
        if balance is not None:
            return balance
        place = Place(account, asset, cash, sub)
        balance = self._open_balance(place)
        self.count += 1
        if sub == "AWAS":
            (self.cash if cash else self.positions).setdefault(account, {})[asset] = balance
            if not cash and account in self._issuance_accounts:
                balance.bounded = False
        else:
            self._others[place] = balance
            if not cash and is_held(sub) and kind_of(sub) == "EARM":
                self.earmarking.add(account)
            if is_held(sub):
                self._restricted.setdefault(account, {}).setdefault((asset, cash), []).append(balance)
                self.named(account, asset, cash, "AWAS")  # Holdings are listed by their AWAS balance.
        return balance

    def let_issue(self, accounts: set[str]) -> None:
        """Say which accounts may go negative in their available securities."""
        for account in accounts ^ self._issuance_accounts:
            for balance in self.positions.get(account, {}).values():
                balance.bounded = account not in accounts
        self._issuance_accounts = set(accounts)

    def close(self, memorandum: Balance) -> None:
        """Forget an empty memorandum, of which there could otherwise be ever more."""
        del self._others[memorandum.place]
        self.count -= 1

    def at(self, place: Place) -> Balance:
        return self.named(place.account, place.asset, place.cash, place.sub)

    def amount(self, place: Place) -> int:
        balance = self.find(place.account, place.asset, place.cash, place.sub)
        return 0 if balance is None else balance.amount

    def sub_balances(self, account: str, asset: str, cash: bool) -> dict[str, int]:
        """Return what an account holds of an asset, by sub-balance, leaving out the empty ones."""
        others = self._restricted.get(account, {}).get((asset, cash))
        subs = ["AWAS", *sorted([each.sub for each in others], key=_listing_order)] if others else ["AWAS"]
        return {sub: size for sub in subs if (size := self.amount(Place(account, asset, cash, sub)))}

    def restricted(self, account: str | None = None) -> list[Balance]:
        """Return the sub-balances other than AWAS of an account, or of all, in a fixed order."""
        accounts = self._restricted.values() if account is None else [self._restricted.get(account, {})]
        found = [each for assets in accounts for balances in assets.values() for each in balances]
        return sorted(found, key=lambda each: (each.account, each.asset, each.sub))

    def __iter__(self) -> Iterator[Balance]:
        for book in (self.positions, self.cash):
            for balances in book.values():
                yield from balances.values()
        yield from self._others.values()

    def check_conservation(self) -> None:
        excess = {asset: -size for asset, size in self.issued.items()}
        for balance in self:
            if balance.sub == "AWAS" or not is_allowance(balance.sub):
                asset = balance.asset, balance.cash
                excess[asset] = excess.get(asset, 0) + balance.amount
                if balance.bounded and balance.amount < 0:
                    raise InvariantBroken("no balance goes below zero")
        invariant(not any(excess.values()), "securities and cash are conserved")


def is_held(sub: str) -> bool:
    return len(sub) == 4


def is_reference(sub: str) -> bool:
    return sub[4:5] == " "


def is_allowance(sub: str) -> bool:
    """Say whether a memorandum only bounds what may be taken, and so has no counterpart."""
    return sub.startswith(HEADROOM) or is_reference(sub)


def _listing_order(sub: str) -> tuple[int, str]:
    return _LISTED_FIRST.index(sub) if sub in _LISTED_FIRST else len(_LISTED_FIRST), sub


def reference_of(position: Place, ref: str) -> Place:
    """Return the memorandum of what remains of a position under a restriction reference."""
    return Place(position.account, position.asset, position.cash, f"{position.sub} {ref}")


def headroom_of(account: str, cash_account: str, currency: str) -> Place:
    """Return the credit memorandum balance of a client's account on the cash account that it uses."""
    return Place(account, currency, True, f"{HEADROOM} {cash_account}")
