from finality._speedups cimport amounts
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.model.static_data cimport Listing

cpdef prohibition(Ledger ledger, Transaction transaction)
cdef bint _is_linked(Instruction instruction)
cpdef bint exhausted(Ledger ledger, Transaction transaction)
cpdef cash_threshold(Ledger ledger, Transaction transaction)
cpdef largest(Ledger ledger, Transaction transaction, available)
cpdef smallest(Ledger ledger, Transaction transaction)
cpdef amount_for(Transaction transaction, quantity)
cdef Listing _listing(Ledger ledger, Transaction transaction)
cdef _least(Ledger ledger, Transaction transaction, Listing listing)
