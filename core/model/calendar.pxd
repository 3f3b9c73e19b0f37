cimport cython

@cython.final
cdef class Calendar:
    cdef readonly bint closes
    cdef object _start_of_day, _night_cycle, _weekend_closing, _weekend_opening
    cdef object _gate, _dvp_cut_off, _reimbursement, _fop_cut_off
    cdef list _windows
    cdef dict _closing_days, _central_bank_cut_offs, _open_days, _spans, _timetables
    @cython.locals(known=dict)
    cpdef bint is_open(self, day, currency=*)
    cpdef days_between(self, earlier, later)
    cpdef business_date(self, at)
