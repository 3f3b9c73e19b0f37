cimport cython
from finality.actors cimport position
from finality.actors.backlog cimport Backlog
from finality.core.books cimport instructions
from finality.core.books.balances cimport Balance
from finality.core.books.instructions cimport Instruction, Shortage, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.rules cimport ordering, provision, reasons

@cython.final
cdef class Queues:
    cdef Backlog _backlog
    cdef Ledger _ledger
    cdef dict _at_gate
    @cython.locals(first=Transaction, shortage=Shortage, old=Shortage, index=Py_ssize_t)
    cdef void wait(self, list members, list shortages, attempt)
    @cython.locals(first=Transaction, shortage=Shortage, old=Shortage)
    cdef void queue(self, list members, dict former)
    @cython.locals(first=Transaction)
    cdef void place(self, Shortage shortage, band, size, Shortage old)
    cdef void stop(self, Transaction transaction, int causes)
    cdef void unqueue(self, Transaction transaction)
    @cython.locals(member=Transaction)
    cdef void put_off(self, list members)
    cdef void stop_held_set(self, collection)
    cdef void note_obstruction(self, Instruction instruction)
    @cython.locals(member=Transaction)
    cdef void advise_of_shortages(self, list members, lacking)
    @cython.locals(was_failing=bint, failing=bint, is_news=bint)
    cdef void advise(self, Transaction transaction, int causes)
    cdef void resume_at_gate(self, Transaction transaction)
    @cython.locals(latest=Transaction)
    cdef bint is_gate_awaited(self)
    cdef list leave_gate(self)
    @cython.locals(member=Transaction)
    cdef bint is_open_for(self, list members)

@cython.locals(shortage=Shortage)
cdef void leave(Transaction transaction)
