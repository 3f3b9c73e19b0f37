cimport cython
from finality._speedups.structs cimport Struct
from finality.core.books cimport instructions
from finality.core.books.balances cimport Books
from finality.core.books.day cimport Day
from finality.core.books.instructions cimport Instruction, Transaction
from finality.core.books.register cimport Register

@cython.final
cdef class Registrar:
    cdef Register _register
    cdef Books _books
    cdef Day _day
    cdef Instruction enter(self, long long id, Struct command, isd)
    @cython.locals(seller=Instruction, buyer=Instruction)
    cdef Instruction _trade(self, long long id, Struct trade, isd)
    cdef Instruction _instruction(self, long long id, Struct command, isd)
    cdef _isd(self, stated, currency)
    @cython.locals(instruction=Instruction, transaction=Transaction)
    cdef Instruction _single(self, long long id, Struct command, isd)
    @cython.locals(transaction=Transaction)
    cdef Transaction pair(self, Instruction delivery, Instruction receipt)
    cdef void _join(self, Transaction transaction, Instruction receipt, str isin)
