cimport cython
from finality._speedups.booking cimport Posting, Postings
from finality.core.books.balances cimport Books
from finality.core.books.instructions cimport Transaction

cdef object Part

@cython.final
cdef class Booking(Postings):
    cdef readonly list transactions, parts, shortages
    cdef readonly tuple movements
    cdef void add(self, Transaction transaction, quantity, amount)
    cpdef add_movements(self, Books books, movements)
    @cython.locals(posting=Posting)
    cpdef list changes(self)
