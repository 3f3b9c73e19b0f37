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
    attentive: bool = cython.declare(cython.bint, visibility="public")

    def __init__(self, account: str, asset: str, cash: bool, sub: str) -> None:
        self.account = account
        self.asset = asset
        self.cash = cash
        self.sub = sub
        self.amount = 0
        self.bounded = True
        self.attentive = False

    @cython.ccall
    def receive(self, change: Any) -> None:
        """Take a debit, which is negative, or a credit."""
        self.amount += change
        if self.attentive:
            self.posted(change)

    def posted(self, change: Any) -> None:
        """React to a debit or a credit. Called only while `attentive`."""

    def __repr__(self) -> str:
        return f"<{self.account} {self.asset} {self.sub}: {self.amount}>"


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
            if change < 0 and balance.amount < -change and balance.bounded:
                short.append(balance)
        return short

    def post(self) -> bool:
        """Deliver every debit and credit, or none if any balance would go below zero."""
        if self.lacking():
            return False
        balance: Balance
        for balance, change in self.net.items():
            balance.receive(change)
        return True
