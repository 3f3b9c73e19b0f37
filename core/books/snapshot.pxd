cimport cython
from finality.core.books cimport instructions, replay
from finality.core.books.balances cimport Balance, Books
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.ledger cimport Ledger

@cython.locals(instruction=Instruction, balance=Balance, id=object)
cpdef capture(Ledger ledger, list kept)
cdef _progress(Transaction transaction)
cdef _describe(Ledger ledger, Instruction side)
cpdef Ledger restore(snapshot, Books books)
cdef void _restore_day(Ledger ledger, then, counted)
cdef void _restore_progress(Ledger ledger, Instruction delivery, progress)
cdef void _restore_side(Ledger ledger, Instruction side, described)
cdef void _relink(Ledger ledger, Instruction side, described)
