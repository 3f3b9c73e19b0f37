cimport cython
from finality._speedups.booking cimport Effect
from finality.actors cimport position
from finality.actors.desk cimport Desk
from finality.core.books cimport links
from finality.core.books.balances cimport Balance
from finality.core.books.instructions cimport Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.rules cimport ordering, provision

@cython.final
cdef class Optimiser:
    cdef Ledger _ledger
    cdef Desk _desk
    cdef bint stale
    cdef bint is_worthwhile(self)
    cdef void _optimise(self, list ranked)
    @cython.locals(effect=Effect)
    cdef tuple _effects(self, list members, dict index)
    @cython.locals(member=Transaction, value=object)
    cpdef tuple _merit(self, list members)

@cython.locals(each=Transaction, transaction=Transaction, member=Transaction, targets=set)
cdef list _fed_by_others(list waiting)
cdef bint _has_other_hope(Transaction transaction)
@cython.locals(member=Transaction)
cdef bint _are_nettable(list members)
cdef bint _is_pre_empted(Balance balance)
