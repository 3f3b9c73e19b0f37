"""Every balance of a market, opened when it is first named."""

from collections import Counter
from collections.abc import Callable, Iterator

from finality._speedups.booking import Bookable
from finality.core.model.admitted import SUB_BALANCES
from finality.core.model.errors import InvariantBroken, invariant
from finality.core.model.events import Place

CONDITIONAL = "COSD"  # Blocked for a conditional delivery.
COLLATERAL = "COLL"  # Pledged for intraday credit.
HELD_IN = (*SUB_BALANCES, CONDITIONAL, COLLATERAL)
# Any other name is a memorandum, which is no part of what the account holds.
CREDIT = "CREDIT"  # Intraday credit drawn, as a negative amount.
HEADROOM = "HEADROOM"


class Balance(Bookable):
    """One sub-balance of one account in one asset. In a running engine each one is an actor."""

    __slots__ = ("_place", "account", "asset", "cash", "sub")

    def __init__(self, place: Place) -> None:
        Bookable.__init__(self, place.sub in HELD_IN or place.sub.startswith(HEADROOM))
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
        self._others: dict[str, dict[Place, Balance]] = {}
        # The same by asset and then account, so that both sides of a trade look in the same place.
        self._holders: dict[str, dict[str, Balance]] = {}
        self._cash_holders: dict[str, dict[str, Balance]] = {}
        self.count = 0
        self.issued: Counter[tuple[str, bool]] = Counter()  # Deposits less withdrawals, by asset.

    def find(self, account: str, asset: str, cash: bool, sub: str) -> Balance | None:
        if sub != "AWAS":
            others = self._others.get(account)
            return None if others is None else others.get(Place(account, asset, cash, sub))
        holders = self._cash_holders.get(asset) if cash else self._holders.get(asset)
        return None if holders is None else holders.get(account)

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
            (self._cash_holders if cash else self._holders).setdefault(asset, {})[account] = balance
        else:
            self._others.setdefault(account, {})[place] = balance
            if sub in HELD_IN:  # Whatever an account holds is listed by its AWAS balance.
                self.named(account, asset, cash, "AWAS")
        return balance

    def at(self, place: Place) -> Balance:
        return self.named(place.account, place.asset, place.cash, place.sub)

    def amount(self, place: Place) -> int:
        balance = self.find(place.account, place.asset, place.cash, place.sub)
        return 0 if balance is None else balance.amount

    def sub_balances(self, account: str, asset: str, cash: bool) -> dict[str, int]:
        """Return what an account holds of an asset, by sub-balance, leaving out the empty ones."""
        subs = HELD_IN if account in self._others else ("AWAS",)
        return {sub: size for sub in subs if (size := self.amount(Place(account, asset, cash, sub)))}

    def restricted(self, account: str) -> list[Balance]:
        """Return the account's balances other than AWAS."""
        return list(self._others.get(account, {}).values())

    def __iter__(self) -> Iterator[Balance]:
        for book in (self.positions, self.cash, self._others):
            for balances in book.values():
                yield from balances.values()

    def check_conservation(self) -> None:
        excess = {asset: -size for asset, size in self.issued.items()}
        for balance in self:
            if not balance.sub.startswith(HEADROOM):
                asset = balance.asset, balance.cash
                excess[asset] = excess.get(asset, 0) + balance.amount
                if balance.bounded and balance.amount < 0:
                    raise InvariantBroken("no balance goes below zero")
        invariant(not any(excess.values()), "securities and cash are conserved")


def headroom_of(account: str, cash_account: str, currency: str) -> Place:
    """Return the credit memorandum balance of a client's account on the cash account that it uses."""
    return Place(account, currency, True, f"{HEADROOM} {cash_account}")
