cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books cimport instructions
from finality.core.books.booking cimport Proposal
from finality.core.books.instructions cimport Transaction
from finality.core.books.ledger cimport Ledger

cdef object Advised, Booked, Failed, Instructed, Lacking, Matched, Traded

cpdef apply(Ledger ledger, Struct event)
@cython.locals(first=Transaction)
cdef void _apply_another(Ledger ledger, Struct event)
cpdef Proposal booking_of(Ledger ledger, parts, tuple movements)
