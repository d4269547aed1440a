"""Householder QR of a dense matrix, by blocks of rows that stay in cache.

The reflector for column j mixes row j of T with the block, and nothing else:

    T      x x x x        x x x x
             x x x          * * *
               x x   ->       x x
                 x              x
    block    x x x          0 * *
             x x x          0 * *
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, copysign, sqrt

from qpcore.matrix.blas cimport gemm
from qpcore.matrix.intake cimport real_array
from qpcore.matrix.kernels cimport (
    multiply_rows, overlap_rows, scale, solve_upper_transposed, subtract_rows, transpose_dense)
from qpcore.matrix.storage cimport Matrix
from qpcore.support.memory cimport copy, zero

cnp.import_array()

cdef double UNDERFLOW = 1e-290  # a sum of squares below this has lost its digits

cdef enum:
    LEAST_BLOCK = 256  # rows; otherwise a block has twice as many as T
    MOST_BLOCK = 2048
    NARROW = 8  # columns in a panel
    CHUNK = 48  # columns that a narrow panel reflects at a time, while they are in cache
    LARGE = 400  # columns, from which wide panels pay
    WIDE = 64


@cython.final
cdef class QR(Arena):
    def __cinit__(self, Matrix C not None, targets, Control control not None):
        """Each row of `targets` is a column of D. The factors are unfinished if the control expires."""
        cdef cnp.ndarray array = real_array(targets, "d")
        if cnp.PyArray_NDIM(array) != 2 or cnp.PyArray_DIM(array, 1) != C.height:
            raise ValueError("the targets are not of C's height")
        cdef const double* D = <double*>cnp.PyArray_DATA(array)
        cdef double* entries = C.dense
        self.height = min(C.height, C.width)
        self.width = C.width
        self.targets = <int>cnp.PyArray_DIM(array, 0)
        self.reduced = self.doubles(<Py_ssize_t>self.height * (self.width + self.targets))
        control.factorizations += 1
        with nogil:
            if C.dense == NULL:
                entries = self.doubles(<Py_ssize_t>C.height * C.width)
                C.write_dense(entries, C.width)
            if C.height < C.width:
                transpose_dense(C.height, C.width, entries, self.reduced, C.height)
                copy(<Py_ssize_t>C.height * self.targets, D, self.reduced + <Py_ssize_t>C.height * C.width)
            else:
                self.absorb_all(entries, D, C.height, control)
            if C.dense == NULL:
                self.discard(entries)

    cdef int absorb_all(self, const double* C, const double* D, int total, Control control) except -1 nogil:
        cdef int n = self.width, columns = n + self.targets, panel = <int>NARROW if n < LARGE else <int>WIDE
        cdef int blocks = (total - 1) // min(max(2 * n, <int>LEAST_BLOCK), <int>MOST_BLOCK) + 1
        cdef int most = ((total - 1) // blocks + 8) // 8 * 8
        cdef Py_ssize_t k, done = 0
        self.lead = most | 8  # an odd number of cache lines keeps a row out of a single cache set
        self.block = self.doubles((self.lead + 2 * panel) * columns + n)
        self.work = self.block + self.lead * columns
        self.tau = self.work + 2 * <Py_ssize_t>panel * columns
        while done < total and not control.expired():
            self.rows = min(most, <int>(total - done))
            transpose_dense(self.rows, n, C + done * n, self.block, self.lead)
            for k in range(self.targets):
                copy(self.rows, D + k * total + done, self.block + (n + k) * self.lead)
            self.clear_columns(0, n, columns, panel, control)
            done += self.rows
        self.discard(self.block)
        return 0

    cdef void clear_columns(self, int first, int end, int last, int panel, Control control) noexcept nogil:
        """Clear the block's columns first..end-1, a panel at a time, reflecting the columns before `last`."""
        cdef int j, stop
        while first < end and not control.expired():
            stop = min(first + panel, end)
            if panel > NARROW:
                self.clear_columns(first, stop, stop, NARROW, control)
            else:
                for j in range(first, stop):
                    self.clear_column(j, stop)
            self.reflect(first, stop, last)
            first = stop

    cdef void clear_column(self, int j, int last) noexcept nogil:
        """As LAPACK's dlarfg and dlarf, with I - tau v v' and v = (1, tail)."""
        cdef double* tail = self.block + j * self.lead
        cdef double* row = self.reduced + j * (<Py_ssize_t>self.height + 1)
        cdef double* overlap = self.work
        cdef double first = row[0]
        cdef Py_ssize_t k
        multiply_rows(last - j, self.rows, tail, self.lead, tail, overlap)
        self.tau[j] = 0
        if overlap[0] < UNDERFLOW:
            return
        row[0] = -copysign(sqrt(first * first + overlap[0]), first)
        cdef double inverse = 1 / (first - row[0])
        self.tau[j] = 1 - first / row[0]
        scale(self.rows, inverse, tail)
        for k in range(1, last - j):
            overlap[k] = self.tau[j] * (row[k * self.height] + inverse * overlap[k])
            row[k * self.height] -= overlap[k]
        subtract_rows(1, last - j - 1, self.rows, tail, tail + self.lead, self.lead, overlap + 1)

    cdef void find_overlaps(self, int first, int count, int column, int columns, double* out) noexcept nogil:
        """out = V'B, for `count` tails V from `first`, and `columns` columns B of the block from `column`."""
        cdef const double* tails = self.block + first * self.lead
        cdef const double* others = self.block + column * self.lead
        cdef int lead = <int>self.lead
        if count > NARROW:
            gemm(b"TN", count, columns, self.rows, 1, tails, lead, others, lead, 0, out, count)
        else:
            overlap_rows(count, columns, self.rows, tails, others, lead, out)

    cdef void subtract_tails(self, int first, int count, int column, int columns, const double* weights) noexcept nogil:
        """B -= V weights"""
        cdef const double* tails = self.block + first * self.lead
        cdef double* others = self.block + column * self.lead
        cdef int lead = <int>self.lead
        if count > NARROW:
            gemm(b"NN", self.rows, columns, count, -1, tails, lead, weights, count, 1, others, lead)
        else:
            subtract_rows(count, columns, self.rows, tails, others, lead, weights)

    cdef void combine(self, int first, int count, double* mixing) noexcept nogil:
        """The product of these reflectors is I - V S^-1 V', where S has 1 / tau on its diagonal and V'V
        below (Puglisi, 1992). Writes S^-1 by columns, and S after it."""
        cdef double* products = mixing + count * count
        cdef int i
        self.find_overlaps(first, count, first, count, products)
        zero(count * count, mixing)
        for i in range(count):
            products[i * (count + 1)] = 1 / self.tau[first + i] if self.tau[first + i] else INFINITY
            mixing[i * (count + 1)] = 1
        for i in range(count):
            solve_upper_transposed(count, products, count, mixing + i * count)

    cdef void reflect(self, int first, int end, int last) noexcept nogil:
        """Apply reflectors first..end-1 to columns end..last-1."""
        cdef int later, count = end - first
        cdef double* mixing = self.work
        cdef double* overlaps = mixing + count * count
        cdef double* weights = overlaps + <Py_ssize_t>count * (last - first)
        cdef double* heads
        cdef Py_ssize_t i, j, height = self.height
        if end < last:
            self.combine(first, count, mixing)
        while end < last:
            later = last - end if count > NARROW else min(last - end, <int>CHUNK)
            heads = self.reduced + end * height + first
            self.find_overlaps(first, count, end, later, overlaps)
            for j in range(later):
                for i in range(count):
                    overlaps[j * count + i] += heads[j * height + i]
            gemm(b"NN", count, later, count, 1, mixing, count, overlaps, count, 0, weights, count)
            for j in range(later):
                for i in range(count):
                    heads[j * height + i] -= weights[j * count + i]
            self.subtract_tails(first, count, end, later, weights)
            end += later
