cimport cython

from qpcore.matrix.lines cimport Lines
from qpcore.support.memory cimport Arena


@cython.final
cdef class LongRows(Arena):
    cdef int count, width
    cdef int* row  # the number of each
    cdef double* values  # count by width

    # Take the long ones out of those rows whose step is negative. Their lines are left empty.
    cdef int set_aside(self, Lines* rows, int height, const int* step_of_row) except -1 nogil
    cdef void forget(self) noexcept nogil
    # Eliminate this column from the k-th long row by line `step` of `upper`, and return the multiplier.
    cdef double eliminate(self, int k, int column, double pivot, const Lines* upper, int step) noexcept nogil
