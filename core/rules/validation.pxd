from finality.core.books.ledger cimport Ledger
from finality.core.model.static_data cimport Listing

cdef check_trade(Ledger ledger, command)
cdef check_instruction(Ledger ledger, command)
cdef check_funding(Ledger ledger, command)
cdef _check_delivery(Ledger ledger, command)
cpdef check_lot(Ledger ledger, isin, quantity)
cdef _check_isd(Ledger ledger, isd, currency)
cdef _check_side(Ledger ledger, command, account, options)
cdef _check_reservation(Ledger ledger, command, account, ref)
