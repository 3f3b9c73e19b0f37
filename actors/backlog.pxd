cimport cython
from finality.actors.clock cimport Stopwatch
from finality.core.books.instructions cimport Shortage, Transaction
from finality.core.books.ledger cimport Ledger

@cython.final
cdef class Turn:
    cdef readonly Transaction transaction
    cdef readonly object attempt
    cdef object recycling
    cdef Shortage shortage

@cython.final
cdef class Backlog:
    cdef readonly Ledger ledger
    cdef readonly Stopwatch clock
    cdef readonly object ordering, passes, sent
    cdef public object arrival
    cdef readonly bint attempts_take_time
    cdef public bint is_busy
    cdef readonly object attempt_cost_ns
    cdef readonly long long passes_started, passes_timed_out
    cdef object timeout_base_ns, timeout_per_transaction_ns
    cdef void send(self, Transaction transaction, attempt)
    cpdef move_time(self, to)
