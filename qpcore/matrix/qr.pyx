"""Householder QR of a dense matrix."""

cimport cython
from libc.math cimport copysign, sqrt

from qpcore.matrix.blas cimport blocked_householder, gemm
from qpcore.matrix.kernels cimport axpy, combine_rows, dot, multiply_rows, scale, transpose_dense
from qpcore.matrix.storage cimport Matrix
from qpcore.support.control cimport Control
from qpcore.support.memory cimport copy, zero

cdef enum:
    SMALL = 100000  # entries: the matrix stays in cache, and narrow panels beat LAPACK's
    PANEL = 8


cdef double make_reflector(int length, double* column) noexcept nogil:
    """As LAPACK's dlarfg: leave the diagonal entry and, under it, the reflector. Returns tau."""
    cdef double first = column[0], below = dot(length - 1, column + 1, column + 1)
    if below == 0:
        return 0
    column[0] = -copysign(sqrt(first * first + below), first)
    scale(length - 1, 1 / (first - column[0]), column + 1)
    return 1 - first / column[0]


cdef struct Panel:
    # Up to PANEL reflectors, whose product is I - V T V'. T is never formed: its inverse has
    # 1 / tau on the diagonal and the products of the reflectors above it.
    int count, length
    double* reflectors  # V, with its zeros and ones written out
    double[<int>PANEL] tau
    double[<int>PANEL][<int>PANEL] products


cdef inline void weigh(const Panel* panel, double* weight) noexcept nogil:
    """weight = T' weight"""
    cdef double total
    cdef int i, k
    for k in range(panel.count):
        total = weight[k]
        for i in range(k):
            total -= panel.products[k][i] * weight[i]
        weight[k] = panel.tau[k] * total


cdef double extend(Panel* panel, double* column) noexcept nogil:
    """Reflect a column, and add the reflector that clears the rest of it. Returns tau."""
    cdef int last = panel.count, length = panel.length
    cdef double* new = panel.reflectors + last * length
    cdef double[<int>PANEL] weight
    multiply_rows(last, length, panel.reflectors, length, column, weight)
    weigh(panel, weight)
    combine_rows(last, length, panel.reflectors, length, weight, -1, column)
    panel.tau[last] = make_reflector(length - last, column + last)
    zero(last, new)
    copy(length - last, column + last, new + last)
    new[last] = 1
    multiply_rows(last, length, panel.reflectors, length, new, panel.products[last])
    panel.count += 1
    return panel.tau[last]


@cython.final
cdef class QR(Arena):
    def __cinit__(self, Matrix C not None, Control control not None):
        """The factors are unfinished if the control expires."""
        cdef Py_ssize_t j, height = C.height, width = C.width
        cdef int e
        self.height, self.width, self.rank_bound = C.height, C.width, min(C.height, C.width)
        self.factors, self.tau = self.doubles(height * width), self.doubles(width)
        control.factorizations += 1
        with nogil:
            if C.dense != NULL:
                transpose_dense(C.height, C.width, C.dense, self.factors)
            else:
                for j in range(width):
                    for e in range(C.columns.start[j], C.columns.start[j + 1]):
                        self.factors[j * height + C.columns.index[e]] = C.columns.value[e]
            if height * width <= SMALL:
                self.factor_small(self.doubles(PANEL * (height + width)))
            else:
                blocked_householder(self, self.height, self.width, self.factors, self.tau, control)

    cdef void factor_small(self, double* work) noexcept nogil:
        cdef Panel panel
        cdef double* weights = work + PANEL * self.height
        cdef double* columns
        cdef int j, later, first = 0
        panel.reflectors = work
        while first < self.rank_bound:
            panel.count, panel.length = 0, self.height - first
            columns = self.factors + first * (self.height + 1)
            for j in range(first, min(first + PANEL, self.rank_bound)):
                self.tau[j] = extend(&panel, columns)
                columns += self.height
            first += panel.count
            later = self.width - first
            gemm(b"TN", panel.count, later, panel.length, 1, work, panel.length, columns, self.height,
                 0, weights, PANEL)
            for j in range(later):
                weigh(&panel, weights + j * PANEL)
            gemm(b"NN", panel.length, later, panel.count, -1, work, panel.length, weights, PANEL,
                 1, columns, self.height)

    cdef void reflect(self, double* vector) noexcept nogil:
        cdef const double* below
        cdef double overlap
        cdef int k
        for k in range(self.rank_bound):
            below = self.factors + k * (<Py_ssize_t>self.height + 1) + 1
            overlap = self.tau[k] * (vector[k] + dot(self.height - k - 1, below, vector + k + 1))
            vector[k] -= overlap
            axpy(self.height - k - 1, -overlap, below, vector + k + 1)
