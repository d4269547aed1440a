from qpcore.presolve.reducer cimport Reducer


cdef int remove_settled_rows(Reducer p) except -1 nogil
