cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books cimport instructions, register as filing
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.books.register cimport Register

cdef frozenset FINAL

@cython.final
cdef class Retired:
    cdef readonly dict refs, endings
    cdef readonly list further
    cpdef add(self, id, Struct command)

cpdef str key_of(str ref, owner)

@cython.locals(retired=Retired)
cpdef Retired sweep(Ledger ledger)
cpdef Retired retire(Ledger ledger, Retired retired)
@cython.locals(instruction=Instruction, first=Instruction, first_id=cython.longlong)
cdef void _retire_from(Ledger ledger, Py_ssize_t start, Retired retired)
cdef bint _is_new(Register register, long long id)
@cython.locals(instruction=Instruction)
cpdef Retired ended(Ledger ledger)
cdef bint _bears(Register register, submission)
cdef void _add_row(Retired rows, Instruction instruction)
cdef long long _earliest_id(Transaction transaction)
cpdef bint is_needed(Instruction instruction)
cdef _ending(Instruction instruction, Transaction transaction)
cdef void _dismantle(Instruction instruction, Transaction transaction)
cpdef recall(Ledger ledger, id, ending, event_at)
cdef Instruction _enter(Ledger ledger, id, Struct command)
