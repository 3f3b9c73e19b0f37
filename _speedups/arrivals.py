"""The loop over arriving trades.

Most trades differ only in their particulars: reference, accounts, security and sizes. Once the
rules have let one trade of a shape through to its provision check with nothing added, they would
say the same of the next, so the loop asks them only about the particulars. Whatever it is unsure
of, it hands back. The events and the actors are the same either way.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from finality._speedups import _cython as cython
else:
    try:
        import cython
    except ModuleNotFoundError:
        from finality._speedups import _cython as cython

_SHAPES_MAX = 10_000


@cython.final
@cython.cclass
class Arrivals:
    office: Any
    attempt: Any
    traded_class: Any
    booked_class: Any
    part_class: Any
    cleared: dict[Any, Any]  # An order of each shape, by the identity of its terms and options.
    lots: dict[Any, Any]  # Each security's minimum and multiple.

    def __init__(
        self, office: Any, attempt: Any, traded_class: Any, booked_class: Any, part_class: Any
    ) -> None:
        self.office, self.attempt = office, attempt
        self.traded_class, self.booked_class, self.part_class = traded_class, booked_class, part_class
        self.cleared, self.lots = {}, {}

    def clear(self, order: Any, listing: Any) -> None:
        """Remember that the rules have no objection to this trade's shape."""
        if len(self.cleared) >= _SHAPES_MAX:
            self.forget()
        self.cleared[id(order.terms), id(order.delivery), id(order.receipt)] = order
        self.lots[order.isin] = listing.minimum, listing.multiple

    def forget(self) -> None:
        """Something has happened that could change what the rules say."""
        self.cleared.clear()

    def take(self, orders: Any, outcomes: list[Any]) -> bool:
        """Take in the orders that have no outcome yet, up to a doubt or to one that causes other work.

        Returns whether it took any.
        """
        start: cython.Py_ssize_t = len(outcomes)
        office = self.office
        ledger, mail, sent = office.ledger, office.mail, office.sent
        by_ref: dict[Any, Any] = ledger.register.by_ref
        shelf: dict[Any, Any] = ledger.register.shelf
        record_whole = ledger.keeper.record_whole
        index: cython.Py_ssize_t
        for index in range(start, len(orders)):
            order = orders[index]
            if type(order) is not self.traded_class or not self._is_routine(order):
                break
            if order.ref in by_ref or order.ref in shelf:
                break
            seq = ledger.seq + 1
            outcomes.append(seq)
            if not record_whole(
                order, self.booked_class((self.part_class(seq, order.quantity, order.amount),))
            ):
                self.attempt(office.record(order).transaction)
            if mail or sent:
                break
        return len(outcomes) > start

    @cython.cfunc
    def _is_routine(self, order: Any) -> cython.bint:
        if (id(order.terms), id(order.delivery), id(order.receipt)) not in self.cleared:
            return False
        lot: tuple[Any, ...] | None = self.lots.get(order.isin)
        if lot is None or order.seller == order.buyer:
            return False
        quantity = order.quantity
        return bool(quantity >= lot[0] and not quantity % lot[1]) if quantity else bool(order.amount)
