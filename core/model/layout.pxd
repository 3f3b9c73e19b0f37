cimport cython
from finality.core.model.admitted cimport Instructed, Options, Terms, Traded

@cython.locals(terms=Terms, own=Options, trade=Traded, side=Instructed)
cpdef check()
