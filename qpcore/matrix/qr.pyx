"""Householder QR of a dense matrix."""

cimport cython
from libc.math cimport copysign, sqrt

from qpcore.matrix.blas cimport blocked_householder
from qpcore.matrix.kernels cimport axpy, dot, multiply_rows
from qpcore.matrix.storage cimport Matrix
from qpcore.support.control cimport Control

cdef enum:
    SMALL = 20000  # entries: the matrix stays in cache, and blocking gains nothing
    TILE = 16


@cython.final
cdef class QR(Arena):
    def __cinit__(self, Matrix C not None, Control control not None):
        """The factors are unfinished if the control expires."""
        cdef Py_ssize_t i, j, tile, height = C.height, width = C.width
        cdef int e
        self.height, self.width, self.rank_bound = C.height, C.width, min(C.height, C.width)
        self.factors, self.tau = self.doubles(height * width), self.doubles(2 * width)
        control.factorizations += 1
        with nogil:
            if C.dense != NULL:
                for tile in range(height // TILE + 1):
                    for j in range(width):
                        for i in range(tile * TILE, min((tile + 1) * TILE, height)):
                            self.factors[j * height + i] = C.dense[i * width + j]
            else:
                for j in range(width):
                    for e in range(C.columns.start[j], C.columns.start[j + 1]):
                        self.factors[j * height + C.columns.index[e]] = C.columns.value[e]
            if height * width <= SMALL:
                self.factor_small(self.tau + width)
            else:
                blocked_householder(self, self.height, self.width, self.factors, self.tau, control)

    cdef void factor_small(self, double* work) noexcept nogil:
        cdef double* column
        cdef double below, diagonal, inverse
        cdef int i, k
        for k in range(self.rank_bound):
            column = self.factors + k * (self.height + 1)
            below = dot(self.height - k - 1, column + 1, column + 1)
            if below == 0:
                continue
            diagonal = -copysign(sqrt(column[0] * column[0] + below), column[0])
            self.tau[k], inverse = 1 - column[0] / diagonal, 1 / (column[0] - diagonal)
            for i in range(1, self.height - k):
                column[i] *= inverse
            column[0] = 1
            self.reflect_columns(k, k + 1, self.width, work)
            column[0] = diagonal

    cdef void reflect_columns(self, int k, int first, int end, double* work) noexcept nogil:
        cdef const double* reflector = self.factors + k * (self.height + 1)
        cdef double* columns = self.factors + first * self.height + k
        cdef int j
        multiply_rows(end - first, self.height - k, columns, self.height, reflector, work)
        for j in range(end - first):
            axpy(self.height - k, -self.tau[k] * work[j], reflector, columns + j * self.height)

    cdef void reflect(self, double* vector) noexcept nogil:
        cdef const double* below
        cdef double overlap
        cdef int k
        for k in range(self.rank_bound):
            below = self.factors + k * (<Py_ssize_t>self.height + 1) + 1
            overlap = self.tau[k] * (vector[k] + dot(self.height - k - 1, below, vector + k + 1))
            vector[k] -= overlap
            axpy(self.height - k - 1, -overlap, below, vector + k + 1)
