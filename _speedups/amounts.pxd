cimport cython

@cython.locals(minor=cython.longlong, digits=int, places=int, _place=int, character=Py_UCS4)
cpdef plain_minor(str text, int decimals)
cpdef half_up(numerator, denominator)
cpdef part_amount(part, remaining_quantity, remaining_amount)
cpdef part_for_amount(amount, remaining_quantity, remaining_amount)
cpdef largest_part(available, remaining, least, multiple, tuple deviating)
cpdef smallest_part(remaining, least, multiple, tuple deviating)
