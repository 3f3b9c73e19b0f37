cimport cython

cdef class Waiting:
    cdef readonly int band
    cdef int count
    cdef long long sequence
    cdef readonly object need
    cdef object size, part_need, least, part_least
    cdef Waiting left, right

cdef bint precedes(Waiting first, Waiting second)

@cython.final
cdef class WaitQueue:
    cdef Waiting _root
    cdef Py_ssize_t count(self)
    cdef void add(self, Waiting waiting)
    cdef void remove(self, Waiting waiting)
    cdef bint holds(self, Waiting waiting)
    cdef Waiting first(self, Waiting after, available, bint window)
    @cython.locals(count=Py_ssize_t)
    cdef Py_ssize_t count_to(self, Waiting waiting)

@cython.locals(scrambled=cython.longlong)
cdef long long _weight(Waiting node)
cdef Waiting _refreshed(Waiting node)
cdef void _absorb(Waiting node, Waiting child)
cdef Waiting _with(Waiting node, Waiting new)
cdef Waiting _joined(Waiting left, Waiting right)
cdef Waiting _without(Waiting node, Waiting old)
cdef Waiting _first(Waiting node, Waiting after, available, bint window)
