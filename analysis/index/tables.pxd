cimport cython

cdef Py_ssize_t _PAGE_BYTES, _UNFILLED_BYTES_MAX, _PAGE_OVERHEAD
cdef object _encode_into

cpdef add_line(bytearray lines, entry)
cpdef bytearray sealed(bytearray lines)

@cython.final
@cython.no_gc
cdef class Page:
    cdef long long first, last
    cdef bytearray lines

@cython.final
cdef class Rows:
    cdef readonly object connection
    cdef readonly list moments, instructions, open
    cdef dict _pages
    cdef Py_ssize_t _unfilled_bytes
    cpdef add_entry(self, topic, name, long long seq, entry)
    @cython.locals(page=Page, before=Py_ssize_t)
    cdef void add(self, tuple key, long long first, long long last, entry)
    @cython.locals(page=Page)
    cdef void _store_pages(self, dict pages)
