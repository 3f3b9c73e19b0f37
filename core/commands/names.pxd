from finality._speedups.structs cimport Struct
from finality.core.books.ledger cimport Ledger
from finality.core.model.directory cimport Directory
from finality.core.model.static_data cimport StaticData

cdef class Names:
    cdef readonly StaticData static
    cdef readonly Directory directory
    cpdef unlisted(self, noun, name)
    cpdef currency(self, code)
    cpdef account(self, name)
    cpdef cash_account(self, name)
    cpdef holder(self, name, bint cash)
    cpdef counterparty(self, name)
    cpdef party(self, name)
    cpdef security(self, isin)
    cpdef options(self, Struct options)

cdef class Resolver(Names):
    cdef Ledger _ledger
    cdef public bint is_opening
    cdef public object sender
    cdef readonly list new_currencies
    cpdef currency(self, code)
    cpdef unlisted(self, noun, name)

cdef class NameFaults(Resolver):
    cdef readonly list found
