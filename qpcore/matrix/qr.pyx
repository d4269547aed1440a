"""Householder QR of a dense matrix."""

cimport cython
from libc.math cimport copysign, sqrt

from qpcore.matrix.blas cimport blocked_householder
from qpcore.matrix.kernels cimport axpy, combine_rows, dot, multiply_rows
from qpcore.matrix.storage cimport Matrix
from qpcore.support.control cimport Control
from qpcore.support.memory cimport copy, zero

cdef enum:
    SMALL = 100000  # entries: the matrix stays in cache, and LAPACK's blocking gains nothing
    PANEL = 8
    TILE = 8


cdef double make_reflector(int length, double* column) noexcept nogil:
    """As LAPACK's dlarfg: leave the diagonal entry and, under it, the reflector. Returns tau."""
    cdef double first = column[0], below = dot(length - 1, column + 1, column + 1)
    cdef int i
    if below == 0:
        return 0
    column[0] = -copysign(sqrt(first * first + below), first)
    cdef double inverse = 1 / (first - column[0])
    for i in range(1, length):
        column[i] *= inverse
    return 1 - first / column[0]


cdef inline void apply_panel(int count, int length, const double* reflectors, const double* tau,
                             const double* products, double* column) noexcept nogil:
    cdef double[<int>PANEL] weight
    cdef int i, k
    multiply_rows(count, length, reflectors, length, column, weight)
    for k in range(count):
        for i in range(k):
            weight[k] -= products[k * PANEL + i] * weight[i]
        weight[k] *= tau[k]
    combine_rows(count, length, reflectors, length, weight, -1, column)


@cython.final
cdef class QR(Arena):
    def __cinit__(self, Matrix C not None, Control control not None):
        """The factors are unfinished if the control expires."""
        cdef Py_ssize_t i, j, tile, height = C.height, width = C.width
        cdef int e
        self.height, self.width, self.rank_bound = C.height, C.width, min(C.height, C.width)
        self.factors, self.tau = self.doubles(height * width), self.doubles(width)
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
                self.factor_small(self.doubles(PANEL * height))
            else:
                blocked_householder(self, self.height, self.width, self.factors, self.tau, control)

    cdef void factor_small(self, double* reflectors) noexcept nogil:
        """A panel's reflectors are applied to each later column in two passes, through their products."""
        cdef double[<int>PANEL][<int>PANEL] products
        cdef double* column
        cdef int j, done, length, first = 0
        while first < self.rank_bound:
            length, done = self.height - first, 0
            for j in range(first, self.width):
                column = self.factors + j * self.height + first
                apply_panel(done, length, reflectors, self.tau + first, products[0], column)
                if done < PANEL and j < self.rank_bound:
                    self.tau[j] = make_reflector(length - done, column + done)
                    zero(done, reflectors + done * length)
                    copy(length - done, column + done, reflectors + done * (length + 1))
                    reflectors[done * (length + 1)] = 1
                    multiply_rows(done, length, reflectors, length, reflectors + done * length, products[done])
                    done += 1
            first += done

    cdef void reflect(self, double* vector) noexcept nogil:
        cdef const double* below
        cdef double overlap
        cdef int k
        for k in range(self.rank_bound):
            below = self.factors + k * (<Py_ssize_t>self.height + 1) + 1
            overlap = self.tau[k] * (vector[k] + dot(self.height - k - 1, below, vector + k + 1))
            vector[k] -= overlap
            axpy(self.height - k - 1, -overlap, below, vector + k + 1)
