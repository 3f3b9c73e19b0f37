cimport cython
from finality._speedups.structs cimport Struct
from finality.core.model.calendar cimport Calendar

@cython.final
cdef class Day:
    cdef readonly object now, today, suspended
    cdef readonly int reached
    cdef readonly bint paid_open, free_open, paid_over, free_over, window_open
    cdef readonly frozenset closed
    cdef readonly dict parts_in_window, central_banks_over
    cpdef bint settles(self, Struct terms)
    cpdef bint is_over(self, Struct terms)
    cpdef bint is_past(self, isd, Struct terms)
    cpdef default_isd(self, currency, Calendar calendar)
