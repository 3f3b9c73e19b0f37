cimport cython

cdef Py_ssize_t _FEW

cdef class Bookable:
    cdef readonly object amount
    cdef public bint bounded
    cdef bint watched
    cdef void debit(self, size)
    cdef void credit(self, size)

cdef bint bears(Bookable source, Bookable target, size)
cdef void transfer(Bookable source, Bookable target, size)

@cython.final
cdef class Effect:
    cdef readonly Bookable balance
    cdef readonly object size
    cdef readonly bint is_debit
    cdef void add(self, size, bint is_debit)
    cdef bint is_short(self)

@cython.final
cdef class NetEffects:
    cdef readonly list effects
    cdef dict _by_balance
    cdef void move(self, Bookable source, Bookable target, size)
    @cython.locals(effect=Effect, each=Effect)
    cdef void _add(self, Bookable balance, size, bint is_debit)
    @cython.locals(effect=Effect)
    cdef Effect _find(self, Bookable balance)
    @cython.locals(effect=Effect)
    cdef bint is_covered(self)
    @cython.locals(effect=Effect)
    cdef bint post(self)
