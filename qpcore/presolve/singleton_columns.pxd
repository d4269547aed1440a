from qpcore.presolve.reducer cimport Reducer


cdef int remove_singleton_columns(Reducer p) except -1 nogil
