cimport cython
from finality._speedups.booking cimport Posting
from finality.core.books.balances cimport Balance
from finality.core.books.booking cimport Booking
from finality.core.books.instructions cimport Shortage, Transaction
from finality.core.books.ledger cimport Ledger
from finality.core.rules cimport movements, partials

@cython.locals(whole=Booking, helped=Booking, part=Booking)
cdef Booking provide(Ledger ledger, Transaction transaction, bint may_split)
@cython.locals(first=Transaction, member=Transaction, shortage=Shortage)
cpdef Booking shrunk(Ledger ledger, list members)
cpdef Booking provide_together(Ledger ledger, list members)
@cython.locals(member=Transaction, booking=Booking)
cdef Booking _sized(Ledger ledger, dict sizes)
@cython.locals(first=Transaction)
cpdef Booking in_full(Ledger ledger, list members)
@cython.locals(booking=Booking)
cpdef Booking unchecked(Ledger ledger, list members)
cdef bint is_yet_to_block(Transaction transaction)
cpdef tuple due(Transaction transaction)
cdef void add_due(Booking booking, Transaction transaction)
cdef Booking _completed(Ledger ledger, Booking booking, Transaction first)
cdef void _add_movements(Ledger ledger, Booking booking)
@cython.locals(posting=Posting, balance=Balance, shortages=list)
cdef Booking _checked(Booking booking, Transaction first)
@cython.locals(part=Booking)
cdef Booking _split(Ledger ledger, Transaction transaction, Shortage shortage)
@cython.locals(widest=Shortage, each=Shortage)
cdef Shortage _widest(list shortages)
@cython.locals(helped=Booking, shortage=Shortage, member=Transaction)
cdef Booking _helped(Ledger ledger, Booking failed, list shortages)
cdef list as_awaited(list members, list shortages)
cpdef part_need(Ledger ledger, Transaction transaction, Shortage shortage)
