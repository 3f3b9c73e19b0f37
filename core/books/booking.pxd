cimport cython
from finality._speedups cimport booking as loop
from finality._speedups.booking cimport Effect, NetEffects
from finality.core.books.balances cimport Books
from finality.core.books.instructions cimport Transaction

@cython.final
cdef class Proposal:
    cdef Transaction first
    cdef object quantity, amount
    cdef list others
    cdef readonly list shortages
    cdef readonly tuple movements
    cdef NetEffects _effects
    cdef void add(self, Transaction transaction, quantity, amount)
    cpdef add_movements(self, Books books, movements)
    cpdef list shares(self)
    cdef NetEffects effects(self)
    cdef bint is_covered(self)
    cdef bint _is_simply_covered(self)
    cdef bint post(self)
    @cython.locals(effect=Effect)
    cpdef list changes(self)

cdef void _add_legs(NetEffects effects, Transaction transaction, quantity, amount)
