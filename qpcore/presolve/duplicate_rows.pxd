from qpcore.presolve.reducer cimport Reducer


cdef int merge_duplicate_rows(Reducer p) except -1 nogil
# The factor by which row `other` is a multiple of `row`, one column aside (or -1), or 0 if it is none.
cdef double multiple_of(Reducer p, int row, int other, int but_column) noexcept nogil
