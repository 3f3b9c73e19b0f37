cimport cython
from finality.core.books.balances cimport Balance
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger

@cython.locals(causes=int)
cpdef int obstacles(Ledger ledger, Transaction transaction)
@cython.locals(causes=int)
cpdef int own_obstacles(Ledger ledger, Transaction transaction)
@cython.locals(receipt=Instruction)
cpdef bint is_gated(Transaction transaction)
cpdef bint waits_for_gate(Ledger ledger, Transaction transaction)
@cython.locals(causes=int)
cdef int _link_obstacles(Instruction side)
cpdef list debited(Ledger ledger, Transaction transaction)
@cython.locals(causes=int, balance=Balance)
cpdef int shortages(Ledger ledger, Transaction transaction, lacking)
cpdef int closed(Ledger ledger, Transaction transaction)
cdef bint _has_moved_any(Transaction transaction)
@cython.locals(early=bint)
cdef tuple as_seen(Ledger ledger, Transaction transaction, int causes)
