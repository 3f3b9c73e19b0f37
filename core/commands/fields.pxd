cimport cython
from finality.core.model cimport numbers, values
from finality.core.model.static_data cimport Listing, StaticData

cdef Py_ssize_t _SHARED_MAX
cdef tuple _TRADE_DEFAULTS

cdef class Fields:
    cdef readonly StaticData static
    cdef readonly bint foresees
    cdef dict _names, _terms, _options, _both_options
    cdef _priority(self, command)
    cpdef amount(self, amount, currency)
    cpdef account(self, account, field)
    cpdef terms(self, command, quantity, amount)
    cpdef options(self, instruct)
    cpdef tuple both_options(self, trade)
    cdef _sellers_options(self, trade)
    cdef _buyers_options(self, trade)
    cpdef tuple holding(self, command)

@cython.locals(fields=tuple, stated=list)
cdef tuple _stated_choices(trade)
cdef _shared(value, dict copies, plain)
cdef _transaction_code(code)
cdef _indicator(trade, own, field)
cpdef sub_balance(value, field)
cdef tuple _restrictions(first, field, more, more_field)
cdef tuple _holds(kinds, field)
cdef _sender(trade)
cpdef tuple distinct_names(names, field)
cpdef channel_of(command)
cpdef tuple links_of(command)
cdef tuple _links_to(refs, kind, owner, field)
cdef _pool(pool)
