from qpcore.presolve.reducer cimport Reducer


cdef int remove_doubleton_equations(Reducer p) except -1 nogil
