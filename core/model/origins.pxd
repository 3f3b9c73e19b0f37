from finality._speedups.structs cimport Struct

cpdef origin_of(Struct command)
cpdef sender_of(Struct command)
