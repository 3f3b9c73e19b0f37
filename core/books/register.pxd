cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books cimport instructions
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.model.static_data cimport StaticData

cdef frozenset FINAL
cdef Py_ssize_t _FEW

@cython.final
cdef class Shared:
    cdef readonly dict bearers
    cdef public dict by_owner

@cython.final
cdef class Register:
    cdef readonly StaticData static
    cdef readonly list instructions
    cdef readonly dict submissions, cancellations, by_ref
    cdef readonly set recalled, ownerless
    cdef dict _former_names, _waiting
    cdef public object fetch
    cdef readonly Py_ssize_t open_count, ended_count, swept_count
    @cython.locals(found=Instruction)
    cdef Instruction instruction(self, long long id)
    @cython.locals(found=Instruction)
    cpdef Instruction find(self, long long id)
    @cython.locals(low=Py_ssize_t, middle=Py_ssize_t, high=Py_ssize_t, instruction=Instruction)
    cdef Py_ssize_t _count_before(self, long long id)
    cpdef list open(self)
    cdef void note_shortage(self, Transaction transaction)
    cdef list waiting(self)
    @cython.locals(instruction=Instruction)
    cdef list due(self, today)
    cdef void add(self, Instruction instruction)
    @cython.locals(shared=Shared)
    cdef void _enter(self, ref, bearer)
    @cython.locals(shared=Shared)
    cdef void release(self, ref, bearer)
    cdef bint is_crowded(self, ref)
    cdef bint may_be_known(self, ref, Struct command)
    cdef tuple owners_of(self, Struct command, Struct sent, sender)
    cdef void note_filing(self, Struct command)
    cpdef list filing_names(self, name)
    cdef list _bearers(self, ref, name)
    cpdef list bearers_like(self, Struct command, sender)
    cpdef in_use(self, Struct command, sender)
    cdef _party(self, name)

cpdef list accounts_in(Struct command)
cpdef list names_in(Struct command, sender)
cdef tuple filed_under(Struct command)
cpdef bint is_refused(bearer)
@cython.locals(instruction=Instruction, buyer=Instruction)
cdef void _add_with_buyer(bearer, list found)
