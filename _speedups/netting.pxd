cimport cython

cdef int _WINDOW, _REMEDY_WINDOW, _STRIDE, _CHAIN_MAX, _OWN_STEPS, _DEAD_ENDS_MAX, _NONE

cdef double _distress(double rough) noexcept

@cython.final
cdef class Levels:
    cdef bint _large
    cdef list _levels, _units, _changes
    cdef long long[::1] _small_levels, _small_units, _small_changes
    cdef of(self, int balance)
    cdef bint bears(self, int leg, int balance)
    @cython.locals(rough=double)
    cdef double move(self, int leg, int balance, bint on) except? 1e301

@cython.final
cdef class Search:
    cdef Levels _levels
    cdef object _heaviest
    cdef list _weights, _ranked, _units, _changes, _listed_changes
    cdef double[::1] _worth, _lightest_peer, _rough, _size
    cdef unsigned char[::1] _chosen, _pinned
    cdef int[::1] _shorts, _place
    cdef int _short_count
    cdef int[::1] _first_leg, _item, _balance, _listed, _first_debit, _first_credit
    cdef long long _steps, _seed

    cdef void _add_legs(self, effects, dict balances)
    @cython.locals(leg=int)
    cdef void _sort_legs(self)
    @cython.locals(item=int)
    cpdef list chosen(self)
    @cython.locals(item=int)
    cpdef list left_out(self)
    cdef int _draw(self, int below)
    cdef double _chance(self) noexcept
    @cython.locals(leg=int)
    cdef bint _fits(self, int item)
    @cython.locals(leg=int, relief=double, sign=double, rough=double)
    cdef double _relief(self, int item)
    @cython.locals(leg=int, balance=int, chosen=bint, rough=double)
    cdef int _flip(self, int item) except -1
    @cython.locals(place=int, last=int)
    cdef int _toggle_short(self, int balance) except -1
    @cython.locals(item=int, balance=int, at=int)
    cpdef start_from(self, wanted)
    @cython.locals(at=int, leg=int, item=int, best=int, least=double, mended=double, cost=double)
    cdef int _least_missed(self, int balance, int start)
    @cython.locals(item=int, leg=int)
    cdef void _follow(self, list changed)
    @cython.locals(start=int, count=int, first=int, offset=int, debit=int, item=int)
    cdef void _fill(self, int balance, list changed)
    @cython.locals(item=int)
    cpdef close_circles(self, long long effort, bint like_for_like)
    @cython.locals(own=int, dead_ends=int)
    cdef void _close(self, int item, bint like_for_like)
    @cython.locals(item=int)
    cdef list _best_last(self, list items)
    @cython.locals(at=int)
    cdef list _unchosen(self, int start, int end)
    @cython.locals(leg=int, balance=int)
    cdef list _relays(self, int item)
    @cython.locals(balance=int, start=int, end=int, nearest=int)
    cdef list _supplies(self)
    @cython.locals(hardest=int, place=int, balance=int, legs=int, most=double, hardship=double)
    cdef int _hardest(self)
    @cython.locals(item=int, neighbour=int, gain=object, best_gain=object, share=double)
    cpdef bint anneal(self, long long effort, double heat)
    @cython.locals(leg=int, start=int, end=int)
    cdef int _neighbour(self, int item)
    @cython.locals(item=int, changed=list, gain=object, tolerated=double, failed=bint)
    cdef _exchange(self, int start, double heat)
    @cython.locals(item=int, allowance=double, fear=double)
    cdef list _force(self, int start, double tolerated)
    @cython.locals(
        best=int, item=int, start=int, debits=int, count=int, at=int, stride=int, _step=int,
        most=double, worth=double, score=double,
    )
    cdef int _remedy(self, int balance, double fear)
