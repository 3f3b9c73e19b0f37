cimport cython

@cython.locals(
    at=Py_ssize_t, balance=Py_ssize_t, credited=Py_ssize_t, ceilings=list, alive=list, largest_first=list
)
cdef list _hopeful(list effects, list levels)
@cython.locals(at=Py_ssize_t, balance=Py_ssize_t, debtor=Py_ssize_t, wanted=list, doubts=list)
cdef tuple _uncontested(list effects, list hopeful, list levels)
cdef list _connected(list effects, list contested, dict scarce)
