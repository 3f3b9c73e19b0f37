cdef tuple _stated(tuple optional)
cdef tuple _values(tuple optional, tuple mask)
