cimport cython
from finality._speedups.structs cimport Struct
from finality.core.model.directory cimport Directory
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.register cimport Register

@cython.final
cdef class Links:
    cdef Register _register
    cdef readonly dict pools, settled_pools, awaited, touched

cdef bint names_others(Struct options)
cpdef linkage_of(Instruction instruction)
cpdef bint spent(Instruction instruction)
cpdef list settling_with(Transaction transaction)
