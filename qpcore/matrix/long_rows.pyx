"""The few long rows of a sparse elimination, such as a budget, kept as dense vectors until the others are done.

Such a row takes part in nearly every step. In a list, each update would pass over all of it, which makes the whole
factorization quadratic. Markowitz's rule would choose it last in any case.
"""

cimport cython
from libc.math cimport fabs

from qpcore.matrix.lines cimport length
from qpcore.support.tolerances cimport CANCELLED

cdef enum:
    LONG = 1000  # entries, ...
    SPARSEST = 32  # ... and one column in so many, which bounds the memory of the vector
    RARE = 100  # rows for each long one: with more of those, the matrix is dense anyway


@cython.final
cdef class LongRows(Arena):
    def __cinit__(self, int width):
        self.width = width

    cdef int set_aside(self, Lines* rows, int height, const int* step_of_row) except -1 nogil:
        cdef int i, e, left = 0, count = 0, least = max(<int>LONG, self.width // SPARSEST)
        for i in range(height):
            if step_of_row[i] < 0:
                left += 1
                count += 1 if length(rows, i) >= least else 0
        if not 0 < count <= left // RARE:
            return 0
        self.row, self.values = self.ints(count), self.doubles(<Py_ssize_t>count * self.width)
        for i in range(height):
            if step_of_row[i] < 0 and length(rows, i) >= least:
                for e in range(rows.start[i], rows.end[i]):
                    self.values[<Py_ssize_t>self.count * self.width + rows.index[e]] = rows.value[e]
                rows.end[i] = rows.start[i]
                self.row[self.count] = i
                self.count += 1
        return 0

    cdef void forget(self) noexcept nogil:
        self.discard(self.row)
        self.discard(self.values)
        self.row, self.values, self.count = NULL, NULL, 0

    cdef double eliminate(self, int k, int column, double pivot, const Lines* upper, int step) noexcept nogil:
        cdef double* value = self.values + <Py_ssize_t>k * self.width
        cdef double change, rest, multiplier = value[column] / pivot
        cdef int e
        if multiplier:
            for e in range(upper.start[step], upper.end[step]):
                change = multiplier * upper.value[e]
                rest = value[upper.index[e]] - change
                value[upper.index[e]] = rest if fabs(rest) > CANCELLED * fabs(change) else 0
        return multiplier
