"""Every balance of a market, opened when it is first named."""

from collections import Counter
from collections.abc import Callable, Iterator

from finality._speedups.booking import Balance
from finality.core.errors import invariant
from finality.core.events import Place
from finality.core.orders import SUB_BALANCES

CONDITIONAL = "COSD"  # Blocked for a conditional delivery.
COLLATERAL = "COLL"  # Pledged for intraday credit.
HELD_IN = (*SUB_BALANCES, CONDITIONAL, COLLATERAL)
# Any other name is a memorandum, which is no part of what the account holds.
CREDIT = "CREDIT"  # Intraday credit drawn, as a negative amount.
HEADROOM = "HEADROOM"

Subscriber = Callable[["Holding", int], None]


class Holding(Balance):
    """A balance in the books. In a running engine each one is an actor."""

    __slots__ = ("_place",)

    def __init__(self, place: Place, subscribers: list[Subscriber]) -> None:
        super().__init__(place.account, place.asset, place.cash, place.sub, subscribers)
        self.bounded = place.sub in HELD_IN or place.sub.startswith(HEADROOM)
        self._place: Place | None = None  # Most balances are never asked.

    @property
    def place(self) -> Place:
        if self._place is None:
            self._place = Place(self.account, self.asset, self.cash, self.sub)
        return self._place


class Books:
    def __init__(self, open_balance: Callable[[Place, list[Subscriber]], Holding] = Holding) -> None:
        self._open = open_balance
        # By account and then asset. Nearly every balance is AWAS, so the others are kept apart.
        self.positions: dict[str, dict[str, Holding]] = {}
        self.cash: dict[str, dict[str, Holding]] = {}
        self._others: dict[str, dict[Place, Holding]] = {}
        self.count = 0
        self.issued: Counter[tuple[str, bool]] = Counter()  # Deposits less withdrawals, by asset.
        self.subscribers: list[Subscriber] = []

    def at(self, place: Place) -> Holding:
        balance = self.find(place)
        if balance is None:
            balance = self._open(place, self.subscribers)
            self.count += 1
            main = (self.cash if place.cash else self.positions).setdefault(place.account, {})
            if place.sub == "AWAS":
                main[place.asset] = balance
            else:
                self._others.setdefault(place.account, {})[place] = balance
                if place.sub in HELD_IN:
                    self.at(Place(place.account, place.asset, place.cash))
        return balance

    def named(self, account: str, asset: str, cash: bool, sub: str) -> Holding:
        return self.at(Place(account, asset, cash, sub))

    def find(self, place: Place) -> Holding | None:
        if place.sub == "AWAS":
            return (self.cash if place.cash else self.positions).get(place.account, {}).get(place.asset)
        return self._others.get(place.account, {}).get(place)

    def amount(self, place: Place) -> int:
        balance = self.find(place)
        return 0 if balance is None else int(balance.amount)

    def sub_balances(self, account: str, asset: str, cash: bool) -> dict[str, int]:
        """Return what an account holds of an asset, by sub-balance, leaving out the empty ones."""
        subs = HELD_IN if account in self._others else ("AWAS",)
        return {sub: size for sub in subs if (size := self.amount(Place(account, asset, cash, sub)))}

    def restricted(self, account: str) -> Iterator[Holding]:
        """Yield the account's balances other than AWAS."""
        yield from self._others.get(account, {}).values()

    def __iter__(self) -> Iterator[Holding]:
        for book in (self.positions, self.cash, self._others):
            for balances in book.values():
                yield from balances.values()

    def subscribe(self, subscriber: Subscriber) -> None:
        """Call `subscriber` with each balance that is debited or credited, and the signed change."""
        self.subscribers.append(subscriber)

    def check_conservation(self) -> None:
        excess = Counter({asset: -size for asset, size in self.issued.items()})
        for balance in self:
            if not balance.sub.startswith(HEADROOM):
                excess[balance.asset, balance.cash] += balance.amount
                invariant(balance.amount >= 0 or not balance.bounded, "no balance goes below zero")
        invariant(not any(excess.values()), "securities and cash are conserved")


def headroom_of(account: str, cash_account: str, currency: str) -> Place:
    """Return the credit memorandum balance of a client's account on the cash account that it uses."""
    return Place(account, currency, True, f"{HEADROOM} {cash_account}")
