cimport cython
from finality.core.books.instructions cimport Shortage, Transaction
from finality.core.books.ledger cimport Ledger

@cython.final
cdef class Turn:
    cdef readonly Transaction transaction
    cdef object attempt, recycling
    cdef Shortage shortage

@cython.final
cdef class Backlog:
    cdef readonly Ledger ledger
    cdef readonly object clock, ordering, passes, sent, arrival
    cdef long long passes_started
    cdef object attempt_cost_ns, timeout_base_ns, timeout_per_transaction_ns
    cdef void send(self, Transaction transaction, attempt)
