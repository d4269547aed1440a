from qpcore.presolve.reducer cimport Reducer


cdef int remove_fixed_columns(Reducer p) except -1 nogil
