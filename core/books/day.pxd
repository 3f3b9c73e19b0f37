cimport cython
from finality.core.model.admitted cimport Terms
from finality.core.model.calendar cimport Calendar

@cython.final
cdef class Day:
    cdef readonly object now, today
    cdef readonly int reached
    cdef readonly bint paid_open, free_open, paid_over, free_over, window_open
    cdef readonly frozenset closed
    cdef readonly dict parts_in_window, central_banks_over
    cpdef bint settles(self, Terms terms)
    cpdef bint is_over(self, Terms terms)
    cpdef bint is_past(self, isd, Terms terms)
    cpdef default_isd(self, currency, Calendar calendar)
