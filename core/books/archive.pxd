cimport cython
from finality.core.books cimport instructions
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.books.register cimport Register
from finality.core.model.admitted cimport Instructed, Options, Traded

cdef frozenset FINAL

cpdef list sweep(Ledger ledger)
cpdef list retire(Ledger ledger)
@cython.locals(instruction=Instruction, first=Instruction, first_id=cython.longlong)
cdef list _retire_from(Register register, Py_ssize_t start)
cdef long long _earliest_id(Transaction transaction)
cdef bint _is_needed(Instruction instruction)
cdef _ending(Instruction instruction, Transaction transaction)
cdef void _dismantle(Instruction instruction, Transaction transaction)
@cython.locals(trade=Traded)
cpdef list refs_in(events, bint own)
cdef void _add_named(Options options, list refs)
cpdef recall(Ledger ledger, id, ending, event_at)
cdef Instruction _enter(Ledger ledger, id, command)
