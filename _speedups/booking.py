"""The booking loop: net the legs on each balance, check every debit, then post all or none."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from finality._speedups import _cython as cython
else:
    try:
        import cython
    except ModuleNotFoundError:
        from finality._speedups import _cython as cython


@cython.cclass
class Balance:
    """One sub-balance of one account in one asset. It changes only by `receive`."""

    account: Any = cython.declare(object, visibility="readonly")
    asset: Any = cython.declare(object, visibility="readonly")
    cash: Any = cython.declare(object, visibility="readonly")
    sub: Any = cython.declare(object, visibility="readonly")
    amount: Any = cython.declare(object, visibility="readonly")
    bounded: bool = cython.declare(cython.bint, visibility="public")  # A debt or a mirror goes below zero.
    awaited: bool = cython.declare(cython.bint, visibility="public")
    subscribers: list[Any] | None

    def __init__(
        self, account: str, asset: str, cash: bool, sub: str, subscribers: list[Any] | None = None
    ) -> None:
        self.account = account
        self.asset = asset
        self.cash = cash
        self.sub = sub
        self.amount = 0
        self.bounded = True
        self.awaited = False
        self.subscribers = subscribers

    @cython.ccall
    def receive(self, change: Any) -> None:
        """Take a debit, which is negative, or a credit, and tell the subscribers."""
        self.amount += change
        if self.subscribers:
            for subscriber in self.subscribers:
                subscriber(self, change)
        if self.awaited and change > 0:
            self.credited(change)

    def credited(self, size: Any) -> None:
        """React to a credit. It is called only while the balance is `awaited`."""

    def __repr__(self) -> str:
        return f"<{self.account} {self.asset} {self.sub}: {self.amount}>"


@cython.cfunc
def _is_short(balance: Balance, change: Any) -> cython.bint:
    return bool(change < 0 and balance.amount < -change and balance.bounded)


@cython.final
@cython.cclass
class Postings:
    """The net effect of one booking on every balance that it touches."""

    net: dict[Any, Any] = cython.declare(dict, visibility="readonly")

    def __init__(self) -> None:
        self.net = {}

    @cython.ccall
    def move(self, source: object, target: object, size: Any) -> "Postings":
        """Add one leg. None stands for the world outside the system."""
        if source is not None:
            self.net[source] = self.net.get(source, 0) - size
        if target is not None:
            self.net[target] = self.net.get(target, 0) + size
        return self

    def settle(self, legs: tuple[Any, ...], quantity: Any, amount: Any) -> "Postings":
        """Add a transaction whose `legs` are its source, target, payer and payee."""
        if quantity:
            self.move(legs[0], legs[1], quantity)
        if amount:
            self.move(legs[2], legs[3], amount)
        return self

    @cython.ccall
    def lacking(self) -> list[Any]:
        """Return the balances that cannot bear their net debit."""
        short = []
        balance: Balance
        for balance, change in self.net.items():
            if _is_short(balance, change):
                short.append(balance)
        return short

    def post(self) -> bool:
        """Deliver every debit and credit, or none if any balance would go below zero."""
        balance: Balance
        for balance, change in self.net.items():
            if _is_short(balance, change):
                return False
        for balance, change in self.net.items():
            balance.receive(change)
        return True
