cimport cython

@cython.final
cdef class Calendar:
    cdef readonly bint closes
    cdef object _dvp_cut_off, _fop_cut_off
    cdef list _windows
    cdef dict _business_days, _euro_days, _timetables
    cpdef bint is_open(self, day, currency=*)
    cpdef days_between(self, earlier, later)
    cpdef business_date(self, at)
