cimport cython
from finality._speedups.booking cimport Effect
from finality.core.books.balances cimport Balance
from finality.core.books.booking cimport Proposal
from finality.core.books.instructions cimport Shortage, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.rules cimport movements, partials

@cython.locals(whole=Proposal, helped=Proposal, part=Proposal)
cdef Proposal provide(Ledger ledger, Transaction transaction, bint may_split)
@cython.locals(first=Transaction, member=Transaction, shortage=Shortage)
cpdef Proposal shrunk(Ledger ledger, list members)
cpdef Proposal provide_together(Ledger ledger, list members)
@cython.locals(member=Transaction, booking=Proposal)
cdef Proposal _sized(Ledger ledger, dict sizes)
@cython.locals(first=Transaction)
cpdef Proposal in_full(Ledger ledger, list members)
@cython.locals(booking=Proposal)
cpdef Proposal unchecked(Ledger ledger, list members)
cdef bint is_yet_to_block(Transaction transaction)
cpdef tuple due(Transaction transaction)
cdef void add_due(Proposal booking, Transaction transaction)
cdef Proposal _completed(Ledger ledger, Proposal booking, Transaction first)
cdef void _add_movements(Ledger ledger, Proposal booking)
@cython.locals(effect=Effect, balance=Balance, shortages=list)
cdef Proposal _checked(Proposal booking, Transaction first)
@cython.locals(part=Proposal)
cdef Proposal _split(Ledger ledger, Transaction transaction, Shortage shortage)
@cython.locals(widest=Shortage, each=Shortage)
cdef Shortage _widest(list shortages)
@cython.locals(helped=Proposal, shortage=Shortage, member=Transaction)
cdef Proposal _helped(Ledger ledger, Proposal failed, list shortages)
cdef list as_awaited(list members, list shortages)
cpdef part_need(Ledger ledger, Transaction transaction, Shortage shortage)
