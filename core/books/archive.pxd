cimport cython
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger

@cython.locals(instruction=Instruction)
cpdef list retire(Ledger ledger)
cdef bint _is_needed(Instruction instruction)
cdef _ending(Instruction instruction, Transaction transaction)
cdef void _dismantle(Instruction instruction, Transaction transaction)
cpdef list refs_in(events, bint own)
cdef void _add_named(options, list refs)
cpdef recall(Ledger ledger, id, ending, event_at)
cdef Instruction _enter(Ledger ledger, id, command)
