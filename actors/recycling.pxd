cimport cython
from finality._speedups.queue cimport WaitQueue
from finality.actors.backlog cimport Backlog, Turn
from finality.core.books cimport instructions
from finality.core.books.balances cimport Balance
from finality.core.books.instructions cimport Shortage
from finality.core.rules cimport ordering

cdef Py_ssize_t _NAMED_MAX

@cython.final
cdef class Pass:
    cdef readonly Balance balance
    cdef readonly long long id
    cdef readonly object deadline_ns
    cdef readonly bint started
    cdef public object coordinator
    cdef readonly bint serialised, protected, over
    cdef readonly Py_ssize_t under_way
    cdef Py_ssize_t rank, turns, _selected
    cdef long long _number
    cdef Backlog _backlog
    cdef WaitQueue _queue
    cdef Shortage _cursor
    cdef set _ahead
    cdef void select(self)
    cpdef bint is_untouched(self)
    cpdef start(self)
    cpdef end(self)
    cdef bint is_overdue(self)
    cpdef bint has_unsent(self)
    cpdef list unsent(self)
    @cython.locals(found=Shortage)
    cdef Shortage _next(self, Shortage after, available)
    cpdef list sent(self, most)
    cdef list _coming(self, most, bint together)
    cdef bint _go_together(self, Shortage first, Shortage other)
    cdef _group(self, Shortage shortage)
    cpdef Turn take(self, Shortage shortage, bint in_order)
    cpdef Shortage next_to_start(self)
    cpdef begin_attempt(self, Shortage shortage)
    @cython.locals(shortage=Shortage)
    cpdef Turn end_attempt(self, Shortage begun)
    @cython.locals(turn=Turn)
    cdef Turn _turn(self, Shortage shortage)
    @cython.locals(count=Py_ssize_t, shortage=Shortage)
    cdef Shortage skip_hopeless(self)
    cdef void _count_attempts(self, Py_ssize_t count)
