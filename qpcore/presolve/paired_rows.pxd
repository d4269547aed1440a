from qpcore.presolve.reducer cimport Reducer


cdef int merge_paired_rows(Reducer p) except -1 nogil
