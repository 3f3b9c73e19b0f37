from finality._speedups.structs cimport Struct
from finality.core.books.ledger cimport Ledger
from finality.core.commands.fields cimport Fields
from finality.core.commands.names cimport Names

cdef class Procedure:
    cdef readonly object event
    cdef readonly tuple asked
    cdef readonly bint refusals_stand
    cpdef admit(self, Fields fields, command)
    cpdef resolve(self, Names names, Struct command)
    cpdef complete(self, Ledger ledger, Struct command)
    cpdef validate(self, Ledger ledger, Struct command)
    cpdef apply(self, Ledger ledger, Struct command)
