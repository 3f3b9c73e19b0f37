cimport cython
from finality._speedups.queue cimport Waiting
from finality.core.books.balances cimport Balance

cdef extern from "<stdbool.h>":
    ctypedef bint flag "bool"  # One byte, where a `bint` takes four.

cdef class Transaction
cdef class Shortage

# These three have no C methods, which would add a pointer to each of them.
@cython.final
cdef class Instruction:
    cdef readonly long long id
    cdef readonly object command, options, isd, entered
    cdef public object linkage
    cdef readonly Transaction transaction
    cdef readonly flag delivers, alleged, withdrawn

@cython.final
cdef class Transaction:
    cdef readonly Instruction delivery, receipt
    cdef readonly Balance source, target, payer, payee
    cdef readonly Shortage shortage
    cdef readonly object terms, quantity, amount, changed, released, drawn
    cdef readonly str fill, status, condition
    cdef readonly tuple reasons
    cdef readonly int parts
    cdef readonly flag late

@cython.final
cdef class Shortage(Waiting):
    cdef readonly Transaction transaction
    cdef readonly Balance balance
    cdef readonly object available
    cdef readonly Shortage next
    cdef long long since

cpdef tuple sizes_of(command)
@cython.locals(shortage=Shortage)
cdef void chain(Transaction transaction, list shortages)
cdef void tell(Transaction transaction, tuple views)
