cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books cimport instructions, links
from finality.core.books.balances cimport Balance, Books
from finality.core.books.booking cimport Proposal
from finality.core.books.day cimport Day
from finality.core.books.instructions cimport Instruction, Shortage, Transaction
from finality.core.books.links cimport Links
from finality.core.books.matching cimport Matching
from finality.core.books.register cimport Register
from finality.core.books.registrar cimport Registrar
from finality.core.model.static_data cimport StaticData

cdef dict INSTRUCTION
cdef object Advised, Booked, Failed, Lacking, Matched, Part, NO_REASONS

@cython.final
cdef class Tally:
    cdef readonly long long settled, cancelled, rejected, repeated, parts

@cython.final
cdef class Ledger:
    cdef public long long seq
    cdef readonly object opened, clock, ordering
    cdef readonly bint subscribed
    cdef readonly StaticData static
    cdef readonly Day day
    cdef readonly Books books
    cdef readonly Register register
    cdef readonly Registrar registrar
    cdef readonly Matching matching
    cdef readonly Links links
    cdef readonly set blocked_accounts, blocked_securities, watched_securities, closed_securities
    cdef readonly dict limits, pledges, securities_used, currencies_used, superseded
    cdef readonly object restrictions, unmatched_by_name, blocks, actions
    cdef list _debited
    cdef readonly Tally tally
    cdef readonly list observers
    cdef readonly tuple replaced
    cdef public list journal, definitions

    cpdef record(self, event)
    cpdef Transaction transaction(self, id)
    cpdef Instruction accept(self, Struct command)
    cdef bint _uses_nothing_new(self, Struct command)
    cdef void _open(self, Transaction transaction)
    cdef void _link(self, Instruction instruction)
    cdef Transaction match(self, Instruction delivery, Instruction receipt)
    cpdef allege(self, Instruction instruction)
    cpdef book(self, Proposal booking, attempt)
    @cython.locals(id=object)
    cdef _take_off(self, Transaction transaction, quantity, amount)
    cdef void _note_restricted(self, Transaction transaction, size)
    @cython.locals(moves=dict)
    cdef void _advance(self, Transaction transaction, happening)
    cdef void _end(self, Transaction transaction, happening)
    cdef void _stop_waiting(self, Transaction transaction)
    cdef void _note_movements(self, movements)
    cdef void fail(self, Transaction transaction, list shortages, attempt, tuple members)
    cdef void lack(self, Transaction transaction, list shortages)
    cdef void cover(self, Transaction transaction, Balance balance, attempt)
    cdef void join(self, Transaction first, member, list voided, list shortages)
    cdef void advise(self, Transaction transaction, tuple views, bint failing, rule)
    cpdef hold(self, Instruction instruction, on, released, kind)
    cpdef clear(self, Transaction transaction)
    @cython.locals(instruction=Instruction)
    cpdef amend(self, amended)
    cpdef cancel(self, Instruction instruction, code, message)
    cpdef execute(self, Struct command)
    cpdef fund(self, Struct command)

cdef tuple _lacks(list shortages)
