cimport cython
from finality.analysis cimport feeds
from finality.core cimport replay
from finality.core.books cimport instructions, snapshot
from finality.core.books.balances cimport Balance
from finality.core.books.instructions cimport Instruction, Shortage, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.facts cimport Narrator

cdef frozenset _MIDWAY, _QUEUING
cdef object Instructed, Traded

@cython.final
cdef class Recorder:
    cdef Ledger _ledger
    cdef Narrator _narrator
    cdef dict _tables, _moved, _changed
    cdef set _altered
    cdef object _keep, _began, _executed
    @cython.locals(ledger=Ledger, narrator=Narrator)
    cpdef take(self, list unapplied)
    @cython.locals(table=list)
    cdef void _add(self, row)
    cdef void _record(self, fact)
    cdef void _noted(self, event, side)
    cdef void _accepted(self, Instruction side)
    cdef void _mention_pool(self, Instruction side)
    @cython.locals(transaction=Transaction)
    cdef void _booked(self, booked)
    @cython.locals(balance=Balance)
    cdef void _add_amounts(self)
    cdef void _change(self, Instruction side)
    cdef void _add_states(self)
    @cython.locals(shortage=Shortage)
    cdef void _add_state(self, Instruction side, seq)

cdef _credited(Transaction transaction)
cdef _account_of(Balance balance)
