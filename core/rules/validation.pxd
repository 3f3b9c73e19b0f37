from finality._speedups.structs cimport Struct
from finality.core.books cimport links
from finality.core.books.ledger cimport Ledger
from finality.core.model.static_data cimport Listing

cdef check_trade(Ledger ledger, Struct trade)
cdef check_instruction(Ledger ledger, Struct command)
cpdef check_funding(Ledger ledger, Struct command)
cdef _check_delivery(Ledger ledger, Struct terms, isin, quantity, amount)
cdef _check_trade_date(Ledger ledger, Struct terms)
cpdef check_lot(Ledger ledger, isin, quantity, bint minimum_binds)
cpdef bint is_exempt_from_lots(Struct terms)
cdef _check_isd(Ledger ledger, isd, currency)
cdef _check_side(Ledger ledger, Struct command, account, Struct options)
cdef _check_restrictions(Ledger ledger, Struct command, account, Struct options, bint delivers)
