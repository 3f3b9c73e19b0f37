cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books.ledger cimport Ledger
from finality.core.commands.fields cimport Fields
from finality.core.commands.names cimport Names
from finality.core.commands.procedure cimport Procedure
from finality.core.model cimport values
from finality.core.rules cimport validation

cdef class Depositing(Procedure):
    cpdef admit(self, Fields fields, command)
    cpdef resolve(self, Names names, Struct command)
    cpdef validate(self, Ledger ledger, Struct command)
    cpdef apply(self, Ledger ledger, Struct command)

cdef _resolved_holder(Names names, Struct command)
