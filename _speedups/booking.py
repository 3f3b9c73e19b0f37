"""The booking loop: net the legs on each balance, check every debit, then post all or none."""

_FEW = 8  # Up to this many effects are quicker to look through than to index.


class Bookable:
    """What the loop needs of anything that can be debited and credited."""

    __slots__ = ("amount", "bounded", "watched")

    def __init__(self, bounded: bool) -> None:
        self.amount = 0
        self.bounded = bounded  # It may not go below zero. A debt or a mirror account may.
        # It has had a subscriber or a queue. Most balances have not, and skip that work.
        self.watched = False

    def debit(self, size: int) -> None:
        self.amount -= size

    def credit(self, size: int) -> None:
        self.amount += size


def bears(source: Bookable | None, target: Bookable | None, size: int) -> bool:
    """Say whether a leg needs no netting, and its source holds enough."""
    return source is None or (source is not target and source.amount >= size)


def transfer(source: Bookable | None, target: Bookable | None, size: int) -> None:
    if source is not None and target is not None and size:
        source.debit(size)
        target.credit(size)


class Effect:
    """The net effect of a booking on one balance: a debit or a credit of `size`."""

    __slots__ = ("balance", "is_debit", "size")

    balance: Bookable
    size: int
    is_debit: bool

    def add(self, size: int, is_debit: bool) -> None:
        if is_debit == self.is_debit:
            self.size += size
        elif size <= self.size:
            self.size -= size
        else:
            self.size, self.is_debit = size - self.size, is_debit

    def is_short(self) -> bool:
        balance = self.balance
        return self.is_debit and balance.bounded and balance.amount < self.size and self.size > 0


class NetEffects:
    """The effects of one booking, in the order in which their balances were first named."""

    __slots__ = ("_by_balance", "effects")

    def __init__(self) -> None:
        self.effects: list[Effect] = []
        self._by_balance: dict[Bookable, Effect] | None = None

    def move(self, source: Bookable | None, target: Bookable | None, size: int) -> None:
        """Add one leg. None stands for the world outside the system."""
        if source is not None:
            self._add(source, size, True)
        if target is not None:
            self._add(target, size, False)

    def _add(self, balance: Bookable, size: int, is_debit: bool) -> None:
        effect = self._find(balance)
        if effect is not None:
            effect.add(size, is_debit)
            return
        effect = Effect.__new__(Effect)  # Compiled, this is twice as fast as a call with arguments.
        effect.balance, effect.size, effect.is_debit = balance, size, is_debit
        self.effects.append(effect)
        if self._by_balance is not None:
            self._by_balance[balance] = effect
        elif len(self.effects) > _FEW:
            self._by_balance = {each.balance: each for each in self.effects}

    def _find(self, balance: Bookable) -> Effect | None:
        if self._by_balance is not None:
            return self._by_balance.get(balance)
        for effect in self.effects:
            if effect.balance is balance:
                return effect
        return None

    def is_covered(self) -> bool:
        """Say whether every balance can bear its debit."""
        for effect in self.effects:
            if effect.is_short():
                return False
        return True

    def post(self) -> bool:
        """Send every debit and credit, or none if any balance would go below zero."""
        if not self.is_covered():
            return False
        for effect in self.effects:
            if effect.is_debit:
                effect.balance.debit(effect.size)
            else:
                effect.balance.credit(effect.size)
        return True
