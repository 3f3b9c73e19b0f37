from finality._speedups cimport amounts

cpdef to_minor(value, decimals, field)
