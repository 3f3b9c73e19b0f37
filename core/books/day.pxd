cimport cython
from finality.core.model.calendar cimport Calendar

@cython.final
cdef class Day:
    cdef readonly object now, today
    cdef readonly int reached
    cdef readonly bint paid_open, free_open, paid_over, free_over, window_open, euro_open
    cdef readonly dict parts_in_window
    cpdef bint settles(self, currency)
    cpdef bint is_past(self, isd, currency)
    cdef default_isd(self, currency, Calendar calendar)
