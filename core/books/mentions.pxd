cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books cimport archive, instructions
from finality.core.books.register cimport Register

cdef object Acting
cdef frozenset _SELDOM

@cython.final
cdef class Mentions:
    cdef readonly list refs, ids
    cdef Register _register
    cdef object _events
    cdef list _keys
    cdef bint _own, _owners_may_change
    @cython.locals(event=Struct)
    cdef void _go_through(self)
    cdef void _note_own(self, Struct command, party)
    cdef void _note_side(self, account, other, Struct options)
    cdef void _note(self, ref, name)

cpdef list keys_for(Register register, ref, name)
cdef bint _names_any(Struct options)
