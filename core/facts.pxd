cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books.balances cimport Balance
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger

cdef dict _TELLERS
cdef frozenset _ATTEMPTS
cdef object Advised, Instructed, Traded, Transferred, sender_of

@cython.final
cdef class Narrator:
    cdef public Ledger ledger
    cdef object _event_at
    cdef bint _with_legs, _with_attempts, _with_sides, _with_fails
    cdef public list _due
    cpdef expect(self, Struct event)
    cdef _check_lateness(self, Transaction pair, list found)
    cdef public object _acted_at, _actor
    cdef readonly dict _passes
    cpdef party(self, Struct event)
    @cython.locals(ledger=Ledger, found=list, transaction=Transaction)
    cpdef list facts(self, Struct event)
    @cython.locals(instruction=Instruction)
    cpdef _accepted(self, list found)
    cpdef changed(self, Instruction side, cause, is_news, list found)
    cdef _advised(self, Transaction transaction, list found)
    cdef _changed_both(self, Transaction transaction, cause, list found)
    @cython.locals(ledger=Ledger, shares=list, transaction=Transaction)
    cdef _booked(self, Struct event, list found)
    @cython.locals(drafts=list, legs=list, before=dict)
    cdef tuple _legs(self, list shares, movements)

@cython.locals(deliverer=Instruction, receiver=Instruction)
cdef _draft_share(Transaction transaction, Struct part, step, list drafts)
cdef bint _is_with_itself(Transaction transaction)
cdef _draft(Balance balance, size, purpose, Instruction side, step, list drafts)
