from finality._speedups.structs cimport Struct
from finality.core.books cimport links
from finality.core.books.ledger cimport Ledger
from finality.core.commands.fields cimport Fields
from finality.core.commands.names cimport Names
from finality.core.commands.procedure cimport Procedure
from finality.core.model cimport numbers, values
from finality.core.model.static_data cimport Listing
from finality.core.rules cimport validation

cdef class Trading(Procedure):
    cpdef admit(self, Fields fields, command)
    cpdef resolve(self, Names names, Struct command)
    cpdef complete(self, Ledger ledger, Struct command)
    cpdef validate(self, Ledger ledger, Struct command)
    cpdef apply(self, Ledger ledger, Struct command)

cdef class Instructing(Procedure):
    cpdef admit(self, Fields fields, command)
    cpdef resolve(self, Names names, Struct command)
    cpdef complete(self, Ledger ledger, Struct command)
    cpdef validate(self, Ledger ledger, Struct command)
    cpdef apply(self, Ledger ledger, Struct command)

cdef _resolved_terms(Names names, Struct terms)
