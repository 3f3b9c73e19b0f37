cimport cython
from finality._speedups.structs cimport Struct
from finality._speedups.queue cimport Waiting
from finality.core.books.balances cimport Balance, Books

cdef extern from "<stdbool.h>":
    ctypedef bint flag "bool"  # One byte, where a `bint` takes four.

cdef object Instructed, Lack, Traded, Unreadable

cdef class Transaction
cdef class Shortage

# These three have no C methods, which would add a pointer to each of them.
@cython.final
cdef class Instruction:
    cdef readonly long long id
    cdef readonly Struct command, options
    cdef readonly str ref, account
    cdef readonly object isd, entered
    cdef public object linkage
    cdef readonly Transaction transaction
    cdef readonly flag delivers, alleged, withdrawn

@cython.final
cdef class Transaction:
    cdef readonly Instruction delivery, receipt
    cdef readonly Balance source, target, payer, payee
    cdef readonly Shortage shortage
    cdef readonly Struct terms
    cdef readonly object quantity, amount, changed, released
    cdef readonly str fill, status, condition
    cdef readonly tuple reasons
    cdef readonly int parts
    cdef readonly flag late

@cython.final
cdef class Shortage(Waiting):
    cdef readonly Transaction transaction
    cdef readonly Balance balance
    cdef readonly object available
    cdef readonly list others
    cdef long long since

cpdef str ref_in(Struct event)
cpdef account_in(Struct command)
cpdef bint is_on_cash(Struct command)
cpdef tuple sizes_of(Struct command)
cpdef tuple assets_of(Struct command)
cdef list shortages_of(Transaction transaction)
cdef list lacking(Books books, Transaction transaction, lacks)
cdef void set_shortages(Transaction transaction, list shortages)
cdef void add_shortage(Transaction transaction, Shortage shortage)
@cython.locals(successor=Shortage, other=Shortage, index=Py_ssize_t)
cdef void remove_shortage(Transaction transaction, Balance balance)
cdef void tell(Transaction transaction, tuple views)
