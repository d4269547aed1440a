cimport cython

from qpcore.matrix.factor cimport Factor
from qpcore.support.memory cimport Arena


@cython.final
cdef class CompactFactor(Arena):
    # The nonzeros of LDL' factors, by columns and in the matrix's own numbering. Where most nodes are left out, as the
    # inactive rows of a working set are, they are few beside the pattern that serves every choice.
    cdef int size, columns
    cdef Py_ssize_t entries, capacity
    cdef int* node  # of each column
    cdef double* inverse_pivot
    cdef Py_ssize_t* start
    cdef int* index
    cdef double* value

    # Returns False if there are more than `most` of them.
    cdef int gather(self, Factor factor, Py_ssize_t most) except -1 nogil
    # x = the solution for `right`, and 0 at the nodes that are left out
    cdef void solve(self, const double* right, double* x) noexcept nogil

    cdef inline void append(self, Factor factor, int k, int count, const int* rows, const double* values,
                            double scale) noexcept nogil
