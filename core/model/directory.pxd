cimport cython
from finality._speedups.structs cimport Struct

@cython.final
cdef class Directory:
    cdef readonly dict accounts, owners, firms, cash_accounts
    cdef readonly object csds, listed_cash_accounts
    cdef dict _users, _owned, _leis, _stating
    cdef object _roles
    cpdef party(self, account)
    cpdef bint is_firm(self, name)
    cpdef filing_name(self, name)
    cpdef cash_account(self, account, Struct options)
