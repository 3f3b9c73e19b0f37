cimport cython

cdef Py_ssize_t _WINDOW, _STRIDE, _CHAIN_MAX, _OWN_STEPS, _DEAD_ENDS_MAX, _IDLE_SWEEPS_MAX

@cython.final
cdef class Balance:
    cdef object level, unit
    cdef double rough
    cdef bint short
    cdef list debits, credits
    cdef Py_ssize_t cursor

@cython.final
cdef class Item:
    cdef object weight
    cdef double rough
    cdef list legs
    cdef bint chosen, pinned

@cython.final
cdef class Leg:
    cdef Item item
    cdef Balance balance
    cdef readonly object change
    cdef double rough

@cython.locals(leg=Leg)
cdef bint _fits(Item item)
cdef double _distress(double rough) noexcept
@cython.locals(leg=Leg, relief=double, sign=double)
cdef double _relief(Item item)
@cython.locals(leg=Leg)
cdef list _best_last(list supplies)
cpdef double _yield_per_unit(Leg leg)

@cython.final
cdef class Search:
    cdef readonly object total
    cdef list items, ranked, shorts
    cdef long long steps, seed
    @cython.locals(item=Item, balance=Balance, leg=Leg)
    cdef void _connect(self, effects, dict balances)
    @cython.locals(item=Item)
    cpdef list chosen(self)
    cdef Py_ssize_t _draw(self, Py_ssize_t below)
    cdef double _chance(self)
    @cython.locals(leg=Leg, was_short=bint)
    cdef void _flip(self, Item item)
    @cython.locals(balance=Balance)
    cdef Balance _short(self)
    @cython.locals(item=Item, leg=Leg, balance=Balance)
    cpdef start_from(self, wanted)
    @cython.locals(leg=Leg, best=Leg, least=double, mended=double, cost=double)
    cdef Item _least_missed(self, Balance balance)
    @cython.locals(item=Item)
    cdef void _fill(self)
    @cython.locals(item=Item, leg=Leg, debit=Leg, count=Py_ssize_t, first=Py_ssize_t, offset=Py_ssize_t)
    cdef void _follow(self, list changed)
    @cython.locals(item=Item)
    cpdef close_circles(self, long long effort, bint like_for_like)
    @cython.locals(item=Item, own=Py_ssize_t, dead_ends=Py_ssize_t)
    cdef void _close(self, Item start, bint like_for_like)
    @cython.locals(leg=Leg, credit=Leg, equal=list, fewest=list)
    cdef list _relays(self, Item item)
    @cython.locals(other=Balance, credit=Leg)
    cdef list _supplies(self, Balance balance)
    @cython.locals(item=Item, idle_sweeps=Py_ssize_t)
    cpdef exchange(self, long long effort)
    @cython.locals(item=Item, balance=Balance, gain=double, fear=double)
    cdef bint _force(self, Item start, double slack)
    @cython.locals(
        leg=Leg, best=Item, most=double, worth=double, score=double,
        debits=Py_ssize_t, count=Py_ssize_t, first=Py_ssize_t, offset=Py_ssize_t, at=Py_ssize_t,
    )
    cdef Item _remedy(self, Balance balance, double fear)
