from finality.core.books.instructions cimport Transaction
from finality.core.books.ledger cimport Ledger

cdef bint may_have(Ledger ledger, Transaction transaction)
