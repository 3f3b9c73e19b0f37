cimport cython
from finality.core.books.instructions cimport Instruction
from finality.core.model.static_data cimport StaticData

cdef Py_ssize_t _FEW
cdef object Instructed

@cython.final
cdef class Alike:
    cdef tuple key
    cdef object currency, deliveries, receipts

@cython.final
cdef class Unalleged:
    cdef readonly object at_once_from, instructions

@cython.final
cdef class Offer:
    cdef readonly object amount, changed
    cdef readonly tuple optional
    cdef Instruction instruction
    cdef Alike alike
    cdef Unalleged unalleged

@cython.final
cdef class Matching:
    cdef readonly dict unmatched
    cdef StaticData _static
    cdef dict _alike, _unalleged
    cdef object _delay
    cpdef Offer offer_of(self, Instruction instruction)
    cdef Offer add(self, Instruction instruction)
    @cython.locals(offer=Offer)
    cdef void remove(self, Instruction instruction)
    @cython.locals(offer=Offer, best=Instruction, least=object, closer=bint)
    cdef Instruction counterpart(self, Instruction instruction)
    cpdef allegement_time(self, Instruction instruction)
    cdef void forget_allegement(self, Instruction instruction)
    @cython.locals(unalleged=Unalleged)
    cdef Unalleged _unalleged_on(self, isd, bint paid)
    @cython.locals(alike=Alike)
    cdef Offer _offer(self, Instruction instruction)

cdef _with(offers, Offer offer)
cdef _without(offers, Offer offer)
@cython.locals(index=Py_ssize_t)
cdef bint _agree(tuple ours, tuple theirs)
