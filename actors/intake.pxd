cimport cython
from finality._speedups.structs cimport Struct
from finality.actors.desk cimport Desk
from finality.core.books cimport instructions
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.commands cimport retries
from finality.core.commands.names cimport Resolver
from finality.core.commands.procedure cimport Procedure
from finality.core.model cimport origins

cdef object Acting, Funded, Transferred
cdef dict BY_EVENT

@cython.final
cdef class Intake:
    cdef Ledger _ledger
    cdef Desk _desk
    cdef object _reporter, _maintenance, _involvement
    cdef readonly Resolver names
    cdef readonly object corporate
    @cython.locals(procedure=Procedure, is_known=bint)
    cdef take(self, Struct sent)
    cdef _as_meant(self, Procedure procedure, Struct sent, party, sender)
    cdef void _announce(self, party)
    cdef _clash(self, Struct command, Struct sent, party)
    cdef _carry_out(self, Procedure procedure, Struct command)
    cdef _accept(self, Struct command)
    cdef void _hand_to_desk(self, Instruction instruction, Transaction transaction)
    cdef bint _screen(self, Instruction instruction, Transaction transaction)
    cdef Transaction _match(self, Instruction instruction)
    cdef bint _is_routable(self, Transaction transaction)
    cdef _fund(self, Struct command)
