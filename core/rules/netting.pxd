cimport cython

@cython.locals(effects=list, levels=list, changes=tuple)
cdef tuple _in_balances_alone(candidates, balances)
@cython.locals(changes=tuple, largest_first=list)
cdef list _hopeful(list effects, list levels)
