cimport cython
from finality.actors.backlog cimport Backlog
from finality.actors.desk cimport Desk
from finality.actors.optimiser cimport Optimiser
from finality.core.books cimport instructions
from finality.core.books.instructions cimport Shortage, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.rules cimport partials

@cython.final
cdef class Timetable:
    cdef Backlog _backlog
    cdef Ledger _ledger
    cdef Desk _desk
    cdef Optimiser _optimiser
    cdef object _reporter
    cdef dict _before, _after
    cdef readonly object chores
    cpdef bint advance(self, target)
    @cython.locals(shortage=Shortage)
    cdef bint _could_split(self, Transaction transaction)
    @cython.locals(each=Transaction)
    cdef list _central_bank_operations(self)
    cdef list _due(self)
    @cython.locals(each=Transaction)
    cpdef _pre_empt(self)
    @cython.locals(each=Transaction)
    cpdef _send_corporate_actions(self)
    @cython.locals(each=Transaction)
    cpdef _revalidate(self)
    cdef void _send(self, list transactions, trigger)
    cdef bint _miss_cut_off(self, Transaction transaction)

cdef bint _is_newly_short(Transaction transaction)
